"""One invented message of each known shape, and the fix that it holds."""

import json
import math

import numpy as np

from wakeline.service.config.read_options import ReadOptions
from wakeline.service.formats.account import Account
from wakeline.service.formats.files.reading import stream_fixes
from wakeline.service.formats.messages.message_decoder import MessageDecoder
from wakeline.service.records.fix_batch import NUMBER_COLUMNS, FixBatch
from wakeline.service.records.reject import Source

KNOT = 1852 / 3600
T = 1741083330  # 2025-03-04 10:15:30 UTC
ISO = "2025-03-04T10:15:30Z"
SENTENCE = "!AIVDM,1,1,,A,13Akc6@P1:0la90P;st4lSjsP000,0*6A"
SHIP = ("219999001", T, 56.25, 11.5, 7.4 * KNOT, 123.4, None)
COW = ("collar-17", T, -2.25, 35.5, None, None, None)
FIX = {"track": "a", "time": ISO, "lat": 56.25, "lon": 11.5}


def aisstream(kind="PositionReport", **body):
    meta = {"MMSI": 219999001, "ShipName": "DEMO ONE  ", "latitude": 56.25, "longitude": 11.5}
    meta["time_utc"] = "2025-03-04 10:15:30 +0000 UTC"
    usual = {
        "UserID": 219999001,
        "Valid": True,
        "Sog": 7.4,
        "Cog": 123.4,
        "Latitude": 56.25,
        "Longitude": 11.5,
    }
    return {"MessageType": kind, "MetaData": meta, "Message": {kind: usual | {"Timestamp": 29} | body}}


def gpsd(**fields):
    usual = {"class": "AIS", "device": "stdin", "type": 1, "mmsi": 219999001, "scaled": True, "turn": "n/a"}
    return usual | {"speed": 7.4, "accuracy": True, "lon": 11.5, "lat": 56.25, "course": 123.4} | fields


def traccar(**fields):
    position = {"id": 0, "deviceId": 12, "serverTime": "2025-03-04T10:15:31.200+00:00", "valid": True}
    position |= {
        "fixTime": "2025-03-04T10:15:30.000+0000",
        "latitude": 56.25,
        "longitude": 11.5,
        "speed": 7.4,
    }
    position |= {"course": 123.4, "accuracy": 0.0, "attributes": {"motion": True}}
    return {"position": position | fields, "device": {"id": 12, "uniqueId": "860000000000001"}}


def feature(**properties):
    return {
        "type": "Feature",
        "geometry": {"type": "Point", "coordinates": [11.5, 56.25]},
        "properties": properties,
    }


CATCHER = {"class": "AIS", "device": "AIS-catcher", "scaled": True, "type": 1, "nmea": [SENTENCE]}
TPV = {"class": "TPV", "device": "/dev/ttyUSB0", "mode": 3, "time": ISO, "lat": 56.25, "lon": 11.5}
DIGITRAFFIC = {"time": T, "sog": 7.4, "cog": 123.4, "navStat": 0, "posAcc": True, "lon": 11.5, "lat": 56.25}
OWNTRACKS = {"_type": "location", "lat": -2.25, "lon": 35.5, "tst": T, "tid": "u7"}
GUNDI = {"external_source_id": "collar-17", "recorded_at": "2025-03-04 13:15:30+0300"}
GUNDI["location"] = {"lat": -2.25, "lon": 35.5}
EARTHRANGER = {
    "id": "1",
    "source": "collar-17",
    "recorded_at": "2025-03-04T10:15:30+00:00",
    "exclusion_flags": 0,
}
EARTHRANGER["location"] = {"longitude": 35.5, "latitude": -2.25}
UNSCALED = {"scaled": False, "speed": 74, "course": 1234, "lon": 6900000, "lat": 33750000}

# They arrive at T with the key of a Digitraffic topic.
KNOWN = {
    "contract": (FIX | {"speed": 5.1, "course": 271.0, "accuracy": 8}, ("a", T, 56.25, 11.5, 5.1, 271, 8)),
    "contract with aliases": (
        {"mmsi": 219999001, "time": T, "lat": 56.25, "lon": 11.5, "sog": 7.4, "cog": 123.4},
        SHIP,
    ),
    "aisstream": (aisstream(), SHIP),
    "aisstream class B": (aisstream("StandardClassBPositionReport"), SHIP),
    "aisstream extended": (aisstream("ExtendedClassBPositionReport"), SHIP),
    "aisstream long range": (
        aisstream("LongRangeAisBroadcastMessage", Sog=63, Cog=511),
        (*SHIP[:4], None, None, None),
    ),
    "Digitraffic": (DIGITRAFFIC, SHIP),
    "BarentsWatch": (
        {"courseOverGround": 123.4, "latitude": 56.25, "longitude": 11.5, "speedOverGround": 7.4}
        | {"mmsi": 219999001, "msgtime": "2025-03-04T10:15:30.0000000+00:00"},
        SHIP,
    ),
    "AIS-catcher": (gpsd(**CATCHER, toa=T - 9, rxuxtime=T + 5), ("219999001", T - 9, *SHIP[2:])),
    "AIS-catcher rxtime": (gpsd(**CATCHER, rxtime="20250304101529"), ("219999001", T - 1, *SHIP[2:])),
    "AIS-catcher sentences": (CATCHER | {"rxuxtime": T + 0.25}, ("219999001", T + 0.25, *SHIP[2:])),
    "AIS-catcher long range": (gpsd(**CATCHER | {"type": 27}, speed=63), (*SHIP[:4], None, 123.4, None)),
    "gpsd scaled": (gpsd(), SHIP),
    "gpsd unscaled": (gpsd(**UNSCALED), SHIP),
    "gpsd long range": (gpsd(type=27, speed=63, course=511), (*SHIP[:4], None, None, None)),
    "gpsd unscaled long range": (
        gpsd(type=27, scaled=False, lat=33750, lon=6900, speed=7, course=123),
        (*SHIP[:4], 7 * KNOT, 123, None),
    ),
    "gpsd TPV": (
        TPV | {"speed": 3.8, "track": 123.4, "eph": 4.5},
        ("/dev/ttyUSB0", T, 56.25, 11.5, 3.8, 123.4, 4.5),
    ),
    "OwnTracks": (
        OWNTRACKS | {"topic": "owntracks/ranger/unit7", "acc": 12, "vel": 18, "cog": 123},
        ("ranger/unit7", T, -2.25, 35.5, 5, 123, 12),
    ),
    "Traccar": (traccar(), ("860000000000001", *SHIP[1:])),
    "Traccar REST": (traccar()["position"], ("12", *SHIP[1:])),
    "Digitraffic REST": (
        feature(mmsi=219999001, sog=7.4, cog=123.4, timestamp=29, timestampExternal=T * 1000),
        SHIP,
    ),
    "Gundi": (GUNDI, COW),
    "EarthRanger posted": (
        {
            "manufacturer_id": "collar-17",
            "recorded_at": "2025-03-04 13:15:30+03:00",
            "location": GUNDI["location"],
        },
        COW,
    ),
    "EarthRanger read": (EARTHRANGER, COW),
    "GeoJSON": (feature(mmsi=219999001, time=ISO, sog=7.4, cog=123.4), SHIP),
}
TOPIC = b"vessels-v2/219999001/location"
LIVE = {"keys": lambda row: TOPIC, "arrival": lambda row: float(T)}


def encoded(message):
    if isinstance(message, dict | list):
        return json.dumps(message).encode()
    return message.encode() if isinstance(message, str) else message


def decode(messages, decoder=None, first=0, envelope=None, **options):
    decoder = decoder or MessageDecoder(ReadOptions(**options))
    positions = range(first, first + len(messages))
    return decoder.decode(
        list(map(encoded, messages)), positions, Source("in/0", "offset"), **(envelope or {})
    )


def rows(fixes):
    """Each fix as a tuple, with None for a missing number."""
    columns = [
        [None if math.isnan(v) else v for v in getattr(fixes, name).tolist()] for name in NUMBER_COLUMNS
    ]
    return list(zip(fixes.track, *columns, strict=True))


def bits(fixes):
    return fixes.track, np.nan_to_num([getattr(fixes, name) for name in NUMBER_COLUMNS], nan=-7.5).tobytes()


def read(*paths, batch_size=20_000, **options):
    """The fixes, rejects and account of files."""
    account, batches, rejects = Account(), [], []
    for fixes, more in stream_fixes(paths, ReadOptions(**options), batch_size=batch_size, account=account):
        batches += [fixes] if len(fixes) else []
        rejects += more
    account.add_rejects(rejects)
    return FixBatch.concatenate(batches), rejects, account


def details(fixes):
    """What each fix says besides, without what is missing."""
    cells = [(name, column.tolist()) for name, column in fixes.details.items()]
    return [
        {name: value for name, column in cells if (value := column[row]) is not None and value == value}
        for row in range(len(fixes))
    ]

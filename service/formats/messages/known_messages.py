"""The one table of JSON and msgpack messages that are read without a setting. The first match wins."""

import math
from typing import Any

from wakeline.service.config.shape import Shape
from wakeline.service.formats.values.text import shown

CONTRACT_DETAILS = ("name", "type", "status", "heading", "length", "dop", "dead")
AIS_POSITION_TYPES = (1, 2, 3, 18, 19, 27)
AIS_STATIC_TYPES = (5, 24)
# Ranges, since some feeds pass these through single precision.
NO_SOG, NO_COG = (102.25, 102.35), (360.0, 511.0)
# Vectronic's codes. Mortality: 1 is normal, 2 to 4 low activity, 5 to 7 dead. Fixes: 3 is 2D, 4 and 5 are 3D.
VECTRONIC_WORDS = {
    "dead": {"0": math.nan} | dict.fromkeys("1234", 0.0) | dict.fromkeys("567", 1.0),
    "fix_type": dict.fromkeys("123", 2.0),
}
_AIS: dict[str, Any] = {"ais": True, "speed_unit": "knots", "skip_unplaced": True}
_STATIC: dict[str, Any] = {"ais": True, "static": True}


def _shape(name: str, *shared: dict[str, Any], **terms: Any) -> Shape:
    groups = ({"any_epoch": False}, *shared, terms)
    return Shape(name=name, **{key: value for group in groups for key, value in group.items()})


def _no_long_range(speed: str, course: str) -> dict[str, Any]:
    """AIS type 27 has its own values for "not available"."""
    return {"missing": {speed: (63, 63), course: (511, 511)}}


def _aisstream(kind: str) -> Shape:
    body = f"Message.{kind}"
    details: dict[str, Any] = {"name": "MetaData.ShipName", "heading": f"{body}.TrueHeading"}
    if "ClassB" not in kind:
        details["status"] = f"{body}.NavigationalStatus"
    if kind.startswith("Extended"):
        details["name"] = (f"{body}.Name", "MetaData.ShipName")
        details |= {"ship_type": f"{body}.Type", "length": f"{body}.Dimension.A+{body}.Dimension.B"}
    return _shape(
        "aisstream",
        _AIS,
        _no_long_range(f"{body}.Sog", f"{body}.Cog") if kind.startswith("LongRange") else {},
        when={"MessageType": kind},
        skip_if={f"{body}.Valid": False},
        track=("MetaData.MMSI", f"{body}.UserID"),
        time="MetaData.time_utc",
        lat=f"{body}.Latitude",
        lon=f"{body}.Longitude",
        speed=f"{body}.Sog",
        course=f"{body}.Cog",
        details=details,
    )


def _aisstream_static(kind: str, name: str, rest: str, ship_type: str) -> Shape:
    body, size = f"Message.{kind}", f"Message.{kind}{rest}.Dimension"
    return _shape(
        "aisstream",
        _STATIC,
        when={"MessageType": kind},
        skip_if={f"{body}.Valid": False},
        track=("MetaData.MMSI", f"{body}.UserID"),
        time="MetaData.time_utc",
        details={
            "name": f"{body}{name}",
            "ship_type": f"{body}{rest}.{ship_type}",
            "length": f"{size}.A+{size}.B",
        },
    )


def _traccar(inside: str, **terms: Any) -> Shape:
    """Forwarded positions are wrapped, with their device. Those of its REST API are bare."""
    return _shape(
        "Traccar",
        terms,
        skip_if={f"{inside}valid": False, f"{inside}outdated": True},
        track=("device.uniqueId", f"{inside}deviceId"),
        time=f"{inside}fixTime",
        lat=f"{inside}latitude",
        lon=f"{inside}longitude",
        speed=f"{inside}speed",
        speed_unit="knots",
        course=f"{inside}course",
        accuracy=f"{inside}accuracy",
        missing={f"{inside}accuracy": (0, 0)},
        details={"name": "device.name", "dop": f"{inside}attributes.hdop"},
    )


def _contract(name: str, inside: str = "", **terms: Any) -> Shape:
    fields = {
        "track": (f"{inside}track", f"{inside}mmsi"),
        "time": f"{inside}time",
        "speed": (f"{inside}speed", f"{inside}sog"),
        "course": (f"{inside}course", f"{inside}cog"),
        "accuracy": f"{inside}accuracy",
        "details": {name: inside + name for name in CONTRACT_DETAILS},
        "any_epoch": True,
        "speed_unit": "m/s",
        "units": {f"{inside}sog": "knots"},
        "missing": {f"{inside}sog": NO_SOG, f"{inside}cog": NO_COG},
    }
    return _shape(name, fields, terms)


_LAT_LON = {"lat": "lat", "lon": "lon"}
_GPSD_DESCRIPTION = {"name": "shipname", "ship_type": "shiptype", "length": "to_bow+to_stern"}
# AIS-catcher writes gpsd's format, and adds times.
_GPSD_AIS = {
    **_AIS,
    **_LAT_LON,
    "track": "mmsi",
    "time": ("toa", "rxuxtime", "rxtime", "@arrival"),
    "speed": "speed",
    "course": "course",
    "words": {"speed": {"fast": 102.2}},
    "details": {"status": "status", "heading": "heading", **_GPSD_DESCRIPTION},
}
_GPSD_STATIC = {
    **_STATIC,
    "track": "mmsi",
    "time": ("toa", "rxuxtime", "rxtime"),
    "details": _GPSD_DESCRIPTION,
}
_BARENTSWATCH = {"track": "mmsi", "time": "msgtime", "has": ("msgtime", "mmsi")}
_BARENTSWATCH_DESCRIPTION = {
    "name": "name",
    "ship_type": "shipType",
    "length": ("shipLength", "dimensionA+dimensionB"),
}
_DIGITRAFFIC_ID = {
    "track": ("mmsi", "topic", "@topic", "@key"),
    "track_pattern": r"(?:.*[/.])?([0-9]{1,9})(?:[/.](?:locations?|metadata))?",
}
_GPSD_27 = _no_long_range("speed", "course")
_CATCHER = {"class": "AIS", "device": "AIS-catcher", "type": AIS_POSITION_TYPES}
_MINIMAL = {"has": ("rxtime", "mmsi")}
_SIGNAL_K = {
    "track": "context",
    "track_pattern": r"vessels\.(?:urn:mrn:imo:mmsi:|urn:mrn:signalk:uuid:)?(.+)",
    "time": ("timestamp", "@arrival"),
    "details": {
        "name": "name",
        "ship_type": "design.aisShipType.id",
        "length": "design.length.overall",
        "status": "navigation.state",
        "heading": "navigation.headingTrue",
    },
    "divide": dict.fromkeys(("navigation.courseOverGroundTrue", "navigation.headingTrue"), math.pi / 180),
}
_EARTHRANGER = {
    "time": "recorded_at",
    "lat": ("location.lat", "location.latitude"),
    "lon": ("location.lon", "location.longitude"),
    "no_id": ("None", "none"),
    "lon_to_360": True,
    "outlier_unless": {"exclusion_flags": 0},
    "details": {"name": ("subject_name", "source_name"), "species": ("subject_subtype", "subject_type")},
}

CONTRACT = _contract("wakeline fixes", has=("track|mmsi", "time", "lat", "lon"), **_LAT_LON)
# What `encode_fixes` writes when the settings would give the contract's fields another meaning.
CONVERTED = CONTRACT.but(when={"units": "SI"})
GEOJSON = _contract(
    "GeoJSON points",
    "properties.",
    when={"type": "Feature", "geometry.type": "Point"},
    has=("properties.track|properties.mmsi", "properties.time"),
    lat="geometry.coordinates.1",
    lon="geometry.coordinates.0",
)

SHAPES = (
    _shape("AIS-catcher's own position", when={"class": "TPV"}, lacks=("time", "mode"), fixes=False),
    _shape(
        "gpsd TPV",
        _LAT_LON,
        when={"class": "TPV"},
        skip_unless={"mode": (2, 3)},
        skip_unplaced=True,
        track=("device", "@key"),
        time="time",
        speed="speed",
        speed_unit="m/s",
        course="track",
        accuracy=("eph", "epx", "epy"),
        details={"fix_type": "mode"},
        fullest_wins=True,
    ),
    CONTRACT,
    _aisstream("PositionReport"),
    _aisstream("StandardClassBPositionReport"),
    _aisstream("ExtendedClassBPositionReport"),
    _aisstream("LongRangeAisBroadcastMessage"),
    _aisstream_static("ShipStaticData", ".Name", "", "Type"),
    _aisstream_static("StaticDataReport", ".ReportA.Name", ".ReportB", "ShipType"),
    _shape("aisstream", has=("MessageType", "Message|MetaData"), fixes=False),
    _shape("AIS-catcher", _GPSD_AIS, when=_CATCHER, has="nmea.0", lacks="lat", nmea=("nmea.0", "nmea.1")),
    _shape("AIS-catcher", _GPSD_AIS, _GPSD_27, when=_CATCHER | {"type": 27}),
    _shape("AIS-catcher", _GPSD_AIS, when=_CATCHER),
    _shape(
        "gpsd AIS",
        _GPSD_AIS,
        _GPSD_27,
        when={"class": "AIS", "type": 27, "scaled": False},
        divide={"lat": 600, "lon": 600},
    ),
    _shape(
        "gpsd AIS",
        _GPSD_AIS,
        when={"class": "AIS", "type": AIS_POSITION_TYPES, "scaled": False},
        divide={"lat": 600_000, "lon": 600_000, "speed": 10, "course": 10},
    ),
    _shape("gpsd AIS", _GPSD_AIS, _GPSD_27, when={"class": "AIS", "type": 27}),
    _shape("gpsd AIS", _GPSD_AIS, when={"class": "AIS", "type": AIS_POSITION_TYPES}),
    _shape(
        "AIS-catcher",
        _GPSD_STATIC,
        when=_CATCHER | {"type": AIS_STATIC_TYPES},
        has="nmea.0",
        lacks=("shipname", "shiptype"),
        nmea=("nmea.0", "nmea.1", "nmea.2"),
    ),
    _shape("gpsd AIS", _GPSD_STATIC, when={"class": "AIS", "type": AIS_STATIC_TYPES}),
    # Its "minimal" protocol leaves out the class.
    _shape("AIS-catcher", _GPSD_AIS, _GPSD_27, _MINIMAL, when={"type": 27}),
    _shape("AIS-catcher", _GPSD_AIS, _MINIMAL, when={"type": AIS_POSITION_TYPES}),
    _shape("AIS-catcher", _GPSD_STATIC, _MINIMAL, when={"type": AIS_STATIC_TYPES}),
    _shape("AIS-catcher", _MINIMAL, when={"type": tuple(range(1, 29))}, fixes=False),
    _shape(
        "gpsd",
        when={
            "class": (
                *("AIS", "VERSION", "DEVICE", "DEVICES", "WATCH", "SKY", "GST", "ATT", "IMU", "PPS"),
                *("TOFF", "OSC", "RAW", "POLL", "ERROR", "SUBFRAME", "RTCM2", "RTCM3"),
            )
        },
        fixes=False,
    ),
    _shape(
        "BarentsWatch",
        _STATIC,
        _BARENTSWATCH,
        when={"messageType": AIS_STATIC_TYPES},
        lacks="latitude",
        details=_BARENTSWATCH_DESCRIPTION,
    ),
    _shape(
        "BarentsWatch",
        _AIS,
        _BARENTSWATCH,
        skip_unless={"messageType": AIS_POSITION_TYPES},
        lat="latitude",
        lon="longitude",
        speed="speedOverGround",
        course="courseOverGround",
        details={"status": "navigationalStatus", "heading": "trueHeading", **_BARENTSWATCH_DESCRIPTION},
    ),
    _shape(
        "Digitraffic",
        _AIS,
        _LAT_LON,
        _DIGITRAFFIC_ID,
        has=("posAcc|navStat", "time"),
        time="time",
        speed="sog",
        course="cog",
        details={"status": "navStat", "heading": "heading"},
    ),
    _shape(
        "Digitraffic",
        _AIS,
        has=("properties.timestampExternal", "geometry.coordinates.0"),
        track=("mmsi", "properties.mmsi"),
        time="properties.timestampExternal",  # `timestamp` is the second of the minute
        lat="geometry.coordinates.1",
        lon="geometry.coordinates.0",
        speed="properties.sog",
        course="properties.cog",
        details={"status": "properties.navStat", "heading": "properties.heading"},
    ),
    _shape(
        "Digitraffic",
        _STATIC,
        _DIGITRAFFIC_ID,
        has="refA|referencePointA",
        lacks="lat",
        time="timestamp",
        details={
            "name": "name",
            "ship_type": ("shipType", "type"),
            "length": ("refA+refB", "referencePointA+referencePointB"),
        },
    ),
    _shape(
        "OwnTracks",
        _LAT_LON,
        when={"_type": "location"},
        track=("topic", "@topic", "@key"),
        track_pattern=r"(?:owntracks/)?(.+)",
        time="tst",
        speed="vel",
        speed_unit="km/h",
        course="cog",
        accuracy="acc",
        # Some phones send a speed of 0 however fast they go; the rest leave a true 0 out.
        missing={"vel": (-1, 0), "cog": (-1, -1), "acc": (0, 0)},
    ),
    _shape(
        "OwnTracks",
        when={
            "_type": (
                *("beacon", "card", "cmd", "configuration", "lwt", "request", "status", "steps"),
                *("transition", "waypoint", "waypoints"),
            )
        },
        fixes=False,
    ),
    _traccar("position.", has="position.fixTime"),
    _traccar("", has=("fixTime", "deviceId", "protocol|valid")),
    _shape(
        "Signal K",
        _SIGNAL_K,
        when={"signalk": "fix"},
        skip_unplaced=True,
        lat="navigation.position.latitude",
        lon="navigation.position.longitude",
        speed="navigation.speedOverGround",
        speed_unit="m/s",
        course="navigation.courseOverGroundTrue",
    ),
    _shape("Signal K", _SIGNAL_K, when={"signalk": "static"}, static=True),
    _shape("Signal K", has="signalk|roles.0", lacks=("lat", "latitude"), fixes=False),
    _shape("Gundi", _EARTHRANGER, has=("external_source_id", "location"), track="external_source_id"),
    _shape("EarthRanger", _EARTHRANGER, has=("recorded_at", "location"), track=("manufacturer_id", "source")),
    GEOJSON,
)

# The keys of whole messages that carry no fix: Digitraffic's status.
HEARTBEAT_KEYS = frozenset(("updated", "readErrors", "sendErrors", "sentErrors", "status", "topic"))
# Keys under which a page holds its records.
PAGE_KEYS = ("features", "results", "data", "msgs", "vessels")


def complaint(record: dict[str, Any]) -> str | None:
    """Why a message holds no fix, where it says so itself."""
    if record.get("_type") == "encrypted":
        return (
            "the OwnTracks payload is encrypted; turn off the app's encryption key, or decrypt it on the way"
        )
    if record.get("error") and record.keys() <= {"error", "topic", "message", "code", "status"}:
        return f"the feed sent an error in place of a fix: {shown(record['error'])}"
    return None

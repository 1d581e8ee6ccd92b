"""Names, classes, statuses and position errors, from every kind of input."""

import json
import math

import msgpack
import numpy as np
import pyais
import pytest

from tests.service.formats import examples as ex
from tests.service.formats.examples import FIX, ISO, LIVE, SENTENCE, T, decode, details, read
from tests.service.formats.messages.test_nmea import report, tagged
from wakeline.service.config.kafka_settings import KafkaSettings
from wakeline.service.config.read_options import ReadOptions
from wakeline.service.engine.stages.reorder import ReorderWindow
from wakeline.service.errors import InputError
from wakeline.service.formats.account import Account
from wakeline.service.formats.files import reading, sorting
from wakeline.service.formats.mapping import static_rows
from wakeline.service.formats.messages.message_decoder import MessageDecoder, encode_fixes
from wakeline.service.formats.values import descriptions
from wakeline.service.kafka.feed import Feed
from wakeline.service.records.reject import Source

TANKER = {"name": "NORDLYS", "type": "tanker", "length": 180}
ANCHORED = {"status": 1, "heading": 121}
SIZE = {"A": 150, "B": 30}
GPSD = {"shipname": "NORDLYS@@@", "shiptype": 81, "to_bow": 150, "to_stern": 30}
AIS = {"shipname": "NORDLYS", "ship_type": 81, "to_bow": 150, "to_stern": 30}
BARENTS = {"mmsi": 219999001, "msgtime": ISO, "name": "NORDLYS", "shipType": 81, "shipLength": 180}
STATIC = {
    "aisstream 5": ex.aisstream("ShipStaticData", Name="NORDLYS   ", Type=81, Dimension=SIZE),
    "aisstream 24": ex.aisstream(
        "StaticDataReport", ReportA={"Name": "NORDLYS"}, ReportB={"ShipType": 81, "Dimension": SIZE}
    ),
    "gpsd": {"class": "AIS", "type": 5, "mmsi": 219999001, **GPSD},
    "gpsd in words": {
        "class": "AIS",
        "type": 24,
        "mmsi": 219999001,
        **GPSD,
        "shiptype": "Tanker - all ships",
    },
    "AIS-catcher": ex.CATCHER | {"type": 5, "mmsi": 219999001, "toa": T, **GPSD},
    "AIS-catcher sentences": ex.CATCHER | {"type": 5, "mmsi": 219999001, "nmea": report(type=5, **AIS)},
    "Digitraffic": {"timestamp": T * 1000, "name": "NORDLYS", "type": 81, "refA": 150, "refB": 30},
    "Digitraffic REST": {"mmsi": 219999001, "name": "NORDLYS", "shipType": 81}
    | {"referencePointA": 150, "referencePointB": 30},
    "BarentsWatch": BARENTS | {"messageType": 5},
    "NMEA 5": "\n".join(report(type=5, **AIS)),
    "NMEA 19 with no position": "\n".join(report(type=19, lat=91, **AIS)),
}


@pytest.mark.parametrize("name", STATIC)
def test_a_static_message_is_a_row_with_no_position(name):
    decoder = MessageDecoder()
    for _ in ("slow path", "fast path"):
        fixes, rejects, _ = decode([STATIC[name]] * 20, decoder, envelope=LIVE)
        assert (fixes.track, rejects) == (["219999001"] * 20, [])
        assert details(fixes) == [TANKER | {"static": 1}] * 20
        assert np.isnan([fixes.lat, fixes.lon]).all()


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        (FIX, {}),
        (FIX | TANKER | ANCHORED | {"dop": 1.5, "dead": True}, TANKER | ANCHORED | {"dop": 1.5, "dead": 1}),
        (FIX | {"type": 70, "status": "Moored"}, {"type": "cargo", "status": 5}),
        (FIX | {"type": "PositionReport"}, {}),
        (FIX | {"type": "vessel"}, {"type": "other"}),
        (FIX | {"type": "Pilot whale"}, {"type": "Pilot whale"}),
        (FIX | {"name": [1], "type": {}, "status": 15, "heading": 511, "length": "long", "dead": "?"}, {}),
        (ex.aisstream(NavigationalStatus=1, TrueHeading=121), ANCHORED | {"name": "DEMO ONE"}),
        (ex.aisstream("ExtendedClassBPositionReport", Name="NORDLYS", Type=81, Dimension=SIZE), TANKER),
        (ex.gpsd(**ANCHORED), ANCHORED),
        (ex.gpsd(type=19, heading=511, **GPSD), TANKER),
        (ex.DIGITRAFFIC | {"navStat": 1, "heading": 121}, ANCHORED),
        (
            BARENTS | {"latitude": 1, "longitude": 2, "navigationalStatus": 1, "trueHeading": 121},
            TANKER | ANCHORED,
        ),
        (ex.GUNDI | {"source_name": "Ada", "subject_type": "elephant"}, {"name": "Ada", "type": "elephant"}),
        (ex.traccar(attributes={"hdop": 1.2}), {"dop": 1.2}),
        (ex.feature(track="a", time=T, **TANKER), TANKER),
        ({"ssvid": 1, "timestamp": T, "lat": 1, "lon": 2, "shipname": "A", "type": "AIS.1"}, {"name": "A"}),
        (report(type=1, **ANCHORED)[0], ANCHORED),
        (report(type=1, status=15, heading=511)[0], {}),
        (report(type=19, heading=511, **AIS)[0], TANKER),
    ],
)
def test_what_a_position_report_says_besides(message, expected):
    decoder = MessageDecoder()
    for _ in ("slow path", "fast path"):
        fixes = decode([message] * 20, decoder, envelope=LIVE).fixes
        assert details(fixes) == [expected] * 20
    sent = encode_fixes(fixes)
    assert details(decode([sent[0], msgpack.packb(json.loads(sent[0]))]).fixes) == [expected] * 2


def test_a_bare_feed_has_no_details_to_carry():
    assert decode([FIX] * 3).fixes.details == {}


def test_every_ais_ship_type_agrees_with_its_name_in_pyais():
    named = {int(kind): descriptions.ship_class(kind.name) for kind in pyais.constants.ShipType}
    named = {code: word for code, word in named.items() if word}
    assert len(named) > 40
    assert {code: descriptions.ship_class(code) for code in named} == named


@pytest.mark.parametrize(
    ("text", "code"),
    [
        *(("Under way using engine", 0), ("At anchor", 1), ("Not under command", 2), ("moored", 5)),
        *(("Restricted maneuverability", 3), ("Constrained by her draught", 4), ("UNDER_WAY_SAILING", 8)),
        *(("Engaged in fishing", 7), ("5.0", 5), ("Unknown value", None), (15, None), (1.5, None)),
    ],
)
def test_status_in_codes_and_words(text, code):
    np.testing.assert_equal(descriptions.status_code(text), math.nan if code is None else code)


def test_a_name_is_one_short_printable_line():
    assert descriptions.text_of("A\x1b[2J\n\u202eB\udc80  @@@") == "A [2J B"
    assert descriptions.text_of("@SUM(A1)") == "@SUM(A1)"
    assert len(descriptions.text_of("x" * 9999)) == 64


@pytest.mark.parametrize(
    ("header", "cells", "expected", "accuracy"),
    [
        ("VesselName,VesselType,Length,Status,Heading", "NORDLYS,81.0,180,1.0,121", TANKER | ANCHORED, None),
        (
            "Name,Ship type,Navigational status",
            "'=A,Towing long/wide,Moored",
            {"name": "=A", "type": "tug", "status": 5},
            None,
        ),
        ("species,length,status,type", "Puma concolor,212,1,T", {"type": "Puma concolor"}, None),
        ("HDOP,Fix Status,Mortality", "2.5,3-D least-squares,Yes", {"dop": 2.5, "dead": 1}, None),
        ("DOP,FixType,Mort. Status", "2,GPS-2D,normal", {"dop": 2, "dead": 0}, 50),
        ("DOP,2D/3D", "10,2", {"dop": 10}, 150),
        ("idFixType,idMortalityStatus", "3,5", {"dead": 1}, 50),
        ("idFixType,idMortalityStatus", "5,1", {"dead": 0}, None),
        ("lc", "2", {}, 500),
        ("argos:lc,argos:error-radius", "B,900", {}, 900),
        (
            "lc,argos:error-radius,argos:semi-major,argos:semi-minor",
            "B,900,8000,100",
            {},
            pytest.approx(4000.3, abs=0.1),
        ),
    ],
)
def test_columns_of_a_table(header, cells, expected, accuracy, write):
    fixes, _, _ = read(write(f"id,time,lat,lon,{header}\na,{ISO},1,2,{cells}\n"))
    assert (details(fixes), ex.rows(fixes)[0][-1]) == ([expected], accuracy)


def test_a_detail_can_be_mapped(write):
    path = write(f"id,time,lat,lon,Schiff,Art\na,{ISO},1,2,NORDLYS,81\n")
    assert details(read(path, columns="name=Schiff,type=Art")[0]) == [{"name": "NORDLYS", "type": "tanker"}]
    assert details(decode([FIX | {"n": "Ada"}], columns="name=n").fixes) == [{"name": "Ada"}]


def test_a_fix_that_the_receiver_disowns_is_a_reject(write):
    _, (reject,), _ = read(write(f"id,time,lat,lon,Fix Status\na,{T},1,2,3D\na,{T + 1},1,2,No Fix\n"))
    assert reject.detail == "no position: Fix Status is 'No Fix'"


def at(seconds, lines):
    return [tagged(line, f"c:{T + seconds}") for line in lines]


def test_in_files_a_description_reaches_only_later_fixes(write):
    lines = at(20, [SENTENCE]) + at(10, report(type=24, partno=0, shipname="NORDLYS")) + at(0, [SENTENCE])
    lines += at(30, report(type=24, partno=1, ship_type=81)) + at(40, [SENTENCE])
    fixes, rejects, account = read(write("\n".join(lines)), batch_size=2)
    assert (fixes.time - T).tolist() == [0, 20, 40]
    assert list(zip(fixes.details["name"], fixes.details["type"], strict=True)) == [
        *((None, None), ("NORDLYS", None), ("NORDLYS", "tanker"))
    ]
    assert (rejects, account.fixes, account.skipped, "static" in fixes.details) == ([], 3, 2, False)


def test_one_file_may_describe_the_ships_of_another(write):
    ships = write(json.dumps([STATIC["Digitraffic REST"]]), "ships.json")
    assert details(read(write(f"mmsi,time,lat,lon\n219999001,{T},1,2"), ships)[0]) == [TANKER]
    with pytest.raises(InputError, match="no ship's or tracker's position"):
        read(ships)


def test_details_that_start_late_survive_a_sort_on_disk(write, monkeypatch):
    monkeypatch.setattr(reading, "Sorter", lambda: sorting.Sorter(run_rows=20))
    columns = {"": "", ",name": ",N{}", ",heading": ",{}"}
    paths = [
        write(
            f"track,time,lat,lon{column}\n"
            + "".join(f"a,{T + n},1,2{cell.format(n)}\n" for n in range(k, 90, 3)),
            f"{k}.csv",
        )
        for k, (column, cell) in enumerate(columns.items())
    ]
    assert details(read(*paths, batch_size=7)[0]) == [
        ({}, {"name": f"N{n}"}, {"heading": n})[n % 3] for n in range(90)
    ]


def test_ingest_folds_descriptions_so_that_every_record_has_a_position(monkeypatch):
    monkeypatch.setattr(static_rows, "MOST_TRACKS", 2)
    settings = KafkaSettings()
    feed = Feed(settings, ReadOptions(), dict.fromkeys(settings.topics, 1), Account())
    assert feed.records(decode([STATIC["gpsd"] | {"mmsi": mmsi} for mmsi in (1, 2, 3)]).fixes, []) == []
    (sent,) = feed.records(decode([ex.gpsd(mmsi=mmsi, toa=T) for mmsi in (1, 3)]).fixes, [])
    values = [
        bytes(sent.values.data[a:b]) for a, b in zip(sent.values.bounds, sent.values.bounds[1:], strict=False)
    ]
    assert details(decode(values).fixes) == [{}, TANKER]


def test_held_fixes_keep_their_details_and_released_pieces_still_open():
    window, restored = ReorderWindow(1), ReorderWindow(1)
    window.held = decode([FIX | TANKER, STATIC["gpsd"], FIX | ANCHORED]).fixes
    released = msgpack.packb(
        [["old"], np.array([T, 1, 2, *[np.nan] * 3, 7, np.nan, np.nan], "<f8").tobytes()]
    )
    short = msgpack.packb([*msgpack.unpackb(released), {"name": []}])
    assert restored.restore([*window.save(), released, short], Source(), 0) == 1
    assert details(restored.held) == [TANKER, TANKER | {"static": 1}, ANCHORED, {}]
    assert restored.held.time.tolist() == [T] * 4


def test_a_record_in_the_contracts_form_is_a_fix_even_from_a_beacon():
    records = [
        b'{"mmsi": %d, "time": 1700000000, "lat": 52, "lon": 4}' % mmsi for mmsi in (970123456, 992191234)
    ]
    assert MessageDecoder().decode(records, np.arange(2), Source()).fixes.track == ["970123456", "992191234"]

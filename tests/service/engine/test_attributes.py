"""Who a track is, and what its alerts say of that."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyais.constants import COUNTRY_MAPPING

from tests.service.engine.driving import Topic, only, run, vessel
from tests.simulated import START, merged, one_track
from wakeline.kernels.rows import SHIP_CLASSES
from wakeline.service import Engine, FixBatch
from wakeline.service.formats.values.descriptions import CLASS_BY_CODE
from wakeline.service.records.mmsi import FLAGS

MMSI = "219999001"


def with_details(fixes, **details):
    for name, values in details.items():
        values = values if isinstance(values, list) else [values] * len(fixes)
        fixes.details[name] = np.array(values, object if name in ("name", "type") else float)
    return fixes


def static(track, **details):
    return with_details(FixBatch.from_columns([track], [np.nan], [np.nan], [np.nan]), static=1, **details)


def states_of(fixes):
    return Engine(vessel(), only()).process(fixes).states.records()


def test_attributes_last_until_they_change_and_never_reach_back():
    fixes = with_details(
        one_track([5] * 3, MMSI),
        name=[None, " NORDLYS ", "", "SOLEN"],
        type=[None, None, "tanker", None],
        length=[0, 120.5, np.nan, 9999],
        status=[0, np.nan, 5, 15],
        heading=[511, 360, 91.5, np.nan],
    )
    fields = ("name", "type", "flag", "length", "status", "heading")
    assert [tuple(map(state.get, fields)) for state in states_of(fixes)] == [
        (None, None, "DK", None, 0, None),
        ("NORDLYS", None, "DK", 120.5, 0, 0),
        ("NORDLYS", "tanker", "DK", 120.5, 5, 91.5),
        ("SOLEN", "tanker", "DK", 120.5, None, None),
    ]


@pytest.mark.parametrize("cuts", [(), range(8)])
def test_a_static_row_gives_no_state_and_names_the_fixes_after_it(cuts):
    track = one_track([5] * 3, MMSI)
    parts = [static(MMSI, type="tug"), track.take(slice(2)), static(MMSI, name="BO"), track.take(slice(2, 4))]
    found = run(vessel(), FixBatch.concatenate(parts), only(), cuts, restart=True)
    assert list(found) == [("state", MMSI)]
    states = map(json.loads, found["state", MMSI])
    assert [(state["name"], state["type"]) for state in states] == [(None, "tug")] * 2 + [("BO", "tug")] * 2


def test_a_track_that_never_gives_a_position_expires():
    engine, topic, other = Engine(vessel(), only(expire_after="1h")), Topic(), one_track([0] * 70)
    for fixes, live in (
        (other.take(slice(2)), 1),
        (static(MMSI, name="BO"), 2),
        (other.take(slice(2, 71)), 1),
    ):
        assert engine.process(fixes).alerts == []
        topic.write(engine)
        assert engine.live_tracks == live
    assert not [key for key in topic if key.startswith(MMSI.encode())]


def test_another_transmitter_does_not_rename_a_track():
    fixes = with_details(one_track([5] * 3), name=["A", None, "B", None])
    fixes.lat[2] += 5
    assert [state["name"] for state in states_of(fixes)] == ["A"] * 3


@pytest.mark.parametrize(
    ("track", "flag", "kind"),
    [
        ("366999712", "US", None),
        ("982351234", "GB", None),
        ("992191234", "DK", "aid_to_navigation"),
        ("002190047", "DK", "base_station"),
        ("111257001", "NO", "aircraft"),
        ("941202311", None, "fishing_gear"),
        ("979123456", None, "fishing_gear"),
        ("900000001", None, None),
        ("970123456", None, None),
        ("2190047", None, None),
        ("200000000", None, None),
    ],
)
def test_the_mmsi_gives_the_flag_and_tells_what_is_no_ship(track, flag, kind):
    (state,) = states_of(one_track([], track))
    assert (state["flag"], state["type"]) == (flag, kind)


def test_the_flags_agree_with_pyais():
    assert {digits: code for digits, code in enumerate(FLAGS) if code} == {
        digits: code for digits, (code, _) in COUNTRY_MAPPING.items()
    }


@settings(max_examples=100)
@given(st.text(max_size=80) | st.sampled_from(["\ud800", '"\\', "é" * 40, "\n\x1b[2J", "\0"]))
def test_any_name_stays_text(name):
    fixes = with_details(one_track([5] * 9), name=name, type=name)
    fixes.lat[5:] += 3
    states, (alert,), _ = Engine(vessel(), only()).process(fixes)
    stored = states.records()[0]["name"]
    whole = name.replace("\0", "").strip().encode(errors="replace").decode()
    assert whole.startswith(stored or "") and len((stored or "").encode()) >= min(61, len(whole.encode()))
    assert alert.name == stored == states.text("name")[0]
    assert alert.message.isprintable()


def test_a_message_says_who_and_where():
    fixes = with_details(one_track([0] * 10, MMSI, lat=57.72, lon=10.45), name="NORDLYS", type="tanker")
    (alert,) = Engine(vessel(), only()).process(merged(fixes, one_track([0] * 50))).alerts
    assert (
        alert.message == "NORDLYS (tanker, 219999001) has not been heard for 30 min, 9 km W of Skagen Havn."
    )
    assert (alert.name, alert.place) == ("NORDLYS", "9 km W of Skagen Havn")


def silent_among(offsets, speed=6, **settings):
    """A ship heads east, and is lost among others that lie these degrees north and east of it."""
    others = [one_track([0] * 130, f"{n} {e}", lat=10 + n, lon=-29.97 + e) for n, e in offsets]
    back = one_track([speed], lon=-30, start=START + 7200)
    return merged(one_track([speed] * 10, lon=-30), back, *others), only(**settings)


RING = [(0.12 * np.sin(turn), 0.12 * np.cos(turn)) for turn in np.arange(8) * np.pi / 4]


@pytest.mark.parametrize("cuts", [(), range(0, 1200, 37)])
@pytest.mark.parametrize(
    ("offsets", "speed", "chosen", "severity"),
    [
        (RING, 6, {}, "warning"),
        (RING, 6, {"silent": "critical"}, "critical"),
        (RING, 0, {}, "info"),
        ([(north, east) for north, east in RING if east < 0.01], 6, {}, "info"),
    ],
    ids=["inside coverage", "by setting", "moored", "at the edge"],
)
def test_silence_is_a_warning_only_where_it_is_news(offsets, speed, chosen, severity, cuts):
    found = run(vessel(), *silent_among(offsets, speed, severity=chosen), cuts, restart=True)
    raised, cleared = map(json.loads, found["alert", "ship"])
    assert raised["severity"] == cleared["severity"] == severity
    assert raised["id"] == raised["episode"] == cleared["episode"] != cleared["id"]
    assert cleared["after"]["duration"] == 6600


def test_two_events_at_one_fix_have_two_ids_and_the_first_keeps_its_own(monkeypatch):
    fixes, walk = one_track([0] * 30 + [6] * 30), Engine(vessel(), only("walk"))
    (alone,) = walk.process(fixes).alerts
    engine = Engine(vessel(), only("walk"))
    advance = engine._lanes.lanes[""].annotators[0].advance

    def twice(*given):
        annotation = advance(*given)
        annotation.events = [*annotation.events] * 2
        return annotation

    monkeypatch.setattr(engine._lanes.lanes[""].annotators[0], "advance", twice)
    first, second = engine.process(fixes).alerts
    assert alone.id == first.id != second.id


def test_the_rules_know_every_class_that_a_reader_gives():
    assert set(CLASS_BY_CODE.values()) <= set(SHIP_CLASSES)

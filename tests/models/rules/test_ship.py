"""What a seaman would say of a ship, on invented voyages and on real AIS."""

from datetime import datetime

import numpy as np
import pytest

from tests.needs import shared
from tests.service.engine.driving import only, run, vessel
from tests.simulated import START, merged
from wakeline.service import EngineSettings, annotate, read_fixes
from wakeline.service.web.demo.voyage import Voyage

with_and_without_heading = pytest.mark.parametrize("heading", [True, False], ids=["heading", "blind"])


def watch(fixes):
    states, alerts, _ = annotate(fixes, vessel(), only("ship", mute=("silent",)))
    return states.time, states.frame()["activity"].to_numpy(), alerts


def story(alerts):
    return [("-" if alert.after["cleared"] else "+") + alert.kind for alert in alerts]


def minutes(alert, since):
    return (datetime.fromisoformat(alert.detected).timestamp() - since) / 60


def test_one_docking_with_a_shift_of_berth_and_a_stray_fix_is_one_stay():
    voyage = Voyage(57.7175, 10.66).go(8, 17, 270)
    arrived = voyage.now
    voyage.go(0, 60, 270).go(2.5, 3, 0).go(0, 60, 0)
    left = voyage.now
    fixes = voyage.go(8, 20).fixes(name="NORDLYS", type="tanker", track="219999001")
    fixes.lat[50] += 0.008
    times, activity, (stay, cleared) = watch(fixes)
    assert stay.message == "NORDLYS (tanker, 219999001) has moored, at Skagen Havn."
    assert cleared.message == "NORDLYS (tanker, 219999001) has left her berth after 2.1 h, at Skagen Havn."
    assert stay.after["port"] == cleared.after["port"] == "Skagen Havn"
    assert (stay.severity, cleared.episode) == ("info", stay.id)
    assert minutes(stay, arrived) <= 8
    assert cleared.after["duration"] == pytest.approx(left - arrived, abs=240)
    assert set(activity[(times > left - 3000) & (times < left)]) == {"moored"}
    assert activity[-1] == activity[5] == "under_way"


def test_a_ship_first_seen_at_rest_has_an_activity_and_no_stay():
    _, activity, alerts = watch(Voyage().swing(150, 2).go(8, 20).fixes())
    assert (alerts, activity[100], activity[-1]) == ([], "anchored", "under_way")


@with_and_without_heading
@pytest.mark.parametrize("every", [10, 180])
@pytest.mark.parametrize(("radius", "length"), [(50, 15), (200, 100), (450, 250), (450, np.nan)])
def test_a_ship_at_anchor_through_four_tides_is_only_at_anchor(radius, length, every, heading):
    voyage = Voyage().go(10, 30).go(3, 5).go(0, 8)
    arrived = voyage.now
    left = voyage.swing(radius, 26).now
    times, activity, alerts = watch(voyage.go(1.5, 5).go(9, 20).fixes(every, heading, length=length))
    assert story(alerts) == ["+stay", "-stay"]
    assert set(activity[(times > arrived + 300) & (times < left)]) == {"anchored"}


@with_and_without_heading
@pytest.mark.parametrize("knots", [0.4, 1.2])
def test_dragging_is_raised_once_and_cleared_when_the_anchor_holds(knots, heading):
    voyage = Voyage().go(10, 30).go(0, 8).swing(180, 15)
    began = voyage.now
    ended = voyage.swing(180, 0.7 / knots, drag=knots).now
    times, activity, alerts = watch(voyage.swing(180, 3).fixes(heading=heading, length=120))
    assert story(alerts) == ["+stay", "+dragging", "-dragging"]
    assert alerts[1].severity == "warning"
    assert 0 < minutes(alerts[1], began) * knots * 1852 / 60 < (600 if heading else 1100)
    assert 0 < minutes(alerts[2], ended) < 60
    assert set(activity[times > began]) == {"anchored"}


@with_and_without_heading
@pytest.mark.parametrize("lon", [-30, 179.83], ids=["Atlantic", "antimeridian"])
def test_a_drift_is_raised_and_cleared(lon, heading):
    voyage = Voyage(lon=lon).go(12, 30)
    began = voyage.now
    ended = voyage.go(1.2, 90, 100, heading=10).now
    times, activity, alerts = watch(voyage.go(10, 30).fixes(heading=heading))
    assert story(alerts) == ["+adrift", "-adrift"]
    assert minutes(alerts[0], began) < (25 if heading else 45)
    assert "has been drifting at 1.2 kn for" in alerts[0].message
    assert set(activity[(times > began + 2700) & (times < ended)]) == {"drifting"}


@with_and_without_heading
def test_a_drift_too_slow_to_tell_from_a_stop_at_first_is_no_string_of_stays(heading):
    _, activity, alerts = watch(Voyage().go(12, 30).go(0.35, 900, 100, heading=10).fixes(heading=heading))
    assert sorted(story(alerts)) == ["+adrift", "+stay", "-stay"]
    assert activity[-1] == "drifting"


@pytest.mark.parametrize(
    ("knots", "heading", "kind", "expected"),
    [
        (2.3, True, "cargo", "under_way"),
        (2.3, False, "tug", "under_way"),
        (3.5, False, "cargo", "under_way"),
        (1.5, False, "fishing", "fishing"),
        (3.8, True, "fishing", "fishing"),
    ],
)
def test_going_slowly_on_purpose_is_no_drift(knots, heading, kind, expected):
    _, activity, alerts = watch(Voyage().go(9, 30).go(knots, 120).fixes(heading=heading, type=kind))
    assert (alerts, activity[-1]) == ([], expected)


@pytest.mark.parametrize(
    ("details", "raised"),
    [
        ({"type": "cargo", "status": 0}, True),
        ({"type": "sailing"}, True),
        ({"type": "dredger", "status": 1}, True),
        ({"type": "dredger"}, False),
        ({"type": "other", "status": 3}, False),
    ],
)
def test_a_work_boat_drags_only_if_she_says_that_she_is_at_anchor(details, raised):
    voyage = Voyage().go(10, 30).go(0, 8).swing(100, 3).swing(100, 0.5, drag=0.8)
    assert ("+dragging" in story(watch(voyage.fixes(**details))[2])) == raised


@pytest.mark.parametrize(
    ("earlier", "known", "severity"),
    [
        (1.2, {"heading": False}, "info"),
        (9, {"heading": False}, "warning"),
        (1.2, {"heading": False, "type": "tanker"}, "warning"),
        (1.2, {"heading": True}, "warning"),
    ],
)
def test_an_unknown_boat_that_was_never_seen_at_speed_is_taken_to_be_at_work(earlier, known, severity):
    alerts = watch(Voyage().go(earlier, 20, 100, heading=10).go(1.2, 90, 100, heading=10).fixes(**known))[2]
    assert [each.severity for each in alerts if each.kind == "adrift"] == [severity]


def test_fishing_gear_is_never_adrift_and_is_still_news_in_a_zone():
    fixes = Voyage().go(7, 30).go(1.2, 90).fixes(track="941202311", heading=False)
    assert watch(fixes)[2] == []
    spot = {"type": "Point", "coordinates": [fixes.lon[-1], fixes.lat[-1]]}
    zone = {"type": "Feature", "properties": {"name": "Reserve", "radius": 1000}, "geometry": spot}
    alerts = annotate(fixes, vessel(), EngineSettings(zones=zone)).alerts
    assert [(each.kind, each.type) for each in alerts if each.severity != "info"] == [
        ("zone", "fishing_gear")
    ]


def test_a_stuck_compass_makes_no_drift():
    assert watch(Voyage().go(9, 30, heading=0).go(3.2, 60, heading=0).fixes(type="passenger"))[2] == []


def test_a_tow_that_is_first_seen_going_slowly_is_not_stopped_for_long():
    _, activity, alerts = watch(Voyage().go(1.4, 60).fixes(type="tug"))
    assert (alerts, set(activity[30:])) == ([], {"manoeuvring"})


def test_fixes_hours_apart_still_tell_a_passage_from_a_stay():
    voyage = Voyage().go(12, 600).swing(400, 40).go(12, 600)
    _, activity, alerts = watch(voyage.fixes(3 * 3600, heading=False))
    assert story(alerts) == ["+stay", "-stay"]
    assert list(activity[1:4]) == list(activity[-3:]) == ["under_way"] * 3
    assert set(activity[5:17]) == {"anchored"}


@pytest.mark.parametrize(("between", "expected"), [(0.7, ["+adrift"]), (3.5, [])])
def test_a_satellite_sees_a_drift_only_if_the_ship_is_as_slow_between_its_fixes(between, expected):
    fixes = Voyage().go(between, 1200, heading=0).fixes(3 * 3600)
    fixes.speed[:], fixes.course[:] = 0.36, 90
    assert story(watch(fixes)[2]) == expected


def test_a_buoy_has_no_activity():
    _, activity, alerts = watch(Voyage().go(5, 20).go(0, 30).fixes(track="992191234"))
    assert (set(activity), alerts) == ({None}, [])


def test_every_episode_survives_any_cut_and_restart():
    drags = Voyage().go(10, 30).go(0, 8).swing(180, 2).swing(180, 1, drag=1).go(9, 20)
    drifts = Voyage().go(12, 30).go(1.2, 90, 100, heading=10).go(0, 120)
    fixes = merged(drags.fixes(track="a"), drifts.fixes(track="b"))
    whole = run(vessel(), fixes, only("ship"))
    assert run(vessel(), fixes, only("ship"), range(0, len(fixes), 7), restart=True) == whole
    assert story(watch(fixes.take(np.flatnonzero(fixes.time >= START)))[2]).count("+stay") == 2
    assert [len(whole["alert", track]) for track in "ab"] == [4, 3]


def test_the_real_drift_off_marstrand():
    _, _, (raised, cleared) = watch(read_fixes(shared("data/feeds/dma_drift_538004030.nmea")))
    assert (raised.kind, raised.severity, raised.name, cleared.episode) == (
        "adrift",
        "warning",
        "FRIO",
        raised.id,
    )
    assert "2014-09-28T16:50" < raised.detected < "2014-09-28T16:57"


def test_ships_that_crews_report_at_rest_are_at_rest():
    fixes = read_fixes(shared("data/ais/noaa-new-york-hour.csv.gz")).in_time_order()
    at_rest = np.isin(fixes.details.pop("status"), (1, 5)) & (fixes.speed < 0.25)
    states = annotate(fixes, vessel(), only("ship")).states
    found = dict(zip(zip(states.track, states.time, strict=True), states.frame()["activity"], strict=True))
    words = [found[fixes.track[row], fixes.time[row]] for row in np.flatnonzero(at_rest)]
    assert len(words) > 1000 and set(words) == {"moored", "anchored", "stopped"}

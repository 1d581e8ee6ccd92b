import numpy as np
import pytest

from tests.service.engine.driving import kinds, only, run, vessel
from tests.simulated import START, fleet, merged, one_track
from wakeline.service import Engine, annotate, train
from wakeline.service.records.alert import iso_time

HOUR = 3600


def alerts_of(fixes, **settings):
    return annotate(fixes, vessel(), only(**settings)).alerts


def test_a_track_that_stops_while_the_feed_goes_on_is_silent_and_then_cleared():
    fixes = merged(
        one_track([0] * 150, "other"), one_track([0] * 10), one_track([0] * 5, start=START + 2 * HOUR)
    )
    raised, cleared = alerts_of(fixes)
    assert (raised.kind, raised.track, raised.after["cleared"]) == ("silent", "ship", False)
    assert (raised.time, raised.detected) == (iso_time(START + 600), iso_time(START + 2400))
    assert (cleared.time, cleared.after["cleared"], cleared.before["silent_for"]) == (
        iso_time(START + 2 * HOUR),
        True,
        6600,
    )


def test_an_outage_of_the_whole_feed_is_not_silent_ships():
    before, after = fleet(50, 30).fixes, fleet(49, 60, start=START + 9 * HOUR).fixes
    (alert,) = alerts_of(merged(before, after), mute=("jump",))
    assert alert.track == before.track[49]
    assert alert.detected == iso_time(START + 9 * HOUR + 1800)


def test_last_seasons_tracks_are_not_reported_silent():
    assert (
        alerts_of(merged(one_track([0] * 10), one_track([0] * 100, "other", start=START + 9000 * HOUR))) == []
    )


def test_a_slow_rhythm_is_not_silence():
    assert alerts_of(merged(one_track([0] * 1200, "other"), one_track([5] * 10, step=2.0 * HOUR))) == []


def test_one_wrong_clock_neither_silences_nor_expires_the_rest():
    fixes = fleet(5, 100).fixes
    fixes.time[200] += 1e7
    engine = Engine(vessel(), only())
    results = [engine.process(fixes.take(rows)) for rows in np.array_split(np.arange(500), 250)]
    assert [alert for result in results for alert in result.alerts] == []
    assert (engine.live_tracks, engine.feed_time) == (5, fixes.time[-1])


def test_hourly_fixes_by_day_raise_nothing_at_night_and_leave_less_certainty():
    walk = fleet(2, 24 * 20, step=3600.0, stretch=0.02, names=["day", "always"]).fixes
    night = (np.array(walk.track) == "day") & ((walk.time - START) % 86_400 >= 12 * HOUR)
    fixes = walk.take(np.flatnonzero(~night))
    states, alerts, _ = annotate(fixes, train(fixes, settings=only("walk")))
    assert len(states) == len(fixes)
    dawns = {iso_time(START + day * 86_400) for day in range(1, 20)}
    assert not [
        alert
        for alert in alerts
        if alert.track == "day"
        and (alert.kind == "silent" or (alert.kind == "state_change" and alert.detected in dawns))
    ]
    certainty = [
        (state["time"] in dawns, max(state["probs"].values()))
        for state in states
        if state["track"] == "day" and state["probs"]
    ]
    at_dawn, otherwise = (
        np.mean([top for dawn, top in certainty if dawn == wanted]) for wanted in (True, False)
    )
    assert at_dawn < otherwise - 0.1


@pytest.mark.parametrize("cuts", [(), range(0, 1000, 7)])
def test_a_track_that_expired_comes_back_new_whether_or_not_it_was_swept(cuts):
    fixes = merged(
        one_track([0] * 600, "other"), one_track([5] * 20), one_track([5] * 20, start=START + 5 * HOUR)
    )
    found = run(vessel(), fixes, only("walk", expire_after="2h"), cuts, restart=True)
    assert b'"state":null' in found["state", "ship"][21]
    assert [b'"cleared":false' in alert for alert in found["alert", "ship"]] == [True, True]


def test_a_partition_agrees_with_the_whole_feed_when_told_of_its_pauses():
    ship = merged(one_track([0] * 10), one_track([0] * 10, start=START + 2 * HOUR))
    expected = alerts_of(merged(one_track([0] * 250, "other"), ship))
    ship.feed_gap = np.full((len(ship), 2), np.nan)
    ship.feed_gap[11] = START + 600, START + 660
    engine = Engine(vessel(), only())
    found = engine.process(ship).alerts + engine.advance_feed(START + 250 * 60)
    assert found == expected
    assert kinds(found) == ["silent"] * 3

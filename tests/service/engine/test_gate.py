"""Dirty input: what is rejected, what is kept, and what a person hears of it."""

import numpy as np
import pytest

from tests.service.engine.driving import kinds, only, reasons, vessel
from tests.simulated import START, herd, merged, one_track
from wakeline.service import Engine, EngineSettings, FixBatch, annotate, train
from wakeline.service.engine.profiles import limits_for
from wakeline.service.engine.whole_tracks import whole_tracks


def process(fixes, settings=None, now=None):
    return Engine(vessel(), settings).process(fixes, now)


def steps_of(fixes, step=60.0):
    return whole_tracks(fixes, limits_for("vessel", step, EngineSettings())).batch.steps


def test_duplicates_and_late_fixes_are_rejected_with_their_place():
    states, _, rejects = process(one_track([5] * 9).take(np.array([0, 1, 2, 2, 3, 2, 4, 5, 1, 6, 8, 7, 9])))
    assert [(reject.reason, reject.line) for reject in rejects] == [
        ("duplicate", 3),
        ("duplicate", 3),
        ("late", 2),
        ("late", 8),
    ]
    assert len(states) == 9
    assert '"track":"ship"' in rejects[0].input


@pytest.mark.parametrize(
    ("column", "value", "reason"),
    [
        ("lat", 91, "out_of_range"),
        ("lon", -181, "out_of_range"),
        ("lat", np.nan, "malformed"),
        ("time", np.inf, "out_of_range"),
        ("time", -1, "out_of_range"),
        ("time", START + 1e6, "future"),
        ("lat", 11, "outlier"),
    ],
)
def test_one_bad_fix_costs_only_itself(column, value, reason):
    fixes = one_track([5] * 10)
    getattr(fixes, column)[5] = value
    states, alerts, rejects = process(fixes, now=START)
    assert (len(states), alerts, reasons(rejects)) == (10, [], [reason])


@pytest.mark.parametrize(
    ("track", "reason"), [("", "malformed"), ("\ud800", "malformed"), ("é" * 65, "too_large")]
)
def test_unusable_ids(track, reason):
    assert reasons(process(one_track([5], track)).rejects) == [reason] * 2


def test_tracks_beyond_capacity_are_rejected_and_the_rest_go_on():
    states, _, rejects = process(merged(*(one_track([5, 5], name) for name in "abc")), only(max_tracks=2))
    assert set(states.track) == {"a", "b"}
    assert {(reject.reason, reject.track) for reject in rejects} == {("over_capacity", "c")}


@pytest.mark.parametrize("ahead", [170, 200, 600, 7200, 86_400 * 400])
@pytest.mark.parametrize("wrong", [0, 1, 10])
def test_a_wrong_clock_on_one_fix_costs_a_few_after_it(ahead, wrong):
    fixes = one_track([5] * 20)
    fixes.time[wrong] += ahead
    states, alerts, _ = process(fixes, EngineSettings(mute=("stay",)))
    assert set(fixes.time) - set(states.time) == set(
        fixes.time[wrong + 1 : wrong + (4 if ahead <= 200 else 3)]
    )
    # A clock that is slightly ahead is waited for, so a track's first step then looks slow.
    assert kinds(alerts) == (["state_change"] if wrong == 1 and ahead <= 200 else [])


@pytest.mark.parametrize(
    ("minutes", "lats"),
    [
        ([90], [62]),
        ([90], [52]),
        ([90, 91], [52, 52]),
        ([90, 90, 90], [52, 52, 52]),
        ([92, 91, 90], [52, 52, 52]),
        ([90, 91, 92], [62, 62, 62]),
        ([90, 91, 92], [52, 53, 52]),
        ([5.5, 6.5, 7.5], [52, 52, 52]),
    ],
    ids=["far", "near", "two", "repeated", "backwards", "agree elsewhere", "disagree", "older than both"],
)
def test_late_fixes_that_prove_nothing_do_not_rewind_a_track(minutes, lats):
    times = START + 60 * np.array([*range(30), 269, *minutes, 270, 271])
    fixes = FixBatch.from_columns(["a"] * len(times), times, [52] * 31 + lats + [52] * 2, [4] * len(times))
    states, _, rejects = process(fixes)
    assert reasons(rejects) == ["late"] * len(minutes)
    assert len(states) == 33 and (np.diff(states.time) > 0).all()


@pytest.mark.parametrize("days_ahead", [0.5, 40])
def test_a_clock_put_right_keeps_the_history_that_finds_a_range_shift(days_ahead):
    model, fixes = train(herd(4, 500, 9), settings=only("ranges")), herd(1, 1300, moves_at=500)
    (expected,) = Engine(model, only("ranges")).process(fixes).alerts
    fixes.time[480] += days_ahead * 86_400
    (found,) = Engine(model, only("ranges")).process(fixes).alerts
    assert found.after["distance"] == pytest.approx(expected.after["distance"], rel=0.1)


def test_a_fix_dated_years_ahead_is_a_reject_offline_too():
    fixes = one_track([5] * 10)
    fixes.time[4] = 4e9
    states, _, rejects = annotate(fixes, vessel())
    assert (len(states), reasons(rejects)) == (10, ["future"])


def test_a_wrong_first_fix_does_not_poison_the_track():
    fixes = one_track([5] * 20)
    fixes.lat[0] = 0.0
    states, alerts, rejects = process(fixes)
    assert (reasons(rejects), alerts) == (["outlier"] * 2, [])
    assert states.records()[-1]["state"] == "transit"
    assert np.nanmax(states.speed) < 6


def test_a_receiver_that_loses_its_fix_does_not_move_to_0_0():
    fixes = one_track([5] * 20)
    fixes.lat[8:14] = fixes.lon[8:14] = 0
    states, alerts, rejects = process(fixes)
    assert (reasons(rejects), alerts, states.lat.min()) == (["outlier"] * 6, [], pytest.approx(10))


def test_a_track_that_really_moved_follows_with_one_jump_alert():
    fixes = one_track([5] * 40)
    fixes.lat[20:] += 3
    states, alerts, rejects = process(fixes)
    assert (kinds(alerts), len(rejects), states.lat[-1]) == (["jump"], 2, 13)
    assert alerts[0].after["distance"] == pytest.approx(333_600, rel=0.01)


@pytest.mark.parametrize(("run", "offset"), [(1, 30), (1, 0), (5, 30)])
def test_two_transmitters_on_one_id_raise_one_jump_and_nothing_else(run, offset):
    moored, cruising = one_track([0] * 300), one_track([6] * 300, lat=14.5, start=START + offset)
    if run > 1:
        moored, cruising = (
            fixes.take(np.flatnonzero(np.arange(301) // run % 2 == turn))
            for turn, fixes in enumerate((moored, cruising))
        )
    states, alerts, _ = process(merged(moored, cruising))
    assert kinds(alerts) == ["jump"]
    assert np.count_nonzero(np.abs(np.diff(states.lat)) > 1) <= 1


def test_stale_reports_relayed_among_fresh_ones_are_no_jump():
    fresh = one_track([6] * 100, step=10.0)
    stale = one_track([6] * 80, step=10.0, start=START + 201)
    _, alerts, rejects = process(merged(fresh, stale))
    assert (alerts, set(reasons(rejects))) == ([], {"outlier"})


@pytest.mark.parametrize(("lat", "lon"), [(10, 179.9), (10, -0.1), (85, 179.0), (-70, 100)])
def test_a_steady_track_is_ordinary_anywhere(lat, lon):
    fixes = one_track([6] * 120, lat=lat, lon=lon)
    states, alerts, rejects = process(fixes)
    assert (alerts, rejects) == ([], [])
    assert states.speed[1:] == pytest.approx(6, rel=1e-3)
    assert np.abs(states.lon).max() <= 180
    assert np.abs(steps_of(fixes)["turn"][1:]).max() < 1e-3


def test_a_great_circle_over_the_pole_does_not_turn():
    along = np.arange(-10.5, 11) * 0.003
    fixes = FixBatch.from_columns(
        ["a"] * 22,
        START + 60 * np.arange(22),
        90 - np.hypot(along, 0.001),
        np.degrees(np.arctan2(along, 0.001)),
    )
    assert steps_of(fixes)["turn"][1:] == pytest.approx(0, abs=1e-4)


def test_a_pause_leaves_the_turn_unknown_and_the_speed_counting():
    fixes = FixBatch.from_columns(
        ["a"] * 5, START + 60 * np.arange(5), [0, 0, 0, 0.003, 0.003], [0, 0.003, 0.003, 0.003, 0]
    )
    steps = steps_of(fixes)
    assert steps["speed"] == pytest.approx([5.56, 0, 5.56, 5.56], abs=0.01)
    assert steps["turn"] == pytest.approx([np.nan, np.nan, np.nan, np.pi / 2], abs=1e-4, nan_ok=True)
    assert [state["state"] == "transit" for state in process(fixes).states][1:] == [True, False, True, True]


def test_steps_close_at_real_fixes_and_never_span_a_gap():
    times = np.array([0, 10, 20, 30, 40, 50, 60, 110, 400, 5000, 5020, 5070.0])
    steps = steps_of(FixBatch.from_columns(["a"] * 12, START + times, times * 1e-5, [0] * 12))
    assert (steps["time"] - START).tolist() == [60, 110, 400, 5070]
    assert steps["starts_burst"].tolist() == [True, False, False, True]
    assert steps["reliability"] == pytest.approx([1, 1, 60 / 290, 60 / 70])
    assert np.isnan(steps["turn"][3])


def test_a_ship_that_is_always_heard_seldom_makes_steps_and_one_long_pause_makes_none():
    assert steps_of(one_track([5] * 6, step=3600.0))["duration"].tolist() == [3600] * 5
    fixes = one_track([5] * 9)
    fixes.time[3:] += 36_000
    fixes.time[6:] += 3600
    assert steps_of(fixes)["duration"].tolist() == [60] * 7


def test_reported_speed_and_course_win_unless_they_cannot_be_right():
    fixes = one_track([5] * 4)
    fixes.speed[:], fixes.course[:] = [2, 2, -1, 900, np.nan], [10, 360, 511, np.nan, np.nan]
    states = process(fixes).states
    assert states.speed == pytest.approx([2, 2, 5, 5, 5], abs=0.01)
    assert states.course == pytest.approx([10, 0, 90, 90, 90], abs=0.01)
    assert steps_of(fixes)["speed"] == pytest.approx([2, 5, 5, 5], abs=0.01)


def test_an_empty_batch_gives_an_empty_result():
    states, alerts, rejects = process(FixBatch.from_columns([], [], [], []))
    assert (states.records(), len(states.frame()), alerts, rejects) == ([], 0, [], [])

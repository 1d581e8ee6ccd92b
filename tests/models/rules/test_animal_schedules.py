"""States, `silent` and `range_shift` on the schedules that tags keep."""

import dataclasses
import runpy
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from tests.models.rules.animals import DAY, HOUR, roaming, scatter, tracked
from tests.service.engine.driving import kinds, only, run
from tests.simulated import dirtied, herd, merged
from wakeline.models.walk.rescaling import rescale
from wakeline.service import annotate, load_model, train


@cache
def hourly_model():
    return train(herd(4, 400), settings=only("walk"))


def three_ways(every, count=40):
    """At rest, about its patch, then on a journey."""
    patch = min(100 * (every / HOUR) ** 0.3, 200)
    circling = patch * np.exp(2j * np.pi * np.arange(count) / 5)
    return np.zeros(count), circling, 0.6 * every * np.arange(1, count + 1)


def test_the_bundled_model_is_what_its_script_makes():
    script = runpy.run_path(str(Path(__file__).parents[3] / "tools/make_wildlife_model.py"))
    assert script["wildlife_model"]() == load_model("wildlife")
    assert b"any_interval" not in hourly_model().to_json()


@pytest.mark.parametrize("every", [300, 900, HOUR, 4 * HOUR, 13 * HOUR, 35 * HOUR])
@pytest.mark.parametrize("hindsight", [False, True])
def test_the_bundled_model_reads_any_interval(every, hindsight):
    states, alerts, _ = annotate(tracked(*three_ways(every), every=every), "wildlife", hindsight=hindsight)
    found = np.array([state["state"] for state in states]).reshape(3, -1)
    for part, name in zip(found, ("stationary", "local", "travelling"), strict=True):
        assert np.mean(part == name) >= 0.9
    changes = [alert.after for alert in alerts if alert.kind == "state_change"]
    assert [change["state"] for change in changes] == ["local", "travelling"]
    assert changes[0]["typical_speed"] == pytest.approx(changes[0]["speed"], rel=1.0)


def test_the_bundled_model_keeps_the_contract():
    fixes = dirtied(herd(3, 300, dies_at=200), 0)
    model = load_model("wildlife")
    assert run(model, fixes, cuts=range(0, 800, 61), restart=True) == run(model, fixes)


def test_rescaling_keeps_order_and_noise_and_can_be_undone():
    metres = np.geomspace(0.1, 1e6, 200)
    short = rescale(metres, 35 * HOUR, 300, 10)
    assert (np.diff(short) > 0).all() and (short[metres < 25] == metres[metres < 25]).all()
    assert rescale(short, 300, 35 * HOUR, 10) == pytest.approx(metres)


def test_vague_fixes_show_travel_but_never_rest():
    fixes = tracked(np.zeros(40), 20_000 * np.arange(40), noise=300, accuracy=1500)
    found = [state["state"] for state in annotate(fixes, "wildlife").states]
    assert set(found[1:40]) == {"local"} and set(found[42:]) == {"travelling"}


SCHEDULES = {
    "slows down": [1] * 300 + [35] * 60,
    "speeds up": [48] * 30 + [1] * 330,
    "sleeps two days in three": ([1] * 11 + [49]) * 30,
    "pairs": [4, 44] * 180,
}


@pytest.mark.parametrize("hours", SCHEDULES.values(), ids=SCHEDULES)
@pytest.mark.parametrize("bundled", [False, True])
def test_a_schedule_gives_states_and_no_silence(hours, bundled):
    every = HOUR * np.array(hours)
    elk = tracked(0.3 * np.cumsum(every), every=every)
    other = tracked(roaming(sum(hours) // 3), every=3 * HOUR)
    fixes = merged(elk, dataclasses.replace(other, track=["other"] * len(other)))
    states, alerts, _ = annotate(fixes, "wildlife" if bundled else hourly_model())
    found = np.array([state["state"] for state in states if state["track"] == "elk"])
    assert np.mean(found[-50:] == "travelling") >= 0.9
    assert "silent" not in kinds(alerts)


def test_a_tag_that_stops_is_silent_even_if_the_others_report_once_a_day():
    other = tracked(roaming(30), every=DAY)
    fixes = merged(tracked(roaming(240)), dataclasses.replace(other, track=["other"] * 30))
    (alert,) = (alert for alert in annotate(fixes, "wildlife").alerts if alert.kind == "silent")
    assert (alert.track, alert.after["silent_for"]) == ("elk", 60 * HOUR)


def test_a_max_gap_that_the_user_sets_ends_every_burst():
    fixes = tracked(roaming(10), every=13 * HOUR)
    with pytest.warns(UserWarning, match="13 h apart"):
        states = annotate(fixes, hourly_model(), only("walk", max_gap="6h")).states
    assert {state["state"] for state in states} == {None}


@pytest.mark.parametrize(
    ("every", "metres", "names"),
    [
        (HOUR, (8, 250, 1500), ("resting", "foraging", "travelling")),
        (HOUR, (3, 50, 1500), ("resting", "local", "travelling")),
        (35 * HOUR, (8, 500, 90_000), ("stationary", "local", "travelling")),
        (6 * HOUR, (2000, 12_000, 70_000), ("slow", "moderate", "travelling")),
    ],
)
def test_trained_states_are_named_by_their_speeds(every, metres, names):
    rng = np.random.default_rng(0)
    turns = scatter(600, 1.0)
    moves = np.tile(np.repeat(metres, 20), 10) * rng.gamma(20, 1 / 20, 600) * turns / abs(turns)
    model = train(tracked(np.cumsum(moves), every=every, noise=0), profile="wildlife", settings=only("walk"))
    assert tuple(state.name for state in model.methods["walk"].states) == names


def test_a_migration_in_stages_is_no_home_range():
    stops = np.repeat(150_000j * np.arange(1, 9), 3)
    fixes = tracked(
        stops - 1_350_000j, roaming(30, 1, 300), stops, 1_350_000j + roaming(30, 2, 300), every=DAY
    )
    (shift,) = (alert for alert in annotate(fixes, "wildlife").alerts if alert.kind == "range_shift")
    assert max(shift.before["radius"], shift.after["radius"]) < 1000
    assert shift.after["distance"] == pytest.approx(1_350_000, rel=0.01)

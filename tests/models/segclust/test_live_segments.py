import json
import subprocess
import sys
from datetime import datetime

import msgspec
import numpy as np
import pytest

from tests.models.segclust.running import of_kind, run, run_in_pieces, trained
from tests.models.segclust.simulated import START, as_fixes, mixed_fleet, sail, with_noise
from tests.needs import shared
from wakeline.models.units import KNOT
from wakeline.service import InputError, load_model, read_fixes

VESSEL = load_model("vessel")


def change_points(fixes, model=VESSEL, **options):
    return of_kind(run("segments", model, fixes, **options).alerts, "change_point")


def minute(time):
    return (datetime.fromisoformat(time).timestamp() - START) / 60


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("reported", [True, False])
@pytest.mark.parametrize("own_model", [True, False])
def test_a_departure_from_exact_zeros_is_one_change_point(seed, reported, own_model):
    rng = np.random.default_rng(seed)
    speeds = np.r_[np.zeros(50), rng.normal(8, 0.2 * seed, 50)] * KNOT
    fixes = as_fixes(sail(speeds, rng.normal(0, 0.02 * seed, 100)), 60, speeds=speeds if reported else None)
    result = run("segments", trained("segments", fixes, "vessel", 60) if own_model else VESSEL, fixes)
    (alert,) = result.alerts
    assert 49 <= minute(alert.time) <= 50 and minute(alert.detected) <= 53
    assert alert.message.startswith("0 sped up from 0 kn to ")
    assert (alert.before["segment"], alert.after["segment"]) == (0, 1)
    states = [(state["segment"], state["segment_cluster"]) for state in result.states.records()]
    assert (states[0], states[40], states[-1]) == ((None, None), (0, 0), (1, 1))


@pytest.mark.parametrize("name", ["new-york-week", "virginia-beach"])
def test_real_stops_and_departures_are_caught(name, tmp_path):
    path, alerts = shared(f"data/ais/{name}.csv.gz"), tmp_path / "alerts.jsonl"
    alerts.write_bytes(msgspec.json.Encoder().encode_lines(change_points(read_fixes(path))))
    command = [sys.executable, shared("tools/score_alerts.py"), path, alerts, "change_point"]
    score = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert score["caught"] >= 0.93 and score["false_per_quiet_day"] <= 0.15
    assert score["median_delay_min"] <= 4 and score["alerts_per_track_day"] <= 40


def test_a_change_of_turning_alone_is_found():
    turns = np.r_[np.zeros(80), np.random.default_rng(0).uniform(-2.5, 2.5, 40)]
    (alert,) = change_points(as_fixes(sail(np.full(120, 3.0), turns), 60))
    assert "began turning often" in alert.message and abs(minute(alert.time) - 80) <= 2
    assert alert.before["turn_degrees"] < 5 and alert.after["turn_degrees"] > 40


def test_a_waypoint_or_a_wild_fix_is_no_change():
    cruising = sail(np.full(120, 6.0), 1.5 * (np.arange(120) == 60))
    moored = 900.0 * (np.arange(120) == 60)
    assert change_points(as_fixes([cruising, moored], 60)) == []


def test_a_gap_starts_a_phase_without_an_alert():
    fixes = as_fixes(sail(np.repeat([0.0, 6.0], 100)), 60).take(np.r_[:60, 140:200])
    result = run("segments", VESSEL, fixes)
    assert of_kind(result.alerts, "change_point") == []
    assert result.states.records()[-1]["segment"] == 1


def test_a_change_must_hold():
    fixes = as_fixes(sail(np.repeat([6.0, 0.0, 6.0], [50, 6, 50])), 60)
    assert [minute(alert.time) for alert in change_points(fixes)] == [49, 55]
    assert change_points(fixes, hold="10m") == []
    with pytest.raises(InputError, match="at most 40 min"):
        change_points(fixes, hold="2h")


@pytest.mark.parametrize(("profile", "step", "speed"), [("vessel", 60, 4.0), ("wildlife", 3600, 0.1)])
def test_false_alerts_follow_the_tolerated_rate(profile, step, speed):
    rng = np.random.default_rng(0)
    fixes = as_fixes(sail(rng.gamma(2, speed / 2, (10, 3000)), rng.normal(0, 1, (10, 3000)), step), step)
    model, days = trained("segments", fixes, profile, step), len(fixes) * step / 86_400
    assert len(change_points(fixes, model, false_alerts_per_day=0.1)) / days < 0.2
    assert 0.3 < len(change_points(fixes, model, false_alerts_per_day=1)) / days < 2


@pytest.mark.parametrize(("step", "fast"), [(1, 10.0), (15, 2.0), (300, 0.5), (3600, 0.2), (21_600, 0.03)])
def test_defaults_scale_with_an_animals_step(step, fast):
    rng = np.random.default_rng(0)
    speeds = np.repeat([0.03, 1, 0.03], 80) * fast * rng.gamma(20, 1 / 20, 240)
    fixes = as_fixes(with_noise(sail(speeds, rng.normal(0, 0.2, 240), step), min(step / 10, 8), rng), step)
    found = change_points(fixes, trained("segments", fixes, "wildlife", step))
    np.testing.assert_allclose([minute(alert.time) * 60 / step for alert in found], [79, 159], atol=2)


def test_trained_clusters_are_the_fleets_behaviours_by_speed():
    fixes = as_fixes(mixed_fleet(30, 400), 60)
    frame = run("segments", trained("segments", fixes, "vessel", 60), fixes).states.frame()
    speeds = [frame.filter(segment_cluster=cluster)["speed"].median() for cluster in range(3)]
    np.testing.assert_allclose(speeds, [0, 1.8, 6], atol=0.3)


@pytest.mark.parametrize("fixes", [2, 200])
def test_motionless_training_data_gives_a_working_model(fixes):
    model = trained("segments", as_fixes(np.zeros(fixes), 60), "vessel", 60)
    (alert,) = change_points(as_fixes(sail(np.repeat([0.0, 5.0], 30)), 60), model)
    assert alert.before["segment_cluster"] < alert.after["segment_cluster"]


def test_cuts_and_restores_change_nothing():
    fixes = as_fixes(mixed_fleet(6, 300), 60)
    whole = run("segments", VESSEL, fixes)
    assert len(whole.alerts) > 5
    assert run_in_pieces("segments", VESSEL, fixes, 25) == (whole.states.records(), whole.alerts)

import json

import numpy as np
import pytest

from benchmarks.accuracy import quality
from benchmarks.learning import fleets as learning
from tests.needs import shared
from tests.service.engine.driving import only, vessel
from tests.simulated import METRES_A_DEGREE, OVERLAPPING, START, fleet, one_track
from wakeline.models import HiddenWalk
from wakeline.models.walk.fitting.likelihood import run_filter
from wakeline.models.walk.places import Compass
from wakeline.models.walk.training import observe_steps
from wakeline.service import EngineSettings, FixBatch, InputError, annotate, train
from wakeline.service.engine.profiles import limits_for
from wakeline.service.engine.whole_tracks import whole_tracks
from wakeline.service.records.alert import iso_time


def walk_only(**options):
    return only("walk", methods={"walk": options})


def geojson(folder, *lon_lats):
    features = [
        {
            "type": "Feature",
            "properties": {"kind": "water"},
            "geometry": {"type": "Point", "coordinates": each},
        }
        for each in lon_lats
    ]
    (folder / "places.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return folder / "places.geojson"


@pytest.mark.parametrize("options", [{}, {"dwell": "semi-markov"}, {"memory": 300.0}, {"targets": None}])
def test_the_live_filter_is_the_batch_filter_over_irregular_intervals(options, tmp_path):
    options = {"targets": geojson(tmp_path, [20, 10], [-100, 5])} if "targets" in options else options
    fixes = fleet(1, 700, 3, OVERLAPPING).fixes
    model = train(fixes, states=2, settings=walk_only(**options))
    # The batch filter has no forgetting.
    model = model.model_copy(
        update={"methods": {"walk": model.methods["walk"].model_copy(update={"forgetting": 0.0})}}
    )
    fixes = fixes.take(np.flatnonzero((np.random.default_rng(0).random(700) > 0.3) | (np.arange(700) < 2)))
    saved, steps = (
        model.methods["walk"],
        whole_tracks(fixes, limits_for("vessel", 60, EngineSettings())).batch.steps,
    )
    data, rows = observe_steps(
        steps, Compass(saved.targets, saved.memory).whole(steps), 60, saved.floor, saved.turn_trust
    )
    walk = saved.walk()
    walk.chain.initial[:] = walk.stationary_phases
    batch = run_filter(walk, data)
    live = annotate(fixes, model).states.values["probs"][1:]
    assert live == pytest.approx((walk.by_state(batch.phases) / batch.scales[:, None])[rows], abs=1e-4)


def test_the_guards_for_real_tracks_are_used_only_where_the_textbook_model_fails():
    steady = np.repeat(np.random.default_rng(0).uniform(0.6, 1.6, 100), 10)
    textbook, lingering = (
        train(fleet(3, 1000, 0, OVERLAPPING, stretch=each).fixes, settings=walk_only()).methods["walk"]
        for each in (1, steady)
    )
    assert (textbook.floor, textbook.turn_trust, textbook.forgetting) == (0, 1, 0)
    assert lingering.floor > 0 and lingering.turn_trust < 1 and lingering.forgetting > 0


def test_the_pull_of_a_waterhole_is_found(tmp_path):
    truth = HiddenWalk.from_parameters([[0.9, 0.1], [0.1, 0.9]], [2, 4], [20, 100], [[0.5, -1], [1, 2]])
    walk = truth.simulate(3000, places=[[0, 0]], start=(900, 0))
    fixes = FixBatch.from_columns(
        ["a"] * 3000,
        START + 600 * np.arange(3000),
        walk.y / METRES_A_DEGREE,
        (walk.x / METRES_A_DEGREE) % 360 - 180,
    )
    saved = train(fixes, states=2, settings=walk_only(targets=geojson(tmp_path, [180, 0], [0, 40]))).methods[
        "walk"
    ]
    assert saved.each("kappa") == pytest.approx(truth.kappa_, abs=0.25)
    assert [state.name for state in saved.states] == ["encamped", "travelling"]


@pytest.mark.parametrize(
    "text", ["", "[]", '{"features": []}', '{"coordinates": [500000, 6100000]}', '{"coordinates": ["a"]}']
)
def test_unusable_targets_name_the_file(text, tmp_path):
    (tmp_path / "ports.json").write_text(text)
    with pytest.raises(InputError, match=r"ports\.json"):
        train(one_track([5] * 9), settings=walk_only(targets=tmp_path / "ports.json"))


def test_a_change_is_announced_once_it_has_held_and_is_dated_from_its_start():
    fixes = one_track([0] * 40 + [6] * 30 + [0] * 6 + [6] * 30)
    changes = annotate(fixes, vessel(), walk_only(names="berthed,slow,fast")).alerts
    assert [(alert.after["state"], alert.time) for alert in changes] == [
        ("fast", iso_time(START + 2400)),
        ("berthed", iso_time(START + 4200)),
        ("fast", iso_time(START + 4560)),
    ]
    assert changes[0].detected == iso_time(START + 2580)
    assert len(annotate(fixes, vessel(), walk_only(hold="10m")).alerts) == 1
    assert (
        annotate(fixes, vessel(), walk_only(false_alerts_per_day=1e-60)).alerts[0].detected
        > changes[0].detected
    )


@pytest.mark.parametrize(("speed", "said"), [(3.5, "manoeuvring at 6.8 kn"), (8, "making 16 kn")])
def test_a_fast_ship_is_not_said_to_be_manoeuvring(speed, said):
    fixes = one_track([0] * 40 + [speed] * 30)
    (change,) = annotate(fixes, vessel(), walk_only(names="stopped,slow,manoeuvring")).alerts
    assert change.message.startswith(f"ship is now {said}, after ")


def test_a_ship_that_hardly_moves_is_not_said_to_be_manoeuvring():
    fixes = one_track([8] * 40 + [0.1] * 30)
    change = annotate(fixes, vessel(), walk_only()).alerts[-1]
    assert change.message.startswith("ship is now barely moving, after ")


def test_hindsight_is_more_often_right():
    walk = fleet(10, 300, 5, OVERLAPPING)
    model = train(walk.fixes, settings=walk_only())
    live, smoothed = (
        np.mean(annotate(walk.fixes, model, hindsight=each).states.values["state"] == walk.states.ravel())
        for each in (False, True)
    )
    assert smoothed > live + 0.02


def test_training_nears_the_truth_and_learning_follows_drift_without_damage():
    found = learning.study(OVERLAPPING, steps=600)
    assert found["trained"] > found["true parameters"] - 0.02
    assert min(value for name, value in found.items() if name.startswith("learnt")) > found["trained"] - 0.01
    lost = found["trained"] - found["doubled, frozen"]
    assert lost > 0.1
    assert found["doubled, learnt"] > found["doubled, frozen"] + 0.8 * lost


def test_a_day_of_moored_ships_leaves_the_bundled_models_other_states_alone():
    learnt = learning.after_learning(vessel(), fleet(40, 1440, only=0, noise=1.5).fixes)
    assert learnt.version > 50
    for name in ("shape", "scale", "kappa", "transition"):
        assert learnt.methods["walk"].each(name)[1:] == pytest.approx(
            vessel().methods["walk"].each(name)[1:], abs=1e-4
        )


@pytest.mark.parametrize("name", ["new-york-week", "virginia-beach"])
def test_vessel_alerts_and_sparse_feeds(name):
    path = shared(f"data/ais/{name}.csv.gz")
    score = quality.alert_scores(path, ["state_change"])["state_change"]
    assert score["caught"] >= 0.95 and score["false_per_quiet_day"] <= 0.3
    assert score["median_delay_min"] <= 4 and score["alerts_per_track_day"] <= 40
    assert quality.agreement_when_thinned(path) >= 0.8


def test_states_agree_with_peoples_labels():
    assert np.mean([quality.state_score(path) for path in shared("data/labelled").glob("*.csv")]) >= 0.87

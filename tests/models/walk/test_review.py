"""The learner's examples of the walk: noticing a change, and giving the states other roles."""

import json
from dataclasses import replace

import msgpack
import numpy as np
import pytest

from benchmarks.accuracy.quality import WALK_ONLY
from benchmarks.learning.voyages import learnt
from tests.simulated import START, Gaits, fleet
from wakeline.kernels.rows import STEP
from wakeline.kernels.tracks.window import blank_ring, push_steps
from wakeline.kernels.walk import stretches
from wakeline.models.walk.learning.review import keeps_names
from wakeline.service import Engine, FixBatch, InputError, Model, load_model, train
from wakeline.service.engine.learner.comparison import changes
from wakeline.service.engine.learning import Evidence
from wakeline.service.engine.wiring import build_annotators

# From one to the other, EM alone leaves two states on the slow steps, and one on both kinds of fast ones.
HOME = Gaits((0.1, 0.5, 9.0), (4.0, 4.0, 4.0), (0.1, 0.1, 10.0), 0.95)
AWAY = Gaits((0.25, 6.0, 13.0), (1.5, 30.0, 30.0), (0.1, 1.5, 10.0), 0.95)


@pytest.fixture(scope="module")
def model():
    return train(fleet(20, 200, 0, HOME).fixes, settings=WALK_ONLY)


@pytest.fixture(scope="module")
def away():
    return fleet(20, 1300, 1, AWAY).fixes


@pytest.fixture(scope="module")
def refitted(model, away):
    return learnt(model, away, WALK_ONLY)


def annotator(model):
    return next(each for each in build_annotators(model, WALK_ONLY) if each.name == "walk")


def speeds(model):
    return model.methods["walk"].walk().mean_length


def test_states_take_other_roles_where_the_trained_ones_fit_badly(model, refitted):
    assert refitted.methods["walk"].refits == 1 and speeds(refitted) == pytest.approx(AWAY.speed, rel=0.1)
    assert refitted.methods["walk"].names == model.methods["walk"].names
    assert "fitted afresh" in changes(model, refitted)["walk"][0]


def test_states_that_a_person_has_named_keep_their_roles(model, away):
    named = WALK_ONLY.model_copy(update={"methods": {"walk": {"names": "moored,hauling,steaming"}}})
    assert speeds(learnt(model, away, named))[1] < 1


def test_a_rival_waits_out_its_trial_and_is_saved_with_the_model(model, away):
    early = learnt(model, away.take(slice(20 * 500)), WALK_ONLY)
    assert early.methods["walk"].review.rival and speeds(early)[1] < 1
    assert Model.from_json(early.to_json()) == early
    saved = early.model_dump(mode="json")
    saved["methods"]["walk"]["review"]["rival"]["states"].pop()
    with pytest.raises(InputError, match="as many states"):
        Model.from_json(json.dumps(saved))


def test_one_track_cannot_bring_in_a_rival(model):
    usual, odd = fleet(8, 1000, 2, HOME).fixes, fleet(1, 1000, 3, AWAY, only=2, names=["odd"]).fixes
    review = (
        learnt(model, FixBatch.concatenate([usual, odd]).in_time_order(), WALK_ONLY).methods["walk"].review
    )
    assert review.time and not review.rival and not review.refits


def test_new_roles_raise_no_alert_and_take_no_sums_from_the_old(model, refitted):
    fixes = fleet(30, 60, 4, AWAY, only=1).fixes
    engine = Engine(model, WALK_ONLY, learn=True)
    before = engine.process(fixes.take(slice(900))).states.values["state"][-30:]
    sums = Evidence.from_plain(msgpack.unpackb(engine.take_statistics())).methods["walk"].sums
    assert annotator(refitted).learn(sums) == refitted.methods["walk"]
    engine.adopt(refitted)
    states, alerts, _ = engine.process(fixes.take(slice(900, None)))
    assert np.median(before) == 2 and np.median(states.values["state"][-30:]) == 1
    assert len(alerts) <= 3


def test_a_walk_that_has_long_been_steady_still_follows_a_change(model):
    saved = learnt(model, fleet(20, 200, 5, HOME).fixes, WALK_ONLY).model_dump()
    for state in saved["methods"]["walk"]["states"]:
        state["counts"]["steps"] = 1e6
    faster = fleet(20, 1000, 6, HOME, stretch=1.8, start=START + 1e6).fixes
    after = learnt(Model.model_validate(saved), faster, WALK_ONLY)
    assert speeds(after) == pytest.approx(1.8 * np.array(HOME.speed), rel=0.08)


@pytest.mark.parametrize(
    ("change", "kept"),
    [
        ({}, True),
        ({"shape": [1, 27, 1], "scale": [0.03, 0.11, 6]}, False),  # transit takes the slow steps
        ({"zero_mass": [0.7, 0.2, 0]}, False),  # stopped takes in manoeuvres
        ({"zero_mass": [0.97, 0, 0], "kappa": [[1], [50], [50]], "stray": [1, 0.1, 0.1]}, False),  # a passage
    ],
)
def test_a_rival_must_keep_the_meaning_of_the_names(change, kept):
    walk = annotator(load_model("vessel"))
    rival = replace(walk.parameters.walk(), **{name: np.array(each, float) for name, each in change.items()})
    assert keeps_names(rival, walk.parameters, walk.scale) == kept


@pytest.mark.parametrize("seed", range(3))
def test_stretches_are_cut_as_a_plain_loop_would(seed):
    rng, steps = np.random.default_rng(seed), np.zeros(600, STEP)
    steps["speed"], steps["duration"] = rng.integers(1, 99, (2, 600))
    steps["turn"], steps["starts_burst"] = rng.choice([np.nan, 0.5, -1], 600), rng.random(600) < 0.02
    steps["slot"] = steps["stagger"] = rng.integers(3, size=600)
    steps["time"], steps["weight"] = np.arange(600), 1
    expected, open_stretches = [], {}
    for step in steps:
        held = open_stretches.get(step["slot"], [])
        held = [] if step["starts_burst"] or len(held) == stretches.LENGTH else held
        turn = stretches.NO_TURN if np.isnan(step["turn"]) else step["turn"]
        held = open_stretches[step["slot"]] = [*held, (step["speed"], turn, step["duration"])]
        if len(held) == stretches.LENGTH:
            expected.append([step["slot"], step["time"], *np.ravel(held)])
    fillings, out = np.zeros(3, stretches.FILLING), np.empty((99, stretches.COLUMNS))
    held = np.zeros((3, stretches.LENGTH * stretches.NUMBERS), "f4")
    ring = blank_ring(3)
    assert out[: stretches.cut_stretches(steps, ring, 1.0, fillings, held, out)].tolist() == expected

    fillings[:], found = 0, []
    for index, slot in enumerate(steps["slot"]):  # the same, from the tracks' windows
        steps["number"][index] = np.count_nonzero(steps["slot"][:index] == slot)
        one = steps[index : index + 1]
        found += out[: stretches.cut_stretches(one, ring, 1.0, fillings, held[:, :0].copy(), out)].tolist()
        push_steps(ring, np.zeros(3, np.uint32), one)
    assert found == expected

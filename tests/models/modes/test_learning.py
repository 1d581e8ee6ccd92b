"""SVI on the stream: it ends where training would, founds only what is new, and retires what is idle."""

import re

import msgpack
import numpy as np
import pytest

from benchmarks.learning import harbours
from benchmarks.learning.voyages import (
    ALONE,
    CHANGES,
    MEANS,
    Traffic,
    errors,
    learnt,
    routes_right,
    sizes,
    trained,
    voyages,
)
from tests.needs import shared
from tests.simulated import START, fleet
from wakeline.kernels.modes import trails
from wakeline.kernels.modes.mode_filter import PLACES
from wakeline.kernels.rows import STEP
from wakeline.models.modes.descriptions import speed_interval
from wakeline.models.modes.learning.evidence import STRETCHES
from wakeline.models.modes.learning.new_modes import with_new_modes
from wakeline.models.modes.learning.posterior import Weigher, mode_posterior
from wakeline.models.modes.learning.recall import Drift
from wakeline.models.modes.process import Process
from wakeline.service import Engine, FixBatch, Model, annotate
from wakeline.service.engine.learner.comparison import changes, drift
from wakeline.service.engine.learning import Evidence, Learner
from wakeline.service.engine.wiring import build_annotators

LATER = START + 1e6
KNOWN, NEW, MOVED = CHANGES.values()


@pytest.fixture(scope="module")
def model():
    return trained(voyages(Traffic(), 40, 10)[0])


def numbers(model):
    return [mode.number for mode in model.methods["modes"].modes]


@pytest.mark.parametrize(
    ("traffic", "expected"), [(KNOWN, (3, 3)), (NEW, (4, 3)), (MOVED, (3, 2))], ids=list(CHANGES)
)
def test_learning_ends_where_training_afresh_would(model, traffic, expected):
    fixes = voyages(traffic, 300, 1, LATER)[0]
    # The last voyages are all on their second leg, which the weights would rightly follow.
    after = learnt(model, fixes.take(slice(len(fixes) * 9 // 10)))
    assert sizes(after) == expected
    assert routes_right(after, traffic) >= 0.95
    fresh = trained(fixes)
    assert sizes(fresh) == expected
    assert max(errors(after, fresh).values()) < 0.1


def test_a_fleet_that_sails_together_need_not_come_home_to_found_its_route(model):
    traffic = KNOWN._replace(at_sea=10_000, shape=100.0)
    assert routes_right(learnt(model, voyages(traffic, 90, 1, LATER)[0]), traffic) >= 0.95


def test_a_tight_mode_that_moves_keeps_its_number():
    start = trained(voyages(Traffic(spread=0.1), 20, 10)[0])
    after = learnt(start, voyages(MOVED._replace(spread=0.1), 60, 1, LATER)[0])
    assert sizes(after) == (3, 2)
    assert after.methods["modes"].modes[2].mean == pytest.approx((0, 6), abs=0.05)
    assert [line for line in changes(start, after)["modes"] if "faster" in line] == [
        "mode 2 (steady at 9.7 kn, heading north) is 20% faster: 12 kn, from 9.7 kn"
    ]


@pytest.mark.parametrize(
    "traffic", [Traffic(), Traffic(leg=30, shape=2.0, memory=3.0)], ids=["long", "short legs"]
)
def test_an_unchanged_stream_gains_no_mode_and_no_route(traffic):
    start = trained(voyages(traffic, 80, 10)[0])
    after = learnt(start, voyages(traffic, int(40_000 / traffic.leg), 2, LATER)[0])
    assert sizes(after) == sizes(start) and after.version > 50
    assert max(drift(start, after)["modes"].values()) < 0.12


def test_a_mode_that_has_long_been_steady_still_follows_a_change(model):
    saved = learnt(model, voyages(Traffic(), 10, 2, LATER)[0]).model_dump()
    for mode in saved["methods"]["modes"]["modes"]:
        mode["steps"] = 1e6
    fixes = voyages(MOVED, 150, 1, 2 * LATER - START)[0]
    after = learnt(Model.model_validate(saved), fixes)
    moved = after.methods["modes"].modes[2]
    assert sizes(after) == (3, 2) and moved.mean == pytest.approx((0, 6), abs=0.05)
    assert np.sqrt(moved.covariance[1][1]) == pytest.approx(np.sqrt(moved.covariance[0][0]), rel=0.1)


def test_a_stay_is_a_length_of_time_and_may_be_shorter_than_an_example(model):
    """Fixes come every two minutes, so seven steps in the new mode are a stay. No stretch has ten."""
    rng, scale = np.random.default_rng(0), build_annotators(model, ALONE)[0].scale
    velocity = rng.normal(np.tile(MEANS[0], (200, 10, 1)), 0.35)
    velocity[::5, 2:9] += np.subtract(MEANS[3], MEANS[0])
    founded = []
    for interval in (60.0, 120.0):
        examples = np.column_stack([np.arange(200), np.full(200, interval), velocity.reshape(200, -1)])
        founded.append(with_new_modes(model.methods["modes"], examples, scale).modes[3:])
    assert not founded[0] and founded[1][0].mean == pytest.approx(MEANS[3], abs=0.1)


def test_a_busy_mode_does_not_retire_though_no_track_stays_in_it(model):
    brief = ALONE.model_copy(update={"methods": {"modes": {"retire_after": "1h"}}})
    flitting = Traffic(routes=((0, 1, 2) * 15,), leg=2, shape=100.0, memory=0.1)
    assert numbers(learnt(model, voyages(flitting, 30, 1, LATER)[0], brief)) == [0, 1, 2]


def test_examples_from_a_large_batch_come_from_all_of_it(model):
    engine = Engine(model, ALONE, learn=True)
    fixes = fleet(1000, 12, only=2, start=LATER).fixes
    slow = fleet(1000, 12, only=0, start=LATER, names=[f"slow-{n}" for n in range(1000)]).fixes
    engine.process(FixBatch.concatenate([fixes, slow]).in_time_order())
    examples = Evidence.from_plain(msgpack.unpackb(engine.take_statistics())).methods["modes"].sums[STRETCHES]
    assert 0.3 < np.mean(abs(examples[:, trails.VELOCITIES :]).max(axis=1) < 1) < 0.7


def test_one_track_cannot_found_a_mode_but_three_can(model):
    usual = voyages(Traffic(), 40, 1, LATER)[0]
    odd = Traffic(routes=((3,),), leg=500, shape=1000.0, at_sea=1000)
    for count, modes in ((1, 3), (3, 4)):
        fixes = FixBatch.concatenate([usual, voyages(odd, count, 2, LATER)[0]]).in_time_order()
        assert sizes(learnt(model, fixes))[0] == modes


def test_what_is_idle_retires_and_its_number_is_never_used_again(model):
    brief = ALONE.model_copy(update={"methods": {"modes": {"retire_after": "12h"}}})
    east_only = learnt(model, voyages(Traffic(routes=((1, 0),), at_sea=5), 40, 1, LATER)[0], brief)
    assert (len(numbers(east_only)), len(east_only.methods["modes"].routes)) == (2, 1)
    assert sum(line.endswith("is gone") for line in changes(model, east_only)["modes"]) == 2
    fixes = voyages(Traffic(), 80, 2, 2 * LATER - START)[0]
    again = learnt(east_only, fixes, brief)
    assert numbers(again) == [*numbers(east_only), 3]
    assert again.methods["modes"].modes[-1].mean == pytest.approx(MEANS[2], abs=0.1)
    assert set(annotate(fixes, again, ALONE).states.values["route"]) == {
        -1,
        east_only.methods["modes"].routes[0].number,
        2,
    }


def test_a_full_model_gives_an_idle_place_to_a_new_mode_under_a_new_number(model):
    saved = model.model_dump()
    modes = saved["methods"]["modes"]
    spares = range(3, PLACES)
    like = modes["modes"][0] | {"weight": 1e-6, "usual": 0.0}
    modes["modes"] += tuple(
        like | {"number": k, "place": k, "mean": (20.0 + k, 0.0), "idle": 1e4 * k} for k in spares
    )
    modes["next_mode"] = PLACES
    for route in modes["routes"]:
        route["shares"], route["uses"] = (route[name] + (0.0,) * len(spares) for name in ("shares", "uses"))
    full, fixes = Model.model_validate(saved), voyages(NEW, 40, 1, LATER)[0]
    newest = learnt(full, fixes).methods["modes"].modes[-1]
    assert (newest.number, newest.place) == (PLACES, PLACES - 1)
    for hindsight in (False, True):
        records = annotate(fixes, full, ALONE, learn=True, hindsight=hindsight).states.records()
        theirs = [record for record in records if record["mode"] == PLACES]
        assert len(theirs) > 500
        assert all(max(each["mode_probs"], key=each["mode_probs"].get) == str(PLACES) for each in theirs)


def test_going_back_to_an_earlier_version_does_not_free_a_number(model):
    learner = Learner(learnt(model, voyages(NEW, 60, 1, LATER)[0]), ALONE)
    learner.replace(model)
    other = NEW._replace(means=(*MEANS[:3], (-5.0, -5.0)))
    assert numbers(learnt(learner.model, voyages(other, 40, 2, LATER)[0])) == [0, 1, 2, 4]


def test_statistics_add_across_workers(model):
    fixes = voyages(Traffic(at_sea=10_000, leg=20), 120, 1, LATER)[0]
    odd, totals = np.array([int(track[2:]) % 2 for track in fixes.track], bool), []
    for shares in ([odd | ~odd], [odd, ~odd]):
        totals.append(Evidence())
        for share in shares:
            engine = Engine(model, ALONE, learn=True)
            engine.process(fixes.take(np.flatnonzero(share & (fixes.time < LATER + 24 * 60))))
            totals[-1].merge(Evidence.from_plain(msgpack.unpackb(engine.take_statistics())))
    one, two = (each.methods["modes"].sums["places"] for each in totals)
    assert one.any() and two == pytest.approx(one, rel=0.03, abs=0.5)


def test_the_saved_modes_are_their_posterior(model):
    modes = model.methods["modes"].modes
    means, covariances = mode_posterior(modes, 0.01).laws()
    assert means == pytest.approx(np.array([mode.mean for mode in modes]))
    assert covariances == pytest.approx(np.array([mode.covariance for mode in modes]))


def test_the_live_local_step_weighs_rows_and_sets_strays_aside(model):
    gaussians = mode_posterior(model.methods["modes"].modes, 0.01)
    velocity, weights = np.array([*gaussians.laws()[0], (9.0, -9.0)]), np.array([1.0, 0.5, 0.25, 1.0])
    found, labels, _ = Weigher.of(gaussians, gaussians.sizes).weigh(velocity, weights)
    assert labels.tolist() == [0, 1, 2, 3]
    assert found.sizes == pytest.approx(weights[:3], abs=1e-3)
    assert found.moments[:, :2] == pytest.approx(weights[:3, None] * velocity[:3], abs=1e-2)


@pytest.mark.parametrize("seed", range(8))
def test_the_recall_is_recovered_from_the_changes_that_it_implies(seed):
    rng = np.random.default_rng(seed)
    root, spin = np.tril(rng.uniform(0.2, 1, (2, 2))), rng.uniform(-0.7, 0.7)
    rates = np.diag(rng.uniform(0.1, 1, 2)) + np.array([[0, -spin], [spin, 0]])
    process = Process(np.zeros(2), root @ root.T, root @ rates @ np.linalg.inv(root) / 60)
    assert Drift.expected(process, 60.0).recall(process.covariance, True) == pytest.approx(process.recall)


@pytest.mark.parametrize("seed", range(3))
def test_voyages_are_counted_as_a_plain_loop_would(seed):
    rng = np.random.default_rng(seed)
    steps = np.zeros(4000, STEP)
    gaps = 7200.0 * (rng.random(4000) < 0.001)
    steps["time"], steps["duration"], steps["number"] = START + np.cumsum(60 + gaps), 60, np.arange(4000)
    steps["weight"], modes = 1, np.repeat(rng.integers(4, size=2000), rng.integers(1, 6, 2000))[:4000]
    held = trails.Voyages(np.zeros(1, trails.VOYAGE), np.zeros((1, 2, PLACES), np.uint16), 3600.0, 10_000)
    out = np.empty((100, trails.VOYAGE_COLUMNS))
    count = trails.end_voyages(2e9, 0, 1, held, out, trails.follow_voyages(steps, modes, held, out))
    expected = []
    for stretch in np.split(modes, np.flatnonzero(gaps)):
        for voyage in np.split(stretch, range(1440, len(stretch), 1440)):
            runs = np.split(voyage, np.flatnonzero(np.diff(voyage)) + 1)
            visits = [sum(len(run) >= 3 and run[0] == k for run in runs) for k in range(PLACES)]
            expected += [[*np.bincount(voyage, minlength=PLACES), *visits]] * (len(voyage) >= 5)
    assert out[:count, trails.USAGE :].tolist() == expected


def test_the_intervals_hold_the_true_speeds():
    traffic, held = Traffic(routes=((0,), (1,), (2,)), memory=4.0), []
    for seed in range(30):
        for mode in trained(voyages(traffic, 9, seed)[0]).methods["modes"].modes:
            low, high = speed_interval(mode, 60.0, 0.007)
            held.append(
                low <= np.hypot(*min(MEANS, key=lambda mean: np.hypot(*np.subtract(mean, mode.mean)))) <= high
            )
            assert high - low < 0.35
    assert np.mean(held) >= 0.85


def test_a_new_route_is_put_in_words_and_shows_as_drift(model):
    after = learnt(model, voyages(NEW, 90, 1, LATER)[0])
    said = "\n".join(changes(model, after)["modes"])
    assert re.search(r"mode 3 is new, with \d\d% of steps: steady at 1\d kn, heading south", said)
    assert re.search(r"route 2 is new, with [34]\d% of tracks", said)
    assert min(drift(model, after)["modes"].values()) > 0.25
    assert max(drift(model, model)["modes"].values()) < 1e-6


def test_training_keeps_a_mode_that_step_1_cuts_into_many_pieces():
    assert sizes(trained(voyages(Traffic(), 300, 1, LATER)[0])) == (3, 2)


def test_a_model_from_one_harbour_learns_the_other():
    shared("data/ais")
    start = harbours.trained(harbours.harbour(harbours.NEW_YORK))
    assert harbours.gained(*harbours.surprises(start, harbours.harbour(harbours.VIRGINIA))) > 0.9

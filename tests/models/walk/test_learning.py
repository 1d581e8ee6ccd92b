"""Learning the pulls, the stays and the rest of the walk from the stream."""

import msgpack
import numpy as np
import pytest

from benchmarks.accuracy.quality import WALK_ONLY, scored
from benchmarks.learning import harbours
from benchmarks.learning.voyages import learnt
from benchmarks.learning.walks import CHANGES, STEP, Herd, figures, roam, trained
from tests.needs import shared
from tests.simulated import OVERLAPPING, START, fleet
from wakeline.models.walk.fitting.likelihood import run_smoother
from wakeline.models.walk.learning.evidence import pull_sums
from wakeline.service import Engine, train
from wakeline.service.engine.learner.comparison import changes, drift
from wakeline.service.engine.learning import Evidence
from wakeline.service.engine.profiles import limits_for
from wakeline.service.engine.whole_tracks import whole_tracks
from wakeline.service.engine.wiring import build_annotators
from wakeline.service.offline.annotation import Run

PULLED, STAYING = CHANGES.values()


def annotator(model):
    return next(each for each in build_annotators(model, WALK_ONLY) if each.name == "walk")


@pytest.fixture(scope="module")
def watered():
    return trained(Herd(), roam(Herd(), 3000, 10))


def test_persistence_and_pull_are_learnt_together(watered):
    after = learnt(watered, roam(PULLED[1], 40_000, start=START + 1e7), WALK_ONLY)
    assert after.methods["walk"].each("kappa") == pytest.approx(np.array(PULLED[1].kappa), rel=0.1, abs=0.08)
    assert figures(after)["stay"] == pytest.approx(Herd().stay, rel=0.1)
    said = "\n".join(changes(watered, after)["walk"])
    assert "in travelling, persistence is 1.0, from " in said and "in travelling, the pull of " in said
    far = drift(watered, after)["walk"]
    assert far["directions"] > 0.25 > 0.08 > max(far["speeds"], far["stays"])


def test_strong_pulls_that_vanish_do_not_overshoot():
    strong = Herd(kappa=((0.8, 0.0), (60.0, 20.0)))
    after = learnt(
        trained(strong, roam(strong, 3000, 10)), roam(Herd(), 60_000, start=START + 1e7), WALK_ONLY
    )
    assert after.methods["walk"].each("kappa") == pytest.approx(np.array(Herd().kappa), rel=0.15, abs=0.1)


def test_semi_markov_stays_are_learnt():
    start = trained(STAYING[0], roam(STAYING[0], 2000, 10))
    after = learnt(start, roam(STAYING[1], 30_000, start=START + 1e7), WALK_ONLY)
    assert figures(after)["stay"] == pytest.approx([12, 12], rel=0.1)
    assert figures(after)["spread of stays"] == pytest.approx([np.sqrt(11 + 11**2 / 6)] * 2, rel=0.15)
    assert (
        sum(line.startswith("stays in") and "longer" in line for line in changes(start, after)["walk"]) == 2
    )


def test_the_live_statistics_are_the_batch_smoothers():
    fixes = fleet(1, 600, 3, OVERLAPPING).fixes
    model = train(fixes, settings=WALK_ONLY)
    fixes = fixes.take(np.flatnonzero((np.random.default_rng(0).random(600) > 0.3) | (np.arange(600) < 2)))
    engine, walk = Engine(model, WALK_ONLY, learn=True), annotator(model)
    for rows in np.array_split(np.arange(len(fixes)), 9):
        engine.process(fixes.take(rows))
    sums = Evidence.from_plain(msgpack.unpackb(engine.take_statistics())).methods["walk"].sums
    data, _ = walk._observe(whole_tracks(fixes, limits_for("vessel", 60, WALK_ONLY)).batch.steps)
    smoothed = run_smoother(walk._walk, data)
    assert sums["states"][:, :4] == pytest.approx(smoothed.states @ data.table[:4].T, rel=1e-3, abs=1e-3)
    assert sums["moves"] == pytest.approx(smoothed.moves, rel=1e-3, abs=1e-3)


def test_the_pull_sums_are_the_slope_and_curvature_of_the_likelihood():
    from scipy.special import i0

    rng = np.random.default_rng(0)
    angles, weights, kappa = rng.uniform(-3, 3, (2, 50)), rng.random(50), np.array([1.5, -0.7])
    angles[1, :5] = np.nan

    def likelihood(at):
        pull = np.nansum(at[:, None] * np.exp(1j * angles), axis=0)
        return weights @ (pull.real - np.log(i0(abs(pull))))

    def slope(at):
        return (
            np.array([likelihood(at + nudge) - likelihood(at - nudge) for nudge in 1e-4 * np.eye(2)]) / 2e-4
        )

    (sums,) = pull_sums(kappa[None], angles, weights[None])
    assert sums[-1] - sums[:-1] @ kappa == pytest.approx(slope(kappa))
    bend = np.array([slope(kappa - nudge) - slope(kappa + nudge) for nudge in 1e-3 * np.eye(2)]) / 2e-3
    assert sums[:-1] == pytest.approx(bend, rel=1e-3)


def test_the_intervals_hold_the_truth_and_are_not_idly_wide(watered):
    herd, held = Herd(), []
    for seed in range(6):
        after = learnt(watered, roam(herd, 12_000, seed, start=START + 1e7), WALK_ONLY)
        for k, row in enumerate(annotator(after).describe()["95% intervals"]):
            spans = [row["mean speed"], row["mean stay"], *list(row.values())[-2:]]
            for span, true in zip(
                spans, (herd.length[k] / STEP, herd.stay[k] * STEP, *herd.kappa[k]), strict=True
            ):
                low, high = span.numbers.values()
                held.append(low <= true <= high)
                assert high - low < 0.3 * max(true, 1.0)
    assert np.mean(held) >= 0.9


def test_another_harbour_is_learnt_in_other_roles_and_as_many_stops_are_caught():
    shared("data/ais")
    start = train(harbours.harbour(harbours.VIRGINIA), 60, "vessel", settings=WALK_ONLY)
    fixes, run = harbours.harbour(harbours.NEW_YORK), Run(start, WALK_ONLY, learn=True)
    alerts = run.process(fixes).alerts
    frozen = harbours.stops_caught(start, harbours.NEW_YORK, learn=False)
    learning = scored("score_alerts.py", harbours.path(harbours.NEW_YORK), alerts, {"state_change"})
    models = start, train(fixes, 60, "vessel", settings=WALK_ONLY), run.engine.model
    assert harbours.gained(*(harbours.walk_surprise(model, fixes) for model in models)) > 0.9
    assert learning["caught"] >= frozen["caught"] and learning["false_per_quiet_day"] < 0.1

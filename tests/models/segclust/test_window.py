import numpy as np
import pytest

from tests.models.segclust import naive
from wakeline.kernels.rows import FIX, PAST_STEP, STEP
from wakeline.kernels.segclust import phase_watch as phases
from wakeline.kernels.segclust.range_watch import _evidence
from wakeline.kernels.segclust.window_search import SECOND, accumulate, best_cut, partition, scratch
from wakeline.kernels.tracks.window import blank_ring


@pytest.mark.parametrize("seed", range(8))
def test_the_window_search_equals_trying_every_segmentation(seed):
    rng = np.random.default_rng(seed)
    size, min_length, price = 12 + seed, 2 + seed % 2, (0.5, 6.0)[seed // 4]
    signals = rng.normal(np.repeat(rng.normal(0, 4, (2, 5)), 4, axis=1), 2)[:, :size]
    work, bounds = scratch()
    work[: SECOND + 1, :size] = signals
    accumulate(work, size)

    def score(start, end):
        return -(end - start) * np.log1p(signals[:, start:end].var(axis=1)).sum() - price

    best = [naive.best_bounds(score, size, count, min_length) for count in range(1, size // min_length + 1)]
    segments = partition(work, size, min_length, price, bounds)
    assert tuple(bounds[: segments + 1]) == max(best)[1]
    assert best_cut(work, size, min_length) == (pytest.approx(best[1][0] - best[0][0] + price), best[1][1][1])


@pytest.mark.parametrize("seed", range(3))
def test_live_breaks_equal_those_of_a_twin_that_skips_nothing(seed):
    rng, number = np.random.default_rng(seed), np.arange(240)
    speeds = np.repeat(rng.choice([0.02, 1.0, 3.0, 6.0], 12), 20) * rng.gamma(30, 1 / 30, 240)
    turns = rng.normal(0, np.repeat(rng.choice([0.05, 1.0], 8), 30))
    fixes, steps = np.zeros(240, FIX), np.zeros(240, STEP)
    fixes["step"] = steps["number"] = number
    steps["time"], steps["speed"], steps["turn"] = number + 1, speeds, turns
    breaks, rules = np.zeros(240, phases.BREAK), np.array([(0.25, 20.0, 3, 40)], phases.RULES)
    count = phases.advance_phases(
        (fixes, steps, blank_ring(1)),
        np.zeros(1, phases.PHASE),
        rules,
        np.zeros(1, phases.CLUSTER),
        (*scratch(), np.zeros(40, PAST_STEP)),
        np.zeros((2, 240), np.int32),
        breaks,
    )
    pace = np.log1p(0.12 * speeds / 0.25) / 0.12
    bend = np.minimum(abs(turns), np.pi / 2) / 0.4 * speeds**2 / (speeds**2 + 0.5**2)
    assert count >= 5
    assert breaks[["fix", "time"]][:count].tolist() == naive.live_breaks(
        np.c_[pace, bend], 3, 20, 40, number % 8 == 0
    )


def test_the_evidence_for_a_shift_is_that_of_two_regressions():
    days = np.random.default_rng(0).normal(0, 3, (30, 2)).cumsum(axis=0) + 40 * (np.arange(30) >= 16)[:, None]
    work, _ = scratch()
    work[: SECOND + 1, :30] = days.T
    accumulate(work, 30)

    def residuals(groups):
        design = np.c_[days[:-1].ravel(), np.kron(groups[:, None] == np.unique(groups), np.eye(2))]
        return np.linalg.lstsq(design, days[1:].ravel())[1][0] + 30

    ratio = residuals(np.zeros(29)) / residuals(np.digitize(np.arange(1, 30), [15, 18]))
    assert _evidence(work, 15, 17, 30) == pytest.approx(2 * 26 * np.log(ratio))

import numpy as np
import pytest

from tests.segclust import naive
from wakeline.kernels.segment_window import SECOND, accumulate, best_cut, partition, scratch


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

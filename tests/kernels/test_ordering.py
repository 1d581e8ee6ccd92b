import numpy as np

from wakeline.kernels.ordering import count_below, sort_few


def test_both_agree_with_numpy():
    random = np.random.default_rng(0)
    for size in range(20):
        values = random.integers(0, 8, size).astype(float)
        expected = np.sort(values)
        sort_few(values)
        assert values.tolist() == expected.tolist()
        for value in np.arange(-1, 9, 0.5):
            assert count_below(values, value) == np.searchsorted(expected, value)

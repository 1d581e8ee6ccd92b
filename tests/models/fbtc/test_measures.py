import numpy as np
import pytest

from tests.models.fbtc.reference import curves, table
from wakeline.models import measures


def naive(y, t, middle):
    def mean(f):
        return np.trapezoid(f, t) / (t[-1] - t[0])

    def deviation(f):
        return np.sqrt(mean((f - mean(f)) ** 2))

    span, slope = t[-1] - t[0], mean((t - mean(t)) * (y - mean(y))) / deviation(t) ** 2
    line, first = mean(y) + slope * (t - mean(t)), np.gradient(y, t)
    second = np.gradient(first, t)
    return [
        *(y.max(), y.min(), np.ptp(y), mean(y), deviation(y), slope, mean(y) - slope * mean(t)),
        *(deviation(line) ** 2 / deviation(y) ** 2, np.count_nonzero(np.diff(np.sign(y - line))) / span),
        *((y[-1] - y[0]) / span, y[-1] - 2 * y[middle] + y[0], np.abs(np.diff(y)).sum() / span),
        *(mean(np.sign(y - mean(y))), first.max(), first.min(), deviation(first)),
        *((first[-1] - first[0]) / span, second.max(), second.min(), deviation(second)),
    ]


@pytest.mark.parametrize("seed", range(10))
def test_measures_equal_their_definitions(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(3, 40)
    y, t, middle = rng.normal(size=size), np.cumsum(rng.uniform(0.1, 2, size)), rng.integers(1, size - 1)
    np.testing.assert_allclose(measures(y, t, t[middle]), naive(y, t, middle), rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("name", ["pkg_trajdata", "sim_curves", "sim_edge"])
def test_measures_equal_the_packages(name):
    expected = table(f"{name}_measures")
    found = measures(*curves(name))[expected["id"].to_numpy() - 1]
    np.testing.assert_allclose(found, expected.drop("id", "mid_index").to_numpy(), rtol=0, atol=1e-9)


def test_epoch_times_change_only_the_intercept():
    y, t = np.random.default_rng(0).normal(size=20), np.arange(20.0) ** 2
    np.testing.assert_allclose(np.delete(measures(y, t + 1.7e9), 6), np.delete(measures(y, t), 6), rtol=1e-12)


def test_rounding_makes_no_crossings_or_spikes():
    t = np.array([0.0, 0.3, 0.7, 1.1, 2.3, 2.9])
    assert measures(np.full(6, 0.1), t)[[4, 7, 8, 12]].tolist() == [0, 1, 0, 0]
    assert measures(0.1 + 0.7 * t, t)[8] == 0


def test_missing_points_and_their_order_do_not_matter():
    assert (measures([1, np.nan, 0, 3], [4, 3, 0, 2]) == measures([0, 3, 1], [0, 2, 4])).all()


@pytest.mark.parametrize(
    ("values", "times", "cause"),
    [
        ([1, 2], [0, 1], "too few points"),
        ([], [], "too few points"),
        ([1, 2, 3], [0, 1], "3 values but 2 times"),
        ([1, 2, 3], [0, 1, 1], "time 1 twice"),
        ([1, np.inf, 3], [0, 1, 2], "infinite"),
        (["a", "b", "c"], [0, 1, 2], "not numbers"),
        (np.ones((2, 3, 4)), [0, 1, 2], "shape"),
        (5.0, [0], "expected a sequence"),
    ],
)
def test_bad_curves_are_refused_with_the_cause(values, times, cause):
    with pytest.raises(ValueError, match=cause):
        measures(values, times)

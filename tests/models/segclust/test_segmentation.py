import numpy as np
import pytest

from tests.models.segclust import naive, reference
from wakeline.models import segment, simulate_home_ranges


def three_phases(seed=0):
    rng = np.random.default_rng(seed)
    return np.concatenate([rng.normal(0, 1, (60, 2)), rng.normal(8, 1, (40, 2)), rng.normal(-30, 4, (50, 2))])


@pytest.mark.parametrize("seed", range(6))
def test_it_equals_trying_every_segmentation(seed):
    rng = np.random.default_rng(seed)
    X, min_length, min_sd = rng.normal(size=(17, 1 + seed % 3)), 2 + seed % 2, (1e-4, 0.7)[seed // 3]
    found = segment(X, min_length, 4, min_sd=min_sd)
    for count in range(1, 5):
        best, bounds = naive.best_bounds(
            lambda a, b: naive.gaussian_score(X[a:b], min_sd), 17, count, min_length
        )
        assert found.log_likelihoods[count - 1] == pytest.approx(best, abs=1e-8)
        assert tuple(found.breaks_for(count)) == bounds[1:-1]


@pytest.mark.parametrize("name", reference.NAMES)
def test_it_gives_the_packages_breaks_and_choice(name):
    X, expected = reference.series(name), reference.answer(name, "segmentation")
    if expected["settings"]["scale_variable"]:
        X = X / X.std(axis=0, ddof=1)
    found = segment(X, expected["lmin_effective"], expected["Kmax_effective"])
    assert found.n_segments == expected["chosen_K"]
    np.testing.assert_allclose(found.log_likelihoods, expected["gaussian_loglik"], atol=1e-7)
    for count, ends in enumerate(expected["segment_ends"], 1):
        assert found.breaks_for(count).tolist() == ends[:-1]


@pytest.mark.parametrize("phases", [{}, {"centres": [(0, 0)] * 3, "turn_sds": [0.5, 0.7, 0.5]}])
def test_it_finds_the_papers_three_home_ranges(phases):
    counts = [segment(simulate_home_ranges(**phases, seed=seed)[0], 45).n_segments for seed in range(12)]
    assert counts.count(3) >= 10


def test_it_describes_each_segment():
    X = three_phases()
    found = segment(X, 10)
    assert found.breaks.tolist() == [60, 100]
    assert np.bincount(found.labels).tolist() == [60, 40, 50]
    np.testing.assert_allclose(found.means[1], X[60:100].mean(axis=0))
    np.testing.assert_allclose(found.sds[2], X[100:].std(axis=0))


@pytest.mark.parametrize(("scale", "offset"), [(1, 7e6), (0.01, 1e9), (1e-12, 0), (1e12, 0)])
def test_offsets_and_units_move_no_break(scale, offset):
    X = three_phases()
    assert (
        segment(X * scale + offset, 10, 8).breaks_for(6).tolist() == segment(X, 10, 8).breaks_for(6).tolist()
    )


def test_small_ranges_far_apart_keep_their_precision():
    X = np.random.default_rng(0).normal(0, 0.01, 90) + np.repeat([0, 9e6, 9e6 + 0.1], 30)
    found = segment(X, 5, n_segments=3, min_sd=1e-4)
    assert found.breaks.tolist() == [30, 60]
    expected = sum(naive.gaussian_score(part, 1e-4) for part in np.split(X, 3))
    assert found.log_likelihoods[2] == pytest.approx(expected, abs=1e-3)


def test_constant_runs_and_columns_get_sound_answers():
    moving = np.random.default_rng(0).normal(4, 0.3, 50)
    assert segment(np.r_[np.zeros(50), moving], 5).breaks.tolist() == [50]
    assert segment(np.r_[np.zeros(50), moving.round(1)], 5).breaks.tolist() == [50]
    assert segment(np.repeat([0, 1, 0], 20), 5).breaks.tolist() == [20, 40]
    assert segment(np.c_[three_phases(), np.ones(150)], 10).breaks.tolist() == [60, 100]
    still = segment(np.ones((80, 2)), 5)
    assert still.n_segments == 1 and np.isfinite(still.log_likelihoods).all()


def test_noise_is_one_segment():
    assert {
        segment(np.random.default_rng(seed).normal(size=(200, 2)), 10).n_segments for seed in range(20)
    } == {1}


def test_missing_values_make_no_break():
    X = three_phases()
    X[10:25, 0] = X[27:40, 0] = X[70:75] = X[100:, 1] = np.nan
    found = segment(X, 10)
    assert found.breaks.tolist() == [60, 100]
    assert np.isnan(found.means[2, 1]) and np.isfinite(found.log_likelihoods).all()


@pytest.mark.parametrize(("rows", "breaks"), [(100, [60]), (69, [])])
def test_a_series_with_room_for_two_segments_or_one(rows, breaks):
    assert segment(three_phases()[:rows], 35).breaks.tolist() == breaks


@pytest.mark.parametrize(
    ("X", "arguments", "cause"),
    [
        (np.zeros((3, 2)), {}, "3 rows .* too few"),
        (np.zeros((0, 2)), {}, "0 rows"),
        (np.zeros((20, 2, 2)), {}, "shape"),
        (np.zeros((20, 0)), {}, "shape"),
        ([["a"]] * 20, {}, "real numbers"),
        ([np.inf] * 20, {}, "infinite"),
        ([[1, np.nan]] * 20, {}, "column 1"),
        (np.zeros(20), {"min_length": 1}, "min_length must be at least 2"),
        (np.zeros(20), {"min_length": 2.5}, "whole number"),
        (np.zeros(20), {"n_segments": 5}, "too few for n_segments=5"),
        (np.zeros(20), {"n_segments": 3, "max_segments": 2}, "more than max_segments"),
        (np.zeros(20), {"min_sd": 0}, "positive"),
        (np.zeros(20), {"min_sd": (1, 2)}, "one for each"),
    ],
)
def test_bad_input_names_its_cause(X, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        segment(X, **{"min_length": 5} | arguments)

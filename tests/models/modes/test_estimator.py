import numpy as np
import pytest

from tests.models.modes.simulated import matched, paper_design, random_design, simulate
from wakeline.models import MovementModes

DESIGN = paper_design()


@pytest.fixture(scope="module")
def small():
    return simulate(DESIGN, tracks=6)


def test_the_papers_simulation_is_recovered():
    truth = simulate(DESIGN)
    model = MovementModes().fit(*truth.data)
    right, names = matched(truth.mode, model.labels_)
    assert right >= 0.995
    assert matched(truth.route, model.clusters_)[0] == 1
    assert (np.diff(model.elbo_trace_) >= 0).all()
    np.testing.assert_allclose(model.mean_[names], DESIGN.mean, atol=0.05)
    np.testing.assert_allclose(model.recall_[names], DESIGN.recall, atol=1e-3)
    np.testing.assert_allclose(model.diffusion_[names], DESIGN.diffusion, atol=3e-3)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_other_scales_leave_no_spare_mode_or_route(seed):
    design = random_design(seed)
    truth = simulate(design, tracks=20, seed=seed)
    model = MovementModes(min_duration=10 * design.interval).fit(*truth.data)
    assert model.weights_.shape == (2, 3)
    assert matched(truth.mode, model.labels_)[0] >= 0.99


def test_measurement_noise_is_found_and_splits_no_mode(small):
    noisy = small.velocity + np.random.default_rng(0).normal(0, 0.2, small.velocity.shape)
    model = MovementModes().fit(noisy, small.time, small.track)
    np.testing.assert_allclose(model.noise_, [0.2] * 3, rtol=0.25)


def test_step_two_can_be_run_once_as_in_the_paper(small):
    model = MovementModes(max_modes=3, iterate=False).fit(*small.data)
    assert not model.iterated_
    assert matched(small.mode, model.labels_)[0] >= 0.98


def test_order_repeats_and_missing_rows_change_nothing(small):
    rows = np.random.default_rng(0).permutation(np.r_[np.arange(len(small.time)), 5, 6])
    velocity = np.vstack([small.velocity[rows], [np.nan, 0]])
    shuffled = MovementModes().fit(
        velocity, np.r_[small.time[rows], 1], np.r_[small.track[rows], 0].astype(str)
    )
    assert (shuffled.labels_ == np.r_[MovementModes().fit(*small.data).labels_[rows], -1]).all()


def test_a_wild_row_does_not_spoil_its_mode(small):
    velocity = small.velocity.copy()
    velocity[100] = 1e4
    model = MovementModes().fit(velocity, small.time, small.track)
    assert matched(small.mode, model.labels_)[0] >= 0.99
    assert model.covariance_.max() < 1


def test_partial_fit_keeps_numbers_and_adds_a_new_mode_and_route():
    first = simulate(DESIGN._replace(routes=[[1, 0]]), tracks=8)
    model = MovementModes().partial_fit(*first.data)
    means, later = model.mean_.copy(), simulate(DESIGN, tracks=12, seed=1)
    model.partial_fit(*later.data)
    np.testing.assert_allclose(model.mean_, [*means, DESIGN.mean[2]], atol=0.15)
    assert matched(later.mode, model.labels_)[0] >= 0.995
    assert (model.clusters_ == later.route).all()
    assert (model.predict(*later.data) == model.labels_).all()
    assert model.partial_fit([DESIGN.mean[2]] * 2, [0, 60]).labels_.tolist() == [2, 2]


def test_constant_columns_get_sound_answers():
    time = 60.0 * np.arange(400)
    still = MovementModes().fit(np.full((400, 2), 3.0), time)
    np.testing.assert_allclose(still.mean_, [[3, 3]], atol=1e-3)
    along = np.repeat([0.0, 5.0], 200) + np.random.default_rng(0).normal(0, 0.2, 400)
    model = MovementModes().fit(np.column_stack([along, np.zeros(400)]), time)
    assert matched(np.repeat([0, 1], 200), model.labels_)[0] == 1
    assert np.isfinite([model.recall_, model.diffusion_]).all()


def test_a_min_duration_that_nothing_reaches_is_reported(small):
    with pytest.warns(UserWarning, match="min_duration"):
        assert len(MovementModes(min_duration=1e9).fit(*small.data).mean_) == 3


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ((np.ones((5, 2)), np.arange(5)), "too few rows"),
        ((np.ones((50, 2)), np.zeros(50)), "too few rows"),
        ((np.ones((50, 3)), np.arange(50)), "shape"),
        ((np.ones((50, 2)), np.arange(49)), "time has shape"),
        ((np.full((50, 2), np.nan), np.arange(50)), "NaN"),
        ((np.full((50, 2), np.inf), np.arange(50)), "infinite"),
        ((np.ones((50, 2)), np.arange(50), [None, 1] * 25), "track ids"),
    ],
)
def test_bad_input_is_refused_with_the_cause(data, cause):
    with pytest.raises(ValueError, match=cause):
        MovementModes().fit(*data)

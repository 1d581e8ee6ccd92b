import numpy as np
import pytest
from scipy.stats import multivariate_normal

from tests.models.embc import reference
from wakeline.models import EMbC


def corners(variables=2, each=80, seed=0, sd=1.0):
    truth = np.repeat(np.arange(1 << variables), each)
    bits = (truth[:, None] >> np.arange(variables)[::-1]) & 1
    return np.random.default_rng(seed).normal(8.0 * bits, sd), truth


@pytest.mark.parametrize("name", reference.NAMES)
def test_it_equals_the_package(name):
    X, reliability, output, result = reference.case(name)
    model = EMbC(result["min_sd"]).fit(X, reliability)
    kept = output["label"] <= len(model.names_)
    np.testing.assert_array_equal(model.unreliable_, ~kept)
    for ours, column in (
        (model.labels_, "label"),
        (model.smooth(), "label_smth"),
        (model.smooth(0.5), "label_smth_dlta05"),
    ):
        np.testing.assert_array_equal(ours[kept] + 1, output[column][kept])
    np.testing.assert_allclose(model.probs_[:, 0], output["w1"], atol=1e-9)
    np.testing.assert_allclose(model.covariances_, result["covariances"], atol=1e-9)
    np.testing.assert_allclose(model.log_likelihoods_ / len(X), result["mean_loglik_trace"])
    np.testing.assert_allclose(
        model.delimiters_[0], np.array(result["region_max"])[: len(model.names_) // 2, 0]
    )


@pytest.mark.parametrize("variables", range(1, 7))
def test_the_first_variable_is_the_high_bit(variables):
    X, truth = corners(variables, each=40)
    model = EMbC().fit(X)
    assert np.mean(model.labels_ == truth) > 0.99
    assert model.delimiters_.shape == (variables, 2 ** (variables - 1))
    assert ((model.delimiters_ > 0) & (model.delimiters_ < 8)).all()


def test_a_fit_is_a_fixed_point_of_the_papers_equations():
    X, _ = corners(sd=2.0)
    trust = np.random.default_rng(1).uniform(0.1, 1, X.shape)
    model = EMbC().fit(X, trust)
    weights = model.probs_[:, 0]
    inside = (model.delimiters_[:, 0] >= X).all(axis=1)
    mean = np.average(X, axis=0, weights=trust * (weights * inside)[:, None])
    across = np.average((X - mean).prod(axis=1), weights=np.hypot(*trust.T) * weights)
    np.testing.assert_allclose(model.means_[0], mean, atol=0.02)
    assert model.covariances_[0, 0, 1] == pytest.approx(across, abs=0.03)


def test_missing_values_are_integrated_out():
    X, truth = corners(sd=1.5)
    X[::7, 1] = X[3] = np.nan
    model = EMbC().fit(X)
    assert model.labels_[3] == -1 and np.isnan(model.probs_[3]).all()
    whole = ~np.isnan(X).any(axis=1)
    assert np.mean(model.labels_[whole] == truth[whole]) > 0.98
    np.testing.assert_array_equal(model.predict(X), model.labels_)
    for row, kept in (([4.0, np.nan], 1), ([4.0, 3.0], 2)):
        parts = zip(model.means_[:, :kept], model.covariances_[:, :kept, :kept], strict=True)
        expected = model.priors_ * [multivariate_normal(*part).pdf(row[:kept]) for part in parts]
        np.testing.assert_allclose(model.predict_proba([row])[0], expected / expected.sum(), atol=0.01)


def test_offsets_and_units_change_no_label():
    X, truth = corners()
    np.testing.assert_array_equal(EMbC().fit(X * (1e-9, 1e3) + (0, 7e6)).labels_, truth)


def test_floors_hold():
    X, _ = corners(sd=0.01)
    np.testing.assert_allclose(EMbC((0.5, 2)).fit(X).covariances_, [np.diag([0.25, 4])] * 4)


def test_degenerate_columns_get_labels():
    X, truth = corners(1)
    assert not EMbC().fit(np.zeros((30, 2))).labels_.any()
    flat = EMbC().fit(np.c_[X, np.ones(len(X))])
    np.testing.assert_array_equal(flat.labels_, 2 * truth)
    assert flat.priors_[[1, 3]].tolist() == [0, 0] and np.isnan(flat.means_[[1, 3]]).all()
    twins = EMbC().fit(np.c_[X, X])
    assert np.isfinite(twins.probs_).all() and np.mean(twins.labels_ // 2 == truth) > 0.95


@pytest.mark.parametrize("seed", range(25))
def test_awkward_small_samples_end_in_probabilities(seed):
    rng = np.random.default_rng(seed)
    X = rng.exponential(size=(rng.integers(8, 40), 1 + seed % 3)).round(seed % 2)
    X[1:][rng.random(X[1:].shape) < 0.1] = np.nan
    model = EMbC(0.01, max_iterations=2000).fit(X, rng.uniform(0.01, 1, len(X)))
    np.testing.assert_allclose(model.probs_[model.labels_ >= 0].sum(axis=1), 1)
    assert np.isfinite(model.log_likelihood_)


def test_cycles_are_caught_and_the_limit_warns():
    samples = (np.random.default_rng(seed).normal(size=(60, 2)) for seed in range(40))
    assert "cycle" in (EMbC(max_iterations=2000).fit(X).status_ for X in samples)
    with pytest.warns(RuntimeWarning, match="not settled after 2"):
        assert EMbC(max_iterations=2).fit(corners()[0]).status_ == "limit"


def test_a_warm_start_is_quicker_and_keeps_the_meanings():
    X = np.concatenate([corners(each=400)[0], corners(each=2000, seed=1)[0][:2000]])
    cold = EMbC().fit(X)
    warm = EMbC(warm_start=True).fit(X[::2]).fit(X)
    assert np.mean(warm.labels_ == cold.labels_) > 0.999
    assert warm.n_iterations_ < cold.n_iterations_
    assert set(warm.fit(X[800:1600]).labels_) == {2, 3}
    assert set(warm.fit(X).labels_) == {0, 1, 2, 3}


def test_smoothing_and_bursts_stay_within_tracks():
    X, _ = corners(1, each=5, sd=0.5)
    X = X[[0, 1, 5, 2, 3, 6, 4, 7, 8, 9]]
    assert EMbC(2).fit(X).smooth().tolist()[:5] == [0, 0, 0, 0, 0]
    pooled = EMbC(2).fit(X, tracks=list("aaabbbbbcc"))
    assert pooled.smooth().tolist()[:4] == [0, 0, 1, 0]
    assert pooled.smooth(0).tolist() == pooled.labels_.tolist()
    assert pooled.bursts().tolist() == [
        [0, 2, 0],
        [2, 3, 1],
        [3, 5, 0],
        [5, 6, 1],
        [6, 7, 0],
        [7, 8, 1],
        [8, 10, 1],
    ]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"X": np.zeros((3, 2))}, "3 rows, too few"),
        ({"X": np.zeros((200, 7))}, "7 variables"),
        ({"X": np.zeros((9, 2, 2))}, "shape"),
        ({"X": [[1, np.nan]] * 9}, "column 1"),
        ({"reliability": np.ones(8)}, "shape"),
        ({"reliability": np.full(9, 2)}, "between 0 and 1"),
        ({"reliability": np.zeros(9)}, "0 for every value"),
        ({"tracks": list("aaabbbaaa")}, "adjacent"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        EMbC().fit(**{"X": np.zeros((9, 2))} | arguments)


def test_new_rows_need_a_matching_fit():
    with pytest.raises(ValueError, match="not fitted"):
        EMbC().predict([[1, 2]])
    with pytest.raises(ValueError, match="the fit had 2"):
        EMbC().fit(corners()[0]).predict([[1, 2, 3]])

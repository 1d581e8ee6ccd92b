from itertools import pairwise

import numpy as np
import pytest

from tests.models.segclust import naive, reference
from wakeline.models import segment_cluster, simulate_foraging, track_signals


def alternating(rows=30):
    return np.random.default_rng(0).normal(np.repeat([6, 0, 6, 0], rows)[:, None], 1, (4 * rows, 2))


@pytest.mark.parametrize("seed", range(4))
def test_its_breaks_are_the_best_for_its_clusters(seed):
    X = np.random.default_rng(seed).normal(size=(20, 2))
    X[seed, 0] = np.nan
    found = segment_cluster(X, 3, 2, n_segments=4)

    def score(start, end):
        return naive.mixture_score(X[start:end], found.proportions, found.means, found.sds)

    own = sum(score(*pair) for pair in pairwise([0, *found.breaks, 20]))
    assert found.log_likelihood == pytest.approx(own, abs=1e-8)
    assert own == pytest.approx(naive.best_bounds(score, 20, 4, 3)[0], abs=1e-3)


@pytest.mark.parametrize("name", reference.NAMES[:4])
def test_it_labels_modes_at_least_as_well_as_the_package(name):
    expected, truth = reference.answer(name, "segclust"), reference.true_states(name)
    found = segment_cluster(
        reference.series(name),
        expected["lmin_effective"],
        expected["settings"]["ncluster"],
        expected["Kmax_effective"],
    )
    theirs = reference.table(name, "segclust_labels")["cluster"].astype(int) - 1
    assert found.n_clusters == truth.max() + 1
    assert naive.agreement(found.labels, truth) >= naive.agreement(theirs, truth)


def test_it_reaches_the_packages_likelihoods():
    X, expected = reference.series("sim_n300"), reference.answer("sim_n300", "segclust")
    found = segment_cluster((X - expected["centre"]) / expected["scale"], 10, max_segments=15)
    for fit in expected["fits"]:
        assert found.log_likelihoods[fit["ncluster"], fit["K"]] > fit["recomputed_mixture_loglik"] - 0.5
    assert found.bic[2, 6] == pytest.approx(next(f["bic"] for f in expected["fits"] if f["K"] == 6), abs=0.01)


def test_it_labels_the_papers_foraging():
    scores = []
    for seed in range(5):
        positions, truth = simulate_foraging(0.2, seed=seed)
        signals = track_signals(*positions.T)
        found = segment_cluster(np.c_[signals.smoothed_speed, abs(signals.spatial_turn)], 10, 3)
        scores.append(np.mean(found.labels == truth))
    assert np.median(scores) > 0.9


def test_clusters_are_ordered_and_in_the_units_given():
    found = segment_cluster(alternating() * (1, 1000) + 5e6, 10)
    assert found.breaks.tolist() == [30, 60, 90]
    assert found.labels[::30].tolist() == [1, 0, 1, 0]
    np.testing.assert_allclose((found.means - 5e6) / (1, 1000), [[0, 0], [6, 6]], atol=0.4)
    np.testing.assert_allclose(found.sds / (1, 1000), 1, atol=0.25)


def test_a_given_number_of_segments_is_kept():
    found = segment_cluster(alternating(), 10, n_segments=3, max_segments=8)
    assert found.n_segments == 3 and len(found.breaks) == 2


def test_constant_runs_get_a_cluster():
    X = alternating()
    X[30:60] = X[90:] = 0
    assert segment_cluster(X, 10).labels[::30].tolist() == [1, 0, 1, 0]
    still = segment_cluster(np.zeros((60, 2)), 10)
    assert not still.labels.any() and np.isfinite(still.log_likelihood)
    assert segment_cluster(np.zeros((60, 2)), 10, (1, 2)).n_segments == 1


@pytest.mark.parametrize(
    ("n_clusters", "cause"), [((), "empty"), (0, "at least 1"), (2.5, "whole number"), (5, "5 clusters need")]
)
def test_bad_numbers_of_clusters_are_named(n_clusters, cause):
    with pytest.raises(ValueError, match=cause):
        segment_cluster(alternating(10), 10, n_clusters)

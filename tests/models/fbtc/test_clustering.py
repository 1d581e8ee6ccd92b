import numpy as np
import pytest

from tests.models.fbtc.reference import curves, table
from tests.models.fbtc.simulated import shapes
from tests.models.modes.simulated import matched
from tests.models.modes.voyages import START, fleet, sail, steady
from wakeline.models import FBTC
from wakeline.models.fbtc import spectral
from wakeline.models.registry import annotators
from wakeline.service import annotate, train
from wakeline.service.config.engine_settings import EngineSettings


@pytest.mark.parametrize("fuzzy", [False, True])
def test_the_packages_curves_are_grouped_rightly(fuzzy):
    truth = np.unique(table("pkg_trajdata_clusters")["true_group"], return_inverse=True)[1]
    model = FBTC(4, fuzzy).fit(*curves("pkg_trajdata"))
    assert model.labels_[-1] == -1  # it has two points
    assert matched(truth, model.labels_[:-1])[0] >= 0.95
    np.testing.assert_allclose(model.memberships_[:-1].sum(axis=1), 1)
    assert (model.memberships_[:-1].max(axis=1) < 0.9).any() == fuzzy


def test_the_sparse_embedding_equals_a_dense_one():
    points = np.random.default_rng(0).normal(size=(450, 3)) * [4, 2, 1]
    nearest = ((points[:, None] - points) ** 2).sum(axis=2).argsort(axis=1)[:, 1:9]
    graph = np.zeros((450, 450))
    np.put_along_axis(graph, nearest, 0.5, axis=1)
    graph = graph + graph.T
    vectors = np.linalg.eigh(graph / np.sqrt(np.outer(graph.sum(0), graph.sum(0))))[1][:, -3:]
    expected = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    found = spectral.embed(points, 3, np.random.default_rng(0))
    np.testing.assert_allclose(found @ found.T, expected @ expected.T, atol=1e-3)


def test_new_curves_join_their_kind_whatever_the_units():
    (values, times, kinds), (new_values, new_times, new_kinds) = shapes(120), shapes(40, seed=1)
    model = FBTC(4).fit(values, times)
    right, names = matched(kinds, model.labels_)
    assert right == 1
    assert (model.predict(new_values, new_times) == names[new_kinds]).all()
    rescaled = FBTC(4).fit([1e3 * y for y in values], [60 * t + 1.7e9 for t in times])
    assert matched(kinds, rescaled.labels_)[0] == 1


def test_more_separate_groups_than_clusters_are_kept_whole():
    values, times, kinds = shapes(120)
    labels = FBTC(2).fit(values, times).labels_
    assert set(labels) == {0, 1}
    assert all(len(set(labels[kinds == kind])) == 1 for kind in range(4))


def test_centring_ignores_height_and_capping_tames_an_outlier():
    values, times, kinds = shapes(120)
    raised = [y + 1000 * (n % 3) for n, y in enumerate(values)]
    assert matched(kinds, FBTC(4, center=True).fit(raised, times).labels_)[0] == 1
    values[0] = values[0] * 1e6
    assert matched(kinds[1:], FBTC(4, cap=3).fit(values, times).labels_[1:])[0] == 1


def test_repeated_curves_share_a_label():
    labels = FBTC(2).fit([[0, 0, 0]] * 30 + [[0, 1, 2]] * 20, [0, 1, 2]).labels_
    assert labels.tolist() == [0] * 30 + [1] * 20


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: FBTC(3).fit([[0, 1, 2]] * 2), "too few curves"),
        (lambda: FBTC(3).fit([[1, 1, 1]] * 9), "differ"),
        (lambda: FBTC(3).fit([]), "at least one curve"),
        (lambda: FBTC(2).fit([[0, 1, 2]] * 4, [[0, 1, 2]] * 3), "4 curves of values but 3"),
        (lambda: FBTC(0), "n_clusters"),
        (lambda: FBTC(select=[21]), "select"),
        (lambda: FBTC().predict([[0, 1, 2]]), "not been fitted"),
    ],
)
def test_bad_input_is_refused_with_the_cause(attempt, cause):
    with pytest.raises(ValueError, match=cause):
        attempt()


def test_live_patterns_tell_moored_steady_and_shuttling_ships_apart():
    shuttle = np.vstack([steady(8, 0, 5), steady(0, 0, 4)] * 30)
    plans = [steady(0, 0, 270), steady(6, 90, 270), shuttle]
    fixes = fleet(sail(f"{n % 3} {n}", plans[n % 3], noise=1.0, seed=n) for n in range(18))
    settings = EngineSettings(off=tuple(set(annotators()) - {"fbtc"}), methods={"fbtc": {"clusters": 2}})
    model = train(fixes, 60, "vessel", settings=settings)
    states = annotate(fixes, model, settings).states
    patterns, kinds = states.values["pattern"], np.array([int(track[0]) for track in states.track])
    assert (patterns[states.time < START + 600] == -1).all()
    late = states.time > START + 2400
    assert (patterns[late] == np.array([0, 2, 1])[kinds[late]]).all()
    returning = fleet([sail("a", plans[1]), sail("a", plans[0][:300], start=START + 86_400)])
    assert (annotate(returning, model, settings).states.values["pattern"][-5:] == -1).all()

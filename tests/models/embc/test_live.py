from itertools import pairwise

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.optimize import brentq
from scipy.stats import multivariate_normal, norm

from tests.models.segclust.running import run, run_in_pieces, trained
from tests.models.segclust.simulated import as_fixes, mixed_fleet, sail, with_noise
from wakeline.kernels.embc import embc_labels
from wakeline.kernels.rows import PAST_STEP
from wakeline.models.embc.live import EmbcParameters
from wakeline.service import load_model

VESSEL = load_model("vessel")
NAMES = ("LL", "LH", "HL", "HH")


def four_behaviours(steps, seed, slow=1.0, fast=6.0):
    """Speeds, signed turns and the true labels."""
    rng = np.random.default_rng(seed)
    truth = rng.integers(0, 4, steps)
    speeds = rng.normal(np.where(truth >= 2, fast, slow), np.where(truth >= 2, 0.6, 0.2))
    return speeds, rng.normal(np.where(truth % 2, 1.8, 0.25), 0.1 + 0.2 * (truth % 2)), truth


@pytest.fixture(scope="module")
def model():
    return trained("embc", as_fixes(sail(*four_behaviours(2000, 0)[:2]), 60), "vessel", 60)


def labels_and_probs(model, fixes, **options):
    records = run("embc", model, fixes, **options).states.records()
    return [state["embc"] for state in records], [state["embc_probs"] for state in records]


def weights(priors, means, covariances, speed, turn):
    densities = [
        norm(mean[0], covariance[0][0] ** 0.5).pdf(speed)
        if np.isnan(turn)
        else multivariate_normal(mean, covariance).pdf([speed, turn])
        for mean, covariance in zip(means, covariances, strict=True)
    ]
    return np.multiply(priors, densities) / np.dot(priors, densities)


def test_steps_get_their_true_labels(model):
    speeds, turns, truth = four_behaviours(400, 1)
    labels, _ = labels_and_probs(model, as_fixes(sail(speeds, turns), 60))
    assert labels[0] is None
    assert np.mean(np.array(labels[2:]) == np.array(NAMES)[truth[2:]]) > 0.98


def test_probabilities_are_the_posterior_and_an_unknown_turn_is_integrated_out(model):
    _, probs = labels_and_probs(model, as_fixes(sail(np.array([0, 2.2, 2.2]), np.array([0, 0, 0.6])), 60))
    fit = model.methods["embc"]
    for found, turn in zip(probs[1:], (np.nan, 0.6), strict=True):
        expected = weights(fit.priors, fit.means, fit.covariances, 2.2, turn)
        np.testing.assert_allclose([found[name] for name in NAMES], expected, atol=2e-3)


def test_labels_are_held_between_steps():
    _, probs = labels_and_probs(VESSEL, as_fixes(sail(np.linspace(0.2, 1, 60), 0.02, 10), 10))
    changes = sum(one != other for one, other in pairwise(probs))
    assert None not in probs[6:] and 3 <= changes <= 12


def test_a_refit_equals_its_slow_twin(model):
    speeds, turns, _ = four_behaviours(100, 2, slow=1.3, fast=5.0)
    turns[::9], past = np.nan, np.zeros(100, PAST_STEP)
    past["speed"], past["turn"], past["duration"] = speeds, turns, np.tile([60, 120], 50)
    X, trust = np.c_[past["speed"], abs(past["turn"])].astype(float), 60 / past["duration"]
    saved = model.methods["embc"]
    first = priors, means, covariances = tuple(map(np.array, (saved.priors, saved.means, saved.covariances)))
    edges = np.c_[np.tile(saved.delimiters[0], 2), np.repeat(saved.delimiters[1], 2)]
    population = np.c_[priors, means, covariances.reshape(4, 4)[:, [0, 3, 1]], edges].copy(order="C")
    fit, rules = population.copy(), np.array([((0, 0), 60, 60)], embc_labels.RULES)
    assert embc_labels.refit(fit, population, past, 100, rules[0], embc_labels.scratch())

    for _ in range(4):
        shares = np.array([weights(priors, means, covariances, *row) for row in X])
        priors, means, covariances = (
            (shares.sum(axis=0) + 40 * first[0]) / 140,
            means.copy(),
            covariances.copy(),
        )
        for cluster, sides in enumerate([(-1, -1), (-1, 1), (1, -1), (1, 1)]):
            mass = (shares[:, cluster] * trust)[:, None] * ~np.isnan(X)
            boxed = mass * ~((X - edges[cluster]) * sides < 0).any(axis=1, keepdims=True)
            means[cluster] = (np.nansum(boxed * X, axis=0) + 10 * first[1][cluster]) / (
                boxed.sum(axis=0) + 10
            )
            gaps = np.nan_to_num(X - means[cluster])
            counts = mass.sum(axis=0)[[[0, 1], [1, 1]]] + 10
            covariances[cluster] = ((mass[:, :1] * gaps).T @ gaps + 10 * first[2][cluster]) / counts
        for variable, low, high in ((0, 0, 2), (0, 1, 3), (1, 0, 1), (1, 2, 3)):
            line, both = means[high] - means[low], [low, high]
            pair = priors[both], means[both], covariances[both]
            along = brentq(
                lambda t, pair, line: weights(*pair, *(pair[1][0] + t * line))[0] - 0.5, 0, 1, (pair, line)
            )
            edges[both, variable] = (means[low] + along * line)[variable]
    np.testing.assert_allclose(
        fit[:, :6], np.c_[priors, means, covariances.reshape(4, 4)[:, [0, 3, 1]]], atol=1e-6
    )
    np.testing.assert_allclose(fit[:, 6:], edges, atol=0.005)


def test_refits_follow_a_tracks_own_speeds(model):
    speeds, turns, truth = four_behaviours(600, 3, slow=0.7, fast=3.0)
    fixes, expected = as_fixes(sail(speeds, turns), 60), np.array(NAMES)[truth[300:]]
    own, shared = (
        np.mean(labels_and_probs(model, fixes, refit_every=every)[0][300:] == expected) for every in (60, 0)
    )
    assert own > 0.98 and shared < 0.95


def test_one_behaviour_is_never_split_into_low_and_high():
    rng = np.random.default_rng(0)
    cruising = sail(rng.normal(6, 0.3, 500), rng.normal(0, 0.03, 500))
    labels, _ = labels_and_probs(VESSEL, as_fixes(with_noise([cruising, 0 * cruising], 2, rng), 60))
    assert set(labels[4::2]) == {"HL"} and {label[0] for label in labels[5::2]} == {"L"}


@pytest.mark.parametrize("path", [np.zeros(2), np.zeros(200), sail(np.repeat([0.0, 4.0], 50))])
def test_tiny_or_motionless_training_data_gives_a_working_model(path):
    fixes = as_fixes(sail(np.repeat([0.0, 4.0], 100)), 60)
    labels, _ = labels_and_probs(trained("embc", as_fixes(path, 60), "vessel", 60), fixes)
    assert {label[0] for label in labels[1:100]} == {"L"} and set(labels[102:]) == {"HL"}


@pytest.mark.parametrize("damage", [{"priors": [0, 0, 0, 0]}, {"covariances": [[[1, 2], [2, 1]]] * 4}])
def test_damaged_parameters_are_refused(model, damage):
    with pytest.raises(ValidationError, match=next(iter(damage))):
        EmbcParameters.model_validate(model.methods["embc"].model_dump() | damage)


def test_cuts_and_restores_change_nothing():
    fixes = as_fixes(mixed_fleet(6, 300), 60)
    whole = run("embc", VESSEL, fixes).states.records()
    assert whole != run("embc", VESSEL, fixes, refit_every=0).states.records()
    assert run_in_pieces("embc", VESSEL, fixes, 25)[0] == whole

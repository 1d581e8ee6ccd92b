from itertools import product

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from tests.models.modes.simulated import paper_design
from wakeline.kernels.modes import mode_filter, ou
from wakeline.kernels.modes.local_step import sum_responsibilities
from wakeline.kernels.rows import FIX, STEP
from wakeline.models.annotator import Scale
from wakeline.models.modes.fitting.refinement import Modes
from wakeline.models.modes.process import Process, columns, empty_table
from wakeline.models.modes.saved_modes import make_bank
from wakeline.models.modes.series import Series

DESIGN = paper_design()
PROCESSES = [Process(*each) for each in zip(DESIGN.mean / 5, DESIGN.covariance(), DESIGN.recall, strict=True)]


def transition(process, before, interval):
    kept = expm(-process.recall * interval)
    return process.mean + kept @ (
        before - process.mean
    ), process.covariance - kept @ process.covariance @ kept.T


def normal(value, mean, covariance):
    return multivariate_normal(mean, covariance).pdf(value)


@pytest.mark.parametrize("recall", [[[2, 0], [0, 2]], [[2, 1], [0, 2]], [[1, -3], [3, 2]], [[3, 1], [1, 1]]])
@pytest.mark.parametrize("interval", [2, 61, 127, 4096])
def test_the_table_holds_the_papers_transition(recall, interval):
    recall, noise = np.array(recall) / 100, np.array([[2.0, 0.5], [0.5, 1.0]])
    both = np.kron(recall, np.eye(2)) + np.kron(np.eye(2), recall)
    covariance = np.linalg.solve(both, noise.ravel()).reshape(2, 2)
    added = np.linalg.solve(both, (np.eye(4) - expm(-both * interval)) @ noise.ravel())
    table, row = empty_table(1)[0], ou.table_row(float(interval))
    ou.fill_row(table, row, columns([Process(np.zeros(2), covariance, recall)]))
    expected = np.r_[expm(-recall * interval).ravel(), added[[0, 1, 3]]]
    np.testing.assert_allclose(table[row, :, 0], expected, rtol=1e-8, atol=1e-12)


def test_responsibilities_sum_as_a_plain_softmax_does():
    rng = np.random.default_rng(0)
    velocity, log_weights = rng.normal(0, 2, (300, 2)), rng.normal(size=(1, 3))
    shapes = np.column_stack([rng.normal(size=(3, 2)), [1, 2, 3], [0.2, -0.5, 0], [2, 1, 9], [0, 1, 2]])
    counts, moments = np.zeros((1, 3)), np.zeros((3, 5))
    evidence = sum_responsibilities(
        velocity, np.array([[0, 300, 1]]), shapes, log_weights, counts, moments, np.empty(0), np.empty(0, int)
    )
    x, y = velocity[:, :1] - shapes[:, 0], velocity[:, 1:] - shapes[:, 1]
    logs = (
        shapes[:, 5]
        + log_weights
        - (shapes[:, 2] * x * x + 2 * shapes[:, 3] * x * y + shapes[:, 4] * y * y) / 2
    )
    shares, (x, y) = np.exp(logs - logsumexp(logs, axis=1, keepdims=True)), velocity.T
    np.testing.assert_allclose(evidence, logsumexp(logs, axis=1).sum())
    np.testing.assert_allclose(counts[0], shares.sum(axis=0))
    np.testing.assert_allclose(moments, shares.T @ np.column_stack([x, y, x * x, x * y, y * y]))


def marginals(first, moves):
    """Each row's probabilities, from every path."""
    sums = np.zeros((len(moves) + 1, len(first)))
    for path in product(range(len(first)), repeat=len(sums)):
        sums[range(len(sums)), path] += first[path[0]] * np.prod(
            [m[path[i], path[i + 1]] for i, m in enumerate(moves)]
        )
    return sums / sums.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("seed", range(6))
def test_decoding_agrees_with_every_path(seed):
    rng = np.random.default_rng(seed)
    velocity, interval = np.cumsum(rng.normal(0, 0.3, (5, 2)), axis=0), np.r_[0.0, rng.integers(20, 128, 4)]
    moves = []
    for before, after, elapsed in zip(velocity, velocity[1:], interval[1:], strict=False):
        stay, enter = np.zeros((2, 3))
        for k, process in enumerate(PROCESSES):
            mean, covariance = transition(process, before, elapsed)
            pull, stay[k] = mean - before, normal(after, mean, covariance)
            enter[k] = 0.2 * stay[k] + 0.8 * normal(
                after, before + 0.55 * pull, covariance + 0.09 * np.outer(pull, pull)
            )
        leave = 1 / (1 / (0.02 * elapsed) + 1.5)
        moves.append((1 - leave) * np.diag(stay) + leave / 2 * (1 - np.eye(3)) * enter)
    peaks = [normal(each.mean, each.mean, each.covariance) for each in PROCESSES]
    first = np.maximum(
        [normal(velocity[0], each.mean, each.covariance) for each in PROCESSES], np.exp(-6) * np.array(peaks)
    )
    found = Modes(PROCESSES, None, np.ones(3), 0.02).label(Series(velocity, interval, np.array([0, 5])))
    assert (found.labels == marginals(first, moves).argmax(axis=1)).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_live_filter_and_smoother_agree_with_every_path(seed):
    rng, weights = np.random.default_rng(seed), np.array([0.5, 0.3, 0.2])
    velocity, fixes = np.cumsum(rng.normal(0, 0.3, (5, 2)), axis=0), np.zeros(5, FIX)
    fixes["east"], fixes["north"], fixes["interval"], fixes["step"] = (
        *velocity.T,
        rng.integers(60, 128, 5),
        -1,
    )

    def stationary(value):
        return weights * [normal(value, each.mean, each.covariance) for each in PROCESSES]

    moves = []
    for before, after, elapsed in zip(velocity, velocity[1:], fixes["interval"][1:], strict=False):
        follows = np.array([normal(after, *transition(each, before, elapsed)) for each in PROCESSES])
        jump, suited, blind = elapsed / (elapsed + 60 * np.array([40, 8, 100]))
        drawn = suited * stationary(before) / stationary(before).sum() + (1 - suited) * blind * weights
        moves.append(
            (1 - jump) * ((1 - suited) * (1 - blind) * np.eye(3) + drawn) * follows + jump * stationary(after)
        )
    bank = make_bank(PROCESSES, weights, 1e-12, Scale("vessel", 60.0, 1800.0, 0.0), None)
    probs, kept = np.zeros((2, 5, mode_filter.PLACES), np.float32)
    out = mode_filter.Filtered(np.zeros(5, np.int32), probs, *np.zeros((2, 5), np.float32), kept)
    held = np.zeros((1, mode_filter.PLACES), np.uint16), np.zeros(1, mode_filter.ESTIMATE)
    work = np.zeros((mode_filter.WORK_ROWS, mode_filter.PLACES))
    mode_filter.filter_modes(fixes, np.zeros(0, STEP), bank, *held, work, out)
    first = stationary(velocity[0])
    np.testing.assert_allclose(probs[:, :3], [marginals(first, moves[:n])[-1] for n in range(5)], atol=1e-3)
    assert out.surprise.sum() == pytest.approx(-np.log(np.linalg.multi_dot([first, *moves]).sum()), abs=5e-3)
    mode_filter.smooth_modes(out)
    np.testing.assert_allclose(probs[:, :3], marginals(first, moves), atol=1e-3)

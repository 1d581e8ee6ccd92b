"""A mode's recall from the sums of its pairs of steps, by the method of moments.

The sums add across workers, and each formula is closed, so a version costs no search.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.modes import tuning
from wakeline.kernels.modes.ou import decay
from wakeline.kernels.modes.trails import CHANGE, CROSS, INTERVAL, PAIRS, SQUARES
from wakeline.models.modes.process import Process

_QUARTER_TURN = np.array([[0.0, -1.0], [1.0, 0.0]])


class Drift(NamedTuple):
    """How a mode's velocity changes over an interval."""

    interval: float
    squares: Array  # the mean of d d', for the change d
    sweep: float  # the mean cross product of the velocities before and after, about the mode's mean

    @classmethod
    def seen(cls, sums: Array, mean: Array, floor: float) -> Self:
        means = sums / sums[PAIRS]
        squares = means[SQUARES + np.array([[0, 1], [1, 2]])] + 2 * floor * np.eye(2)
        return cls(
            means[INTERVAL], squares, means[CROSS] - mean[0] * means[CHANGE + 1] + mean[1] * means[CHANGE]
        )

    @classmethod
    def expected(cls, process: Process, interval: float) -> Self:
        (a, b), (c, d) = process.recall.tolist()
        lagged = np.reshape(decay.py_func((a, b, c, d), interval), (2, 2)) @ process.covariance  # type: ignore[attr-defined]
        return cls(interval, 2 * process.covariance - lagged - lagged.T, lagged[1, 0] - lagged[0, 1])

    def towards(self, other: "Drift", step: float) -> "Drift":
        pairs: Any = zip(self, other, strict=True)
        return Drift(*((1 - step) * a + step * b for a, b in pairs))

    def recall(self, covariance: Array, directions: bool) -> Array:
        """Always stable: it is worked out in the axes in which the covariance is round, and bounded there."""
        root = np.linalg.cholesky(covariance)
        whiten, (slowest, fastest) = np.linalg.inv(root), tuning.RECALL_RANGE
        kept = np.eye(2) - whiten @ self.squares @ whiten.T / 2
        if directions:
            kept = _bounded(kept, math.exp(-fastest), math.exp(-slowest))
            # Where next to nothing is kept, a spin cannot be told from noise.
            spin = self.sweep / (2 * root[0, 0] * root[1, 1]) * (np.trace(kept) > tuning.LEAST_KEPT)
            rates = -_log(kept + spin * _QUARTER_TURN)
            rates = _bounded((rates + rates.T) / 2, slowest, fastest) + (rates - rates.T) / 2
        else:
            # In its own frame a track starts each interval on course, so only the first axis has a memory.
            along = -math.log(np.clip(kept[0, 0], math.exp(-fastest), math.exp(-slowest)))
            rates = np.diag([along, tuning.TURN_RATE])
        return root @ rates @ whiten / self.interval


def _bounded(symmetric: Array, least: float, most: float) -> Array:
    values, vectors = np.linalg.eigh(symmetric)
    return vectors * values.clip(least, most) @ vectors.T


def _log(matrix: Array) -> Array:
    """Of a 2 by 2 matrix whose symmetric part is positive definite."""
    middle = np.trace(matrix) / 2
    rest = matrix - middle * np.eye(2)
    square = rest[0, 0] ** 2 + rest[0, 1] * rest[1, 0]
    root = max(math.sqrt(abs(square)), 1e-12)
    angle = math.atanh(root / middle) if square > 0 else math.atan2(root, middle)
    return math.log(middle**2 - square) / 2 * np.eye(2) + angle / root * rest


def fit_recall(
    sums: Array, mean: Array, covariance: Array, floor: float, step: float, directions: bool
) -> Array:
    """With too few pairs, a memory of one step."""
    if sums[PAIRS] < tuning.LEAST_PAIRS:
        return np.eye(2) / step
    return Drift.seen(sums, mean, floor).recall(covariance, directions)

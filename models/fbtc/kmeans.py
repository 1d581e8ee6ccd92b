"""K-means from many starts, hard and fuzzy."""

import numpy as np

from wakeline.kernels.fbtc import tuning
from wakeline.kernels.jit import Array


def squared_distances(points: Array, centres: Array) -> Array:
    sums = (points**2).sum(axis=1)[:, None] + (centres**2).sum(axis=1)
    return np.maximum(sums - 2 * points @ centres.T, 0.0)


def _seeds(points: Array, count: int, rng: np.random.Generator) -> Array:
    """k-means++."""
    chosen, distance = [int(rng.integers(len(points)))], np.full(len(points), np.inf)
    for _ in range(count - 1):
        distance = np.minimum(distance, ((points - points[chosen[-1]]) ** 2).sum(axis=1) + 1e-300)
        chosen.append(rng.choice(len(points), p=distance / distance.sum()))
    return points[chosen]


def _lloyd(points: Array, centres: Array) -> tuple[Array, float]:
    labels = np.full(len(points), -1)
    for _ in range(tuning.MOST_PASSES):
        distances = squared_distances(points, centres)
        previous, labels = labels, distances.argmin(axis=1)
        if np.array_equal(previous, labels):
            break
        members = np.eye(len(centres))[labels]
        sizes = members.sum(axis=0)[:, None]
        centres = np.where(sizes > 0, members.T @ points / np.maximum(sizes, 1), centres)
    return centres, float(distances.min(axis=1).sum())


def hard_centres(points: Array, count: int, starts: int, rng: np.random.Generator) -> Array:
    """The centres with the least within-cluster sum of squares."""
    some = (
        points
        if len(points) <= tuning.SEARCH_POINTS
        else rng.choice(points, tuning.SEARCH_POINTS, replace=False)
    )
    runs = (_lloyd(some, _seeds(points if start % 10 == 0 else some, count, rng)) for start in range(starts))
    best = min(runs, key=lambda run: squared_distances(points, run[0]).min(axis=1).sum())
    return _lloyd(points, best[0])[0]


def fuzzy_memberships(points: Array, centres: Array) -> Array:
    """Dunn's fuzzy k-means from these centres: weights fall with the squared distance."""
    for _ in range(tuning.MOST_PASSES):
        closeness = 1 / np.maximum(squared_distances(points, centres), 1e-30)
        weights = closeness / closeness.sum(axis=1, keepdims=True)
        previous, centres = centres, (weights**2).T @ points / (weights**2).sum(axis=0)[:, None]
        if np.abs(centres - previous).max() < 1e-9:
            break
    return weights

"""One mode's Ornstein-Uhlenbeck process, and the arrays in which kernels take them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.modes.ou import TABLE_ROWS, TRANSITION_ROWS

# Gauss-Hermite quadrature of a standard normal in the plane.
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
GRID = np.stack(np.meshgrid(_NODES, _NODES), axis=-1).reshape(-1, 2)
GRID_WEIGHTS = np.outer(_NODE_WEIGHTS, _NODE_WEIGHTS).ravel() / (2 * np.pi)


class Process(NamedTuple):
    mean: Array
    covariance: Array  # stationary
    recall: Array
    noise: float = 0.0  # the variance of a measured velocity about the true one

    def diffusion(self) -> Array:
        """The symmetric Sigma. The data determine only Sigma Sigma'."""
        product = self.recall @ self.covariance
        values, vectors = np.linalg.eigh(product + product.T)
        return vectors * np.sqrt(np.maximum(values, 0.0)) @ vectors.T


def columns(processes: Sequence[Process]) -> Array:
    """The array of modes that the kernels take."""
    rows = [(*p.mean, *p.covariance.ravel()[[0, 1, 3]], *p.recall.ravel(), p.noise) for p in processes]
    return np.ascontiguousarray(np.transpose(rows))


def empty_table(modes: int) -> tuple[Array, Array]:
    """A table of transitions, and the flags of its filled rows."""
    return np.empty((TABLE_ROWS, TRANSITION_ROWS, modes)), np.zeros(TABLE_ROWS, dtype=bool)


def likeliest(laws: Sequence[tuple[Array, Array]], weights: Array, velocity: Array) -> Array:
    """For each velocity, its likeliest of some Gaussians, given as means and covariances."""
    best, labels = np.full(len(velocity), -np.inf), np.zeros(len(velocity), np.int64)
    for k, (law, weight) in enumerate(zip(laws, weights, strict=True)):
        score = np.log(weight) + log_density(*law, velocity)
        labels[score > best] = k
        best = np.maximum(best, score)
    return labels


def log_density(mean: Array, covariance: Array, velocity: Array) -> Array:
    root = np.linalg.cholesky(covariance)
    white = np.linalg.inv(root) @ (velocity - mean).T
    return -np.log(2 * np.pi * root[0, 0] * root[1, 1]) - 0.5 * (white**2).sum(axis=0)

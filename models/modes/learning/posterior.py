"""The saved modes and routes as step 1's variational posterior, and its local step on live velocities."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.modes import tuning
from wakeline.kernels.modes.local_step import sum_responsibilities
from wakeline.models.modes import sticks
from wakeline.models.modes.fitting.mixture import Gaussians
from wakeline.models.modes.routes import Usage
from wakeline.models.modes.saved_modes import Mode, ModesParameters, Route, each


class Weighed(NamedTuple):
    found: Gaussians  # of the modes
    labels: Array  # each velocity's likeliest mode; one past the last for a stray
    evidence: float


class Weigher(NamedTuple):
    """The expected log densities of the modes, and last of one broad Gaussian for the unused sticks."""

    shapes: Array
    log_weights: Array
    floor: float

    @classmethod
    def of(cls, modes: Gaussians, counts: Array) -> Self:
        shapes = modes.shapes()
        squares = (shapes[:, :2] ** 2).sum(axis=1) + 1 / shapes[:, [2, 4]].min(axis=1)
        precision = 1 / max(float(squares.max()), tuning.LEAST_REACH**2 * modes.prior_scatter)
        unused = [0.0, 0.0, precision, 0.0, precision, math.log(precision / (2 * math.pi))]
        log_weights = np.append(sticks.expected_log_weights(counts), math.log(tuning.UNUSED_WEIGHT))
        return cls(np.vstack([shapes, unused]), log_weights, modes.prior_scatter)

    def weigh(self, velocity: Array, weights: Array | None = None) -> Weighed:
        """The local step."""
        sizes, moments, labels, evidence = self.sums(velocity, weights)
        return Weighed(Gaussians(sizes[:-1], moments[:-1], self.floor), labels, evidence)

    def sums(self, velocity: Array, weights: Array | None) -> tuple[Array, Array, Array, float]:
        """Its sizes and moments, with the broad Gaussian's last; its labels; and its evidence."""
        shapes, rows = self.shapes, len(velocity)
        sizes, moments, labels = np.zeros((1, len(shapes))), np.zeros((len(shapes), 5)), np.empty(rows, int)
        evidence = sum_responsibilities(
            velocity,
            np.array([[0, rows, 1]]),
            shapes,
            self.log_weights[None],
            sizes,
            moments,
            np.empty(0) if weights is None else weights,
            labels,
        )
        # As if each velocity had the noise that training's step 1 puts on it.
        moments[:, 2::2] += self.floor * sizes.T
        return sizes[0], moments, labels, evidence


def mode_posterior(modes: Sequence[Mode], floor: float) -> Gaussians:
    steps = np.clip(each(modes, "steps"), 1.0, tuning.LONG_MEMORY)
    return Gaussians.with_laws(steps, each(modes, "mean"), each(modes, "covariance"), floor)


def weight_counts(parameters: ModesParameters) -> Array:
    """The counts behind the posterior of the modes' sticks."""
    weights = each(parameters.modes, "weight")
    return weights / weights.sum() * np.clip(parameters.steps, 1.0, tuning.WEIGHT_MEMORY)


def route_posterior(routes: Sequence[Route]) -> Usage:
    voyages = np.clip(each(routes, "voyages"), 1.0, tuning.VOYAGE_MEMORY)
    draws = (voyages * each(routes, "draws"))[:, None] * each(routes, "shares")
    return Usage(voyages, draws, voyages[:, None] * each(routes, "uses"))


def route_counts(routes: Sequence[Route]) -> Array:
    """The counts behind the posterior of the routes' sticks."""
    weights = each(routes, "weight")
    return weights / weights.sum() * np.clip(each(routes, "voyages").sum(), 1.0, tuning.ROUTE_WEIGHT_MEMORY)


def route_fields(usage: Usage, row: int) -> dict[str, object]:
    """One route of a posterior, as it is saved."""
    voyages, draws = float(usage.tracks[row]), max(float(usage.draws[row].sum()), 1e-12)
    shares, uses = (usage.draws[row] / draws).round(6), (usage.uses[row] / voyages).clip(0, 1).round(6)
    return {
        "shares": tuple(shares.tolist()),
        "uses": tuple(uses.tolist()),
        "voyages": voyages,
        "draws": draws / voyages,
    }

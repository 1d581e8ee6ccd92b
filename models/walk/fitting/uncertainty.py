"""Standard errors and intervals, from the shape of the log-likelihood around its maximum."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.models.walk.fitting.likelihood import run_filter
from wakeline.models.walk.observations import Observations
from wakeline.models.walk.parameters import Walk

Coordinate = tuple[str, tuple[int, ...]]  # an array of `Walk`, and a place in it
# A probability this close to 0 or 1 is on the boundary, where curvature says nothing.
_EDGE = 1e-6
_NUDGE = 1e-3
# An interval that reaches this far along a log scale is taken to have no end.
_FAR = 12.0


def free_coordinates(walk: Walk) -> list[Coordinate]:
    """The estimates that lie inside their range. The largest of each transition row is the remainder."""
    remainder = np.arange(walk.states) == walk.transition.argmax(axis=1)[:, None]
    free: dict[str, Array] = {
        "transition": (walk.transition > _EDGE) & ~remainder,
        "shape": np.full(walk.states, walk.family != "exponential"),
        "scale": np.ones(walk.states, bool),
        "zero_mass": (walk.zero_mass > _EDGE) & (walk.zero_mass < 1 - _EDGE),
        "kappa": np.ones(walk.kappa.shape, bool),
    }
    if walk.dwell is not None:
        free["dwell"] = np.ones(walk.dwell.shape, bool)
    return [(name, tuple(place)) for name, mask in free.items() for place in np.argwhere(mask).tolist()]


def _shifted(value: float, coordinate: Coordinate, offset: float) -> float:
    """Move along a scale that has no bounds: the log of a positive value, the log odds of a probability."""
    name, place = coordinate
    if name == "kappa":
        return value + offset
    if name in ("transition", "zero_mass") or (name == "dwell" and place[1] == 1):
        return value / (value + (1 - value) * np.exp(-offset))
    return value * np.exp(offset)


def _set(arrays: dict[str, Any], coordinate: Coordinate, value: float) -> None:
    name, place = coordinate
    if name == "transition":
        row = arrays[name][place[0]]
        row[place[1]] = 0.0
        row *= (1 - value) / max(row.sum(), 1e-300)
    arrays[name][place] = value


class Surface:
    """The log-likelihood near a fitted walk."""

    def __init__(self, walk: Walk, data: Observations) -> None:
        self._walk, self._data, self._coordinates = walk, data, free_coordinates(walk)
        self._nudges = nudges = _NUDGE * np.eye(len(self._coordinates))

        def bend(offsets: Array) -> float:
            return self._height(self._moved(offsets)) + self._height(self._moved(-offsets)) - 2 * self._peak

        self._peak = self._height(walk)
        bends = [bend(nudge) for nudge in nudges]
        information = -np.diag(bends)
        for one, other in zip(*np.triu_indices(len(nudges), 1), strict=True):
            both = bend(nudges[one] + nudges[other])
            information[one, other] = information[other, one] = (bends[one] + bends[other] - both) / 2
        self._strengths, self._axes = np.linalg.eigh(information / _NUDGE**2)

    def _height(self, walk: Walk) -> float:
        return run_filter(walk, self._data).log_likelihood

    def _moved(self, offsets: Array, pinned: tuple[Coordinate, float] | None = None) -> Walk:
        arrays: dict[str, Any] = {name: getattr(self._walk, name).copy() for name, _ in self._coordinates}
        for (name, place), offset in zip(self._coordinates, offsets.tolist(), strict=True):
            _set(arrays, (name, place), _shifted(arrays[name][place], (name, place), offset))
        if pinned:
            _set(arrays, *pinned)
        return replace(self._walk, **arrays)

    def standard_errors(self, report: Callable[[Walk], dict[str, Array]]) -> dict[str, Array]:
        """The standard error of everything in `report(walk)`; NaN for what is fixed or not identified."""
        flat = self._strengths < 1e-4
        raised = [report(self._moved(nudge / 100)) for nudge in self._nudges]
        errors = {}
        for name, estimate in report(self._walk).items():
            changes = np.stack([each[name] - estimate for each in raised], axis=-1)
            if name == "turn_mean":
                changes = np.angle(np.exp(1j * changes))
            slopes = (changes / (_NUDGE / 100) @ self._axes) ** 2
            variance = (slopes[..., ~flat] / self._strengths[~flat]).sum(axis=-1)
            unknown = slopes[..., flat].sum(axis=-1) > 1e-3 * slopes.sum(axis=-1)
            errors[name] = np.where(unknown | (variance <= 1e-20 * estimate**2), np.nan, np.sqrt(variance))
        return errors

    def interval(self, coordinate: Coordinate, error: float, quantile: float) -> tuple[float, float]:
        """The values whose best log-likelihood is within `quantile`^2 / 2 of the peak."""
        name, place = coordinate
        estimate = getattr(self._walk, name)[place]
        slope = (_shifted(estimate, coordinate, 1e-6) - estimate) / 1e-6
        first = min(quantile * error / slope, 3.0 if name != "kappa" else np.inf)
        low, high = (self._interval_end(coordinate, side * first, quantile) for side in (-1, 1))
        return low, high

    def _interval_end(self, coordinate: Coordinate, offset: float, quantile: float) -> float:
        """Secant steps on the root of the deviance, which is nearly linear in the offset."""
        from scipy.optimize import minimize

        name, place = coordinate
        estimate = getattr(self._walk, name)[place]
        far = self._walk.largest_kappa if name == "kappa" else _FAR
        # On these axes the surface is about round, so the optimiser needs few steps.
        axes = self._axes / np.sqrt(np.maximum(self._strengths, 0.25))
        others = np.zeros(len(axes))
        inside, outside = (0.0, 0.0), None

        def drop(others: Array, value: float) -> float:
            fallen = self._peak - self._height(
                self._moved(np.clip(axes @ others, -30, 30), (coordinate, value))
            )
            return fallen if np.isfinite(fallen) else 1e10

        for _ in range(25):
            value = _shifted(estimate, coordinate, offset)
            best = minimize(drop, others, (value,), "BFGS", options={"gtol": 0.03, "eps": 1e-5})
            root = float(np.sqrt(2 * max(best.fun, 1e-6)))
            if abs(root - quantile) < 0.02 or (outside and abs(outside[0] - inside[0]) < 0.01 * abs(offset)):
                break
            if root < quantile and abs(offset) >= far:
                with np.errstate(over="ignore"):
                    return float(_shifted(estimate, coordinate, offset * np.inf))
            if root < quantile:
                inside, others = (offset, root), best.x
            else:
                outside = (offset, root)
            if outside:
                share = np.clip((quantile - inside[1]) / (outside[1] - inside[1]), 0.05, 0.95)
                offset = inside[0] + share * (outside[0] - inside[0])
            else:
                offset = np.clip(offset * min(3.0, quantile / root), -far, far)
        return float(value)

"""Standard errors, from the curvature of the log-likelihood at its maximum."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.models.walk.likelihood import log_densities, run_filter
from wakeline.models.walk.observations import Observations
from wakeline.models.walk.parameters import Walk

# A probability this close to 0 or 1 is on the boundary, where curvature says nothing.
_EDGE = 1e-6
_NUDGE = 1e-3
Coordinate = tuple[str, tuple[int, ...]]


def free_coordinates(walk: Walk) -> list[Coordinate]:
    """The estimates that lie inside their range. The largest of each transition row is the remainder."""
    free: dict[str, Array] = {
        "transition": (walk.transition > _EDGE)
        & (np.arange(walk.states) != walk.transition.argmax(axis=1)[:, None]),
        "shape": np.full(walk.states, walk.family != "exponential"),
        "scale": np.ones(walk.states, bool),
        "zero_mass": (walk.zero_mass > _EDGE) & (walk.zero_mass < 1 - _EDGE),
        "kappa": np.ones(walk.kappa.shape, bool),
    }
    if walk.dwell is not None:
        free["dwell"] = np.ones(walk.dwell.shape, bool)
    return [(name, tuple(place)) for name, mask in free.items() for place in np.argwhere(mask).tolist()]


def _moved(walk: Walk, coordinates: list[Coordinate], offsets: Array) -> Walk:
    """Move along scales that have no bounds: logs of positive values, log odds of probabilities."""
    arrays: dict[str, Any] = {name: getattr(walk, name).copy() for name, _ in coordinates}
    for (name, place), offset in zip(coordinates, offsets, strict=True):
        value = arrays[name][place]
        if name == "kappa":
            arrays[name][place] = value + offset
        elif name == "zero_mass" or (name == "dwell" and place[1] == 1):
            arrays[name][place] = value / (value + (1 - value) * np.exp(-offset))
        else:
            arrays[name][place] = value * np.exp(offset)
    if "transition" in arrays:
        arrays["transition"] /= arrays["transition"].sum(axis=1, keepdims=True)
    return replace(walk, **arrays)


def standard_errors(
    walk: Walk, data: Observations, report: Callable[[Walk], dict[str, Array]]
) -> dict[str, Array]:
    """The standard error of everything in `report(walk)`; NaN for what is fixed or not identified."""
    coordinates = free_coordinates(walk)
    nudges = _NUDGE * np.eye(len(coordinates))

    def height(offsets: Array) -> float:
        moved = _moved(walk, coordinates, offsets)
        return run_filter(moved, log_densities(moved, data), data.starts).log_likelihood

    peak = height(0 * nudges[0])
    bends = [height(nudge) + height(-nudge) - 2 * peak for nudge in nudges]
    information = -np.diag(bends)
    for one, other in zip(*np.triu_indices(len(nudges), 1), strict=True):
        both = height(nudges[one] + nudges[other]) + height(-nudges[one] - nudges[other]) - 2 * peak
        information[one, other] = information[other, one] = (bends[one] + bends[other] - both) / 2
    strengths, axes = np.linalg.eigh(information / _NUDGE**2)
    flat = strengths < 1e-4

    raised = [report(_moved(walk, coordinates, nudge / 100)) for nudge in nudges]
    errors = {}
    for name, estimate in report(walk).items():
        changes = np.stack([each[name] - estimate for each in raised], axis=-1)
        if name == "turn_mean":
            changes = np.angle(np.exp(1j * changes))
        slopes = (changes / (_NUDGE / 100) @ axes) ** 2
        variance = (slopes[..., ~flat] / strengths[~flat]).sum(axis=-1)
        unknown = (slopes[..., flat].sum(axis=-1) > 1e-3 * slopes.sum(axis=-1)) | (
            variance < 1e-20 * estimate**2
        )
        errors[name] = np.where(unknown | (variance == 0), np.nan, np.sqrt(variance))
    return errors

"""Forecast pseudo-residuals: standard normal if the model is right."""

from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.models.walk import observations as row
from wakeline.models.walk.fitting.likelihood import run_filter
from wakeline.models.walk.observations import Observations
from wakeline.models.walk.parameters import Walk


class Residuals(NamedTuple):
    """NaN where the observation is missing."""

    length: Array
    heading: Array


def _predicted_states(walk: Walk, data: Observations) -> Array:
    """(rows, states): each row's state given the rows before it."""
    filtered = run_filter(walk, data)
    predicted = np.roll(filtered.phases / filtered.scales[:, None], 1, axis=0) @ walk.phase_transition
    predicted[data.starts] = walk.chain.initial
    return walk.by_state(predicted)


def pseudo_residuals(walk: Walk, data: Observations) -> Residuals:
    """A step of zero takes the middle of its mass."""
    from scipy.special import gammainc, ndtri
    from scipy.stats import vonmises

    predicted = _predicted_states(walk, data)
    shape, zero_mass = walk.shape[:, None], walk.zero_mass[:, None]
    scaled = data.table[row.LENGTH] / walk.scale[:, None]
    shorter = -np.expm1(-(scaled**shape)) if walk.family == "weibull" else gammainc(shape, scaled)
    shorter = np.where(data.table[row.STILL] > 0, zero_mass / 2, zero_mass + (1 - zero_mass) * shorter)

    # Directions are counted anticlockwise from straight back.
    pulls = data.cosines + 1j * data.sines
    taken = -np.angle(pulls[0])
    consensus = walk.kappa @ pulls
    centre, kappa = np.angle(consensus) + taken, np.maximum(np.abs(consensus), 1e-9)
    rightwards = vonmises.cdf(taken - centre, kappa) - vonmises.cdf(-np.pi - centre, kappa)

    if walk.stray is not None:
        rightwards += walk.stray[:, None] * ((taken + np.pi) / (2 * np.pi) - rightwards)

    def normal(chances: Array, known: Array) -> Array:
        return np.where(
            known > 0, ndtri(np.clip((predicted.T * chances).sum(axis=0), 1e-12, 1 - 1e-12)), np.nan
        )

    measured = data.table[row.MOVED] + data.table[row.STILL]
    return Residuals(normal(shorter, measured), normal(rightwards, pulls[0] != 0))

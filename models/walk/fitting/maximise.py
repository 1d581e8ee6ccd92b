"""The M step: the parameters that best explain smoothed states."""

import math
from dataclasses import replace

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.walk import tuning
from wakeline.kernels.walk.von_mises import concentration, consensus_score
from wakeline.models.walk import observations as row
from wakeline.models.walk.fitting.likelihood import Smoothed, consensus_log_densities, direction_weights
from wakeline.models.walk.observations import Observations
from wakeline.models.walk.parameters import DWELL_PHASES, Walk, dwell_hazards

_LEAST_CHANCE = 1e-12
_LEAST_WEIGHT = 1e-6


def maximise(walk: Walk, data: Observations, smoothed: Smoothed, free_initial: bool) -> Walk:
    walk = maximise_emissions(walk, data, smoothed.states)
    initial = normalised(smoothed.states[:, data.starts].sum(axis=1)) if free_initial else walk.initial
    if walk.dwell is None:
        return replace(walk, initial=initial, transition=normalised(smoothed.moves))
    moves = smoothed.moves.reshape(walk.states, DWELL_PHASES, walk.states, DWELL_PHASES).sum(axis=3)
    stays = moves[np.arange(walk.states), :, np.arange(walk.states)]
    ends = moves.sum(axis=2) - stays
    dwell = np.array([best_dwell(*each) for each in zip(walk.dwell, stays, ends, strict=True)])
    return replace(walk, initial=initial, transition=switches(moves.sum(axis=1)), dwell=dwell)


def maximise_emissions(walk: Walk, data: Observations, weights: Array) -> Walk:
    """A state with next to no weight keeps what it has."""
    shape, scale, zero_mass, kappa = (
        each.copy() for each in (walk.shape, walk.scale, walk.zero_mass, walk.kappa)
    )
    sums, steered, stray = weights @ data.table.T, weights, walk.stray
    if stray is not None or data.trust is not None:
        directed, steered = steered_weights(walk, data, weights)
        if stray is not None:
            stray = np.clip(
                1 - steered.sum(axis=1) / (directed.sum(axis=1) + _LEAST_WEIGHT), *tuning.STRAY_RANGE
            )
        sums[:, row.DIRECTED :] = steered @ data.table[row.DIRECTED :].T
    for state, (moved, still, log_length, length, turns, *cosines) in enumerate(sums.tolist()):
        if moved + still > _LEAST_WEIGHT:
            zero_mass[state] = still / (moved + still)
        if moved > _LEAST_WEIGHT and walk.family == "weibull":
            shape[state], scale[state] = _best_weibull(shape[state], data, weights[state])
        elif moved > _LEAST_WEIGHT:
            if walk.family == "gamma":
                shape[state] = gamma_shape(math.log(length / moved) - log_length / moved)
            scale[state] = length / moved / shape[state]
        if turns > _LEAST_WEIGHT and data.simple:
            resultant = max(math.hypot(*cosines), 1e-300)
            strength = min(concentration(resultant / turns), walk.largest_kappa)
            kappa[state] = np.array(cosines) / resultant * strength
        elif turns > _LEAST_WEIGHT:
            directed = steered[state] * data.table[row.DIRECTED]
            kappa[state] = _better_kappa(kappa[state], data, directed, walk.largest_kappa)
    return replace(walk, shape=shape, scale=scale, zero_mass=zero_mass, kappa=kappa, stray=stray)


def steered_weights(walk: Walk, data: Observations, weights: Array) -> tuple[Array, Array]:
    """Each state's weight on each direction, and the part of it that is not put down to a random turn."""
    directed = weights * direction_weights(data)
    if walk.stray is None:
        return directed, directed
    consensus = (1 - walk.stray[:, None]) * np.exp(consensus_log_densities(walk, data))
    return directed, directed * consensus / (consensus + walk.stray[:, None] / (2 * np.pi))


def normalised(counts: Array) -> Array:
    counts = counts + _LEAST_CHANCE * (1 + counts.sum(axis=-1, keepdims=True))
    return counts / counts.sum(axis=-1, keepdims=True)


def switches(counts: Array) -> Array:
    """Where each state leads, given that it is left."""
    leaving = (counts + _LEAST_CHANCE) * (1 - np.eye(len(counts)))
    return leaving / leaving.sum(axis=1, keepdims=True)


def log_spread(shape: float) -> float:
    """log(shape) - digamma(shape): how far a gamma's mean log lies below the log of its mean."""
    lifted = shape + 8
    square = 1 / (lifted * lifted)
    series = 0.5 / lifted + square * (1 / 12 - square * (1 / 120 - square * (1 / 252 - square / 240)))
    return series + math.log(shape / lifted) + sum(1 / (shape + step) for step in range(8))


def gamma_shape(spread: float) -> float:
    """The inverse of `log_spread`, by secants: 1 / spread is nearly linear in the shape."""
    spread = max(spread, 0.5 / tuning.LARGEST_SHAPE)
    older, newer = 0.5 / spread, 1 / spread
    older_miss = 1 / log_spread(older) - 1 / spread
    for _ in range(12):
        miss = 1 / log_spread(newer) - 1 / spread
        if abs(miss * spread) < 1e-11:
            break
        older, newer, older_miss = newer, newer - miss * (newer - older) / (miss - older_miss), miss
    return newer


def _best_weibull(shape: float, data: Observations, weights: Array) -> tuple[float, float]:
    moved = data.table[row.MOVED] > 0
    weights = weights[moved] / weights[moved].sum()
    logs = data.table[row.LOG_LENGTH, moved]
    centre = weights @ logs
    logs, log_weights = logs - centre, np.log(weights + 1e-300)

    def tilt(shape: float) -> tuple[Array, float]:
        powers = log_weights + shape * logs
        tilted = np.exp(powers - powers.max())
        return tilted / tilted.sum(), powers.max() + math.log(tilted.sum())

    for _ in range(30):
        tilted = tilt(shape)[0]
        mean = tilted @ logs
        change = (1 / shape - mean) / (1 / shape**2 + tilted @ (logs - mean) ** 2)
        shape = float(np.clip(shape + change, shape / 4, math.sqrt(tuning.LARGEST_SHAPE)))
        if abs(change) < 1e-7 * shape:
            break
    return shape, math.exp(centre + tilt(shape)[1] / shape)


def _better_kappa(kappa: Array, data: Observations, weights: Array, largest: float) -> Array:
    """One Newton step, halved until it helps. The log-likelihood is concave, so EM does the rest."""
    slope, information = np.zeros(len(kappa)), np.zeros((len(kappa), len(kappa)))
    before = consensus_score(data.cosines, data.sines, weights, kappa, slope, information)
    change = np.linalg.lstsq(information, slope, rcond=1e-10)[0]
    if slope @ change < 0.01:
        return np.clip(kappa + change, -largest, largest)
    for _ in range(20):
        tried = np.clip(kappa + change, -largest, largest)
        if consensus_score(data.cosines, data.sines, weights, tried, slope, information) >= before:
            return tried
        change /= 2
    return kappa


def best_dwell(dwell: Array, stays: Array, ends: Array) -> tuple[float, float]:
    from scipy.optimize import minimize

    def natural(free: Array) -> tuple[float, float]:
        """Size and mean are far less entangled than size and probability."""
        size, mean = np.exp(free)
        return size, size / (size + mean)

    def cost(free: Array) -> float:
        hazards = dwell_hazards(*natural(free))
        return -float(ends @ np.log(hazards) + stays @ np.log1p(-hazards))

    size, probability = dwell
    start = np.log([size, size * (1 - probability) / probability + 1e-12])
    return natural(minimize(cost, start, method="L-BFGS-B", bounds=[(-5, 6), (-8, 14)]).x)

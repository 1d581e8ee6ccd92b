"""Maximum-likelihood OU parameters from pairs of successive velocities at any intervals."""

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from wakeline.kernels.jit import Array
from wakeline.kernels.modes import tuning
from wakeline.kernels.modes.ou_fit import (
    BINS,
    EARLIER,
    INTERVAL,
    LATER,
    ONE,
    TERMS,
    add_pairs,
    loss,
    loss_and_slope,
)
from wakeline.models.modes.process import Process
from wakeline.models.modes.series import Series

_FLOOR = 1e-10  # the least variance, in the units of a `Series`
_FLAT_FLOOR = 1e-3  # of its own variance, for a mode whose velocities lie on a line
_EARLIER, _LATER = slice(EARLIER, EARLIER + 2), slice(LATER, LATER + 2)
_STATIONARY_BOUNDS = [(-50.0, 50.0)] * 2 + [(-13.0, 4.0), (-50.0, 50.0), (-13.0, 4.0)]
_RECALL_BOUNDS = [(-5.0, 2.5), (-30.0, 30.0), (-5.0, 2.5), (-30.0, 30.0)]


def pair_moments(series: Series, filtered: Array, owner: Array, modes: int) -> Array:
    """Each mode's moments of the pairs whose later row it owns."""
    moments = np.zeros((modes, BINS, TERMS, TERMS))
    add_pairs(filtered, series.velocity, series.interval, owner, moments)
    return moments


def pair_count(moments: Array) -> Array:
    return moments[..., ONE, ONE].sum(axis=-1)


def fit_process(moments: Array) -> tuple[Process, float]:
    """The likeliest process and its log-likelihood.

    Measurement noise is fitted only where the data clearly call for it: at even intervals it cannot be
    told from diffusion.
    """
    moments = moments[moments[:, ONE, ONE] > 0]
    pairs, (centre, covariance) = pair_count(moments), mean_and_covariance(moments)
    speed, time = np.sqrt(np.trace(covariance) / 2), _median_interval(moments)
    change = np.diag([1.0, 1 / time, *[1 / speed] * 4])
    change[_EARLIER, ONE] = change[_LATER, ONE] = -centre / speed
    moments, floor = change @ moments @ change.T, _FLOOR * (1 + 1 / speed**2)
    narrow, wide = np.linalg.eigvalsh(covariance)
    if narrow < 1e-6 * wide:
        floor, covariance = max(floor, _FLAT_FLOOR), covariance + _FLAT_FLOOR * speed**2 * np.eye(2)

    def objective(free: Array) -> tuple[float, Array]:
        slope = np.empty(len(free))
        return loss_and_slope(free.copy(), moments, floor, slope), slope

    def search(start: list[float], bounds: list[tuple[float, float]]) -> OptimizeResult:
        options = {"maxcor": 20, "maxiter": 200, "ftol": 1e-3 / max(float(pairs), 1e3), "gtol": 1e-5}
        return minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)

    root = np.linalg.cholesky(covariance) / speed
    start = [0.0, 0.0, np.log(root[0, 0]), root[1, 0], np.log(root[1, 1]), *_guess_recall(moments)]
    bounds = _STATIONARY_BOUNDS + _RECALL_BOUNDS
    best = search(start, bounds)
    if noise := _excess_noise(moments, best.x, floor):
        noisy = search([*start, noise], [*bounds, (-25.0, 1.0)])
        best = noisy if (best.fun - noisy.fun) * pairs > tuning.NOISE_EVIDENCE else best
    free = best.x
    factor = speed * np.array([[np.exp(free[2]), 0.0], [free[3], np.exp(free[4])]])
    pull = np.array([[np.exp(free[5]), 0.0], [free[6] * np.exp(free[7]), np.exp(free[7])]])
    recall = factor @ (pull @ pull.T + np.array([[0.0, -free[8]], [free[8], 0.0]])) @ np.linalg.inv(factor)
    variance = speed**2 * float(floor + np.exp(free[9:]).sum())
    process = Process(centre + speed * free[:2], factor @ factor.T, recall / time, variance)
    return process, float(-pairs * (best.fun + np.log(2 * np.pi * speed**2)))


def mean_and_covariance(moments: Array) -> tuple[Array, Array]:
    total = moments.sum(axis=0)
    mean = (total[ONE, _EARLIER] + total[ONE, _LATER]) / (2 * total[ONE, ONE])
    squares = (total[_EARLIER, _EARLIER] + total[_LATER, _LATER]) / (2 * total[ONE, ONE])
    return mean, squares - np.outer(mean, mean) + _FLOOR * (1 + np.trace(squares)) * np.eye(2)


def _excess_noise(moments: Array, free: Array, floor: float) -> float | None:
    """A log variance of measurement noise that improves on the fit `free`, if there is one."""
    losses = {
        noise: loss(np.r_[free, noise], moments, floor) for noise in (-np.inf, -14.0, -11.0, -8.0, -5.0)
    }
    best = min(losses, key=losses.__getitem__)
    return best if (losses[-np.inf] - losses[best]) * pair_count(moments) > 1.0 else None


def _median_interval(moments: Array) -> float:
    counts = np.cumsum(moments[:, ONE, ONE])
    middle = moments[np.searchsorted(counts, counts[-1] / 2)]
    return float(middle[ONE, INTERVAL] / middle[ONE, ONE])


def _guess_recall(moments: Array) -> list[float]:
    """A round process with the decay and spin of the shorter intervals, at which spin is not aliased."""
    total = moments[moments[:, ONE, INTERVAL] <= 1.001 * moments[:, ONE, ONE]].sum(axis=0)
    lagged, interval = total[_LATER, _EARLIER], total[ONE, INTERVAL] / total[ONE, ONE]
    power = (np.trace(total[_EARLIER, _EARLIER]) + np.trace(total[_LATER, _LATER])) / 2
    kept = complex(np.trace(lagged), lagged[1, 0] - lagged[0, 1]) / max(power, 1e-12)
    pull = np.clip(0.5 * np.log(-np.log(np.clip(abs(kept), 0.05, 0.9995)) / interval), -4.0, 2.0)
    spin = np.clip(-np.angle(kept) / interval, -20.0, 20.0) if abs(kept) > 0.2 else 0.0
    return [pull, 0.0, pull, spin]

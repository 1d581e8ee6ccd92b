"""The population's fit of speed and turn, from which each live track starts."""

import numpy as np

from wakeline.kernels.embc import tuning
from wakeline.kernels.jit import Array
from wakeline.models.embc.fitting import Fitting
from wakeline.models.embc.mixture import Clusters, Rows


def fit_population(speed: Array, turn: Array, reliability: Array, min_sd: Array) -> Clusters | None:
    """None if the steps are too few, or are all of one speed.

    Speed is split first, alone. From the balanced start, a harbour's straight steps are nearly all under
    way, so that LL would come to mean cruising. If the fit drifts there anyway, that split is kept fixed.
    """
    if len(speed) < tuning.LEAST_STEPS:
        return None
    halves = _split_speeds(speed, reliability, min_sd[:1])
    if not halves.priors.all() or np.ptp(halves.means) < 2 * min_sd[0]:
        return None
    divide, known = halves.boxes[0, 1, 0], ~np.isnan(turn)
    start = Clusters(
        np.repeat(halves.priors / 2, 2), np.zeros((4, 2)), np.zeros((4, 2, 2)), np.zeros((4, 2, 2))
    )
    for fast in (0, 1):
        turns = turn[known & ((speed > divide) == fast)]
        low, middle, high = np.quantile(turns if len(turns) >= 4 else [0, np.pi], [0.25, 0.5, 0.75])
        variances = halves.covariances[fast, 0, 0], max((high - low) / 2, min_sd[1]) ** 2
        for cluster, mean, edges in (2 * fast, low, (0, middle)), (2 * fast + 1, high, (middle, np.pi)):
            start.means[cluster] = (halves.means[fast, 0], mean)
            start.covariances[cluster] = np.diag(variances)
            start.boxes[cluster] = np.column_stack([halves.boxes[fast, :, 0], edges])
    if known.any():
        fitting = Fitting(Rows(np.array([speed, turn])), reliability, min_sd)
        for pinned in (None, 0):
            fitted = fitting.iterate(start, tuning.ITERATIONS, pinned).clusters
            if _slow_below_fast(fitted):
                return fitted
    return start


def _split_speeds(speed: Array, reliability: Array, min_sd: Array) -> Clusters:
    """The likeliest of the fits that start from the quartiles of speed."""
    fitting, fits = Fitting(Rows(speed[None]), reliability, min_sd), []
    for cut in np.quantile(speed, [0.25, 0.5, 0.75]):
        sides = speed[speed <= cut], speed[speed >= cut]
        start = Clusters(
            np.full(2, 0.5),
            np.array([[side.mean()] for side in sides]),
            np.array([[side.var() + min_sd**2] for side in sides]),
            np.array([[[speed.min()], [cut]], [[cut], [speed.max()]]]),
        )
        fits.append(fitting.iterate(start, tuning.ITERATIONS))
    return max(fits, key=lambda fit: fit.labelled.log_likelihood).clusters


def _slow_below_fast(clusters: Clusters) -> bool:
    alive, speeds = clusters.priors > 0, clusters.means[:, 0]
    slow, fast = speeds[:2][alive[:2]], speeds[2:][alive[2:]]
    return bool(len(slow) and len(fast) and slow.max() < fast.min())

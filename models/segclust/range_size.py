"""The size and memory of a usual home range, from tracks that may also hold shifts and migrations."""

import math
from itertools import pairwise

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.segclust import tuning
from wakeline.kernels.sphere import EARTH_RADIUS
from wakeline.models.geometry import unit_vectors
from wakeline.models.units import DAY, HOUR


def usual_range(fixes: Array) -> tuple[float, float]:
    """The root mean square distance from the centre in metres, and the autocorrelation time in seconds."""
    stays = _stays(fixes)
    near, far = _semivariance(stays, tuning.SHORT_LAG), _semivariance(stays, tuning.LONG_LAG)
    if near >= far or near == 0:
        return math.sqrt(far), HOUR
    return math.sqrt(far), min(-(tuning.SHORT_LAG + DAY / 2) / math.log1p(-near / far), tuning.LONG_LAG)


def chance_shift(memory: float, hold: float, rarity: float) -> float:
    """In radii: how far the mean position over `hold` strays from that before it, once in e^rarity tries."""

    def variance_of_mean(duration: float) -> float:
        ratio = duration / memory
        return 2 * (ratio + math.expm1(-ratio)) / ratio**2

    # The window is looked at daily, not once in each `hold`, which adds about 2 to the rarity.
    return math.sqrt((rarity + 2) * (variance_of_mean(hold) + variance_of_mean(4 * hold)))


def _stays(fixes: Array) -> list[tuple[Array, Array]]:
    """Times and points in space of each track, cut in two if it plainly lived in two places."""
    points = EARTH_RADIUS * unit_vectors(fixes["lat"], fixes["lon"])
    stays: list[tuple[Array, Array]] = []
    for first, end in pairwise([0, *np.flatnonzero(np.diff(fixes["slot"])) + 1, len(fixes)]):
        times, own = fixes["time"][first:end], points[first:end]
        if len(times) < 2:
            continue
        centred, before = own - own.mean(axis=0), np.arange(1, len(times))
        balance = before * (len(times) - before) / len(times)
        between = np.square(centred.cumsum(axis=0)[:-1]).sum(axis=1) / balance
        cut = between.argmax()
        within = (np.square(centred).sum() - between[cut]) / len(times)
        cuts = [cut + 1] if between[cut] / balance[cut] > tuning.PLAINLY_APART**2 * within else []
        stays += zip(np.split(times, cuts), np.split(own, cuts), strict=True)
    return stays


def _semivariance(stays: list[tuple[Array, Array]], lag: float) -> float:
    """Half the mean squared distance between fixes `lag` apart, in the median stay.

    Within a range that square is exponential, so a quantile gives its mean.
    """
    squares = []
    for times, points in stays:
        # Lags end at all hours, or an animal that sleeps at home would seem never to leave it.
        later = times.searchsorted(
            times + min(lag, np.ptp(times) / 3) + DAY * (np.arange(len(times)) % 8) / 8
        )
        paired = later < len(times)
        if paired.any():
            squares.append(
                np.quantile(np.square(points[later[paired]] - points[paired]).sum(axis=1), tuning.QUANTILE)
            )
    return float(np.median(squares)) / (-2 * math.log(1 - tuning.QUANTILE)) if squares else 0.0

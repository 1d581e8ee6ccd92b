"""The size of a usual home range, from tracks that may also hold shifts and migrations."""

import math
from itertools import pairwise

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.sphere import EARTH_RADIUS
from wakeline.models.units import DAY

_LAG = 20 * DAY
_QUANTILE = 0.4  # low, because some pairs of fixes straddle a shift


def usual_radius(fixes: Array) -> float:
    """The median over tracks of the root mean square distance from the centre, in metres.

    Within a range, the squared distance between fixes weeks apart is exponential, with a mean of twice the
    squared radius.
    """
    lat, lon = np.radians(fixes["lat"]), np.radians(fixes["lon"])
    points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    squares = []
    for first, end in pairwise([0, *np.flatnonzero(np.diff(fixes["slot"])) + 1, len(fixes)]):
        times, own = fixes["time"][first:end], points[first:end]
        if len(times) > 1:
            # Lags end at all hours, or an animal that sleeps at home would seem never to leave it.
            lags = min(_LAG, np.ptp(times) / 3) + DAY * (np.arange(len(times)) % 8) / 8
            later = times.searchsorted(times + lags)
            paired = later < len(times)
            if paired.any():
                squares.append(
                    np.quantile(np.square(own[later[paired]] - own[paired]).sum(axis=1), _QUANTILE)
                )
    return EARTH_RADIUS * math.sqrt(np.median(squares) / (-2 * math.log(1 - _QUANTILE))) if squares else 0.0

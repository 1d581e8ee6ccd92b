"""Home ranges, as minimum convex polygons of the fixes between an animal's migrations."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from wakeline.kernels.jit import Array
from wakeline.kernels.sphere import EARTH_RADIUS
from wakeline.models.geometry import unit_vectors
from wakeline.service.web.report.episodes import Episode, seconds

LEAST_FIXES = 20


class Range(NamedTuple):
    start: float
    end: float
    fixes: int
    area: float  # m², of the 95% polygon
    core: float  # of the 50% polygon
    outline: Array  # (n, 2): latitude and longitude


def polygon(places: Array, share: float) -> tuple[float, Array]:
    """The area and corners of the hull of the `share` of places that lie nearest their mean."""
    points = unit_vectors(*places.T)
    frame = np.linalg.svd(points.mean(axis=0, keepdims=True))[2]  # the mean's axis, and two across it
    turned = points @ frame.T
    # Lambert's azimuthal projection, which keeps areas.
    flat = EARTH_RADIUS * turned[:, 1:] * np.sqrt(2 / (1 + np.abs(turned[:, :1])))
    nearest = np.argsort(np.hypot(*flat.T))[: math.ceil(share * len(flat))]
    try:
        hull = ConvexHull(flat[nearest])
    except QhullError:  # the places lie on one line
        return 0.0, places[nearest[:1]]
    return float(hull.volume), places[nearest[hull.vertices]]


def home_ranges(path: Array, episodes: Sequence[Episode], returns: Sequence[float]) -> Iterator[Range]:
    """One for each stretch of an animal's path outside its `migration` and its open `mortality`.

    A stretch also ends at each of `returns`, as no migration is seen across so long a silence.
    """
    settled, stretch = np.ones(len(path), bool), np.searchsorted(sorted(returns), path[:, 0], "right")
    for each in episodes:
        if each.alert.kind == "migration" or (each.alert.kind == "mortality" and each.open):
            start = seconds(each.alert.time)
            end = seconds(each.all_clear.time) if each.all_clear else each.lapsed or math.inf
            settled &= (path[:, 0] <= start) | (path[:, 0] >= end)
            if not (each.all_clear and each.all_clear.after.get("returned")):
                stretch += path[:, 0] > start
    for number in np.unique(stretch):
        own = path[settled & (stretch == number)]
        if len(own) >= LEAST_FIXES:
            area, outline = polygon(own[:, 1:], 0.95)
            yield Range(own[0, 0], own[-1, 0], len(own), area, polygon(own[:, 1:], 0.5)[0], outline)

"""Directions to targets in the plane, for `HiddenWalk.fit`."""

from typing import Any

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.walk.target_bearings import planar_memory
from wakeline.models.arguments import as_numbers
from wakeline.models.walk.observations import by_track


def _positions(x: Any, y: Any) -> tuple[Array, Array]:
    x, y = as_numbers(x, "x"), as_numbers(y, "y")
    if x.ndim != 1 or x.shape != y.shape:
        raise ValueError(f"x and y must be 1-D and equally long, not {x.shape} and {y.shape}")
    return x, y


def nearest_target(x: Any, y: Any, places: Any) -> tuple[Array, Array]:
    """Direction and distance from each position to the nearest of `places`, which is (m, 2).

    >>> direction, distance = nearest_target([0, 9], [0, 0], [[0, 2], [10, 0]])
    >>> direction.round(2).tolist(), distance.tolist()
    ([1.57, 0.0], [2.0, 1.0])
    """
    from scipy.spatial import KDTree

    points, places = np.column_stack(_positions(x, y)), np.atleast_2d(as_numbers(places, "places"))
    if places.shape[1:] != (2,) or not len(places) or np.isnan(places).any():
        raise ValueError(
            f"places must have shape (m, 2), with m at least 1 and no NaN; the shape is {places.shape}"
        )
    way = places[KDTree(places).query(np.nan_to_num(points))[1]] - points
    distance = np.hypot(*way.T)
    return np.where(distance > 0, np.arctan2(way[:, 1], way[:, 0]), np.nan), distance


def memory_target(x: Any, y: Any, radius: float, tracks: Any = None) -> Array:
    """Direction from each position to the centre of the nearest patch that its track has already visited.

    Successive positions form a patch until one lies more than `radius` from its centre.

    >>> memory_target([0, 10, 1], [0, 0, 0], radius=2).round(2).tolist()
    [nan, 3.14, 3.14]
    """
    x, y = _positions(x, y)
    if not radius > 0:
        raise ValueError(f"radius must be positive, not {radius}")
    order, starts = by_track(tracks, len(x))
    ordered, directions = np.empty(len(x)), np.empty(len(x))
    planar_memory(x[order], y[order], starts, float(radius), ordered)
    directions[order] = ordered
    return directions

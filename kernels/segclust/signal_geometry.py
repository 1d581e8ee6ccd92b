"""The geometry behind the signals of a track, on a plane or (x longitude, y latitude) on the sphere."""

import math

import numpy as np

from wakeline.kernels.jit import Array, inline, kernel
from wakeline.kernels.sphere import displacement, wrap_angle


@inline
def _offset(x: Array, y: Array, origin: int, to: int, spherical: bool) -> tuple[float, float]:
    if spherical:
        return displacement(y[origin], x[origin], y[to], x[to])
    return x[to] - x[origin], y[to] - y[origin]


@kernel
def lengths_and_turns(x: Array, y: Array, spherical: bool) -> tuple[Array, Array]:
    """The step that leaves each fix, and the turn there, left positive. NaN where there is none."""
    lengths, turns = np.full(len(x), np.nan), np.full(len(x), np.nan)
    for fix in range(len(x) - 1):
        east, north = _offset(x, y, fix, fix + 1, spherical)
        lengths[fix] = math.hypot(east, north)
        if fix > 0 and lengths[fix] > 0.0 and lengths[fix - 1] > 0.0:
            # Both directions are taken at this fix, so converging meridians add no turn.
            back_east, back_north = _offset(x, y, fix, fix - 1, spherical)
            turns[fix] = wrap_angle(math.atan2(north, east) - math.atan2(-back_north, -back_east))
    return lengths, turns


@kernel
def _crossing(x: Array, y: Array, fix: int, way: int, radius: float, spherical: bool) -> float:
    """The direction in which the path, followed one way from a fix, first leaves the circle around it."""
    inner_east = inner_north = 0.0
    for other in range(fix + way, len(x) if way > 0 else -1, way):
        east, north = _offset(x, y, fix, other, spherical)
        if math.hypot(east, north) >= radius:
            run_east, run_north = east - inner_east, north - inner_north
            run = run_east**2 + run_north**2
            along = inner_east * run_east + inner_north * run_north
            room = max(radius**2 - inner_east**2 - inner_north**2, 0.0)
            share = (math.sqrt(along**2 + run * room) - along) / run
            return math.atan2(inner_north + share * run_north, inner_east + share * run_east)
        inner_east, inner_north = east, north
    return np.nan


@kernel
def turns_at_radius(x: Array, y: Array, radius: float, spherical: bool) -> Array:
    """The turn at each fix between where the path enters and leaves a circle around it."""
    turns = np.empty(len(x))
    for fix in range(len(x)):
        entering = _crossing(x, y, fix, -1, radius, spherical) + math.pi
        turns[fix] = wrap_angle(_crossing(x, y, fix, 1, radius, spherical) - entering)
    return turns


@kernel
def offsets_from(lat: float, lon: float, lats: Array, lons: Array) -> Array:
    """(n, 2) metres east and north of one point: the azimuthal equidistant projection."""
    offsets = np.empty((len(lats), 2))
    for row in range(len(lats)):
        offsets[row, 0], offsets[row, 1] = displacement(lat, lon, lats[row], lons[row])
    return offsets

"""Directions to targets: the nearest of some fixed places, or of the patches already visited.

Points have three coordinates, so that the plane and the sphere share the code.
"""

import math

import numpy as np

from wakeline.kernels.jit import Array, inline, kernel
from wakeline.kernels.sphere import EARTH_RADIUS

Point = tuple[float, float, float]


@inline
def _nearest(places: Array, start: int, end: int, at: Point) -> tuple[Point, float]:
    """The way to the nearest of these rows, and its squared length; infinite if there are none."""
    way, least = (0.0, 0.0, 0.0), math.inf
    for row in range(start, end):
        x, y, z = places[row, 0] - at[0], places[row, 1] - at[1], places[row, 2] - at[2]
        if x * x + y * y + z * z < least:
            way, least = (x, y, z), x * x + y * y + z * z
    return way, least


@inline
def _visit(patches: Array, first: int, room: int, count: int, at: Point, radius: float) -> int:
    """Add a place to the current patch, or begin the next if it lies beyond `radius`. Returns the count.

    Rows from `first` are a ring of `room` patches: centre, and number of places.
    """
    current = first + (count - 1) % room
    if count == 0 or _nearest(patches, current, current + 1, at)[1] > radius * radius:
        current = first + count % room
        patches[current, 3] = 0.0
        count += 1
    patches[current, 3] += 1.0
    for axis in range(3):
        old = patches[current, axis] if patches[current, 3] > 1.0 else 0.0
        patches[current, axis] = old + (at[axis] - old) / patches[current, 3]
    return count


@kernel
def planar_memory(x: Array, y: Array, starts: Array, radius: float, directions: Array) -> None:
    """At each position, the direction of the nearest patch among the track's earlier positions."""
    patches, count = np.zeros((len(x), 4)), 0
    for row in range(len(x)):
        count = 0 if starts[row] else count
        at, directions[row] = (x[row], y[row], 0.0), np.nan
        if not math.isnan(x[row] + y[row]):
            way, square = _nearest(patches, 0, count, at)
            if 0.0 < square < math.inf:
                directions[row] = math.atan2(way[1], way[0])
            count = _visit(patches, 0, len(patches), count, at, radius)


@kernel
def step_targets(
    steps: Array, places: Array, bounds: Array, patches: Array, counts: Array, radius: float, out: Array
) -> None:
    """Fill `out` (steps, targets) with directions from where each step began, anticlockwise from east.

    Target t is the nearest of `places[bounds[t]:bounds[t + 1]]`. With a `radius`, memory is one more.
    `patches` is (tracks * room, 4), and `counts` has a row a track.
    """
    room = len(patches) // len(counts)
    for index in range(len(steps)):
        step = steps[index]
        lat, lon = math.radians(step.lat), math.radians(step.lon)
        up = (math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat))
        east = (-math.sin(lon), math.cos(lon), 0.0)
        north = (-up[2] * east[1], up[2] * east[0], math.cos(lat))
        at = (
            EARTH_RADIUS * up[0] - step.east * east[0] - step.north * north[0],
            EARTH_RADIUS * up[1] - step.east * east[1] - step.north * north[1],
            EARTH_RADIUS * up[2] - step.north * north[2],
        )
        for target in range(out.shape[1]):
            if target < len(bounds) - 1:
                way, square = _nearest(places, bounds[target], bounds[target + 1], at)
            else:
                first, count = step.slot * room, counts[step.slot]
                way, square = _nearest(patches, first, first + min(count, room), at)
                counts[step.slot] = _visit(patches, first, room, count, at, radius)
            eastward = way[0] * east[0] + way[1] * east[1]
            northward = way[0] * north[0] + way[1] * north[1] + way[2] * north[2]
            out[index, target] = math.atan2(northward, eastward) if 1e-6 < square < math.inf else np.nan

"""The nearest of a fixed set of points on the sphere."""

import math

import numpy as np

from wakeline.kernels.jit import Array, exact_lean_kernel
from wakeline.kernels.ordering import count_below
from wakeline.kernels.sphere import EARTH_RADIUS, displacement, unit_vector

NEAR = 100_000.0  # metres, which is less than a degree of latitude


def cells_near(lat: Array, lon: Array) -> Array:
    """(181, 361) by whole degrees: false where every one of these points is surely further than NEAR."""
    near, rows, columns = np.zeros((181, 360), bool), (lat + 90).astype(int), (lon + 180).astype(int)
    for row in set(rows.tolist()):
        poleward = abs(row - 90) + 2
        reach = math.ceil(1 / math.cos(math.radians(poleward))) if poleward < 88 else 180
        near[max(row - 1, 0) : row + 2, (columns[rows == row, None] + np.arange(-reach, reach + 1)) % 360] = (
            True
        )
    return np.column_stack([near, near[:, 0]])


@exact_lean_kernel
def _nearest(points: Array, near: Array, lat: float, lon: float, within: float) -> tuple[int, float]:
    """`points` is (3, n): unit vectors from south to north. The search spreads out from `lat`."""
    if not (math.isfinite(lat) and math.isfinite(lon)):
        return -1, math.nan
    if (
        within <= NEAR
        and abs(lat) <= 90.0
        and abs(lon) <= 180.0
        and not near[int(lat + 90.0), int(lon + 180.0)]
    ):
        return -1, math.inf
    x, y, z = unit_vector(lat, lon)
    start = count_below(points[2], z)
    found, least = -1, (2.0 * math.sin(0.5 * min(within / EARTH_RADIUS, math.pi))) ** 2 * (1.0 + 1e-12)
    for first, stop, step in ((start, points.shape[1], 1), (start - 1, -1, -1)):
        for point in range(first, stop, step):
            rise = (points[2, point] - z) ** 2
            if rise > least:
                break
            chord = rise + (points[0, point] - x) ** 2 + (points[1, point] - y) ** 2
            if chord < least:
                found, least = point, chord
    if found < 0:
        return -1, math.inf
    return found, 2.0 * EARTH_RADIUS * math.asin(min(1.0, 0.5 * math.sqrt(least)))


@exact_lean_kernel
def nearest_points(
    points: Array,
    near: Array,
    numbers: Array,
    lat: Array,
    lon: Array,
    within: float,
    found: Array,
    metres: Array,
) -> None:
    """Fills in the number of each position's nearest point, and how far that is."""
    for place in range(len(lat)):
        point, metres[place] = _nearest(points, near, lat[place], lon[place], within)
        found[place] = numbers[point] if point >= 0 else -1


@exact_lean_kernel
def seen_from_nearest(points: Array, near: Array, positions: Array, within: float, out: Array) -> None:
    """For each latitude and longitude: the nearest point, and the distance and bearing in degrees from it."""
    for place in range(len(positions)):
        lat, lon = positions[place, 0], positions[place, 1]
        point, metres = _nearest(points, near, lat, lon, within)
        out[place, 0], out[place, 1], out[place, 2] = point, metres, math.nan
        if point >= 0:
            from_lat = math.degrees(math.asin(points[2, point]))
            from_lon = math.degrees(math.atan2(points[1, point], points[0, point]))
            east, north = displacement(from_lat, from_lon, lat, lon)
            out[place, 2] = math.degrees(math.atan2(east, north))

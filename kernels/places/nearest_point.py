"""The nearest of a fixed set of points on the sphere."""

import math

from wakeline.kernels.jit import Array, exact_lean_kernel
from wakeline.kernels.ordering import count_below
from wakeline.kernels.sphere import EARTH_RADIUS, displacement, unit_vector


@exact_lean_kernel
def _nearest(points: Array, lat: float, lon: float, within: float) -> tuple[int, float]:
    """`points` is (3, n): unit vectors from south to north. The search spreads out from `lat`."""
    if not (math.isfinite(lat) and math.isfinite(lon)):
        return -1, math.nan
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
    points: Array, numbers: Array, lat: Array, lon: Array, within: float, found: Array, metres: Array
) -> None:
    """Fills in the number of each position's nearest point, and how far that is."""
    for place in range(len(lat)):
        point, metres[place] = _nearest(points, lat[place], lon[place], within)
        found[place] = numbers[point] if point >= 0 else -1


@exact_lean_kernel
def seen_from_nearest(points: Array, lat: float, lon: float, within: float) -> tuple[int, float, float]:
    """The nearest point, and the position's distance and bearing in degrees from it."""
    point, metres = _nearest(points, lat, lon, within)
    if point < 0:
        return point, metres, math.nan
    from_lat = math.degrees(math.asin(points[2, point]))
    from_lon = math.degrees(math.atan2(points[1, point], points[0, point]))
    east, north = displacement(from_lat, from_lon, lat, lon)
    return point, metres, math.degrees(math.atan2(east, north))

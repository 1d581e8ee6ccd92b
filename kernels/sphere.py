"""Geometry on the sphere. Positions are in degrees; the antimeridian and the poles are ordinary places."""

import math

from wakeline.kernels.jit import inline, kernel

EARTH_RADIUS = 6_371_008.8


@inline
def wrap_angle(angle: float) -> float:
    """The same direction, in [-pi, pi]."""
    return angle - 2.0 * math.pi * round(angle / (2.0 * math.pi)) if abs(angle) > math.pi else angle


@kernel
def displacement(lat: float, lon: float, to_lat: float, to_lon: float) -> tuple[float, float]:
    """Metres east and north: the great circle's length, along its direction at the first point."""
    here, rise = math.radians(lat), math.radians(to_lat - lat)
    sweep = wrap_angle(math.radians(to_lon - lon))
    there_cos = math.cos(here + rise)
    versine = 2.0 * math.sin(0.5 * sweep) ** 2
    east = there_cos * math.sin(sweep)
    north = math.sin(rise) + math.sin(here) * there_cos * versine
    sine = math.sqrt(east * east + north * north)
    if sine < 1e-3 and abs(rise) + abs(sweep) < 1.0:
        scale = EARTH_RADIUS * (1.0 + sine * sine / 6.0)
    else:
        cosine = math.cos(rise) - math.cos(here) * there_cos * versine
        scale = EARTH_RADIUS * math.atan2(sine, cosine) / max(sine, 1e-300)
    return east * scale, north * scale


@inline
def distance(lat: float, lon: float, to_lat: float, to_lon: float) -> float:
    """Great-circle metres."""
    east, north = displacement(lat, lon, to_lat, to_lon)
    return math.sqrt(east * east + north * north)


@kernel
def destination(lat: float, lon: float, east: float, north: float) -> tuple[float, float]:
    """The inverse of `displacement`: where a move of so many metres ends."""
    arc = math.sqrt(east * east + north * north) / EARTH_RADIUS
    bearing, here = math.atan2(east, north), math.radians(lat)
    sine = math.sin(here) * math.cos(arc) + math.cos(here) * math.sin(arc) * math.cos(bearing)
    sweep = math.atan2(
        math.sin(bearing) * math.sin(arc) * math.cos(here), math.cos(arc) - math.sin(here) * sine
    )
    to_lat = math.degrees(math.asin(min(1.0, max(-1.0, sine))))
    return to_lat, math.degrees(wrap_angle(math.radians(lon) + sweep))


@inline
def unit_vector(lat: float, lon: float) -> tuple[float, float, float]:
    """The position as seen from the centre of the Earth. The third axis points north."""
    up, around = math.radians(lat), math.radians(lon)
    return math.cos(up) * math.cos(around), math.cos(up) * math.sin(around), math.sin(up)

"""Positions: projected coordinates as degrees, and the distances between fixes."""

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.service.config.reference_systems import transformer

HEMISPHERES = {"lat": "NS", "lon": "EW"}
_EARTH_RADIUS = 6_371_000.0


def is_projected(crs: str) -> bool:
    return bool(transformer(crs).source_crs.is_projected)


def to_degrees(crs: str, x: Array, y: Array) -> tuple[Array, Array]:
    """Longitude and latitude on WGS 84; infinite where the point is outside the system."""
    lon, lat = transformer(crs).transform(x.tolist(), y.tolist())
    return np.array(lon, np.float64), np.array(lat, np.float64)


def distances(rows: Array, one: Array, other: Array) -> Array:
    """Metres between these rows and those."""
    lat, lon = np.radians(rows["lat"]), np.radians(rows["lon"])
    half = np.sin((lat[other] - lat[one]) / 2) ** 2
    half += np.cos(lat[one]) * np.cos(lat[other]) * np.sin((lon[other] - lon[one]) / 2) ** 2
    return 2 * _EARTH_RADIUS * np.arcsin(np.sqrt(np.clip(half, 0, 1)))

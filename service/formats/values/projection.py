"""Projected coordinates to degrees."""

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.service.config.reference_systems import transformer


def is_projected(crs: str) -> bool:
    return bool(transformer(crs).source_crs.is_projected)


def to_degrees(crs: str, x: Array, y: Array) -> tuple[Array, Array]:
    """Longitude and latitude on WGS 84; infinite where the point is outside the system."""
    lon, lat = transformer(crs).transform(x.tolist(), y.tolist())
    return np.array(lon, np.float64), np.array(lat, np.float64)

"""Projected coordinates to degrees."""

import functools
from typing import Any

import numpy as np

from wakeline.kernels.jit import Array


@functools.cache
def transformer(crs: str) -> Any:
    import pyproj

    try:
        system = pyproj.CRS.from_user_input(crs)
        if system.is_projected or system.is_geographic:
            return pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        pass
    raise ValueError(f"{crs!r} is not a system of map coordinates; write it like EPSG:32633")


def is_projected(crs: str) -> bool:
    return bool(transformer(crs).source_crs.is_projected)


def to_degrees(crs: str, x: Array, y: Array) -> tuple[Array, Array]:
    """Longitude and latitude on WGS 84; infinite where the point is outside the system."""
    lon, lat = transformer(crs).transform(x.tolist(), y.tolist())
    return np.array(lon, np.float64), np.array(lat, np.float64)

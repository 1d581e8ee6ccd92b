"""Internal: how far a position is from land."""

from functools import cache, lru_cache

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.places.shore_search import Shores, index_edges, metres_to_land
from wakeline.models.places.shores import Cover, load

FARTHEST = 30_000.0  # metres
_REMEMBERED = 2**18  # positions: a ship at rest reports the same few again and again


def _indexed(cover: Cover) -> Shores:
    layer = load(cover)
    edges = index_edges(layer.points, layer.first_point, layer.side)
    first = layer.first_point[layer.first_ring]
    return Shores(layer.unit, layer.side, layer.solid, first, layer.points, *edges)


@cache
def _coast() -> tuple[Shores, Shores]:
    return _indexed("land"), _indexed("inland-water")


@lru_cache(4)
def _memo(farthest: float) -> Array:
    return np.full(_REMEMBERED, -1, np.int64)


def distance_to_land(lat: Array, lon: Array, farthest: float = FARTHEST) -> Array:
    """Whole metres: 0 ashore, and at most `farthest`. Lakes and the rivers of ports are water.

    Many docks and narrow channels are missing from the coastline, so a ship can be afloat at 0.
    """
    lat, lon = (np.ascontiguousarray(degrees, np.float64) for degrees in (lat, lon))
    metres = np.empty(len(lat))
    if len(lat):
        metres_to_land(*_coast(), _memo(farthest), lat, lon, farthest, metres)
    return metres

"""Internal: the bundled coastline. Each ring is a first point and then differences, in `unit` degrees."""

import gzip
import json
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

FILE = Path(__file__).parent.parent / "data" / "coastline.json.gz"
Ring = NDArray[np.float64]  # (n, 2): longitude and latitude


@cache
def _rings() -> list[tuple[Ring, bool, list[float], list[float]]]:
    """Each ring, whether it holds land, and its lowest and highest corner."""
    document, rings = json.loads(gzip.decompress(FILE.read_bytes())), []
    for differences in document["rings"]:
        ring = np.cumsum(np.reshape(differences, (-1, 2)), axis=0) * document["unit"]
        x, y = (ring - ring[0]).T
        counter_clockwise = bool(x[:-1] @ y[1:] > y[:-1] @ x[1:])
        rings.append((ring, counter_clockwise, ring.min(axis=0).tolist(), ring.max(axis=0).tolist()))
    return rings


def rings_within(west: float, south: float, east: float, north: float) -> Iterator[tuple[Ring, bool]]:
    """Rings cut to a box, which may reach past 180°, and whether each holds land. Paint them in order."""
    for whole, is_land, low, high in _rings():
        for turn in (-360, 0, 360):
            if low[0] + turn > east or high[0] + turn < west or low[1] > north or high[1] < south:
                continue
            ring = whole + np.array([turn, 0])
            for axis, edge, side in ((0, west, 1), (0, east, -1), (1, south, 1), (1, north, -1)):
                ring = _cut(ring, side * (ring[:, axis] - edge))
            if len(ring) > 2:
                yield ring, is_land


def _cut(ring: Ring, depth: NDArray[np.float64]) -> Ring:
    """The part of a ring where `depth` is not negative."""
    inside, following = depth >= 0, np.roll(depth, -1)
    crosses = inside != (following >= 0)
    share = np.divide(depth, depth - following, out=np.zeros(len(ring)), where=crosses)
    crossings = ring + share[:, None] * (np.roll(ring, -1, axis=0) - ring)
    return np.stack([ring, crossings], axis=1)[np.column_stack([inside, crosses])]

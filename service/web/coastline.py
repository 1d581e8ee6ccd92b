"""Internal: the bundled coastline, cut to a view and no finer than the view can show."""

import gzip
import math
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from wakeline.models.places.shores import Cover, Layer, Level, load

TILE = 512  # pixels along a tile of the live map
MOST_ZOOM = 22
CREDIT = "Coast: © OpenStreetMap contributors, GSHHG. Not for navigation"
_OVERVIEW_GRAIN = 0.02  # degrees
COVERS: tuple[Cover, Cover] = ("land", "inland-water")
Ring = NDArray[np.float64]  # (n, 2): longitude and latitude
Box = tuple[float, float, float, float]  # west, south, east and north, which may reach past 180°


class Outline(NamedTuple):
    ring: Ring
    is_hole: bool
    shores: list[Ring]  # the stretches of the ring that are not where a tile or the view cut it


def outlines(cover: Cover, box: Box, grain: float = 0.0) -> Iterator[Outline]:
    """In the order to paint them. Whatever is smaller than `grain` degrees is left out."""
    layer = load(cover, _level(grain))
    corner = np.array([180.0, 90.0])
    low, high = (box[:2] + corner) / layer.unit, (box[2:] + corner) / layer.unit
    for ring, is_hole in _rings(layer, low, high, max(grain / layer.unit, 1)):
        for axis in (0, 1):
            if len(ring) and ring[:, axis].min() < low[axis]:
                ring = _cut(ring, axis, low[axis], 1)
            if len(ring) and ring[:, axis].max() > high[axis]:
                ring = _cut(ring, axis, high[axis], -1)
        if len(ring) > 2:
            closed = np.concatenate([ring, ring[:1]])
            on_edge = (ring % layer.side == 0) | (ring == low) | (ring == high)
            cuts = np.flatnonzero((on_edge & (ring == closed[1:])).any(axis=1)) + 1
            closed = closed * layer.unit - corner
            yield Outline(closed[:-1], is_hole, [run for run in np.split(closed, cuts) if len(run) > 1])


def _level(grain: float) -> Level:
    return "overview" if grain > _OVERVIEW_GRAIN else "detail"


def _rings(layer: Layer, low: Ring, high: Ring, grain: float) -> Iterator[tuple[Ring, bool]]:
    """Rings near a box, in units from 180°W at the south pole, and whether each is a hole."""
    side, (rows, width) = layer.side, layer.solid.shape
    columns = np.arange(int(low[0] // side), math.ceil(high[0] / side))
    for row in range(max(int(low[1] // side), 0), min(math.ceil(high[1] / side), rows)):
        changes = np.flatnonzero(np.diff(layer.solid[row, columns % width], prepend=False, append=False))
        for west, east in changes.reshape(-1, 2) + columns[:1]:
            yield np.array([(west, row), (east, row), (east, row + 1), (west, row + 1)], float) * side, False
        tiles = row * width + columns % width
        for at in np.flatnonzero(layer.first_ring[tiles] < layer.first_ring[tiles + 1]):
            starts = layer.first_point[layer.first_ring[tiles[at]] : layer.first_ring[tiles[at] + 1] + 1]
            points = layer.points[starts[0] : starts[-1]] + np.array([columns[at], row], float) * side
            starts = starts - starts[0]
            least, most = (extreme.reduceat(points, starts[:-1]) for extreme in (np.minimum, np.maximum))
            seen = ((least < high) & (most > low)).all(axis=1) & ((most - least).max(axis=1) >= grain)
            kept = (np.diff(points // grain, axis=0, prepend=-1) != 0).any(axis=1)
            kept |= (points % side == 0).any(axis=1)
            for ring in np.flatnonzero(seen):
                span = slice(starts[ring], starts[ring + 1] - 1)
                x, y = (points[span] - points[span.start]).T
                yield points[span][kept[span]], bool(x[:-1] @ y[1:] < y[:-1] @ x[1:])


def _cut(ring: Ring, axis: int, edge: float, side: int) -> Ring:
    """The part of a ring on one side of a line."""
    depth = side * (ring[:, axis] - edge)
    inside, following = depth >= 0, np.roll(depth, -1)
    crosses = inside != (following >= 0)
    share = np.divide(depth, depth - following, out=np.zeros(len(ring)), where=crosses)
    crossings = ring + share[:, None] * (np.roll(ring, -1, axis=0) - ring)
    crossings[:, axis] = edge
    return np.stack([ring, crossings], axis=1)[np.column_stack([inside, crosses])]


@lru_cache(maxsize=256)
def map_tile(zoom: int, x: int, y: int) -> bytes:
    """Gzipped JSON: for the land and then inland water, its areas and its shores as SVG paths in pixels."""
    world = 256 * 2**zoom
    west, east = ((x + edge) * TILE / world * 360 - 180 for edge in (-0.01, 1.01))
    south, north = (
        math.degrees(math.atan(math.sinh(math.pi * (1 - 2 * (y + edge) * TILE / world))))
        for edge in (1.01, -0.01)
    )

    def path(line: Ring) -> str:
        across = (line[:, 0] / 360 + 0.5) * world - x * TILE
        down = (0.5 - np.arcsinh(np.tan(np.radians(line[:, 1]))) / (2 * math.pi)) * world - y * TILE
        return (
            "M"
            + msgspec.json.encode(np.column_stack([across, down]).round(1).ravel().tolist())[1:-1].decode()
        )

    covers = []
    for cover in COVERS:
        found = list(outlines(cover, (west, south, east, north), 360 / world))
        areas = "".join(path(each.ring) for each in found)
        covers.append({"areas": areas, "shores": "".join(path(run) for each in found for run in each.shores)})
    return gzip.compress(msgspec.json.encode(covers), 3)


@cache
def whole_world() -> bytes:
    """Gzipped JSON of the overview. A ring is a first point and then differences; water runs clockwise."""
    unit, rings = 1e-4, []
    for cover, direction in zip(COVERS, (1, -1), strict=True):
        for each in outlines(cover, (-180, -90, 180, 90), 2 * _OVERVIEW_GRAIN):
            whole = np.round(each.ring[::direction] / unit).astype(int)
            rings.append(np.diff(whole, axis=0, prepend=0).ravel().tolist())
    return gzip.compress(msgspec.json.encode({"unit": unit, "rings": rings}), 3)

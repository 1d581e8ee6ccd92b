"""How far a position is from the shore, in a coastline that is cut into tiles. Lengths are in its units."""

import math
from typing import NamedTuple

import numpy as np

from wakeline.kernels.codecs.byte_moves import prefetch
from wakeline.kernels.jit import Array, inline, int64, kernel, lean_kernel
from wakeline.kernels.sphere import EARTH_RADIUS

# What joins a point to the next: nothing, as its ring has ended; the tile's edge; or real shore.
NOTHING, SEAM, SHORE = 0, 1, 2
RUN = 8  # edges in a small box, and small boxes in a large one
_METRE_BITS, _AHEAD = 16, 16


class Shores(NamedTuple):
    unit: float  # degrees
    side: int
    solid: Array  # (rows, columns)
    first: Array  # (tiles + 1,): each tile's first point
    points: Array  # (n, 2)
    joins: Array  # (n,)
    small: Array  # (n / RUN, 4): west, south, east and north of a run of edges
    large: Array  # (n / RUN², 4)


@kernel
def index_edges(points: Array, first_point: Array, side: int) -> tuple[Array, Array, Array]:
    """`joins`, `small` and `large`. A box that spans two tiles is merely looser than it could be."""
    joins = np.zeros(len(points), np.uint8)
    small, large = (
        np.empty((len(points) // RUN + 1, 4), np.int16),
        np.empty((len(points) // RUN**2 + 1, 4), np.int16),
    )
    for boxes in (small, large):
        for box in range(len(boxes)):
            boxes[box, 0], boxes[box, 1], boxes[box, 2], boxes[box, 3] = side, side, 0, 0
    for ring in range(len(first_point) - 1):
        for at in range(first_point[ring], first_point[ring + 1] - 1):
            joins[at] = SHORE
            for axis in range(2):
                low, high = (
                    min(points[at, axis], points[at + 1, axis]),
                    max(points[at, axis], points[at + 1, axis]),
                )
                if high == 0 or low == side:
                    joins[at] = SEAM
                box = at // RUN
                small[box, axis], small[box, axis + 2] = (
                    min(small[box, axis], low),
                    max(small[box, axis + 2], high),
                )
                box //= RUN
                large[box, axis], large[box, axis + 2] = (
                    min(large[box, axis], low),
                    max(large[box, axis + 2], high),
                )
    return joins, small, large


@inline
def _meets_ray(boxes: Array, box: int, x: int, y: int) -> bool:
    return (boxes[box, 1] <= y) & (y < boxes[box, 3]) & (x < boxes[box, 2])


@inline
def _covered(shores: Shores, east: int, north: int) -> bool:
    """Whether the middle of that unit square is within a ring, by counting the edges to its east."""
    row, column = north // shores.side, east // shores.side
    x, y = east % shores.side, north % shores.side
    tile, points = row * shores.solid.shape[1] + column, shores.points
    start, stop, inside = shores.first[tile], shores.first[tile + 1], shores.solid[row, column]
    for large in range(start // RUN**2, (stop + RUN**2 - 1) // RUN**2):
        if not _meets_ray(shores.large, large, x, y):
            continue
        for small in range(max(large * RUN, start // RUN), min(large * RUN + RUN, (stop + RUN - 1) // RUN)):
            if not _meets_ray(shores.small, small, x, y):
                continue
            for at in range(max(small * RUN, start), min(small * RUN + RUN, stop)):
                if shores.joins[at] != NOTHING and (points[at, 1] > y) != (points[at + 1, 1] > y):
                    share = (y + 0.5 - points[at, 1]) / (points[at + 1, 1] - points[at, 1])
                    inside ^= x + 0.5 < points[at, 0] + share * (points[at + 1, 0] - points[at, 0])
    return inside


@inline
def _to_box(boxes: Array, box: int, x: int, y: int, squeeze: float) -> float:
    """Squared, from the nearest part of that unit square."""
    across, up = (
        max(boxes[box, 0] - x - 1, x - boxes[box, 2], 0),
        max(boxes[box, 1] - y - 1, y - boxes[box, 3], 0),
    )
    return across * across * squeeze * squeeze + up * up


@inline
def squared_to_edge(x: float, y: float, to_x: float, to_y: float) -> float:
    """From the origin to the nearest point between the two."""
    dx, dy = to_x - x, to_y - y
    share = min(max(-(x * dx + y * dy) / max(dx * dx + dy * dy, 1e-30), 0.0), 1.0)
    return (x + share * dx) ** 2 + (y + share * dy) ** 2


@inline
def _search_tile(shores: Shores, tile: int, east: int, north: int, squeeze: float, least: float) -> float:
    start, stop, points = shores.first[tile], shores.first[tile + 1], shores.points
    x, y = east + 0.5, north + 0.5
    for at in range(start, stop, 3 * RUN**2):  # a first guess rules out most boxes
        guess = ((points[at, 0] - x) * squeeze) ** 2 + (points[at, 1] - y) ** 2
        least = guess if (guess < least) & (shores.joins[at] == SHORE) else least
    for large in range(start // RUN**2, (stop + RUN**2 - 1) // RUN**2):
        if _to_box(shores.large, large, east, north, squeeze) >= least:
            continue
        for small in range(max(large * RUN, start // RUN), min(large * RUN + RUN, (stop + RUN - 1) // RUN)):
            if _to_box(shores.small, small, east, north, squeeze) >= least:
                continue
            for at in range(max(small * RUN, start), min(small * RUN + RUN, stop)):
                if shores.joins[at] == SHORE:
                    from_x, to_x = (points[at, 0] - x) * squeeze, (points[at + 1, 0] - x) * squeeze
                    least = min(
                        least, squared_to_edge(from_x, points[at, 1] - y, to_x, points[at + 1, 1] - y)
                    )
    return least


@inline
def _to_shore(shores: Shores, east: int, north: int, reach: float) -> float:
    """On the plane that touches the Earth there, which over tens of km is right to a part in a hundred."""
    side, (rows, columns) = shores.side, shores.solid.shape
    squeeze = max(math.sin(math.radians((north + 0.5) * shores.unit)), 0.05)  # no shore is nearer a pole
    row, column, x, y = north // side, east // side, east % side, north % side
    least = _search_tile(shores, row * columns + column, x, y, squeeze, reach * reach)
    reach = math.sqrt(least)
    for up in range(
        max(math.floor((y - reach) / side), -row), min(int64((y + 1 + reach) / side) + 1, rows - row)
    ):
        for across in range(
            math.floor((x - reach / squeeze) / side), int64((x + 1 + reach / squeeze) / side) + 1
        ):
            there_x, there_y = x - across * side, y - up * side
            gap = (max(-there_x - 1, there_x - side, 0) * squeeze) ** 2 + max(
                -there_y - 1, there_y - side, 0
            ) ** 2
            tile = (row + up) * columns + (column + across) % columns
            if (up or across) and gap < least and shores.first[tile] < shores.first[tile + 1]:
                least = _search_tile(shores, tile, there_x, there_y, squeeze, least)
    return math.sqrt(least)


@inline
def _slot_in(memo: Array, square: int) -> int:
    return (square * 0x1E35A7BD >> 20) & (len(memo) - 1)


@lean_kernel
def metres_to_land(
    land: Shores, water: Shores, memo: Array, lat: Array, lon: Array, cap: float, out: Array
) -> None:
    """Judges the middle of each position's unit square, so an answer is the same from `memo` as afresh.

    An entry of `memo` is a square and its metres in one word, so threads can share it.
    """
    height = land.side * land.solid.shape[0]
    metres_a_unit = EARTH_RADIUS * math.radians(land.unit)
    for place in range(len(lat)):  # the squares come first, so that their entries can be fetched ahead
        out[place] = math.nan
        if math.isfinite(lat[place]) and math.isfinite(lon[place]):
            column = math.floor((lon[place] + 180.0) / land.unit) % (2 * height)
            row = min(max(math.floor((lat[place] + 90.0) / land.unit), 0), height - 1)
            out[place] = row * 2 * height + column
    for place in range(len(lat)):
        soon = out[min(place + _AHEAD, len(lat) - 1)]
        if soon >= 0.0:
            prefetch(memo, _slot_in(memo, int64(soon)) * memo.itemsize)
        if math.isnan(out[place]):
            continue
        square = int64(out[place])
        slot = _slot_in(memo, square)
        entry = memo[slot]
        if entry >> _METRE_BITS != square:
            north, east = divmod(square, 2 * height)
            reach = cap / metres_a_unit
            units = 0.0 if _covered(land, east, north) else _to_shore(land, east, north, reach)
            if units < reach and _covered(water, east, north):
                units = max(units, _to_shore(water, east, north, reach))
            entry = memo[slot] = square << _METRE_BITS | math.ceil(min(units * metres_a_unit, cap))
        out[place] = entry & (1 << _METRE_BITS) - 1

"""Points on the Earth, in cubic cells of space. The poles and the antimeridian are ordinary places."""

import math
from typing import NamedTuple

import numpy as np

from wakeline.kernels.codecs.byte_moves import prefetch
from wakeline.kernels.jit import Array, exact_lean_kernel, inline, int64
from wakeline.kernels.pairs.keys import stir
from wakeline.kernels.sphere import EARTH_RADIUS

Vector = tuple[float, float, float]
# The cells that share a bucket are one doubly linked list. Links count from 1, so zeros are an empty grid.
POINT = np.dtype(
    [
        *((name, "f8") for name in ("x", "y", "z", "time")),  # metres from the centre of the Earth
        *((name, "f4") for name in ("vx", "vy", "vz")),
        ("tags", "u4"),  # 0 if it is not in the grid
        ("cell", "i8"),
        ("next", "i4"),
        ("previous", "i4"),
    ]
)
CROWDED = -1
_AXIS_BITS = 21
LEAST_CELL = 4 * EARTH_RADIUS / 2**_AXIS_BITS


class Grid(NamedTuple):
    points: Array  # POINT; a track owns `each` in a row
    buckets: Array  # a power of two of them
    filled: Array  # a bit for each bucket. Most are empty, and these stay in the cache.
    found: Array  # the points that the last search found
    counted: Array  # scratch: a flag for each track
    cell: float  # metres
    each: int


class Search(NamedTuple):
    radius: float
    since: float
    until: float
    tags: int  # a point must have one of these
    crowd_radius: float  # more than `crowd` other tracks within this are a crowd
    crowd: int


def new_grid(tracks: int, each: int, radius: float) -> Grid:
    """For searches of about this radius, which then look into three or four cells."""
    points = tracks * each
    eighths = 1 << max(points - 1, 2).bit_length() - 2  # of the buckets, which are at most half full
    return Grid(
        np.zeros(points, POINT),
        np.zeros(8 * eighths, np.int32),
        np.zeros(eighths, np.uint8),
        np.empty(points, np.int32),
        np.zeros(tracks, np.bool_),
        max(4.0 * radius, LEAST_CELL),
        each,
    )


@exact_lean_kernel
def in_space(lat: float, lon: float, east: float, north: float) -> tuple[Vector, Vector]:
    """A position and its velocity."""
    up, around = math.radians(lat), math.radians(lon)
    high, wide, sine, cosine = math.sin(up), math.cos(up), math.sin(around), math.cos(around)
    return (
        (EARTH_RADIUS * wide * cosine, EARTH_RADIUS * wide * sine, EARTH_RADIUS * high),
        (-east * sine - north * high * cosine, east * cosine - north * high * sine, north * wide),
    )


@inline
def along(start: Vector, way: Vector, times: float) -> Vector:
    return start[0] + times * way[0], start[1] + times * way[1], start[2] + times * way[2]


@inline
def dot(one: Vector, other: Vector) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]


@inline
def apart(one: Vector, other: Vector) -> float:
    gap = along(one, other, -1.0)
    return math.sqrt(dot(gap, gap))


@inline
def _index(metres: float, cell: float) -> int:
    return int64((metres + 2.0 * EARTH_RADIUS) / cell)


@inline
def _cell(x: int, y: int, z: int) -> int:
    return (x << _AXIS_BITS | y) << _AXIS_BITS | z


@inline
def _bucket(grid: Grid, cell: int) -> int:
    """The cells of a block of 2 by 2 by 2 have neighbouring buckets, so a search reads few cache lines."""
    block, within = (
        cell & ~_cell(1, 1, 1),
        cell & 1 | cell >> _AXIS_BITS - 1 & 2 | cell >> 2 * _AXIS_BITS - 2 & 4,
    )
    return (stir(block ^ block >> 29) ^ within) & (len(grid.buckets) - 1)


@inline
def foresee_cell(grid: Grid, number: int) -> None:
    """Start fetching the bucket that this point was last in."""
    prefetch(grid.buckets, _bucket(grid, grid.points[number].cell) * grid.buckets.itemsize)


@exact_lean_kernel
def put(grid: Grid, number: int, place: Vector, velocity: Vector, time: float, tags: int) -> None:
    """Move a point here. With no tags, take it out."""
    points, point = grid.points, grid.points[number]
    cell = _cell(_index(place[0], grid.cell), _index(place[1], grid.cell), _index(place[2], grid.cell))
    stays = point.tags != 0 and tags != 0 and point.cell == cell
    if point.tags != 0 and not stays:
        if point.previous:
            points[point.previous - 1].next = point.next
        else:
            bucket = _bucket(grid, point.cell)
            grid.buckets[bucket] = point.next
            grid.filled[bucket >> 3] ^= (point.next == 0) << (bucket & 7)
        if point.next:
            points[point.next - 1].previous = point.previous
    if tags != 0 and not stays:
        bucket = _bucket(grid, cell)
        point.cell, point.next, point.previous = cell, grid.buckets[bucket], 0
        if point.next:
            points[point.next - 1].previous = number + 1
        grid.buckets[bucket] = number + 1
        grid.filled[bucket >> 3] |= 1 << (bucket & 7)
    point.x, point.y, point.z = place
    point.vx, point.vy, point.vz = velocity
    point.time, point.tags = time, tags


@inline
def _gather(grid: Grid, slot: int, place: Vector, search: Search) -> tuple[int, bool]:
    count = crowd = 0
    radius, size = search.radius, grid.cell
    for x in range(_index(place[0] - radius, size), _index(place[0] + radius, size) + 1):
        for y in range(_index(place[1] - radius, size), _index(place[1] + radius, size) + 1):
            for z in range(_index(place[2] - radius, size), _index(place[2] + radius, size) + 1):
                cell = _cell(x, y, z)
                bucket = _bucket(grid, cell)
                link = int64(grid.buckets[bucket]) if grid.filled[bucket >> 3] >> (bucket & 7) & 1 else 0
                while link:
                    number, point = link - 1, grid.points[link - 1]
                    link = int64(point.next)
                    wanted = point.tags & search.tags and search.since <= point.time <= search.until
                    if not wanted or point.cell != cell:
                        continue
                    metres = apart(place, (point.x, point.y, point.z))
                    owner = number // grid.each
                    if metres > radius or owner == slot:
                        continue
                    grid.found[count] = number
                    count += 1
                    if metres <= search.crowd_radius and not grid.counted[owner]:
                        grid.counted[owner] = True
                        crowd += 1
                        if crowd > search.crowd:
                            return count, True
    return count, False


@exact_lean_kernel
def find(grid: Grid, slot: int, place: Vector, search: Search) -> int:
    """Fill `found` with other tracks' points, in no set order, and return their count, or CROWDED.

    A crowd ends the search at once. It gives no points at all, as which were met first is an accident.
    """
    count, crowded = _gather(grid, slot, place, search)
    for number in grid.found[:count]:
        grid.counted[number // grid.each] = False
    return CROWDED if crowded else count

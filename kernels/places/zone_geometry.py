"""Where a position or a move lies against zones. As in GeoJSON, an edge is straight in degrees.

A part's longitudes run on past 180°, so a search tries a position in each of `TURNS`.
"""

import math
from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array, inline, int64, lean_kernel
from wakeline.kernels.places.box_tree import Box, BoxTree, next_overlap
from wakeline.kernels.sphere import EARTH_RADIUS, distance

# A polygon with its holes, or with a radius a line. A point is a line of no length.
# `girth` is the shorter side of the box round it, in degrees of latitude.
PART = np.dtype(
    [("zone", "i8"), ("first", "i8"), ("stop", "i8"), ("radius", "f8"), ("girth", "f8")], align=True
)
TURNS = (0.0, 360.0, -360.0)
_METRES_A_DEGREE = EARTH_RADIUS * math.pi / 180


class ZoneIndex(NamedTuple):
    parts: Array  # PART
    part_tree: BoxTree
    points: Array  # (n, 2): longitude and latitude
    edge_tree: BoxTree  # from each point to the next; NO_BOX at the end of a ring or line


@inline
def padded(box: Box, metres: float) -> Box:
    if metres == 0.0:
        return box
    up = metres / _METRES_A_DEGREE
    highest = min(max(-box[1], box[3]) + up, 90.0)
    across = min(up / math.cos(math.radians(highest)), 360.0)
    return box[0] - across, box[1] - up, box[2] + across, box[3] + up


@inline
def _nearest_share(x: float, y: float, dx: float, dy: float) -> float:
    """How far along a move from (x, y) it comes nearest to the origin."""
    return min(max(-(x * dx + y * dy) / max(dx * dx + dy * dy, 1e-300), 0.0), 1.0)


@inline
def _encloses(index: ZoneIndex, part: int, lon: float, lat: float) -> bool:
    points, stop, inside = index.points, index.parts[part].stop, False
    at = next_overlap(index.edge_tree, index.parts[part].first, stop, (lon, lat, math.inf, lat))
    while at < stop:
        if (points[at, 1] > lat) != (points[at + 1, 1] > lat):
            share = (lat - points[at, 1]) / (points[at + 1, 1] - points[at, 1])
            inside ^= lon < points[at, 0] + share * (points[at + 1, 0] - points[at, 0])
        at = next_overlap(index.edge_tree, at + 1, stop, (lon, lat, math.inf, lat))
    return inside


@lean_kernel
def metres_outside(index: ZoneIndex, part: int, lon: float, lat: float, reach: float) -> float:
    """Zero inside. Beyond `reach` it may be infinite."""
    points, stop, radius = index.points, index.parts[part].stop, index.parts[part].radius
    if radius == 0.0 and _encloses(index, part, lon, lat):
        return 0.0
    if radius + reach == 0.0:
        return math.inf
    box, squeeze = padded((lon, lat, lon, lat), radius + reach), math.cos(math.radians(lat))
    least, near_lon, near_lat = math.inf, 0.0, 0.0
    at = next_overlap(index.edge_tree, index.parts[part].first, stop, box)
    while at < stop:
        x, y = points[at, 0] - lon, points[at, 1] - lat
        dx, dy = points[at + 1, 0] - points[at, 0], points[at + 1, 1] - points[at, 1]
        share = _nearest_share(x * squeeze, y, dx * squeeze, dy)
        east, north = x + share * dx, y + share * dy
        squared = (east * squeeze) ** 2 + north * north
        if squared < least:
            least, near_lon, near_lat = squared, lon + east, lat + north
        at = next_overlap(index.edge_tree, at + 1, stop, box)
    return max(distance(lat, lon, near_lat, near_lon) - radius, 0.0) if least < math.inf else math.inf


@lean_kernel
def first_meeting(index: ZoneIndex, part: int, lon: float, lat: float, dx: float, dy: float) -> float:
    """How far along a move between two positions outside a part it first touches it, or infinity."""
    points, stop, radius = index.points, index.parts[part].stop, index.parts[part].radius
    box = padded((min(lon, lon + dx), min(lat, lat + dy), max(lon, lon + dx), max(lat, lat + dy)), radius)
    first = math.inf
    at = next_overlap(index.edge_tree, index.parts[part].first, stop, box)
    while at < stop:
        x, y = points[at, 0] - lon, points[at, 1] - lat
        edge_x, edge_y = points[at + 1, 0] - points[at, 0], points[at + 1, 1] - points[at, 1]
        cross = dx * edge_y - dy * edge_x
        if cross != 0.0:
            share, along_edge = (x * edge_y - y * edge_x) / cross, (x * dy - y * dx) / cross
            if 0.0 <= share <= 1.0 and 0.0 <= along_edge <= 1.0:
                first = min(first, share)
        for end in range(at, at + 2 * (radius > 0.0)):
            end_lon, end_lat = points[end, 0], points[end, 1]
            squeeze = math.cos(math.radians(end_lat))
            share = _nearest_share((lon - end_lon) * squeeze, lat - end_lat, dx * squeeze, dy)
            if share < first and distance(lat + share * dy, lon + share * dx, end_lat, end_lon) <= radius:
                first = share
        at = next_overlap(index.edge_tree, at + 1, stop, box)
    return first


@lean_kernel
def sure_meeting(
    index: ZoneIndex, part: int, lon: float, lat: float, dx: float, dy: float, margin: float
) -> float:
    """As `first_meeting`, unless a bend of `margin` metres would miss the part: tracks skirt corners."""
    first = first_meeting(index, part, lon, lat, dx, dy)
    if first > 1.0:
        return first
    middle = 0.5 * (first + 1.0 - min(first_meeting(index, part, lon + dx, lat + dy, -dx, -dy), 1.0))
    squeeze = max(math.cos(math.radians(lat + middle * dy)), 1e-6)
    bend = min(margin / _METRES_A_DEGREE, 0.25 * index.parts[part].girth) / math.hypot(dx * squeeze, dy)
    for side in (bend, -bend):
        east, north = middle * dx - side * dy / squeeze, middle * dy + side * dx * squeeze
        if (
            metres_outside(index, part, lon + east, lat + north, 0.0) > 0.0
            and first_meeting(index, part, lon, lat, east, north) > 1.0
            and first_meeting(index, part, lon + east, lat + north, dx - east, dy - north) > 1.0
        ):
            return math.inf
    return first


@lean_kernel
def first_zone_at(index: ZoneIndex, lat: float, lon: float, least: int) -> int:
    """The lowest number, from `least` up, of a zone that holds the position, or -1."""
    found, stop = -1, len(index.parts)
    for turn in TURNS:
        part = next_overlap(index.part_tree, int64(0), stop, (lon + turn, lat, lon + turn, lat))
        while part < stop:
            zone = index.parts[part].zone
            better = zone >= least and (found < 0 or zone < found)
            if better and metres_outside(index, part, lon + turn, lat, 0.0) == 0.0:
                found = zone
            part = next_overlap(index.part_tree, part + 1, stop, (lon + turn, lat, lon + turn, lat))
    return found

"""Internal: zones laid out for the kernels that search them."""

import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.places.box_tree import NO_BOX, plant
from wakeline.kernels.places.zone_geometry import PART, ZoneIndex
from wakeline.kernels.sphere import EARTH_RADIUS
from wakeline.models.places.zones import Zone


class Indexed(NamedTuple):
    zones: list[Zone]  # by number, from the smallest to the largest
    versions: list[int]  # a checksum of each one's shape
    shapes: ZoneIndex


def index_zones(zones: Sequence[Zone]) -> Indexed:
    shapes = [(number, part) for number, zone in enumerate(zones) for part in zone.parts]
    # A point is held twice, as an edge of no length.
    lines = [[line.repeat(1 + (len(line) == 1), axis=0) for line in part.lines] for _, part in shapes]
    points = np.concatenate([np.empty((0, 2)), *(line for each in lines for line in each)])
    following = np.roll(points, -1, axis=0)
    edges = np.hstack([np.minimum(points, following), np.maximum(points, following)])
    edges[np.cumsum([len(line) for each in lines for line in each], dtype=int) - 1] = NO_BOX

    parts = np.zeros(len(shapes), PART)
    bounds = np.cumsum([0, *(sum(map(len, each)) for each in lines)])
    parts["first"] = bounds[:-1]
    parts["stop"] = bounds[1:]
    parts["radius"] = [part.radius for _, part in shapes]
    low, high = (extreme.reduceat(points, bounds[:-1]) for extreme in (np.minimum, np.maximum))
    up = np.degrees(parts["radius"] / EARTH_RADIUS)
    highest = np.minimum(np.maximum(-low[:, 1], high[:, 1]) + up, 90)
    pad = np.column_stack([np.minimum(up / np.cos(np.radians(highest)), 180), up])
    boxes = np.hstack([low - pad, high + pad])

    # The shoelace formula, and for a line or point the strip and disc round it.
    real = np.isfinite(edges[:, 0])
    (dx, dy), squeeze = (following - points).T * real, np.cos(np.radians((low[:, 1] + high[:, 1]) / 2))
    sides = boxes[:, 2:] - boxes[:, :2]
    parts["girth"] = np.minimum(sides[:, 0] * squeeze, sides[:, 1])
    rise = np.add.reduceat(dx * (points[:, 1] + dy / 2), bounds[:-1])
    length = np.add.reduceat(np.hypot(dx * np.cos(np.radians(points[:, 1])), dy), bounds[:-1])
    areas = np.where(up > 0, 2 * up * length + np.pi * up**2, abs(rise) * squeeze)
    owners = np.array([number for number, _ in shapes], int)
    by_size = np.argsort(np.bincount(owners, areas, len(zones)), kind="stable")
    parts["zone"] = np.argsort(by_size)[owners]

    order, ranked = _neighbourly((low + high) / 2), [zones[number] for number in by_size]
    return Indexed(
        ranked,
        list(map(_version, ranked)),
        ZoneIndex(parts[order], plant(boxes[order]), points, plant(edges)),
    )


def _version(zone: Zone) -> int:
    return (
        sum(zlib.crc32(line.tobytes(), int(radius)) for lines, radius in zone.parts for line in lines) % 2**32
    )


def _neighbourly(centres: Array) -> Array:
    """An order in which each run of 2ⁿ is a compact patch, by halving each across its longer side."""
    order, size = np.arange(len(centres)), 1 << len(centres).bit_length()
    while size > 4 and len(order):
        ordered, runs = centres[order], np.arange(len(order)) // size
        starts = np.arange(0, len(order), size)
        longer = (np.maximum.reduceat(ordered, starts) - np.minimum.reduceat(ordered, starts)).argmax(axis=1)
        order, size = order[np.lexsort((ordered[np.arange(len(order)), longer[runs]], runs))], size // 2
    return order

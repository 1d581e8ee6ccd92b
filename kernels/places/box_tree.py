"""A search among boxes whose neighbours in a list are mostly neighbours on the map."""

from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array, inline

_BITS = 3
_FAN = 1 << _BITS
NO_BOX = (np.inf, np.inf, -np.inf, -np.inf)
Box = tuple[float, float, float, float]  # west, south, east, north


class BoxTree(NamedTuple):
    boxes: Array  # (n, 4): the given ones, then one round each eight of those, and so on
    levels: Array  # where each of those levels starts


def plant(boxes: Array) -> BoxTree:
    levels = [boxes]
    while len(levels[-1]) > 1:
        groups = np.arange(0, len(levels[-1]), _FAN)
        low, high = (
            np.minimum.reduceat(levels[-1][:, :2], groups),
            np.maximum.reduceat(levels[-1][:, 2:], groups),
        )
        levels.append(np.hstack([low, high]))
    return BoxTree(np.concatenate(levels), np.cumsum([0, *map(len, levels[:-1])]))


@inline
def next_overlap(tree: BoxTree, at: int, stop: int, box: Box) -> int:
    """The first box from `at` that touches this one, or `stop` or more if there is none before that."""
    boxes, level = tree.boxes, 0
    while at < stop:
        while level + 1 < len(tree.levels) and (at >> _BITS * level) % _FAN == 0:
            level += 1
        while True:
            node = tree.levels[level] + (at >> _BITS * level)
            across = (boxes[node, 0] <= box[2]) & (boxes[node, 2] >= box[0])
            if not across & (boxes[node, 1] <= box[3]) & (boxes[node, 3] >= box[1]):
                break
            if level == 0:
                return at
            level -= 1
        at += 1 << _BITS * level
    return at

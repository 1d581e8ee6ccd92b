"""A hash table from a track's id to its slot. A dictionary of strings takes ten times the memory."""

from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array, exact_lean_kernel, inline, int64

NO_SLOT = -1


class Index(NamedTuple):
    """The slots that share a bucket are one linked list. Links count from 1, so zeros are an empty table."""

    buckets: Array  # a power of two of them
    links: Array  # by slot
    text: Array  # (slots, longest) uint8
    lengths: Array
    factor: int  # odd and secret, so that no feed can choose ids that share a bucket


@inline
def _bucket(index: Index, data: Array, start: int, size: int) -> int:
    mixed = np.uint64(size)
    for place in range(start, start + size):
        mixed = (mixed ^ mixed >> np.uint64(32) ^ np.uint64(data[np.uint64(place)])) * np.uint64(index.factor)
    return int64(mixed >> np.uint64(32)) & (len(index.buckets) - 1)


@exact_lean_kernel
def find_slots(index: Index, data: Array, ends: Array, slots: Array) -> None:
    """The ids lie in `data`, each followed by one byte, whose place is in `ends`."""
    start = int64(0)
    for row in range(len(ends)):
        size = ends[row] - start
        slot = int64(index.buckets[_bucket(index, data, start, size)]) - 1
        while slot != NO_SLOT:
            same = 0
            if index.lengths[slot] == size:
                while same < size and index.text[slot, np.uint64(same)] == data[np.uint64(start + same)]:
                    same += 1
                if same == size:
                    break
            slot = index.links[slot] - 1
        slots[row], start = slot, ends[row] + 1


@exact_lean_kernel
def link_slots(index: Index, slots: Array, entering: bool) -> None:
    """Enter the ids that these slots hold, or take them out."""
    for slot in slots:
        links, at = index.buckets, _bucket(index, index.text[slot], int64(0), int64(index.lengths[slot]))
        if entering:
            index.links[slot], links[at] = links[at], slot + 1
            continue
        while links[at] != slot + 1:
            links, at = index.links, links[at] - 1
        links[at] = index.links[slot]

"""Arrays that take memory only where they have been written."""

import math
import mmap
import sys
from contextlib import suppress

import numpy as np

from wakeline.kernels.jit import Array

_MAPPED_BYTES, _HUGE_BYTES = 1 << 18, 1 << 22


def zero_bytes(shape: tuple[int, ...], dense: bool) -> Array:
    """So spare capacity and unused groups are free. If it is `dense`, memory comes in huge pages.

    `np.zeros` promises no such thing: the allocator may hand it old heap, which it has to wipe.
    """
    size = math.prod(shape)
    if size < _MAPPED_BYTES or sys.platform != "linux":
        return np.zeros(shape, np.uint8)
    pages = mmap.mmap(-1, size, mmap.MAP_PRIVATE)
    with suppress(OSError):
        pages.madvise(mmap.MADV_NOHUGEPAGE)
        if dense and size >= _HUGE_BYTES:
            # A table is at least half full. Beyond that, a small array would waste much of a huge page.
            pages.madvise(mmap.MADV_HUGEPAGE, 0, size if size >= 8 * _HUGE_BYTES else size // 2)
    return np.ndarray(shape, np.uint8, pages)


def move_rows(old: Array, new: Array) -> None:
    """Of (blocks, rows, bytes). `old` is given back on the way, so that growing takes no extra memory."""
    _, count, width = old.shape
    step = _HUGE_BYTES // max(width, 1) + 1
    for block, start in ((block, start) for block in range(len(old)) for start in range(0, count, step)):
        held = old[block, start : start + step]
        # A few animals among many ships must not make every ship pay for an animal's arrays.
        used = np.flatnonzero(held.any(axis=1))
        rows = used if 4 * len(used) < len(held) else slice(len(held))
        new[block, start:][rows] = held[rows]
        if isinstance(old.base, mmap.mmap):
            moved = (block * count + start) * width + held.size
            old.base.madvise(mmap.MADV_DONTNEED, 0, moved - moved % mmap.PAGESIZE)

"""Internal: keeping the allocator from costing a process much more than its tracks do."""

import ctypes
from contextlib import suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # from glibc's malloc.h


def keep_the_heap_small() -> None:
    """glibc would give each thread a heap, and leave holes in them the size of a batch's buffers."""
    _set({_M_ARENA_MAX: 1, _M_MMAP_THRESHOLD: 1 << 18})


def reuse_the_heap() -> None:
    """For large batches, whose buffers the system would otherwise take back, and wipe for the next batch."""
    _set({_M_ARENA_MAX: 1, _M_MMAP_THRESHOLD: 16 << 20, _M_TRIM_THRESHOLD: 128 << 20})


def _set(options: dict[int, int]) -> None:
    with suppress(AttributeError, OSError):  # another C library
        for option, value in options.items():
            ctypes.CDLL(None).mallopt(option, value)


def give_back() -> None:
    """Freed pages in the middle of the heap go back to the system only on request."""
    with suppress(AttributeError, OSError):
        ctypes.CDLL(None).malloc_trim(0)

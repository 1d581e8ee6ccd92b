"""Keeping the allocator from costing `watch` more than its tracks do."""

import ctypes
from contextlib import suppress

_M_MMAP_THRESHOLD, _M_ARENA_MAX = -3, -8  # from glibc's malloc.h


def keep_the_heap_small() -> None:
    """glibc would give each thread a heap, and leave holes in them the size of a batch's buffers."""
    with suppress(AttributeError, OSError):  # another C library
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, 1 << 18)


def give_back() -> None:
    """Freed pages in the middle of the heap go back to the system only on request."""
    with suppress(AttributeError, OSError):
        ctypes.CDLL(None).malloc_trim(0)

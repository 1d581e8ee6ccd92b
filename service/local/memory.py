"""Keeping the allocator and the collector from costing `watch` more than its tracks do."""

import ctypes
import gc
from contextlib import suppress

_M_ARENA_MAX = -8  # from glibc's malloc.h


def share_one_heap() -> None:
    """Each batch runs on a new thread, and glibc would give each a heap that keeps its largest size."""
    with suppress(AttributeError, OSError):  # another C library
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def settle() -> None:
    """After start-up. Batches make few cycles, and each collection would walk every track on the map."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(200_000, 10, 10)
    give_back()


def give_back() -> None:
    """Freed pages in the middle of the heap go back to the system only on request."""
    with suppress(AttributeError, OSError):
        ctypes.CDLL(None).malloc_trim(0)

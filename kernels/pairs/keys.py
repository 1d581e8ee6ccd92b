"""Finding a track's slot by the hash of its id. A dictionary of strings would cost more than the search."""

import numpy as np

from wakeline.kernels.jit import Array, exact_lean_kernel, inline, int64

NOT_FOUND = -1
_ODD = np.uint64(0x9E3779B97F4A7C15)


def new_index(tracks: int) -> Array:
    """Rows of a key and its slot, at most half full. A key is never 0."""
    return np.zeros((2 << (tracks - 1).bit_length(), 2), np.int64)


@inline
def stir(number: int) -> int:
    """Unsigned, as a signed product may not overflow."""
    product = np.uint64(number) * _ODD
    return int64(product ^ product >> np.uint64(32))


@inline
def key_of(text: Array) -> int:
    key = int64(len(text))
    for byte in text:
        key = stir(key ^ int64(byte) << 8)
    return key if key else 1


@inline
def _place(index: Array, key: int) -> int:
    place = key & (len(index) - 1)
    while index[place, 0] != 0 and index[place, 0] != key:
        place = (place + 1) & (len(index) - 1)
    return place


@exact_lean_kernel
def look_up(index: Array, keys: Array, slots: Array) -> None:
    for row, key in enumerate(keys):
        place = _place(index, key)
        slots[row] = index[place, 1] if index[place, 0] else NOT_FOUND


@exact_lean_kernel
def enter(index: Array, keys: Array, slots: Array) -> None:
    for row, key in enumerate(keys):
        place = _place(index, key)
        index[place, 0], index[place, 1] = key, slots[row]

"""Checkpoint records, written from and read into the track table's bytes.

A value is: format (1 byte), signature (4), payload without trailing zeros, checksum (4).
The first byte and the checksum keep their places in every format, so that a newer record can be
told from a damaged one.
"""

from typing import NamedTuple

import numpy as np

from wakeline.kernels.codecs.byte_moves import copy_bytes, get_word, prefetch, trailing_zeros
from wakeline.kernels.codecs.packed import Packed
from wakeline.kernels.jit import Array, exact_lean_kernel, inline, int64

FORMAT = 1
HEADER, TRAILER = 5, 4
PAGE_MARK = 0xFF  # never part of UTF-8, so it cannot be part of an id
PAGE_SUFFIX = 4  # the mark, the array's code (2 bytes) and the page
DAMAGED, NEWER = -1, -2
_AHEAD = 4  # rows; the pages that changed lie too far apart for the processor to foresee


def _checksum_weights() -> Array:
    """Odd and unrelated, so that any change of one byte shows and other changes nearly always do."""
    mixed = np.arange(1, 1025, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    return (mixed >> np.uint64(32)).astype(np.uint32) | np.uint32(1)


_WEIGHTS = _checksum_weights()


class Ids(NamedTuple):
    text: Array  # (slots, longest) uint8
    lengths: Array


class Part(NamedTuple):
    """An array's pages. `code` is negative for heads, whose key is the id alone."""

    rows: Array  # (any, bytes) uint8: page p of track t is row `t * track_step + p * page_step`
    track_step: int
    page_step: int
    code: int
    signature: int


@inline
def _put_four(data: Array, at: int, word: int) -> int:
    for byte in range(4):
        data[at + byte] = (word >> (8 * byte)) & 0xFF
    return at + 4


@inline
def _four(data: Array, at: int) -> int:
    word = 0
    for byte in range(4):
        word |= int64(data[at + byte]) << (8 * byte)
    return word


@inline
def checksum(data: Array, start: int, end: int) -> int:
    total = np.uint32(end - start)
    for block in range(start, end, len(_WEIGHTS)):
        total = np.uint32(total * np.uint32(31))
        for place in range(min(len(_WEIGHTS), end - block)):
            weighed = np.uint32(np.uint32(data[np.uint64(block + place)]) * _WEIGHTS[np.uint64(place)])
            total = np.uint32(total + weighed)
    return int64(total)


@inline
def _start(part: Part, row: int, page: int) -> int:
    return (row * part.track_step + page * part.page_step) * part.rows.shape[1]


@exact_lean_kernel
def gather_rows(source: Array, slots: Array, target: Array, column: int) -> None:
    """Copy the rows `slots` into successive rows of `target`, from byte `column` on."""
    width = source.shape[1]
    for row in range(len(slots)):
        copy_bytes(target, row * target.shape[1] + column, source, slots[row] * width, width)


@exact_lean_kernel
def gather_ids(ids: Ids, slots: Array, out: Packed) -> None:
    text, lengths = ids
    data, bounds = out
    bounds[0] = 0
    for row in range(len(slots)):
        bounds[row + 1] = copy_bytes(data, bounds[row], text, slots[row] * text.shape[1], lengths[slots[row]])


@exact_lean_kernel
def take_marks(changed: Array, slots: Array, masks: Array) -> int:
    """Move the marks of these tracks' changed pages into `masks`, and count the pages."""
    pages = 0
    for row in range(len(slots)):
        mask = masks[row] = int64(changed[slots[row]])
        while mask:  # marks that were never set take no memory
            changed[slots[row]] = 0
            pages, mask = pages + 1, mask & (mask - 1)
    return pages


@exact_lean_kernel
def write_records(
    part: Part, rows: Array, masks: Array, ids: Ids, slots: Array, keys: Packed, values: Packed, count: int
) -> int:
    """Append, after `count` records, the pages in `masks` of `rows`, which belong to the tracks `slots`.

    A page of zeros becomes an empty value, which is a tombstone. Returns the new count.
    """
    source, (text, lengths), (key_data, key_bounds), (data, bounds) = part.rows, ids, keys, values
    size = source.shape[1]
    for index in range(len(rows)):
        row, slot, mask = rows[index], slots[index], int64(masks[index])
        if index + _AHEAD < len(rows) and masks[index + _AHEAD]:
            start = _start(part, rows[index + _AHEAD], trailing_zeros(int64(masks[index + _AHEAD])))
            for at in range(start, start + size, 64):
                prefetch(source, at)
        while mask:
            page, mask = trailing_zeros(mask), mask & (mask - 1)
            at = copy_bytes(key_data, key_bounds[count], text, slot * text.shape[1], lengths[slot])
            if part.code >= 0:
                at = _put_four(key_data, at, PAGE_MARK | part.code << 8 | page << 24)
            key_bounds[count + 1] = at
            start, used = _start(part, row, page), size
            while used >= 8 and get_word(source, start + used - 8) == 0:
                used -= 8
            while used and source.flat[start + used - 1] == 0:
                used -= 1
            at = bounds[count]
            if used:
                data[at] = FORMAT
                at = _put_four(data, at + 1, part.signature)
                at = copy_bytes(data, at, source, start, used)
                at = _put_four(data, at, checksum(data, bounds[count], at))
            count += 1
            bounds[count] = at
    return count


@exact_lean_kernel
def read_signatures(values: Packed, signatures: Array) -> None:
    """Each value's signature, or DAMAGED, or NEWER."""
    data, bounds = values
    for index in range(len(signatures)):
        start, end = bounds[index], bounds[index + 1] - TRAILER
        if end - start < HEADER or _four(data, end) != checksum(data, start, end) or data[start] == 0:
            signatures[index] = DAMAGED
        else:
            signatures[index] = NEWER if data[start] > FORMAT else _four(data, start + 1)


@exact_lean_kernel
def read_payloads(values: Packed, chosen: Array, target: Array, places: Array) -> None:
    """Copy the payloads of the `chosen` values into the zeroed rows `places`."""
    (data, bounds), size = values, target.shape[1]
    for index in range(len(chosen)):
        start, end = bounds[chosen[index]] + HEADER, bounds[chosen[index] + 1] - TRAILER
        copy_bytes(target, places[index] * size, data, start, min(size, end - start))

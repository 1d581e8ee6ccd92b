"""State records as JSON or msgpack, written straight from columns as a table of fields directs."""

import math
from typing import NamedTuple

import numpy as np

from wakeline.kernels.codecs.byte_moves import copy_bytes, prefetch, put_word, swap_bytes
from wakeline.kernels.codecs.packed import Packed
from wakeline.kernels.codecs.spelling import POWERS, SPILL, put_byte, put_text, put_time, put_units, units_of
from wakeline.kernels.jit import Array, Record, exact_lean_kernel, float64, inline, int64

# A MEASURE is the fix's latitude, longitude, speed or course, by its `column`.
NUMBER, MEASURE, LABEL, SHARES, TIME, NULL, TRACK, NAME, TYPE, FLAG = range(10)
# One field: text `text` goes before its value, and the names of its labels or shares are the next texts.
FIELD = np.dtype(
    [("kind", "i8"), ("column", "u8"), ("width", "u8"), ("text", "i8"), ("decimals", "i8"), ("least", "f8")]
)
VALUE_BYTES = 32  # the most that a number or a time takes
_NULL = int.from_bytes(b"null", "little")
_OPEN, _CLOSE = b"{}"
_NIL, _SHORT_MAP, _MAP = 0xC0, 0x80, 0xDE  # msgpack's marks


class Form(NamedTuple):
    fields: Array  # FIELD
    texts: Packed  # spelt in the format, and followed by SPILL spare bytes
    flags: Array  # (countries, 2) letters
    binary: bool


@inline
def _put_spelt(out: Array, at: int, texts: Packed, number: int) -> int:
    """A copy of a fixed size is a few instructions, and what it spills is written over."""
    start = texts.bounds[np.uint64(number)]
    size = texts.bounds[np.uint64(number + 1)] - start
    copy_bytes(out, at, texts.data, start, SPILL)
    if size > SPILL:  # not an `else`, which the compiler would merge into one call of any size
        copy_bytes(out, at, texts.data, start, size)
    return at + size


@inline
def _put_null(out: Array, at: int, binary: bool) -> int:
    return put_word(out, at, _NIL if binary else _NULL, 1 if binary else 4)


@inline
def _put_shares(out: Array, at: int, values: Array, field: Record, form: Form, chosen: Array) -> int:
    """A map of probabilities. In a whole map the largest takes up the rounding, so that it sums to 1."""
    column, width, decimals, least = field.column, field.width, field.decimals, field.least
    scale, count, spare, largest = POWERS[np.uint64(decimals)], 0, 0, 0
    for place in range(width):  # with no branch, as which shares count is hard to predict
        chosen[np.uint64(count)] = place
        count += values[column + place] >= least
    if least == 0.0:
        spare, top = scale, values[column]
        for place in range(width):
            share = values[column + place]
            spare -= int64(share * scale + 0.5)
            largest, top = (int64(place), share) if share > top else (largest, top)
        spare = spare if abs(spare) <= int64(width) else 0
    opened = at
    if form.binary:
        at = (
            put_word(out, at, _SHORT_MAP + count, 1)
            if count < 16
            else put_word(out, at, _MAP | swap_bytes(count << 40), 3)
        )
    for index in range(count):
        place = chosen[index]
        at = _put_spelt(out, at, form.texts, field.text + 1 + int64(place))
        units = int64(min(values[column + place], 1.0) * scale + 0.5) + spare * (int64(place) == largest)
        at = put_units(out, at, units, decimals, form.binary)
    if form.binary:
        return at
    return put_byte(out, max(at, put_byte(out, opened, _OPEN)), _CLOSE)  # over the first name's comma


@exact_lean_kernel
def fill_columns(matrix: Array, places: Array, values: Array, least: Array) -> None:
    """Copy each row of `values` into a column of the matrix, with NaN for any below that row's `least`."""
    for row in range(len(matrix)):
        for index in range(len(places)):
            value = values[index, row]
            matrix[row, np.uint64(places[index])] = np.nan if value < least[index] else value


@exact_lean_kernel
def write_states(
    rows: tuple[Array, Array, Array], ids: Packed, form: Form, chosen: Array, out: Packed, longest: int
) -> int:
    """One record for each of `rows` (FIX, WHO and the fields' values). `chosen` is room for a map's places.

    It stops when `out` has less than `longest` bytes left, and returns how many records it wrote.
    """
    (fixes, who, matrix), (fields, texts, flags, binary), (data, bounds) = rows, form, out
    at = bounds[0] = time_at = time_size = int64(0)
    time = math.nan  # the latest that was spelt, which in a busy feed many fixes share
    for row in range(len(fixes)):
        if at + longest > len(data):
            return row
        fix, values = fixes[row], matrix[row]
        measures = fix.lat, fix.lon, fix.speed, 0.0 if fix.course >= 359.995 else fix.course
        for index in range(len(fields)):
            field = fields[index]
            prefetch(data, at + 1024)
            kind, at = field.kind, _put_spelt(data, at, texts, field.text)
            if kind <= SHARES:
                value = measures[field.column] if kind == MEASURE else float64(values[field.column])
                if math.isnan(value) or (kind == LABEL and not 0 <= value < field.width):
                    at = _put_null(data, at, binary)
                elif kind == LABEL:
                    at = _put_spelt(data, at, texts, field.text + 1 + int(value))
                elif kind == SHARES:
                    at = _put_shares(data, at, values, field, form, chosen)
                else:
                    at = put_units(data, at, units_of(value, field.decimals), field.decimals, binary)
            elif kind == TIME:
                if fix.time != time:
                    time, time_at, time_size = fix.time, at, put_time(data, at, fix.time, binary) - at
                else:
                    copy_bytes(data, at, data, time_at, SPILL)
                at += time_size
            else:
                text, start, size = ids.data, int64(0), int64(0)
                if kind == TRACK:
                    start, size = ids.bounds[row], ids.bounds[row + 1] - ids.bounds[row]
                elif kind != NULL:
                    known = who[row]
                    text = (
                        known.name[:]
                        if kind == NAME
                        else known.type[:]
                        if kind == TYPE
                        else flags[min(known.flag, len(flags) - 1)]
                    )
                    while size < len(text) and text[np.uint64(size)]:
                        size += 1
                at = put_text(data, at, text, start, size, binary) if size else _put_null(data, at, binary)
        at = bounds[row + 1] = put_word(data, at, _CLOSE, not binary)
    return len(fixes)

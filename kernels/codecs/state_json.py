"""State records as JSON, written straight from columns."""

import math

import numpy as np

from wakeline.kernels.codecs.byte_moves import copy_bytes
from wakeline.kernels.codecs.packed import Packed
from wakeline.kernels.jit import Array, Record, exact_lean_kernel, inline, int64

NULL, NUMBER, LABEL, SHARES, NAME, TYPE, FLAG = range(7)
# One field: its `,"name":` is text `text`, and the names of its labels or shares follow that text.
FIELD = np.dtype(
    [("kind", "i8"), ("column", "i8"), ("width", "i8"), ("text", "i8"), ("decimals", "i8"), ("least", "f8")]
)
LARGEST_NUMBER = 1e9
NUMBER_BYTES = 24
SPILL = 32  # spare bytes after the names, and after the records
# The fix's own fields at their longest, without the id.
FIX_BYTES = 160

_OPEN, _TIME, _LAT, _LON, _SPEED, _COURSE, _NULL, _ESCAPE, _HEX = (
    np.frombuffer(text, np.uint8)
    for text in (
        b'{"track":"',
        b'","time":"',
        b'Z","lat":',
        b',"lon":',
        b',"speed":',
        b',"course":',
        b"null",
        b"\\u00",
        b"0123456789abcdef",
    )
)
_PAIRS = np.frombuffer(b"".join(b"%02d" % pair for pair in range(100)), np.uint8)
_POWERS = 10 ** np.arange(19, dtype=np.uint64)
_QUOTE, _BACKSLASH, _ZERO = b'"\\0'
_MINUS, _POINT, _COLON, _COMMA, _T, _BRACE, _END_BRACE = b"-.:,T{}"


@inline
def _put(out: Array, at: int, text: Array) -> int:
    return copy_bytes(out, at, text, 0, len(text))


@inline
def _put_byte(out: Array, at: int, byte: int) -> int:
    out[np.uint64(at)] = byte
    return at + 1


@inline
def _put_name(out: Array, at: int, texts: Array, ends: Array, name: int) -> int:
    """A copy of a fixed size is a few instructions, and what it spills is written over."""
    start, size = ends[name], ends[name + 1] - ends[name]
    if size > SPILL:
        return copy_bytes(out, at, texts, start, size)
    return copy_bytes(out, at, texts, start, SPILL) - SPILL + size


@inline
def _put_digits(out: Array, at: int, value: int, count: int) -> int:
    rest, hundred, place = np.uint32(value), np.uint32(100), at + count
    while place - at >= 2:
        place -= 2
        copy_bytes(out, place, _PAIRS, 2 * int64(rest % hundred), 2)
        rest = np.uint32(rest // hundred)
    if place > at:
        _put_byte(out, at, _ZERO + int64(rest))
    return at + count


@inline
def _put_units(out: Array, at: int, units: int, decimals: int) -> int:
    """Write units / 10^decimals, which is not negative. With decimals, it always reads as a float."""
    scale = _POWERS[decimals]
    whole, digits = (np.uint64(0) if units < int64(scale) else np.uint64(units) // scale), 1
    while whole >= _POWERS[digits]:
        digits += 1
    at = _put_digits(out, at, int64(whole), digits)
    if decimals == 0:
        return at
    end = _put_digits(out, _put_byte(out, at, _POINT), units - int64(whole * scale), decimals)
    while end > at + 2 and out[np.uint64(end - 1)] == _ZERO:
        end -= 1
    return end


@inline
def _put_number(out: Array, at: int, value: float, decimals: int) -> int:
    if math.isnan(value):
        return _put(out, at, _NULL)
    units = int64(min(abs(value), LARGEST_NUMBER) * _POWERS[decimals] + 0.5)
    if value < 0.0 and units > 0:
        at = _put_byte(out, at, _MINUS)
    return _put_units(out, at, units, decimals)


@exact_lean_kernel
def _put_time(out: Array, at: int, time: float) -> int:
    """ISO 8601 without the zone. The year is counted from March, so that leap days come last."""
    seconds, micros = divmod(int64(time * 1e6 + 0.5), 1_000_000)
    days, seconds = divmod(seconds, 86_400)
    era, day_of_era = divmod(days + 719_468, 146_097)
    year = (day_of_era - day_of_era // 1460 + day_of_era // 36_524 - day_of_era // 146_096) // 365
    day_of_year = day_of_era - (365 * year + year // 4 - year // 100)
    month = (5 * day_of_year + 2) // 153
    day = day_of_year - (153 * month + 2) // 5 + 1
    at = _put_byte(out, _put_digits(out, at, year + 400 * era + (month >= 10), 4), _MINUS)
    at = _put_byte(out, _put_digits(out, at, (month + 2) % 12 + 1, 2), _MINUS)
    at = _put_byte(out, _put_digits(out, at, day, 2), _T)
    at = _put_byte(out, _put_digits(out, at, seconds // 3600, 2), _COLON)
    at = _put_byte(out, _put_digits(out, at, seconds // 60 % 60, 2), _COLON)
    at = _put_digits(out, at, seconds % 60, 2)
    if micros:
        at = _put_digits(out, _put_byte(out, at, _POINT), micros, 6)
    return at


@inline
def _put_escaped(out: Array, at: int, byte: int) -> int:
    if byte < 0x20 or byte in (_QUOTE, _BACKSLASH):
        at = _put_byte(out, _put(out, at, _ESCAPE), _HEX[byte >> 4])
        return _put_byte(out, at, _HEX[byte & 15])
    return _put_byte(out, at, byte)


@inline
def _put_text(out: Array, at: int, text: Array) -> int:
    """Text that is padded with zeros, and null if it is empty."""
    if text[0] == 0:
        return _put(out, at, _NULL)
    at = _put_byte(out, at, _QUOTE)
    for byte in text:
        if byte == 0:
            break
        at = _put_escaped(out, at, byte)
    return _put_byte(out, at, _QUOTE)


@inline
def _put_fix(out: Array, at: int, fix: Record, ids: Array, start: int, end: int) -> int:
    at = _put(out, at, _OPEN)
    for place in range(start, end):
        at = _put_escaped(out, at, ids[place])
    at = _put_time(out, _put(out, at, _TIME), fix.time)
    at = _put_number(out, _put(out, at, _LAT), fix.lat, int64(9))
    at = _put_number(out, _put(out, at, _LON), fix.lon, int64(9))
    at = _put_number(out, _put(out, at, _SPEED), fix.speed, int64(4))
    return _put_number(out, _put(out, at, _COURSE), 0.0 if fix.course >= 359.995 else fix.course, int64(2))


@inline
def _put_shares(
    out: Array, at: int, values: Array, row: int, field: Record, texts: Array, ends: Array
) -> int:
    """A map of probabilities. In a whole map the largest takes up the rounding, so that it sums to 1."""
    scale = int64(_POWERS[field.decimals])
    spare, largest = scale, 0
    if field.least == 0.0:
        for place in range(field.width):
            spare -= int64(values[row, field.column + place] * scale + 0.5)
            if values[row, field.column + place] > values[row, field.column + largest]:
                largest = place
    if abs(spare) > field.width or field.least > 0.0:
        spare = 0
    at = opened = _put_byte(out, at, _BRACE)
    for place in range(field.width):
        share = values[row, field.column + place]
        if share >= field.least:
            if at > opened:
                at = _put_byte(out, at, _COMMA)
            name = field.text + 1 + place
            at = _put_byte(out, _put_name(out, at, texts, ends, name), _COLON)
            units = int64(min(share, 1.0) * scale + 0.5) + (spare if place == largest else 0)
            at = _put_units(out, at, units, field.decimals)
    return _put_byte(out, at, _END_BRACE)


@exact_lean_kernel
def fill_columns(matrix: Array, first: int, values: Array, least: float) -> None:
    """Copy `values` into the matrix from column `first` on, with NaN for any below `least`."""
    for row in range(len(values)):
        for place in range(values.shape[1]):
            value = values[row, place]
            matrix[row, np.uint64(first + place)] = np.nan if value < least else value


@exact_lean_kernel
def write_states(
    rows: tuple[Array, Array, Array],
    ids: Packed,
    fields: Array,
    names: Packed,
    flags: Array,
    out: Packed,
    longest: int,
) -> int:
    """One record for each of `rows` (FIX, WHO and the fields' values).

    It stops when `out` has less than `longest` bytes left, and returns how many records it wrote.
    """
    fixes, who, values = rows
    id_bytes, id_bounds = ids
    texts, ends = names
    data, bounds = out
    at = bounds[0] = int64(0)
    for row in range(len(fixes)):
        if at + longest > len(data):
            return row
        at = _put_fix(data, at, fixes[row], id_bytes, id_bounds[row], id_bounds[row + 1])
        for index in range(len(fields)):
            field = fields[index]
            at = _put_name(data, at, texts, ends, field.text)
            value = np.float64(values[row, field.column]) if NUMBER <= field.kind <= SHARES else np.nan
            if field.kind == NAME:
                at = _put_text(data, at, who[row].name)
            elif field.kind == TYPE:
                at = _put_text(data, at, who[row].type)
            elif field.kind == FLAG:
                at = _put_text(data, at, flags[min(who[row].flag, len(flags) - 1)])
            elif math.isnan(value) or (field.kind == LABEL and not 0 <= value < field.width):
                at = _put(data, at, _NULL)
            elif field.kind == NUMBER:
                at = _put_number(data, at, value, field.decimals)
            elif field.kind == LABEL:
                name = field.text + 1 + int(value)
                at = _put_name(data, at, texts, ends, name)
            else:
                at = _put_shares(data, at, values, row, field, texts, ends)
        at = bounds[row + 1] = _put_byte(data, at, _END_BRACE)
    return len(fixes)

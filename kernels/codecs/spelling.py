"""Numbers, times and texts as JSON or, with `binary`, as msgpack. Both decode to the same values.

Each function returns the place after what it wrote, and may spill up to SPILL bytes beyond it.
"""

import numpy as np

from wakeline.kernels.codecs.byte_moves import copy_bytes, leading_zeros, put_word, swap_bytes, trailing_zeros
from wakeline.kernels.jit import Array, exact_lean_kernel, inline, int64

SPILL = 32
LARGEST_NUMBER = 1e9
POWERS = 10 ** np.arange(19, dtype=np.int64)
_EIGHT_DIGITS = 10**8
_FOURS = (np.arange(10_000)[:, None] // POWERS[3::-1] % 10).astype(np.uint8).view(np.uint32).ravel()
_ZEROS, _ESCAPE = (int.from_bytes(text, "little") for text in (b"00000000", b"\\u00"))
_DATE, _CLOCK, _DECIMALS = (int.from_bytes(text, "little") for text in (b"0000-00-", b"00:00:00", b".000000"))
_HEX = np.frombuffer(b"0123456789abcdef", np.uint8)
_QUOTE, _BACKSLASH, _ZERO, _MINUS, _T, _Z = b'"\\0-TZ'
_SHORT_TEXT, _TEXT, _FLOAT, _UNSIGNED_16, _SIGNED_32 = 0xA0, 0xD9, 0xCB, 0xCD, 0xD2  # msgpack's marks


@inline
def put_byte(out: Array, at: int, byte: int) -> int:
    out[np.uint64(at)] = byte
    return at + 1


@inline
def _quotient(value: int, divisor: int) -> int:
    """Of numbers that are not negative, which spares the steps that Python's flooring needs."""
    return int64(np.uint64(value) // np.uint64(divisor))


@inline
def _digits(value: int) -> int:
    """The eight decimal digits of a value below 10^8, one to a byte."""
    high = _quotient(value, 10_000)
    return int64(_FOURS[np.uint64(high)]) | int64(_FOURS[np.uint64(value - 10_000 * high)]) << 32


@inline
def _put_whole(out: Array, at: int, value: int) -> int:
    if value < 10:
        return put_byte(out, at, _ZERO + value)
    lead = value if value < _EIGHT_DIGITS else _quotient(value, _EIGHT_DIGITS)
    digits = _digits(lead)
    zeros = trailing_zeros(digits) >> 3
    at = put_word(out, at, (digits | _ZEROS) >> 8 * zeros, 8 - zeros)
    return at if lead == value else put_word(out, at, _digits(value - lead * _EIGHT_DIGITS) | _ZEROS, 8)


@inline
def _put_decimal(out: Array, at: int, units: int, decimals: int) -> int:
    """The first decimal stands even if it is a zero, so that the number reads as a float."""
    if decimals == 0:
        return _put_whole(out, at, units)
    if decimals <= 4:  # as nearly all are, which then take one look at the table
        units *= POWERS[np.uint64(4 - decimals)]
        whole = _quotient(units, 10_000)
        digits = int64(_FOURS[np.uint64(units - 10_000 * whole)]) << 8
        return put_word(
            out, _put_whole(out, at, whole), digits | _DECIMALS, 8 - (leading_zeros(digits | 256) >> 3)
        )
    whole, part = divmod(units * POWERS[np.uint64(9 - decimals)], 10 * _EIGHT_DIGITS)
    first = _quotient(part, _EIGHT_DIGITS)
    digits = _digits(part - first * _EIGHT_DIGITS)
    at = put_word(out, _put_whole(out, at, whole), _DECIMALS | first << 8, 2)
    return put_word(out, at, digits | _ZEROS, 8 - (leading_zeros(digits) >> 3))


@inline
def put_units(out: Array, at: int, units: int, decimals: int, binary: bool) -> int:
    """The number units / 10^decimals, with up to nine decimals. With none it is an integer."""
    if not binary:
        return _put_decimal(out, put_byte(out, at, _MINUS) - (units >= 0), abs(units), decimals)
    if decimals:
        bits = np.float64(units / POWERS[np.uint64(decimals)]).view(np.int64)
        return put_word(out, put_byte(out, at, _FLOAT), swap_bytes(bits), 8)
    if -32 <= units < 128:
        return put_byte(out, at, units)
    if 0 <= units < 1 << 16:
        return put_word(out, at, _UNSIGNED_16 | swap_bytes(units << 40), 3)
    return put_word(out, put_byte(out, at, _SIGNED_32), swap_bytes(units << 32), 4)


@inline
def units_of(value: float, decimals: int) -> int:
    units = int64(min(abs(value), LARGEST_NUMBER) * POWERS[np.uint64(decimals)] + 0.5)
    return -units if value < 0.0 else units


@exact_lean_kernel
def put_time(out: Array, at: int, time: float, binary: bool) -> int:
    """ISO 8601 in UTC, from 1970 on. The year is counted from March, so that leap days come last."""
    micros = int64(time * 1e6 + 0.5)
    seconds = _quotient(micros, 1_000_000)
    days = _quotient(seconds, 86_400)
    micros, seconds, quarters = (
        micros - 1_000_000 * seconds,
        seconds - 86_400 * days,
        4 * (days + 719_468) + 3,
    )
    century = _quotient(quarters, 146_097)
    quarters = quarters - 146_097 * century | 3
    year = _quotient(quarters, 1461)
    day = quarters - 1461 * year >> 2
    month = _quotient(5 * day + 2, 153)
    day -= _quotient(153 * month + 2, 5) - 1
    year, month = 100 * century + year + (month >= 10), month - 9 if month >= 10 else month + 3
    date = _digits(10_000 * year + 100 * month + day)
    clock = _digits(seconds + 40 * _quotient(seconds, 60) + 4000 * _quotient(seconds, 3600)) >> 16
    at = put_byte(out, at, _SHORT_TEXT + 20 + 7 * (micros > 0) if binary else _QUOTE)
    at = put_word(out, at, _DATE | date & 0xFFFFFFFF | (date >> 32 & 0xFFFF) << 40, 8)
    at = put_word(out, at, date >> 48 | _ZEROS & 0xFFFF | _T << 16, 3)
    at = put_word(out, at, _CLOCK | clock & 0xFFFF | (clock & 0xFFFF0000) << 8 | clock >> 32 << 48, 8)
    if micros:
        at = put_word(out, at, _DECIMALS | _digits(micros) >> 8, 7)
    return put_word(out, at, _Z | _QUOTE << 8, 1 if binary else 2)


@inline
def put_text(out: Array, at: int, text: Array, start: int, size: int, binary: bool) -> int:
    """Up to 255 bytes of UTF-8."""
    if binary:
        at = put_byte(out, at, _SHORT_TEXT + size) if size < 32 else put_word(out, at, _TEXT | size << 8, 2)
        return copy_bytes(out, at, text, start, size)
    at = put_byte(out, at, _QUOTE)
    for place in range(start, start + size):
        byte = int64(text[np.uint64(place)])
        if byte < 0x20 or byte in (_QUOTE, _BACKSLASH):
            at = put_word(out, at, _ESCAPE | int64(_HEX[byte >> 4]) << 32 | int64(_HEX[byte & 15]) << 40, 6)
        else:
            at = put_byte(out, at, byte)
    return put_byte(out, at, _QUOTE)

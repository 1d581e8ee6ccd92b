"""Flat JSON objects read straight into columns. Anything unusual is left for a full parser.

Each reader gives the place after what it read, or -1. A record is followed by a zero byte, which no
reader passes, so none needs to know where the record ends.
"""

from typing import NamedTuple

import numpy as np

from wakeline.kernels.codecs.packed import Packed
from wakeline.kernels.jit import Array, exact_lean_kernel, inline, int64

NUMBER, TIME, TEXT = range(3)
_MOST_DIGITS = 18
_POWERS = (10 ** np.arange(_MOST_DIGITS + 1)).astype(np.float64)
_STAMP = np.frombuffer(b'"2000-00-00T00:00:00', np.uint8)
_DAYS_BEFORE = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_NULL = np.frombuffer(b"null", np.uint8)
_QUOTE, _BACKSLASH, _ZERO, _MINUS, _POINT, _COMMA, _Z, _OPEN, _CLOSE, _SPACE = b'"\\0-.,Z{} '


class Found(NamedTuple):
    read: Array  # (records,): whether each was read whole
    numbers: Array  # (keys, records), NaN to begin with; for text, where it starts
    lengths: Array  # (keys, records) of texts, zero to begin with


@inline
def _byte(data: Array, at: int) -> int:
    return int64(data[np.uint64(at)])


@inline
def _after_spaces(data: Array, at: int) -> int:
    while _byte(data, at) == _SPACE:
        at += 1
    return at


@inline
def _after_word(data: Array, at: int, words: Array, start: int, stop: int) -> int:
    for place in range(start, stop):
        if _byte(data, at + place - start) != _byte(words, place):
            return -1
    return at + stop - start


@inline
def _is_digit(byte: int) -> bool:
    return (byte >= _ZERO) & (byte <= _ZERO + 9)


@inline
def _is_plain(byte: int) -> bool:
    return (byte >= _SPACE) & (byte < 127) & (byte != _QUOTE) & (byte != _BACKSLASH)


@inline
def _digits(data: Array, at: int, value: int) -> tuple[int, int]:
    while _is_digit(_byte(data, at)):
        value, at = 10 * value + _byte(data, at) - _ZERO, at + 1
    return at, value


@inline
def _halves(value: float) -> tuple[float, float]:
    scaled = value * 134_217_729.0  # 2^27 + 1
    high = scaled - (scaled - value)
    return high, value - high


@inline
def _quotient(whole: int, power: float) -> float:
    """Rounded as Python's `float` would. Past 2^53, Dekker's exact product gives what rounding left over."""
    rounded = float(whole)
    quotient = rounded / power
    if whole < 1 << 53:
        return quotient
    (a, b), (c, d), product = _halves(quotient), _halves(power), quotient * power
    error = b * d - (((product - a * c) - b * c) - a * d)
    return quotient + ((rounded - product) - error + float(whole - int64(rounded))) / power


@inline
def _number(data: Array, at: int) -> tuple[int, float]:
    negative = _byte(data, at) == _MINUS
    start = at + negative
    point, whole = _digits(data, start, int64(0))
    led_by_zero, end, decimals = _byte(data, start) == _ZERO, point, 0
    if _byte(data, point) == _POINT:
        end, whole = _digits(data, point + 1, whole)
        decimals = end - point - 1
    if point == start or end == point + 1 or (led_by_zero and point > start + 1):
        return -1, 0.0
    if point - start - led_by_zero + decimals > _MOST_DIGITS:
        return -1, 0.0
    value = _quotient(whole, _POWERS[decimals])
    return end, -value if negative and (whole or decimals) else value


@inline
def _pair(data: Array, at: int) -> int:
    return 10 * _byte(data, at) + _byte(data, at + 1) - 11 * _ZERO


@inline
def _time(data: Array, at: int) -> tuple[int, float]:
    """Epoch seconds of about this century, or ISO 8601 in UTC from 2000 to 2099."""
    if _byte(data, at) != _QUOTE:
        at, seconds = _number(data, at)
        return at if 1e9 <= seconds < 4e9 else -1, seconds
    for place in range(len(_STAMP)):
        byte, wanted = _byte(data, at + place), _byte(_STAMP, place)
        if not (_is_digit(byte) if place > 2 and wanted == _ZERO else byte == wanted):
            return -1, 0.0
    year, month, day = _pair(data, at + 3), _pair(data, at + 6), _pair(data, at + 9)
    hour, minute, second = _pair(data, at + 12), _pair(data, at + 15), _pair(data, at + 18)
    if not 1 <= month <= 12 or hour > 23 or minute > 59 or second > 59:
        return -1, 0.0
    leap = year % 4 == 0
    if not 1 <= day <= _DAYS_BEFORE[month] - _DAYS_BEFORE[month - 1] + (leap and month == 2):
        return -1, 0.0
    days = 10_957 + 365 * year + (year + 3) // 4 + _DAYS_BEFORE[month - 1] + (leap and month > 2) + day - 1
    micros = (((days * 24 + hour) * 60 + minute) * 60 + second) * 1_000_000
    end = at = at + len(_STAMP)
    if _byte(data, at) == _POINT:
        end, part = _digits(data, at + 1, int64(0))
        if not 1 <= end - at - 1 <= 6:
            return -1, 0.0
        micros += part * int64(_POWERS[7 - (end - at)])
    return end + 2 if _byte(data, end) == _Z and _byte(data, end + 1) == _QUOTE else -1, micros / 1e6


@inline
def _text(data: Array, at: int) -> int:
    """Some printable ASCII with no escapes, of an ordinary length."""
    if _byte(data, at) != _QUOTE:
        return -1
    end = at + 1
    while _is_plain(_byte(data, end)):
        end += 1
    return end + 1 if _byte(data, end) == _QUOTE and 1 < end - at <= 129 else -1


@inline
def _key(data: Array, at: int, keys: Packed, last: int) -> tuple[int, int]:
    """The search starts after the `last` key found, as producers tend to keep one order."""
    key, count = last, len(keys.bounds) - 1
    for _ in range(count):
        key = key + 1 if key + 1 < count else 0
        end = _after_word(data, at, keys.data, keys.bounds[key], keys.bounds[key + 1])
        if end >= 0:
            return end, key
    return -1, key


@inline
def _value(data: Array, at: int, kind: int) -> tuple[int, float]:
    if _byte(data, at) == _byte(_NULL, int64(0)):
        return _after_word(data, at, _NULL, int64(0), len(_NULL)), np.nan
    if kind == NUMBER:
        return _number(data, at)
    if kind == TIME:
        return _time(data, at)
    return _text(data, at), at + 1.0


@inline
def _object(data: Array, at: int, keys: Packed, kinds: Array, found: Found, row: int) -> int:
    key, mark = int64(-1), int64(_OPEN)
    while _byte(data, at) == mark:
        after_key, key = _key(data, _after_spaces(data, at + 1), keys, key)
        if after_key < 0:
            return -1
        start, mark = _after_spaces(data, after_key), int64(_COMMA)
        at, value = _value(data, start, kinds[key])
        if at < 0:
            return -1
        found.numbers[key, row] = value
        if kinds[key] == TEXT:
            found.lengths[key, row] = at - start - 2
    return at + 1 if key >= 0 and _byte(data, at) == _CLOSE else -1


@exact_lean_kernel
def read_objects(
    data: Array, starts: Array, lengths: Array, keys: Packed, kinds: Array, found: Found
) -> None:
    """A key is given with its quotes and its colon."""
    for row in range(len(starts)):
        found.read[row] = _object(data, starts[row], keys, kinds, found, row) == starts[row] + lengths[row]


@exact_lean_kernel
def join_texts(data: Array, starts: Array, lengths: Array, out: Array) -> int:
    """Each text and then a zero. One that starts at NaN is empty. Returns the bytes written."""
    at = 0
    for row in range(len(starts)):
        if starts[row] == starts[row]:
            start = int64(starts[row])
            for place in range(lengths[row]):
                out[np.uint64(at + place)] = data[np.uint64(start + place)]
            at += lengths[row]
        out[np.uint64(at)] = 0
        at += 1
    return at

"""Numbers as people write them. NaN stands for a missing value, and infinity for an unreadable one."""

import math
import re
import struct
import unicodedata
from types import NoneType
from typing import Any

import numpy as np

from wakeline.kernels.jit import Array

MISSING_WORDS = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "unknown", "-", "--", ".", "\\n"))
_LONGEST = 64
_TOO_LARGE = 2**1024 - 2**970  # the least whole number that rounds to infinity
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[, .'])\d{3}(?:(?P=mark)\d{3})*(?:(?!(?P=mark))[.,]\d+)?")
_ONE_COMMA = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_PART = r"(\d+(?:\.\d+)?)"
_ANGLE = re.compile(
    rf"([-+NSEW]?) ?{_PART}(?:[°º:d ] ?{_PART}(?:[':m ] ?{_PART}(?:\"|'')?|')?|[°º])? ?([NSEW]?)"
)
_PLAIN_MARKS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2032": "'", "\u2019": "'", "\u2033": '"', "\u201d": '"', "º": "°"}
)


def plain(text: str) -> str:
    """A cell without typographic marks, padding or a spreadsheet's way to say "this is text"."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(_PLAIN_MARKS)).replace("\ufeff", "")
    text = text.strip(" \t\r\n\0")
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def number(value: Any, hemispheres: str = "", large: bool = False) -> float:
    """One value. `hemispheres` is NS or EW for an angle; where values are `large`, 1,234 is unreadable."""
    if type(value) is str and "_" not in value:
        try:
            return float(value)
        except ValueError:
            return _written_number(value, hemispheres, large) if value else math.nan
    if type(value) is float or (type(value) is int and abs(value) < _TOO_LARGE):
        return float(value)
    return math.nan if value is None else math.inf


def _written_number(text: str, hemispheres: str, large: bool) -> float:
    text = plain(text)
    if text.lower() in MISSING_WORDS:
        return math.nan
    if len(text) > _LONGEST or "_" in text:
        return math.inf
    if large and _ONE_COMMA.fullmatch(text):
        return math.inf
    # 5.123.456 is refused, since the easting beside it, 512.345, would pass for a decimal.
    if large and (grouped := _THOUSANDS.fullmatch(text)) and (grouped["mark"] != "." or "," in text):
        text = text.replace(grouped["mark"], "")
    text = text.replace(",", ".")
    try:
        return float(text)
    except ValueError:
        return _angle(text, hemispheres) if hemispheres else math.inf


def _angle(text: str, hemispheres: str) -> float:
    match = _ANGLE.fullmatch(text)
    if not match or (match[1] and match[5]):
        return math.inf
    side, parts = match[1] or match[5], [part for part in match.group(2, 3, 4) if part]
    if side not in ("", "+", "-", *hemispheres) or any("." in part for part in parts[:-1]):
        return math.inf
    # "51 57" with no letter and no degree sign could be anything.
    if any(float(part) >= 60 for part in parts[1:]) or not (side.isalpha() or "°" in text):
        return math.inf
    degrees = sum(float(part) / 60**place for place, part in enumerate(parts))
    return -degrees if side in ("-", "S", "W") else degrees


def packed(values: list[Any]) -> Array | None:
    """The values as an array, if all are numbers. Beware that true and false pass for 1 and 0."""
    try:
        return np.frombuffer(bytearray(struct.pack(f"{len(values)}d", *values)))
    except (struct.error, OverflowError):
        return None


def numbers(values: list[Any], hemispheres: str = "", large: bool = False) -> Array:
    """`number` of each value, quickly where all are plain."""
    kinds = set(map(type, values))
    try:
        if kinds <= {float, int, NoneType}:
            return np.array(values, np.float64)
        if kinds == {str} and "_" not in "".join(values):
            texts = values if all(values) else [text or "nan" for text in values]
            return np.fromiter(map(float, texts), np.float64, len(values))
    except (ValueError, OverflowError):
        pass
    each = [value if type(value) is float else number(value, hemispheres, large) for value in values]
    return np.array(each, np.float64)

"""Track ids: which values are one, and which MMSIs belong to ships."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import msgspec
import numpy as np

from wakeline.kernels.jit import Array
from wakeline.service.formats.values.numbers import packed
from wakeline.service.formats.values.text import FORMULA, shown
from wakeline.service.records.fix_batch import MAX_ID_BYTES
from wakeline.service.records.reject import Reason

_SPACES = [space for space in map(chr, range(128)) if space.isspace()]
_SURELY_SHORT = MAX_ID_BYTES // 4
# Base stations (00MIDxxxx), aircraft (111MIDxxx), aids to navigation (99MIDxxxx) and distress beacons.
# A country's MID starts with 2 to 7, which spares the ships that send 1193046 or 111111111.
_NOT_A_SHIP = re.compile(r"(?:0{0,2}[2-7]\d{6}|111[2-7]\d{5}|99[2-7]\d{6}|97[024]\d{6})")
_NOT_SHIP_RANGES = np.array([2, 8, 111.2, 111.8, 970, 971, 972, 973, 974, 975, 992, 998]) * 1e6  # the same
_GUARDED = re.compile(f"'(?={FORMULA})")
_WHOLE_NUMBER = re.compile(r"\d+\.0")
_THOUSANDS_MARK = re.compile(r"(?<=\d)[,.'\u2019 ](?=\d{3}(?!\d))")
_GROUPED_MMSI = re.compile(r"\d{1,3}(?:[,.'\s]\d{3}){2}")


def is_ship(mmsi: str) -> bool:
    return not _NOT_A_SHIP.fullmatch(mmsi)


def not_ships(values: list[Any], texts: list[str]) -> Array:
    """Which of these MMSIs, given as they came and as text, are not ships'."""
    if (mmsis := packed(values)) is not None:
        inside = np.searchsorted(_NOT_SHIP_RANGES, mmsis, "right") & 1
        return inside.astype(bool) & (mmsis == np.floor(mmsis))
    others = {text for text in set(texts) if not is_ship(text)}
    return np.array([text in others for text in texts]) if others else np.zeros(len(texts), bool)


def id_text(value: Any) -> str:
    """The id that a value stands for, or "" if it stands for none."""
    if type(value) is str:
        return value
    if type(value) is int or (type(value) is float and value.is_integer() and abs(value) < 2**53):
        return str(int(value))
    return ""


def id_texts(values: list[Any]) -> tuple[list[str], bool]:
    """The text of each id, and whether all are sure to be free of faults."""
    try:
        joined = "".join(values)
    except TypeError:
        values = _digits(values) or [value if type(value) is str else id_text(value) for value in values]
        joined = "".join(values)
    if joined.isascii() and not any(space in joined for space in _SPACES):
        sound = all(values)
    else:
        # One id may come with spaces around it, or with its accents composed or not.
        values = [unicodedata.normalize("NFC", value).strip() for value in values]
        joined = "".join(values)
        sound = joined.isprintable() and all(values)
    if not sound:
        return values, False
    return values, max(set(map(len, values)), default=0) <= (
        MAX_ID_BYTES if joined.isascii() else _SURELY_SHORT
    )


def _digits(values: list[Any]) -> list[str] | None:
    """The text of whole numbers, in a third of the time that `str` takes."""
    try:
        text = msgspec.json.encode(values)[1:-1]
    except ValueError:
        return None
    return None if text.translate(None, b"0123456789,") else text.decode().split(",")


def id_fault(text: str) -> tuple[Reason, str] | None:
    if not text or text.isspace():
        return "malformed", "is no track id"
    try:
        size = len(text.encode())
    except UnicodeEncodeError:
        return "malformed", "is not UTF-8; for a file, give its --encoding"
    return ("too_large", f"is longer than {MAX_ID_BYTES} bytes") if size > MAX_ID_BYTES else None


def tidy_ids(cells: list[Any], are_mmsis: bool = False) -> list[Any]:
    """Cells without what a spreadsheet or a typist has added."""
    if set(map(type, cells)) == {str} and (joined := "".join(cells)).isascii() and joined.isalnum():
        return cells
    tidy = {cell: _tidy(cell, are_mmsis) if type(cell) is str else cell for cell in set(cells)}
    return list(map(tidy.__getitem__, cells))


def _tidy(text: str, is_mmsi: bool) -> str:
    text = unicodedata.normalize("NFC", text).replace("\xa0", " ").strip().strip("\0\ufeff\u200b")
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    if _WHOLE_NUMBER.fullmatch(text):
        return text[:-2]
    if is_mmsi and _GROUPED_MMSI.fullmatch(text):
        return re.sub(r"\D", "", text)
    return text[1:] if _GUARDED.match(text) else text


def look_alikes(ids: Iterable[str]) -> str | None:
    """A warning, if two ids differ only as a slip of the keyboard or a spreadsheet would make them."""
    first: dict[str, str] = {}
    for text in ids:
        plain = _THOUSANDS_MARK.sub("", unicodedata.normalize("NFKC", text).casefold())
        other = first.setdefault(plain.strip(" .").lstrip("0"), text)
        if other != text:
            return f"the ids {shown(other)} and {shown(text)} look alike, but are two tracks"
    return None

"""Track ids: which values are one, and which MMSIs belong to ships."""

import re
from typing import Any

from wakeline.service.formats.batch import MAX_ID_BYTES, Reason

_SURELY_SHORT = MAX_ID_BYTES // 4
# Base stations (00MIDxxxx), aircraft (111MIDxxx), aids to navigation (99MIDxxxx) and distress beacons.
# A country's MID starts with 2 to 7, which spares the ships that send 1193046 or 111111111.
_NOT_A_SHIP = re.compile(r"(?:0{0,2}[2-7]\d{6}|111[2-7]\d{5}|99[2-7]\d{6}|97[024]\d{6})")


def is_ship(mmsi: str) -> bool:
    return not _NOT_A_SHIP.fullmatch(mmsi)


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
        values = list(map(str if set(map(type, values)) == {int} else id_text, values))
        joined = "".join(values)
    # With no space in them, only the empty ones are blank.
    if not (joined.isprintable() and all(values if " " not in joined else map(str.strip, values))):
        return values, False
    return values, max(map(len, values), default=0) <= (MAX_ID_BYTES if joined.isascii() else _SURELY_SHORT)


def id_fault(text: str) -> tuple[Reason, str] | None:
    if not text or text.isspace():
        return "malformed", "is no track id"
    try:
        size = len(text.encode())
    except UnicodeEncodeError:
        return "malformed", "is not UTF-8; for a file, give its --encoding"
    return ("too_large", f"is longer than {MAX_ID_BYTES} bytes") if size > MAX_ID_BYTES else None

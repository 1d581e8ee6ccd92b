"""What the payload of an AIS message says about a ship, through pyais."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wakeline.models.units import KNOT
from wakeline.service.formats.values.descriptions import CLASS_BY_CODE, text_of
from wakeline.service.formats.values.ids import is_ship
from wakeline.service.records.fix_batch import NUMBER_COLUMNS, TEXT_DETAILS, FixBatch

# By the payload's first character, which is its type: the characters that hold all we use, and the
# whole length. Some transponders leave off the last few bits.
POSITION_LENGTHS = {**dict.fromkeys((b"1", b"2", b"3", b"B"), (24, 28)), b"C": (50, 52), b"K": (16, 16)}
STATIC_LENGTHS = {b"5": (44, 71), b"H": (26, 28)}
LENGTHS = POSITION_LENGTHS | STATIC_LENGTHS
_PAYLOAD = re.compile(rb"[0-W`-w]*")


class Report(NamedTuple):
    """One fix, or a static row."""

    track: str
    time: float
    lat: float = math.nan
    lon: float = math.nan
    speed: float = math.nan
    course: float = math.nan
    accuracy: float = math.nan
    name: str | None = None
    type: str | None = None
    status: float = math.nan
    heading: float = math.nan
    length: float = math.nan
    dop: float = math.nan
    static: float = math.nan


def batch_of(reports: Sequence[Report]) -> FixBatch:
    columns = dict(zip(Report._fields, zip(*reports, strict=True), strict=True))
    fixes = FixBatch.from_columns(*(columns.pop(name) for name in ("track", *NUMBER_COLUMNS)))
    for name, values in columns.items():
        column = np.array(values, object if name in TEXT_DETAILS else np.float64)
        if any(values) if name in TEXT_DETAILS else not np.isnan(column).all():
            fixes.details[name] = column
    return fixes


def decoded(payload: bytes, least: int, whole: int) -> Any:
    """pyais's message, or None if the payload is broken."""
    if len(payload) < least or not _PAYLOAD.fullmatch(payload):
        return None
    import pyais
    from pyais.exceptions import UnknownPartNoException

    try:
        return pyais.decode(b"!AIVDM,1,1,,A,%b,0*00" % payload[:whole].ljust(whole, b"0"))
    except UnknownPartNoException:
        return None


def ship_report(message: Any, time: float) -> Report | None:
    """None for a station that is no ship, and for a message that says nothing of use."""
    track, kind = str(message.mmsi), message.msg_type
    if not is_ship(track):
        return None
    described = _description(message) if kind in (5, 19, 24) else {}
    if kind in (5, 24) or message.lat == 91 or message.lon == 181:
        return Report(track, time, static=1.0, **described) if described else None
    return Report(
        *(track, time, message.lat, message.lon),
        speed=math.nan if message.speed == (63 if kind == 27 else 102.3) else message.speed * KNOT,
        course=message.course if message.course < 360 else math.nan,
        status=float(message.status) if kind not in (18, 19) and message.status < 15 else math.nan,
        heading=message.heading if kind != 27 and message.heading < 360 else math.nan,
        **described,
    )


def _description(message: Any) -> dict[str, Any]:
    """Each part of message 24 has some of these, and a ship's boat gives no size."""
    found = {
        "name": text_of(getattr(message, "shipname", "").partition("@")[0]),  # what follows an @ is noise
        "type": CLASS_BY_CODE.get(int(getattr(message, "ship_type", 0))),
        "length": getattr(message, "to_bow", 0) + getattr(message, "to_stern", 0),
    }
    return {name: value for name, value in found.items() if value}

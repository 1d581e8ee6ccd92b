"""What the payload of an AIS message says about a ship, through pyais."""

import math
import re
from collections import deque
from collections.abc import Sequence
from datetime import UTC, datetime
from statistics import median_high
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
_MOST_REPORTS = 8
_AGREEING = 600.0  # seconds
_MOST_ON_ONE_REPORT = 1000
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
    from pyais import bit_vector, messages
    from pyais.exceptions import UnknownPartNoException

    try:
        bits = bit_vector(payload[:whole].ljust(whole, b"0"))
        return messages.MSG_CLASS[payload[0] - ord("0")].from_vector(bits)
    except UnknownPartNoException:
        return None


class StationClock:
    """The time by base stations' reports. Some stations are years out, so the recent ones vote."""

    def __init__(self) -> None:
        self._recent: deque[tuple[int, float]] = deque(maxlen=_MOST_REPORTS)  # station and time
        self._time, self._station, self._lent = math.nan, 0, 0

    def hear(self, payload: bytes) -> None:
        report = decoded(payload, 14, 28)
        if report is None or is_ship(str(report.mmsi)) or report.year < 2000:
            return
        try:
            parts = (report.year, report.month, report.day, report.hour, report.minute, report.second)
            time = datetime(*parts, tzinfo=UTC).timestamp()
        except ValueError:  # as "not available" is
            return
        self._recent.append((report.mmsi, time))
        new, old = ([r for r in self._recent if abs(r[1] - side) <= _AGREEING] for side in (time, self._time))
        if len(new) >= len(old) or (report.mmsi == self._station and time > self._time):
            # Many stations' reports come close together, and some of their clocks are a minute out.
            stations = dict(new)
            self._time = median_high(stations.values()) if 2 * len(stations) > _MOST_REPORTS else time
            self._station, self._lent = report.mmsi, 0

    def time_of(self, second: int) -> float | None:
        """Stations report every ten seconds. A ship gives the second of its fix, or else sends 0 or 60."""
        self._lent += 1
        if math.isnan(self._time) or self._lent > _MOST_ON_ONE_REPORT:
            return None
        ahead = (second - self._time + 15) % 60 - 15
        return self._time + ahead if 0 < second < 60 else self._time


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

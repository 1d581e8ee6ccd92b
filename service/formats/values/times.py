"""Times to epoch seconds. A value reads the same whatever its neighbours are."""

import math
import re
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from typing import Annotated, Any

import msgspec
import numpy as np

from wakeline.kernels.jit import Array
from wakeline.service.config.reference_systems import find_zone
from wakeline.service.formats.values.dates import Stamp, split_stamp
from wakeline.service.formats.values.numbers import MISSING_WORDS, number, numbers, plain

_EPOCH = datetime(1970, 1, 1)
_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
SPREADSHEET_EPOCH = 25_569  # 1970-01-01 as a spreadsheet counts days
# A number too large for seconds is in the unit that puts it between 1990 and 2100.
_EARLIEST, LATEST = 631_152_000, 4_102_444_800
LEAST_EPOCH = 1e8  # a smaller number is more likely a count or a duration than a time before 1973
_BLOCK = 96  # an odd value sends only its own block down the slow path
_LONGEST = 80
_ZONED = list[Annotated[datetime, msgspec.Meta(tz=True)]]
_WHOLE_SECONDS = np.dtype([("mark", "V2"), ("seconds", ">u4")])
_GO_SUFFIX = " +0000 UTC"
_COMPACT = re.compile(r"(?:19[7-9]|20\d)\d(?:0[1-9]|1[0-2])[0-3]\d(?:\d{4}|\d{6}(?:\.\d+)?)?")


class TimeError(ValueError):
    """Ends the sentence that begins with the column and its value."""


class TimeReader:
    """Reads times in one zone and one order of day and month.

    `find_order` is asked, once, when a date's order first matters and none was given.
    """

    def __init__(self, zone: str | None = None, order: str | None = None) -> None:
        self.zone = UTC if zone is None else find_zone(zone)
        self.order = order
        self.saw_unzoned = self.needed_order = False
        self.least_number = -math.inf  # among written dates, a small number is damage and not 1970
        self.find_order: Callable[[], str | None] | None = None

    def read_all(self, values: list[Any], unit: str | None = None, as_numbers: Array | None = None) -> Array:
        """NaN where a value cannot be read; `read` then says why. `as_numbers` saves a conversion."""
        seconds = self._read_plain(values, unit) if as_numbers is None else _from_epochs(as_numbers, unit)
        if seconds is not None:
            return seconds
        if len(values) > _BLOCK:
            size = max(len(values) // 8, _BLOCK)
            starts = range(0, len(values), size)
            return np.concatenate([self.read_all(values[start : start + size], unit) for start in starts])
        known = dict.fromkeys((value for value in values if type(value) is str), math.nan)
        for text in known:
            known[text] = self._read_or_nan(text, unit)
        return np.array([known[v] if type(v) is str else self._read_or_nan(v, unit) for v in values])

    def read(self, value: Any, unit: str | None = None) -> float:
        if type(value) is not str:
            return self._from_number(number(value), unit)
        try:
            moment = msgspec.convert(value.replace(_GO_SUFFIX, "Z"), datetime)
        except ValueError:
            return self._from_text(plain(value), unit)
        return moment.timestamp() if moment.tzinfo else self._from_local(moment)

    def date_of(self, stamp: Stamp) -> date:
        if len(stamp.dates) == 1 and stamp.year_first_or_named:
            return next(iter(stamp.dates.values()))
        self.needed_order = True
        if self.order is None and self.find_order is not None:
            find, self.find_order = self.find_order, None
            self.order = find()
        if self.order in stamp.dates:
            return stamp.dates[self.order]
        if self.order is not None:
            raise TimeError(f"is not a date in the order {self.order}")
        if len(set(stamp.dates.values())) > 1:
            raise TimeError(f"fits more than one order; give --date-order {' or '.join(stamp.dates)}")
        return next(iter(stamp.dates.values()))

    def _read_or_nan(self, value: Any, unit: str | None) -> float:
        try:
            return math.nan if value is None else self.read(value, unit)
        except TimeError:
            return math.nan

    def _read_plain(self, values: list[Any], unit: str | None) -> Array | None:
        """All at once, if all are RFC 3339 of one kind, or all are epochs of one unit."""
        first = values[0] if values else None
        if type(first) is not str or first[4:5].isdigit():
            if type(first) is str and not _all_epochs(values):
                return None
            if type(first) is not str and not set(map(type, values)) <= {int, float}:
                return None
            return _from_epochs(numbers(values), unit)
        try:
            if first.endswith(_GO_SUFFIX):
                values = [value.replace(_GO_SUFFIX, "Z") for value in values]
            if msgspec.convert(values[0], datetime).tzinfo:
                return _seconds(msgspec.convert(values, _ZONED))
            if self.zone is UTC:
                moments = msgspec.convert([value + "Z" for value in values], _ZONED)
                self.saw_unzoned = True
                return _seconds(moments)
        except (ValueError, TypeError, AttributeError):
            pass
        return None

    def _from_number(self, value: float, unit: str | None) -> float:
        if not math.isfinite(value) or (unit is None and value < self.least_number):
            raise TimeError("is not a time")
        if unit == "days":
            return round((value - SPREADSHEET_EPOCH) * 86_400, 0) if abs(value) < 1e9 else value
        if unit is None and 1.97e11 <= value < 2.1e13 and _COMPACT.fullmatch(digits := f"{value:.0f}"):
            return self._from_text(digits, None)
        return value / (_PER_SECOND[unit] if unit else _per_second(value))

    def _from_text(self, text: str, unit: str | None) -> float:
        if len(text) > _LONGEST or text.lower() in MISSING_WORDS:
            raise TimeError("is not a time")
        if (unit or not _COMPACT.fullmatch(text)) and math.isfinite(value := number(text, large=True)):
            return self._from_number(value, unit)
        stamp = split_stamp(text)
        if stamp is None:
            if re.fullmatch(r"\d\d?:\d\d(:\d\d)?([.,]\d+)?", text):
                raise TimeError(
                    "has no date. If a spreadsheet cut it off, export the data again;"
                    " if the date is elsewhere, give --column time=DATE+TIME"
                )
            raise TimeError("is not a date and time")
        try:
            local = datetime.fromordinal(self.date_of(stamp).toordinal())
            local += timedelta(microseconds=stamp.microseconds)
        except OverflowError:
            raise TimeError("is not a date and time") from None
        if stamp.offset is not None or stamp.zone in ("z", "utc", "gmt", "ut"):
            return (local - _EPOCH - timedelta(seconds=stamp.offset or 0)).total_seconds()
        return self._from_local(local, stamp.zone)

    def _from_local(self, local: datetime, zone_name: str | None = None) -> float:
        if self.zone is UTC and zone_name is None:
            self.saw_unzoned = True
            return (local - _EPOCH).total_seconds()
        moments = [local.replace(tzinfo=self.zone, fold=fold) for fold in (0, 1)]
        if zone_name is not None:
            moments = [moment for moment in moments if str(moment.tzname()).lower() == zone_name]
            if not moments:
                raise TimeError("names a zone by letters that several zones use; give --time-zone")
        first, last = moments[0].timestamp(), moments[-1].timestamp()
        if first != last:
            happens = "happens twice" if first < last else "does not exist"
            raise TimeError(f"{happens} in {self.zone}, where the clocks changed then; give times in UTC")
        return first


def _seconds(moments: list[datetime]) -> Array:
    """The same bits as `datetime.timestamp`, several times sooner, by way of msgpack's timestamps.

    After a two-byte mark, those have 32 bits of seconds, or else 30 of nanoseconds and 34 of seconds.
    """
    count = len(moments)
    data = msgspec.msgpack.encode(moments)[1 if count < 16 else 3 if count < 65_536 else 5 :]
    if len(data) == 6 * count:
        return np.frombuffer(data, _WHOLE_SECONDS)["seconds"].astype(np.float64)
    microseconds = np.array([moment.microsecond for moment in moments])
    ends = np.cumsum(np.where(microseconds > 0, 10, 6))
    if ends[-1] == len(data):  # else some year is before 1970 or after 2105
        octets = np.frombuffer(data, np.uint8)
        if not (octets[ends[microseconds > 0] - 5] & 3).any():
            whole = octets[ends[:, None] - np.arange(4, 0, -1)].view(">u4")[:, 0]
            return (whole.astype(np.int64) * 10**6 + microseconds) / 1e6
    return np.fromiter(map(datetime.timestamp, moments), np.float64, count)


def _all_epochs(values: list[Any]) -> bool:
    """Whether all are text that no compact date can be: those have 8, 12 or 14 digits."""
    return (
        set(map(type, values)) == {str} and set(map(len, values)) <= {10, 13} and "".join(values).isdecimal()
    )


def _per_second(value: float) -> float:
    return next((size for size in (1e3, 1e6, 1e9) if _EARLIEST <= value / size < LATEST), 1.0)


def _from_epochs(values: Array, unit: str | None) -> Array | None:
    least, greatest = float(values.min(initial=np.inf)), float(values.max(initial=-np.inf))
    if unit == "days" or not math.isfinite(least + greatest):
        return None
    if unit is not None or greatest < 1.97e11:  # where compact dates start
        return values / _PER_SECOND[unit or "s"]
    size = _per_second(least)
    return values / size if size == _per_second(greatest) != 1 else None

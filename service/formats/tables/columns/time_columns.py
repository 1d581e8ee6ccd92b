"""Which columns of a table hold the time of the fix, by their names and by their values."""

import re
from typing import Any

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.service.config.reference_systems import find_zone
from wakeline.service.errors import InputError
from wakeline.service.formats.context import Reading
from wakeline.service.formats.mapping.column_names import OTHER_TIME, TIME_LIKE, ZONE_IN_NAME, Names
from wakeline.service.formats.mapping.columns import Columns
from wakeline.service.formats.mapping.extract import first_present
from wakeline.service.formats.tables.known_layouts import Layout
from wakeline.service.formats.values.numbers import numbers
from wakeline.service.formats.values.text import listed, shown
from wakeline.service.formats.values.times import LATEST, LEAST_EPOCH, SPREADSHEET_EPOCH, TimeReader

_FEW = 24  # rows by which a column is judged
_CLOCK = re.compile(r"\s*\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm]| ?Z| UTC)?\s*")


def rough_times(sample: Columns, path: str, time_unit: str | None = None) -> Array:
    """Times good enough to judge columns by, before the order of day and month is settled."""
    values = first_present(sample, (path,), _clock_form(sample, path))
    unit = time_unit or ("days" if _day_numbers(sample, path) is not None else None)
    best, best_rank = np.full(sample.count, np.nan), (0, 0.0)
    for order in ("dmy", "mdy", "ymd"):
        reader = TimeReader(order=order)
        times = reader.read_all(values, unit)
        times[np.abs(times) > 1e12] = np.nan
        known = times[np.isfinite(times)]
        if len(known) and (rank := (len(known), -float(np.ptp(known)))) > best_rank:
            best, best_rank = times, rank
        if not reader.needed_order:
            break
    return best


def time_columns(name: str, names: Names, unused: list[str], sample: Columns, reading: Reading) -> str | None:
    """The first known name that holds times of day, else the one other column that does."""
    few = sample.take(np.arange(0, sample.count, 1 + sample.count // _FEW))
    ways = names.times()
    times = {way: _believable(few, way, reading.options.time_unit) for way in ways}
    most = max(map(len, times.values()), default=0)
    readable = [way for way in ways if 2 * len(times[way]) > most]
    timed = next((way for way in readable if (times[way] % 86_400).any()), None)
    unused = [key for key in unused if not any(key in way.split("+")[1:] for way in readable)]
    if timed is None and (other := _by_values(name, unused, few, reading, readable[:1])):
        label = " + ".join(shown(sample.label(part)) for part in other.split("+") if part)
        reading.note(f"the time is {label}, judged by its values (--column time=NAME)")
        return other
    if timed is None and readable and len(set(times[readable[0]])) < len(times[readable[0]]):
        reading.note("there are dates but no times of day (--column time=DATE+TIME names them)")
    return timed or next(iter(readable or ways), None)


def _believable(few: Columns, path: str, time_unit: str | None = None) -> Array:
    times = rough_times(few, path, time_unit)
    is_number = np.isfinite(numbers(few[path])) if "+" not in path and not time_unit else False
    return times[np.isfinite(times) & ~(is_number & ((times < LEAST_EPOCH) | (times > LATEST)))]


def _by_values(
    name: str, keys: list[str], few: Columns, reading: Reading, known_dates: list[str]
) -> str | None:
    stamps, dates, clocks = list[str](), list[str](), list[str]()
    for key in keys:
        if 2 * sum(bool(_CLOCK.fullmatch(str(cell))) for cell in few[key]) > few.count:
            clocks.append(key)
        elif 2 * len(times := _believable(few, key)) > few.count:
            is_number = np.isfinite(numbers(few[key])).any()
            # Unless its name says so, a number is a time only if it is a recent epoch that moves on.
            recent = (
                _day_numbers(few, key) is None
                and (times > 1e9).all()
                and 2 * len(set(times)) > len(times) > 2
            )
            if (
                TIME_LIKE.search(key)
                or not is_number
                or (recent and not known_dates and not key.endswith("id"))
            ):
                (stamps if (times % 86_400).any() else dates).append(key)
    nearest = {c: sorted(dates, key=lambda d: abs(keys.index(d) - keys.index(c) + 0.1)) for c in clocks}
    pairs = [f"{date}+{clock}" for clock in clocks for date in (known_dates + nearest[clock])[:1]]
    ways = stamps + pairs
    if known_dates:  # which a time of upload does not better
        ways = [way for way in ways if not OTHER_TIME.search(way)]
    elif not ways:
        ways = dates
    for preferred in (
        lambda way: len(set(first_present(few, (way,)))) > 1,
        lambda way: not OTHER_TIME.search(way),
        lambda way: re.search("fix|gps|pos|loc|acq|record|observ", way),
        lambda way: re.search("utc|gmt", way),
    ):
        ways = list(filter(preferred, ways)) or ways
    if len({rough_times(few, way).tobytes() for way in ways}) > 1:
        choices = listed(["+".join(map(few.label, way.split("+"))) for way in ways])
        raise InputError(f"{name}: any of {choices} could be the time of the fix; give --column time=NAME")
    return next(iter(ways), None)


def _day_numbers(sample: Columns, path: str) -> Array | None:
    """The column, if it holds dates as a spreadsheet counts them."""
    if "+" in path:
        return None
    days = numbers(sample[path])
    days = days[np.isfinite(days)]
    fits = ((days > SPREADSHEET_EPOCH + 3650) & (days < SPREADSHEET_EPOCH + 36_500)).all()
    return days if 2 * len(days) > sample.count and fits else None


def _clock_form(sample: Columns, path: str) -> str:
    """What a time of day that is a bare number counts. 1230 is 12:30 if none is larger than 2400."""
    last = path.rpartition("+")[2]
    cells = sample[last] if "+" in path else []
    values = numbers(cells)
    values = values[np.isfinite(values)]
    digits = max((len(str(c).strip().partition(".")[0]) for c in cells), default=0)
    if not len(values) or digits > 4:
        return "hhmmss"
    if digits <= 2 and values.max() <= 24:
        return "days" if 0 < values.max() < 1 else "hours"
    return (
        "hhmm" if values.max() <= 2400 and (values % 100 < 60).all() and not (values % 1).any() else "hhmmss"
    )


def time_terms(
    name: str, path: str, sample: Columns, layout: Layout | None, reading: Reading
) -> dict[str, Any]:
    """Also tells the reading what the layout and the header say of zone and date order."""
    options, parts = reading.options, path.split("+")
    label = " ".join(map(sample.label, parts))
    reading.usual_date_order = layout.date_order if layout else None
    if layout and not layout.date_order and re.match(r"\s*\d\d\.\d\d\.\d{4}", str(sample[parts[0]][0])):
        reading.usual_date_order = "dmy"  # collar software follows the computer's locale
    reading.zone_is_known = bool(layout and layout.in_utc) or bool(re.search("utc|gmt", label.lower()))
    if not options.time_zone and (zone := ZONE_IN_NAME.search(label)):
        try:
            reading.times.zone = find_zone(zone[0])
        except ValueError as error:
            raise InputError(f"{name}: {error}, after --time-zone") from None
    if len(parts) > 1 or options.time_unit:
        return {"time_unit": options.time_unit, "clock": _clock_form(sample, path)}
    if 2 * np.isfinite(numbers(sample[path])).sum() <= sample.count:
        reading.times.least_number = LEAST_EPOCH
    if (days := _day_numbers(sample, path)) is None:
        return {}
    if not (layout and layout.day_numbers):
        raise InputError(
            f"{name}: {shown(label)} holds numbers such as {days[0]:g}."
            " Give --time-unit days if they are a spreadsheet's dates, or --time-unit s"
        )
    return {"time_unit": "days"}

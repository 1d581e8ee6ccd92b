"""One value from several columns: a time from its parts, and an angle from its parts and hemisphere."""

import calendar
import math
import re
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.service.formats.mapping.columns import Columns
from wakeline.service.formats.values.ids import id_text
from wakeline.service.formats.values.numbers import number
from wakeline.service.formats.values.times import SPREADSHEET_EPOCH

_WHOLE_STAMP = re.compile(r"^\d{9}|\w[-/. ]\w+[-/. ]+\d+[T ,]+\d|^\d\d?:\d\d\S* .*\w[-/. ]\w+[-/. ]\d")
_DATE_PART = re.compile(r"(.{6,}?)(?:[T ]\d\d?:\d\d.*)?", re.DOTALL)
_YEAR = re.compile(r"[0-9]{1,2}|[0-9]{4}")
_SIDES = {"NORTH": "N", "SOUTH": "S", "EAST": "E", "WEST": "W"}


def joined_times(columns: Columns, path: str, clock_as: str = "hhmmss") -> list[str | None]:
    """From a date, or a year, month and day, and then a time of day, or an hour, minute and second.

    With the month left out, as in `year++day`, the day is that of the year.
    """
    names = path.split("+")
    by_ordinal = len(names) > 2 and not names[1]

    def join(*cells: Any) -> str | None:
        parts = [(id_text(cell) or str(cell))[:100].strip().removesuffix(".0") for cell in cells]
        if len(parts) == 2 and not by_ordinal and _WHOLE_STAMP.search(parts[1]):
            return parts[1]
        if None in cells or not all(parts):
            return None
        if by_ordinal:
            day, clock = _ordinal_date(_year(parts[0]), parts[1], len(parts) == 2), parts[2:]
        elif len(parts) > 2 and _YEAR.fullmatch(parts[0]):
            day, clock = f"{_year(parts[0])}-{parts[1]}-{parts[2]}", parts[3:]
        else:
            day, clock = _date(parts[0]), parts[1:]
        is_hour = len(clock) == 1 and len(parts) > 2 and len(clock[0]) <= 2 and clock_as == "hhmmss"
        written = _clock(clock[0], "hours" if is_hour else clock_as) if len(clock) == 1 else ":".join(clock)
        return f"{day} {written}".strip()

    return list(map(join, *(columns[name] for name in names if name)))


def _year(text: str) -> str:
    return text if len(text) > 2 else ("19" if text.zfill(2) >= "70" else "20") + text.zfill(2)


def _ordinal_date(year: str, day: str, with_clock: bool) -> str:
    """Day 1 is 1 January. With no other column for the time of day, a fraction gives it."""
    count = number(day)
    if not (re.fullmatch(r"[12][0-9]{3}", year) and 1 <= count < 366 + calendar.isleap(int(year))):
        return f"day {day} of {year}"
    moment = datetime(int(year), 1, 1) + timedelta(seconds=round((count - 1) * 86_400))
    return str(moment if with_clock else moment.date())


def _date(text: str) -> str:
    if re.fullmatch(r"[3-6][0-9]{4}", text):
        return str(np.datetime64(int(text) - SPREADSHEET_EPOCH, "D"))
    if re.fullmatch(r"[0-9]{6}", text):
        return f"{text[:2]}/{text[2:4]}/{text[4:]}"
    date = _DATE_PART.fullmatch(text)
    return date[1] if date else text


def _clock(text: str, clock_as: str) -> str:
    if clock_as in ("hours", "days"):
        seconds = number(text) * (3600 if clock_as == "hours" else 86_400)
        return (
            f"{datetime.min + timedelta(seconds=round(seconds)):%H:%M:%S}"
            if 0 <= seconds < 86_399.5
            else text
        )
    whole, point, fraction = text.partition(".")
    return whole.zfill(len(clock_as)) + point + fraction if whole.isdigit() and "." not in fraction else text


def hemisphere(cell: Any) -> str:
    text = str(cell).strip().upper()
    return _SIDES.get(text, text)


def joined_angles(columns: Columns, path: str, sides: str, packed_minutes: bool) -> Array:
    """From degrees, then perhaps minutes and seconds, then perhaps one of the two `sides`, as in NS."""

    def join(*cells: Any) -> float:
        side = hemisphere(cells[-1])
        has_side = len(cells) > 1 and side in tuple(sides)
        degrees, *rest = (number(cell, sides) for cell in (cells[:-1] if has_side else cells))
        if not math.isfinite(degrees):
            return degrees
        size = abs(degrees)
        if packed_minutes:
            size, rest = size // 100, [size % 100, *rest]
        if not all(0 <= part < 60 for part in rest):  # which a hemisphere that is left out also fails
            return math.inf
        size += sum(part / 60**place for place, part in enumerate(rest, 1))
        return -size if has_side and side == sides[1] else math.copysign(size, degrees)

    return np.array(list(map(join, *(columns[name] for name in path.split("+")))), np.float64)

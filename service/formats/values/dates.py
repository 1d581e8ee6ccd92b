"""The many spellings of a date and a time of day."""

import functools
import re
from datetime import date, timedelta
from typing import NamedTuple

ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    spelling: number
    for number, month in enumerate(_MONTHS.split(), 1)
    for spelling in (month, month[:3], month[:4] if month == "september" else month)
}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_WORD = r"(?:\d{1,4}(?:st|nd|rd|th)?|[a-z]{3,9})"
_DATE = rf"(?P<date>{_WORD}(?:[-/.,] ?| ){_WORD}(?:[-/.,] ?| ){_WORD}|\d{{8}}|\d\d[a-z]{{3}}\d{{4}})"
_CLOCK = (
    r"(?P<hour>\d\d?)(?P<mark>[:.h-]|(?=\d{4}(?!\d))|(?=\d\d(?![\d:.])))(?P<minute>\d\d|(?<=:)\d(?!\d))"
    r"(?:(?P=mark)(?P<second>\d\d?)(?:[.,](?P<fraction>\d+))?)?(?: ?(?P<half>[ap])\.?m\.?)?"
)
_OFFSET = r"(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?"
_ZONE = rf"(?: ?(?:utc|gmt)? ?{_OFFSET})?(?: ?(?P<zone>[a-z]{{1,5}}))?(?:\[[\w/+-]+\])?"
# No hyphen may come before the time of day: in 2025-03-04-05:00 it starts a zone.
_STAMP = re.compile(rf"{_WEEKDAY}{_DATE}(?:(?:t|_|,? (?:at )?|:|(?<=\d{{8}})){_CLOCK}{_ZONE})?", re.ASCII)
_C_STYLE = re.compile(rf"{_WEEKDAY}([a-z]{{3}} \d\d?) (\d\d:\d\d:\d\d(?: [-+\w]+)?) (\d{{4}})")
_CLOCK_FIRST = re.compile(
    r"(\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\.?)?(?: ?(?:utc|gmt|z))?),? (?:on )?(.+?)( utc| gmt)?"
)
_ORDINAL = re.compile(r"((?:19|20)\d\d)[-/:. ]?([0-3]\d\d)(?:[t :_-](\d\d?:?\d\d.*))", re.ASCII)
_SELF_EVIDENT = re.compile(r"\d{4}|.*[a-z]{3}")
_CHINESE = str.maketrans({"年": "-", "月": "-", "日": ""})


class Stamp(NamedTuple):
    dates: dict[str, date]  # by each order of day, month and year that fits
    microseconds: int  # since midnight
    offset: int | None  # seconds east of UTC
    zone: str | None  # a name that followed the time
    year_first_or_named: bool  # then the order of the other dates has no bearing on this one


def split_stamp(text: str) -> Stamp | None:
    """The parts of a date with or without a time of day, or None if it is not one."""
    text = " ".join((text if text.isascii() else text.translate(_CHINESE)).lower().split())
    match = _STAMP.fullmatch(text)
    if not match and (c_style := _C_STYLE.fullmatch(text)):
        match = _STAMP.fullmatch(c_style.expand(r"\1 \3 \2"))
    if not match and (clock_first := _CLOCK_FIRST.fullmatch(text)):
        match = _STAMP.fullmatch(clock_first.expand(r"\2 \1\3"))
    if not match and (ordinal := _ORDINAL.fullmatch(text)):
        day = date(int(ordinal[1]), 1, 1) + timedelta(int(ordinal[2]) - 1)
        match = _STAMP.fullmatch(f"{day} {ordinal[3]}") if day.year == int(ordinal[1]) else None
    if not match or not (dates := _readings(match["date"])):
        return None
    hour, minute, second = (int(part or 0) for part in match.group("hour", "minute", "second"))
    if match["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    if (hour > 23 and (hour, minute, second) != (24, 0, 0)) or minute > 59 or second > 60:
        return None
    # 10.25 may be a quarter past ten.
    if match["mark"] == "." and not match["second"]:
        return None
    microseconds = (hour * 3600 + minute * 60 + second) * 10**6
    if match["fraction"]:
        microseconds += (int(match["fraction"][:7].ljust(7, "0")) + 5) // 10
    offset = None
    if match["sign"]:
        hours, minutes = int(match["hours"]), int(match["minutes"] or 0)
        if hours > 23 or minutes > 59:
            return None
        offset = (hours * 3600 + minutes * 60) * (-1 if match["sign"] == "-" else 1)
    return Stamp(dates, microseconds, offset, match["zone"], bool(_SELF_EVIDENT.match(match["date"])))


@functools.lru_cache(maxsize=4096)
def _readings(text: str) -> dict[str, date]:
    if text.isdigit():
        parts = [text[:4], text[4:6], text[6:]]
    else:
        parts = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)", "", text))
    if len(parts) != 3:
        return {}
    readings = {}
    for order in ORDERS:
        day, month, year = (parts[order.index(letter)] for letter in "dmy")
        if not (day.isdigit() and len(day) <= 2 and year.isdigit() and len(year) in (2, 4)):
            continue
        # Nobody who writes 04-Mar-25 or 25.03.24 or 14/3/25 means the year first.
        if order == "ymd" and len(year) == 2 and (len(month + day) != 4 or "." in text):
            continue
        century = 0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000
        try:
            readings[order] = date(century + int(year), _MONTH_NUMBERS.get(month) or int(month), int(day))
        except ValueError:
            continue
    return readings

"""Time zones and systems of coordinates, by the names that users give them."""

import functools
import re
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo, available_timezones


def find_zone(name: str) -> tzinfo:
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if offset := re.fullmatch(r"(?:UTC|GMT)? ?([-+])([01]?\d)(?::?([0-5]\d))?", name.upper()):
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-size if offset[1] == "-" else size)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        for known in available_timezones():
            if known.lower() == name.lower():
                return ZoneInfo(known)
    raise ValueError(f"{name!r} is not a time zone; write it like Europe/Oslo or +03:00")


@functools.cache
def transformer(crs: str) -> Any:
    import pyproj

    try:
        system = pyproj.CRS.from_user_input(crs)
        if system.is_projected or system.is_geographic:
            return pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        pass
    raise ValueError(f"{crs!r} is not a system of map coordinates; write it like EPSG:32633")

"""Durations, distances and speeds as people write and read them."""

import math
import re
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

KNOT = 1852.0 / 3600.0
MINUTE, HOUR, DAY = 60.0, 3600.0, 86_400.0
_SECONDS = {"": 1.0, "ms": 1e-3, "s": 1.0, "m": MINUTE, "min": MINUTE, "h": HOUR, "d": DAY, "w": 7 * DAY}
# Slow speeds are shown in "metres/h", since many read "m/h" as miles an hour.
_SPEEDS = {"m/s": 1.0, "km/h": 1000 / HOUR, "kph": 1000 / HOUR, "mph": 1609.344 / HOUR}
_SPEEDS |= dict.fromkeys(("metres/h", "meters/h", "m/h"), 1 / HOUR)
_SPEEDS |= dict.fromkeys(("kn", "kt", "kts", "knot", "knots"), KNOT)
_SPANS = (("days", DAY, 2 * DAY), ("h", HOUR, HOUR), ("min", MINUTE, MINUTE))
_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
_COURSES = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


def parse_duration(value: Any) -> Any:
    """Seconds from text such as `90`, `5m` or `1.5h`. Anything but text is left for pydantic to judge."""
    if not isinstance(value, str):
        return value
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*([a-z]*)", value.strip().lower())
    if not match or match[2] not in _SECONDS:
        raise ValueError(f"{value!r} is not a duration; write it like 90s, 5m, 2h or 1d")
    return float(match[1]) * _SECONDS[match[2]]


Duration = Annotated[float, BeforeValidator(parse_duration), Field(ge=0, allow_inf_nan=False)]


def parse_speed(text: str) -> float:
    """In m/s. A bare number is refused, as a sailor would mean knots by it and the records use m/s."""
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*([a-z/]+)", text.strip().lower())
    if not match or match[2] not in _SPEEDS:
        raise ValueError(f'{text!r} is not a speed with a unit; write it like "7 kn", "2 km/h" or "0.5 m/s"')
    return float(match[1]) * _SPEEDS[match[2]]


_FEW = 24  # values, for which numpy takes longer to start than Python to finish


def rounded(values: Any, decimals: int) -> list[float]:
    """Internal: what `round` gives for each, several times faster. Only a near tie needs `round` itself."""
    values = np.asarray(values, np.float64)
    if len(values) < _FEW:
        return [round(value, decimals) for value in values.tolist()]
    scaled = np.fmin(np.abs(values), 1e12) * 10.0**decimals
    whole = np.rint(scaled)
    results: list[float] = np.copysign(whole / 10.0**decimals, values).tolist()
    for place in np.flatnonzero((np.abs(scaled - whole) > 0.499) | (scaled >= 1e12)).tolist():
        results[place] = round(float(values[place]), decimals)
    return results


def _short(value: float) -> str:
    return f"{value:.0f}" if value >= 10 else f"{value:.1f}".removesuffix(".0")


@lru_cache(1024, typed=True)
def say_duration(seconds: float) -> str:
    for unit, size, least in _SPANS:
        if seconds >= least:
            return f"{_short(seconds / size)} {unit}"
    return f"{_short(seconds)} s"


def say_distance(metres: float) -> str:
    return f"{_short(metres / 1000)} km" if metres >= 1000 else f"{metres:.0f} m"


def say_speed(speed: float, profile: str) -> str:
    """Knots for a ship; km/h or metres/h for an animal."""
    if not math.isfinite(speed):
        return "an unknown speed"
    if profile == "vessel":
        return f"{_short(speed / KNOT)} kn"
    metres = speed * HOUR
    return f"{_short(metres / 1000)} km/h" if metres >= 1000 else f"{metres:.0f} metres/h"


def say_course(east: float, north: float) -> str:
    return _COURSES[round(math.atan2(east, north) / (math.pi / 4)) % 8]


def compass_point(degrees: float) -> str:
    return _COMPASS[round(degrees / 45) % 8]


def say_still(profile: str) -> str:
    return "lying still" if profile == "vessel" else "keeping still"

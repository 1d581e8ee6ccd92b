"""Durations, distances and speeds as people write and read them."""

import math
import re
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

KNOT = 1852.0 / 3600.0
MINUTE, HOUR, DAY = 60.0, 3600.0, 86_400.0
_SECONDS = {"": 1.0, "ms": 1e-3, "s": 1.0, "m": MINUTE, "min": MINUTE, "h": HOUR, "d": DAY, "w": 7 * DAY}
_SPANS = (("days", DAY, 2 * DAY), ("h", HOUR, HOUR), ("min", MINUTE, MINUTE))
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


def rounded(values: Any, decimals: int) -> list[float]:
    """Internal: what `round` gives for each, several times faster. Only a near tie needs `round` itself."""
    values = np.asarray(values, np.float64)
    scaled = np.fmin(np.abs(values), 1e12) * 10.0**decimals
    whole = np.rint(scaled)
    results: list[float] = np.copysign(whole / 10.0**decimals, values).tolist()
    for place in np.flatnonzero((np.abs(scaled - whole) > 0.499) | (scaled >= 1e12)).tolist():
        results[place] = round(float(values[place]), decimals)
    return results


def _short(value: float) -> str:
    return f"{value:.0f}" if value >= 10 else f"{value:.1f}".removesuffix(".0")


def say_duration(seconds: float) -> str:
    for unit, size, least in _SPANS:
        if seconds >= least:
            return f"{_short(seconds / size)} {unit}"
    return f"{_short(seconds)} s"


def say_distance(metres: float) -> str:
    return f"{_short(metres / 1000)} km" if metres >= 1000 else f"{metres:.0f} m"


def say_speed(speed: float, profile: str) -> str:
    """Knots for a ship; km/h or m/h for an animal."""
    if not math.isfinite(speed):
        return "an unknown speed"
    return f"{_short(speed / KNOT)} kn" if profile == "vessel" else f"{say_distance(speed * HOUR)}/h"


def say_course(east: float, north: float) -> str:
    return _COURSES[round(math.atan2(east, north) / (math.pi / 4)) % 8]


def say_still(profile: str) -> str:
    return "lying still" if profile == "vessel" else "keeping still"

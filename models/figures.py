"""Internal: parameters as a person reads them, which still carry their numbers for `inspect --json`."""

import math
import re
from typing import Any, Self

from wakeline.models.units import say_distance, say_duration, say_speed


class Figure(str):
    """Text such as "4 kn". `numbers` are what it rounds, by unit."""

    numbers: dict[str, Any]

    def __new__(cls, text: str, **numbers: Any) -> Self:
        figure = super().__new__(cls, text)
        figure.numbers = numbers
        return figure


def speed(value: float, profile: str, before: str = "") -> Figure:
    return Figure(before + say_speed(value, profile), m_s=float(value))


def duration(seconds: float, before: str = "") -> Figure:
    return Figure(before + say_duration(seconds), s=float(seconds))


def distance(metres: float) -> Figure:
    return Figure(say_distance(metres), m=float(metres))


def angle(radians: float, before: str = "", after: str = "") -> Figure:
    return Figure(f"{before}{math.degrees(radians):.0f}°{after}", degrees=math.degrees(radians))


def share(fraction: float, decimals: int = 0) -> Figure:
    return Figure(f"{fraction:.{decimals}%}", fraction=float(fraction))


def with_numbers(described: Any) -> Any:
    """Each figure's numbers follow the other keys, named for it and their unit, as in `mean_speed_m_s`."""
    if isinstance(described, list):
        return list(map(with_numbers, described))
    if not isinstance(described, dict):
        return described
    numbers = {
        re.sub(r"\W+", "_", f"{label} {unit}"): number
        for label, value in described.items()
        if isinstance(value, Figure)
        for unit, number in value.numbers.items()
    }
    return {label: with_numbers(value) for label, value in described.items()} | numbers

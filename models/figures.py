"""Internal: parameters as a person reads them, which still carry their numbers for `inspect --json`."""

import math
import re
from typing import Any, Self

from wakeline.models.units import HOUR, KNOT, say_distance, say_duration, say_speed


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


def span(low: float, high: float, factor: float = 1.0, unit: str = "", name: str = "") -> Figure:
    """An interval, with enough decimals to tell its ends apart. `name` is the unit of its numbers."""
    decimals = min(max(-math.floor(math.log10(max((high - low) * factor, 1e-9) / 2)), 0), 4)
    numbers = {f"low_{name}".strip("_"): float(low), f"high_{name}".strip("_"): float(high)}
    return Figure(f"{low * factor:.{decimals}f} to {high * factor:.{decimals}f}{unit}", **numbers)


def speed_span(low: float, high: float, profile: str) -> Figure:
    if profile == "vessel":
        return span(low, high, 1 / KNOT, " kn", "m_s")
    factor, unit = (HOUR, " metres/h") if high * HOUR < 1000 else (3.6, " km/h")
    return span(low, high, factor, unit, "m_s")


def share_span(count: float, total: float) -> Figure:
    """The 95% interval of a Beta posterior, from Jeffreys' prior."""
    from scipy.special import betaincinv

    low, high = betaincinv(count + 0.5, max(total - count, 0.0) + 0.5, [0.025, 0.975])
    return span(low, high, 100, "%", "fraction")


def by(was: float, now: float, more: str, less: str) -> str:
    """Such as "12% faster", or "3.1 times longer"."""
    ratio = now / was
    return (
        f"{ratio:.1f} times {more}" if ratio >= 2.5 else f"{abs(ratio - 1):.0%} {more if ratio > 1 else less}"
    )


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

"""Values that carry their own unit, as `36 km/h` does."""

import math
import re
from typing import Any

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.service.config.shape import SPEED_UNITS, UNIT_BY_SPELLING
from wakeline.service.formats.values.numbers import number, plain

_METRES = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    "km": 1e3,
    "ft": 0.3048,
    "cm": 0.01,
}
_DEGREES = dict.fromkeys(("°", "°t", "deg", "degs", "degree", "degrees"), 1.0)
_FACTORS = {
    "speed": {spelling: SPEED_UNITS[unit] for spelling, unit in UNIT_BY_SPELLING.items()},
    **dict.fromkeys(("accuracy", "length", "semi_major", "semi_minor"), _METRES),
    **dict.fromkeys(("lat", "lon", "course", "heading"), _DEGREES),
}
_WITH_UNIT = re.compile(r"±? ?([-+]?[\d.,]+) ?([^\d\s.,].{0,20})")


def with_own_units(role: str, cells: list[Any], rows: Array) -> Array:
    """In SI units, those of these rows that name a unit which suits the role. NaN elsewhere."""
    factors, values = _FACTORS.get(role, {}), np.full(len(cells), np.nan)
    for row in np.flatnonzero(rows).tolist():
        if type(cells[row]) is str and (match := _WITH_UNIT.fullmatch(plain(cells[row][:64]))):
            unit = re.sub(r"[^\w°]", "", match[2].lower())
            value = number(match[1], large=factors is _METRES) * factors.get(unit, math.nan)
            values[row] = value if math.isfinite(value) else math.nan
    return values

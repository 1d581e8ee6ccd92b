"""What a record says besides its position. A detail that cannot be read is missing, and costs no fix."""

import functools
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.service.config.shape import Shape
from wakeline.service.formats.mapping.columns import Columns
from wakeline.service.formats.values import descriptions
from wakeline.service.formats.values.ids import id_text
from wakeline.service.formats.values.numbers import number, numbers
from wakeline.service.formats.values.units import with_own_units
from wakeline.service.records.fix_batch import TEXT_DETAILS

DESCRIBING = ("name", "type", "length", "dead")  # what a static row can say
# A fix from three satellites assumes its height. These are round figures for what that costs, in metres.
FLAT_FIX_ERROR, FLAT_FIX_ERROR_PER_DOP = 50.0, 15.0
_FLAT, _FAILED = 2.0, 0.0
_NO_FIX = re.compile(r"no[ _-]?(?:fix|sats?|gps)\b|unresolved|fail|invalid|time ?out|not? valid")


def _fix_kind(value: Any) -> float:
    text = str(value).strip().lower()
    if type(value) is str and _NO_FIX.search(text):
        return _FAILED
    return _FLAT if number(value) == 2 or re.search(r"(?<!\d)2[ -]?d\b", text) else math.nan


# By each role of a shape: the detail that it fills, and how one value is read.
_SPELT: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "name": ("name", descriptions.text_of),
    "species": ("type", descriptions.text_of),
    "ship_type": ("type", descriptions.ship_class),
    "type": ("type", descriptions.class_or_species),
    "status": ("status", descriptions.status_code),
    "dead": ("dead", descriptions.mortality_flag),
    "fix_type": ("fix_type", _fix_kind),
}
_SPELT = {role: (name, functools.lru_cache(1 << 16)(read)) for role, (name, read) in _SPELT.items()}
_LONGEST_CACHED = 256
# The least and greatest that can be meant. AIS sends a heading of 511 and a length of 0 for "not available".
_RANGES = {
    "heading": (0, 360),
    "length": (0.1, 1000),
    "dop": (0.01, 99),
    "semi_major": (0.1, 1e7),
    "semi_minor": (0, 1e7),
}


class Details:
    """The details of one batch of columns, and what they say about the quality of each fix."""

    def __init__(self, shape: Shape, columns: Columns) -> None:
        self._shape, self._columns = shape, columns
        self.found: dict[str, Array] = {}
        for role, paths in shape.details.items():
            name = _SPELT[role][0] if role in _SPELT else role
            for path in paths:
                if not columns.lacks(path.partition("+")[0]):
                    values, earlier = self._read(role, path), self.found.get(name)
                    self.found[name] = values if earlier is None else _filled(earlier, values)
        if shape.every_type:
            usual = np.full(columns.count, shape.every_type, object)
            self.found["type"] = _filled(self.found.get("type", usual), usual)
        self._kinds = self.found.pop("fix_type", None)
        self._axes = self.found.pop("semi_major", None), self.found.pop("semi_minor", None)

    def failed(self) -> Array | None:
        """Where the receiver says that it got no fix, whatever position it wrote."""
        return None if self._kinds is None else self._kinds == _FAILED

    def accuracy(self, given: Array) -> Array:
        """One standard deviation: from an error ellipse, else as given, else by the type of fix."""
        major, minor = self._axes
        if major is not None and minor is not None:
            # Argos's semi-axes are sqrt(2) deviations long. Its own radius understates a thin ellipse.
            given = _filled(np.hypot(major, minor) / 2, given)
        if self._kinds is not None:
            flat = np.fmax(FLAT_FIX_ERROR, FLAT_FIX_ERROR_PER_DOP * self.found.get("dop", 0.0))
            given = _filled(given, np.where(self._kinds == _FLAT, flat, np.nan))
        return given

    def _read(self, role: str, path: str) -> Array:
        if role in _RANGES:
            values = functools.reduce(np.add, (self._numbers(role, part) for part in path.split("+")))
            least, greatest = _RANGES[role]
            values = np.where((values >= least) & (values <= greatest), values, np.nan)
            return values % 360 if role == "heading" else values
        (name, read), cells = _SPELT[role], self._columns[path]
        words = self._shape.words.get(path, {})
        meanings = {
            cell: read(words.get(id_text(cell), cell[:_LONGEST_CACHED] if type(cell) is str else cell))
            for cell in set(cells)
        }
        kind = object if name in TEXT_DETAILS else np.float64
        return np.fromiter(map(meanings.__getitem__, cells), kind, len(cells))

    def _numbers(self, role: str, path: str) -> Array:
        plain = self._columns.plain_numbers(path)
        values = numbers(self._columns[path]) if plain is None else plain
        if np.isinf(values).any():
            values = np.where(
                np.isinf(values), with_own_units(role, self._columns[path], np.isinf(values)), values
            )
        return values / self._shape.divide.get(path, 1)


def is_missing(values: Array) -> Array:
    return np.equal(values, np.array(None)) if values.dtype == object else np.isnan(values)


def _filled(values: Array, others: Array) -> Array:
    return np.where(is_missing(values), others, values)

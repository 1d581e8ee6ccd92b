"""Records seen as columns, whatever they were decoded from."""

from collections.abc import Callable, Iterable
from types import NoneType
from typing import Any

import numpy as np

from wakeline.kernels.jit import Array

# Spreadsheets translate these.
_WORDS = {
    **dict.fromkeys(("true", "wahr", "vrai", "verdadero"), 1),
    **dict.fromkeys(("false", "falsch", "faux", "falso"), 0),
    **dict.fromkeys(("", "na")),
}


class Columns:
    """Values by path, None where absent. Each column is fetched once, and only if it is asked for."""

    def __init__(
        self, count: int, fetch: Callable[[str], list[Any]], label: Callable[[str], str] = str
    ) -> None:
        self.count = count
        self.label = label  # a path as the user knows it
        self._fetch = fetch
        self._fetched: dict[str, list[Any]] = {}
        self._kinds: dict[str, set[type]] = {}
        self._distinct: dict[str, set[Any]] = {}

    def __getitem__(self, path: str) -> list[Any]:
        if path not in self._fetched:
            self._fetched[path] = self._fetch(path)
        return self._fetched[path]

    def kinds(self, path: str) -> set[type]:
        if path not in self._kinds:
            values = self[path]
            absent = bool(values) and values[0] is None and values.count(None) == self.count
            self._kinds[path] = {NoneType} if absent else set(map(type, values))
        return self._kinds[path]

    def take(self, rows: Array) -> "Columns":
        """The given rows, which must be in ascending order."""
        if len(rows) == self.count:
            return self
        listed = rows.tolist()

        def fetch(path: str) -> list[Any]:
            values = self[path]
            return [values[row] for row in listed]

        return Columns(len(listed), fetch, self.label)

    def present(self, path: str) -> Array:
        kinds = self.kinds(path)
        if len(kinds) == 1 or NoneType not in kinds:
            return np.full(self.count, NoneType not in kinds)
        return np.frombuffer(bytearray([value is not None for value in self[path]]), bool)

    def among(self, path: str, wanted: Iterable[Any]) -> Array:
        """Where the value is one of these. Letter case, padding and `"true"` for true make no difference."""
        tokens = set(map(_token, wanted))
        values = self[path]
        if path not in self._distinct:
            self._distinct[path] = {None} if self.kinds(path) == {NoneType} else set(values)
        distinct = self._distinct[path]
        found = {value for value in distinct if _token(value) in tokens}
        if not found or len(found) == len(distinct):
            return np.full(self.count, bool(found))
        return np.frombuffer(bytearray(map(found.__contains__, values)), bool)


def either(first: list[Any], second: list[Any]) -> list[Any]:
    """Each value of the first, or of the second where that is None."""
    if not first or (first[0] is None and first.count(None) == len(first)):
        return second
    return [other if value is None else value for value, other in zip(first, second, strict=True)]


def _token(value: Any) -> Any:
    if type(value) is not str:
        return value
    text = value.strip().lower()
    try:
        return float(text)
    except ValueError:
        return _WORDS.get(text, text)

"""Records seen as columns, whatever they were decoded from."""

from collections.abc import Callable, Container, Iterable, Mapping
from typing import Any

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.service.formats.values.numbers import packed

_FEW = 64
# Spreadsheets translate these.
_WORDS = {
    **dict.fromkeys(("true", "wahr", "vrai", "verdadero"), 1),
    **dict.fromkeys(("false", "falsch", "faux", "falso"), 0),
    **dict.fromkeys(("", "na")),
}


class Columns:
    """Values by path, None where absent. Each column is fetched once, and only if it is asked for."""

    def __init__(
        self,
        count: int,
        fetch: Callable[[str], list[Any]],
        label: Callable[[str], str] = str,
        never_boolean: Container[str] = (),
        numbers: Mapping[str, Array] = {},
        only: Container[str] | None = None,
    ) -> None:
        """`numbers` are columns known to hold nothing else, and `only` names all that hold anything."""
        self.count = count
        self.label = label  # a path as the user knows it
        self._fetch, self._never_boolean, self._only = fetch, never_boolean, only
        self._fetched: dict[str, list[Any]] = {}
        self._numbers: dict[str, Array | None] = dict(numbers)
        self._present: dict[str, Array] = {}
        self._distinct: dict[str, set[Any]] = {}

    def __getitem__(self, path: str) -> list[Any]:
        if path not in self._fetched:
            self._fetched[path] = self._fetch(path)
        return self._fetched[path]

    def lacks(self, path: str) -> bool:
        """Whether no row has it."""
        return is_absent(self[path]) if self._only is None else path not in self._only

    def take(self, rows: Array) -> "Columns":
        """The given rows, which must be in ascending order."""
        if len(rows) == self.count:
            return self
        pick = picker(rows, self.count)
        return Columns(len(rows), lambda path: pick(self[path]), self.label, self._never_boolean)

    def plain_numbers(self, path: str) -> Array | None:
        """The column as an array, where one pass shows that it holds nothing but numbers."""
        if path not in self._numbers:
            may_be = path in self._never_boolean and type(self[path][0]) in (int, float)
            self._numbers[path] = packed(self[path]) if may_be else None
        return self._numbers[path]

    def is_full(self, path: str) -> bool:
        """Whether every row has it."""
        return self.plain_numbers(path) is not None or all(self[path]) or bool(self.present(path).all())

    def present(self, path: str) -> Array:
        if path not in self._present:
            if self.lacks(path):
                self._present[path] = np.zeros(self.count, bool)
            elif self.plain_numbers(path) is not None or all(self[path]):
                self._present[path] = np.ones(self.count, bool)
            else:
                self._present[path] = np.frombuffer(bytes([value is not None for value in self[path]]), bool)
        return self._present[path]

    def among(self, path: str, wanted: Iterable[Any]) -> Array:
        """Where the value is one of these. Letter case, padding and `"true"` for true make no difference."""
        tokens, values = set(map(_token, wanted)), self[path]
        if path not in self._distinct:
            self._distinct[path] = {None} if is_absent(values) else set(values)
        found = {value for value in self._distinct[path] if _token(value) in tokens}
        if not found or len(found) == len(self._distinct[path]):
            return np.full(self.count, bool(found))
        return np.frombuffer(bytes(map(found.__contains__, values)), bool)


def picker(rows: Array, count: int) -> Callable[[list[Any]], list[Any]]:
    """A function that takes these ascending rows from a list; quickest where it leaves out few."""
    if count - len(rows) > _FEW:
        listed = rows.tolist()
        return lambda values: [values[row] for row in listed]
    dropped = np.delete(np.arange(count), rows)[::-1].tolist()

    def pick(values: list[Any]) -> list[Any]:
        values = values.copy()
        for row in dropped:
            del values[row]
        return values

    return pick


def is_absent(values: list[Any]) -> bool:
    return not values or (values[0] is None and values.count(None) == len(values))


def either(first: list[Any], second: list[Any]) -> list[Any]:
    """Each value of the first, or of the second where that is None."""
    if is_absent(first):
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

"""The fast path: records decoded into structs that are generated from the paths of some shapes."""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import astuple

from wakeline.service.formats.context import MAX_NESTING, MAX_RECORD_BYTES
from wakeline.service.formats.mapping.columns import either, is_absent
from wakeline.service.formats.messages.slow_path import Nested, is_msgpack

_LONGEST_ARRAY = 64
_MOST_UNUSED = 3  # beyond this, skipping unknown keys is quicker than having fields for them
_MOST_LEARNT = 8  # records that were left out, in one batch
_KEY_DECODERS = [codec.Decoder(dict[str, msgspec.Raw]).decode for codec in (msgspec.json, msgspec.msgpack)]
_Tree = dict[str, "_Tree"]


class FastPath:
    """Every field of a struct costs time, so it has only those that the stream has been seen to use."""

    def __init__(self, paths: tuple[str, ...], never_boolean: frozenset[str]) -> None:
        self.never_boolean, self._paths = never_boolean, paths
        self._wanted = {*paths, *(path.partition(".")[0] for path in paths)}
        self._seen: frozenset[str] | None = frozenset()  # None once too many keys are of no use

    def read(self, values: Sequence[bytes | None]) -> tuple[Callable[[str], list[Any]], list[int]]:
        """A function from a path to its column, and the rows that are not in the columns."""
        self._learn(values[0])
        self._learn(values[-1])
        fetch, left_out = _struct_reader(self._paths, self.never_boolean, self._seen).read(values)
        for row in left_out[:: 1 + len(left_out) // _MOST_LEARNT]:
            self._learn(values[row])
        return fetch, left_out

    def _learn(self, value: bytes | None) -> None:
        if self._seen is None or not value or len(value) > MAX_RECORD_BYTES:
            return
        try:
            self._seen = self._seen.union(_KEY_DECODERS[is_msgpack(value)](value))
        except (ValueError, RecursionError):
            return
        if len(self._seen - self._wanted) > _MOST_UNUSED or not all(map(is_field_name, self._seen)):
            self._seen = None


def is_field_name(key: str) -> bool:
    return key.isprintable() and not set(key) & set('"\\')


class _StructReader:
    """Reads the given paths as the slow path would, and leaves out any record where it might not.

    Given `keys`, that includes a record with any other at its top level.
    """

    def __init__(
        self, paths: Sequence[str], never_boolean: frozenset[str], keys: frozenset[str] | None
    ) -> None:
        self._tree: _Tree = {}
        for path in paths:
            self._tree.setdefault(path, {})  # a key may have dots of its own
            branch = self._tree
            for step in path.split("."):
                branch = branch.setdefault(step, {})
        if keys:
            self._tree = {key: self._tree.get(key, {}) for key in sorted(keys)}
        kind = _struct(self._tree, "", never_boolean, closed=bool(keys))
        self._decoders = msgspec.json.Decoder(kind).decode, msgspec.msgpack.Decoder(kind).decode

    def read(self, values: Sequence[bytes | None]) -> tuple[Callable[[str], list[Any]], list[int]]:
        votes = [is_msgpack(value) for value in (values[0], values[len(values) // 2], values[-1]) if value]
        packed = 2 * sum(votes) > len(votes)
        decode, rest = self._decoders[packed], iter(_within_limits(values, packed))
        structs: list[Any] = []
        left_out: list[int] = []
        while len(structs) + len(left_out) < len(values):
            try:
                structs.extend(map(decode, rest))
            except (ValueError, RecursionError):
                left_out.append(len(structs) + len(left_out))
        return functools.partial(self._column, _Fields(structs), {}), left_out

    def _column(self, records: "_Fields", branches: dict[str, "_Fields"], path: str) -> list[Any]:
        top = records.column(_field(self._tree, path, may_be_array=False) if path in self._tree else None)
        if "." not in path or path.partition(".")[0] not in self._tree:
            return top
        fields, tree, walked = records, self._tree, ""
        *steps, last = path.split(".")
        for depth, step in enumerate(steps):
            walked += "." + step
            if walked not in branches:
                branches[walked] = _Fields(fields.column(_field(tree, step, depth > 0)))
            fields, tree = branches[walked], tree[step]
        return either(top, fields.column(_field(tree, last, may_be_array=True)))


class _Fields:
    """The fields of many structs end to end, so that a column is one slice and no attribute is looked up."""

    def __init__(self, items: list[Any]) -> None:
        self._count, self._width = len(items), 0
        self._flat: list[Any] = []
        first = None if is_absent(items) else next((i for i in items if isinstance(i, Nested)), None)
        if first is None:
            return
        self._width = len(first.__struct_fields__)
        try:
            self._flat = functools.reduce(operator.iadd, map(astuple, items), [])
        except TypeError:  # some hold a plain value in place of an object
            blank = type(first)()
            whole = [item if isinstance(item, Nested) else blank for item in items]
            self._flat = functools.reduce(operator.iadd, map(astuple, whole), [])

    def column(self, place: int | None) -> list[Any]:
        return self._flat[place :: self._width] if self._width and place is not None else [None] * self._count


_struct_reader = functools.lru_cache(maxsize=256)(_StructReader)


def _keys(tree: _Tree, may_be_array: bool) -> tuple[list[str], bool]:
    """The key of each field, and whether they are places in an array."""
    places = list(map(str, range(_LONGEST_ARRAY)))
    if may_be_array and tree and tree.keys() <= set(places):
        return places[: max(map(int, tree)) + 1], True
    return list(tree), False


def _field(tree: _Tree, key: str, may_be_array: bool) -> int:
    if may_be_array and key.isdecimal():
        return _keys(tree, may_be_array)[0].index(key)
    return list(tree).index(key)


def _struct(tree: _Tree, within: str, never_boolean: frozenset[str], closed: bool = False) -> Any:
    if not tree:
        return Nested
    keys, is_array = _keys(tree, may_be_array=bool(within))
    fields = []
    for place, key in enumerate(keys):
        kind = _struct(tree.get(key, {}), f"{within}{key}.", never_boolean) | str | float | int | None
        fields.append((f"field{place}", kind if within + key in never_boolean else kind | bool, None))
    names = {f"field{place}": key for place, key in enumerate(keys)}
    return msgspec.defstruct(
        "Record", fields, bases=(Nested,), rename=names, array_like=is_array, forbid_unknown_fields=closed
    )


def _within_limits(values: Sequence[Any], packed: bool) -> Sequence[bytes]:
    """The values, with an empty one in place of each that may be too long or too deep."""
    try:
        longest = max(map(len, values))
    except TypeError:
        return _within_limits([value or b"" for value in values], packed)
    if longest <= MAX_NESTING * (1 if packed else 2):
        return values
    if longest > MAX_RECORD_BYTES:
        values = [value if len(value) <= MAX_RECORD_BYTES else b"" for value in values]
    data = np.frombuffer(b"".join(values), np.uint8)
    opens = (data & 0xE0 == 0x80) | (data & 0xFC == 0xDC) if packed else data | 0x20 == ord("{")
    places = np.flatnonzero(opens)
    # Too many openings in one record would lie within one record's length of each other.
    if not (places[MAX_NESTING:] - places[: max(len(places) - MAX_NESTING, 0)] < longest).any():
        return values
    ends = np.cumsum(np.fromiter(map(len, values), np.int64, len(values)))
    counts = np.diff(np.searchsorted(places, ends), prepend=0).tolist()
    return [value if count <= MAX_NESTING else b"" for value, count in zip(values, counts, strict=True)]

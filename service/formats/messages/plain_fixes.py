"""The quickest path: the contract's own JSON, read by a kernel with no Python object for each number."""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from wakeline.kernels.codecs import fix_json
from wakeline.kernels.codecs.fix_json import NUMBER, TEXT, TIME
from wakeline.kernels.codecs.packed import pack
from wakeline.kernels.jit import Array
from wakeline.service.formats.mapping.columns import Columns
from wakeline.service.records.spans import Spans

LEAST_RECORDS = 200  # in a batch, until `warm_up`; so a small file never waits for the compiler
_warm = threading.Event()
# The first four must be there.
_FIELDS = {"track": TEXT, "time": TIME} | dict.fromkeys(("lat", "lon", "speed", "course", "accuracy"), NUMBER)
_FIELDS |= {"name": TEXT, "type": TEXT} | dict.fromkeys(("status", "heading", "length", "dop"), NUMBER)
_KEYS, _KINDS = pack([f'"{name}":'.encode() for name in _FIELDS]), np.array(list(_FIELDS.values()))


def read_plain_fixes(values: Sequence[Any]) -> tuple[Array, Columns] | None:
    """The rows that it could read, and their columns. None if the batch does not look worth a try."""
    if len(values) < (1 if _warm.is_set() else LEAST_RECORDS):
        return None
    if not (_looks_plain(values[0]) or _looks_plain(values[-1])):
        return None
    spans, count = Spans.ended_by_zeros(values), len(values)
    read, numbers, lengths = (
        np.empty(count, bool),
        np.empty((len(_FIELDS), count)),
        np.zeros((len(_FIELDS), count), np.uint8),
    )
    numbers.fill(np.nan)
    fix_json.read_objects(
        spans.data, spans.starts, spans.lengths, _KEYS, _KINDS, fix_json.Found(read, numbers, lengths)
    )
    absent = np.isnan(numbers)
    rows = (read > np.logical_or.reduce(absent[:4])).nonzero()[0]
    if not len(rows):
        return None
    if len(rows) < count:
        numbers, lengths, absent, count = (
            numbers.take(rows, 1),
            lengths.take(rows, 1),
            absent.take(rows, 1),
            len(rows),
        )
    missing = np.add.reduce(absent, 1).tolist()
    held = {path: place for place, path in enumerate(_FIELDS) if missing[place] < count}

    def column(path: str) -> list[Any]:
        if (place := held.get(path)) is None:
            return [None] * count
        if _FIELDS[path] == TEXT:
            out = np.empty(int(np.add.reduce(lengths[place])) + count, np.uint8)
            size = fix_json.join_texts(spans.data, numbers[place], lengths[place], out)
            cells: list[Any] = out[: size - 1].tobytes().decode().split("\0")
        else:
            cells = numbers[place].tolist()
        for row in absent[place].nonzero()[0].tolist() if missing[place] else ():
            cells[row] = None
        return cells

    whole = {
        path: numbers[place] for path, place in held.items() if _FIELDS[path] != TEXT and not missing[place]
    }
    return rows, Columns(count, column, numbers=whole, only=held)


def warm_up() -> None:
    """Compile the kernels, or load them from the cache."""
    if read := read_plain_fixes([b'{"track":"a","time":1700000000,"lat":0,"lon":0}'] * LEAST_RECORDS):
        read[1]["track"]
    _warm.set()


def _looks_plain(value: bytes | None) -> bool:
    return value is not None and value.startswith(b"{") and b'"track":' in value and b'"lat":' in value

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
    if len(values) < (1 if _warm.is_set() else LEAST_RECORDS) or not any(
        map(_looks_plain, (values[0], values[-1]))
    ):
        return None
    spans, shape = Spans.ended_by_zeros(values), (len(_FIELDS), len(values))
    found = fix_json.Found(np.empty(len(values), bool), np.full(shape, np.nan), np.zeros(shape, np.uint8))
    fix_json.read_objects(spans.data, spans.starts, spans.lengths, _KEYS, _KINDS, found)
    gaps = np.isnan(found.numbers)
    rows = np.flatnonzero(found.read & ~gaps[:4].any(axis=0))
    numbers, lengths, absent = (
        dict(zip(_FIELDS, each if len(rows) == len(values) else each.take(rows, 1), strict=True))
        for each in (*found[1:], gaps)
    )
    missing = dict(zip(_FIELDS, map(np.count_nonzero, absent.values()), strict=True))
    held = {path for path in _FIELDS if missing[path] < len(rows)}

    def column(path: str) -> list[Any]:
        if path not in held:
            return [None] * len(rows)
        if _FIELDS[path] == TEXT:
            out = np.empty(int(lengths[path].sum()) + len(rows), np.uint8)
            size = fix_json.join_texts(spans.data, numbers[path], lengths[path], out)
            cells: list[Any] = out[: size - 1].tobytes().decode().split("\0")
        else:
            cells = numbers[path].tolist()
        for row in np.flatnonzero(absent[path]).tolist():
            cells[row] = None
        return cells

    whole = {path: numbers[path] for path, kind in _FIELDS.items() if kind != TEXT and not missing[path]}
    return (rows, Columns(len(rows), column, numbers=whole, only=held)) if len(rows) else None


def warm_up() -> None:
    """Compile the kernels, or load them from the cache."""
    if read := read_plain_fixes([b'{"track":"a","time":1700000000,"lat":0,"lon":0}'] * LEAST_RECORDS):
        read[1]["track"]
    _warm.set()


def _looks_plain(value: bytes | None) -> bool:
    return value is not None and value.startswith(b"{") and b'"track":' in value and b'"lat":' in value

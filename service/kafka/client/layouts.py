"""Quick readers and writers for the layouts of requests and answers that aiokafka describes.

The library's own make several calls for each number, and copy a batch at every level of nesting.
"""

import functools
import io
import itertools
import struct
from collections.abc import Callable, Iterator, Sequence
from typing import Any

Reader = Callable[[bytes, int, list[Any]], int]  # adds what it reads at a place, and gives the next place
Writer = Callable[[Any, list[bytes]], None]

_NUMBERS = {"Int8": "b", "Int16": "h", "Int32": "i", "Int64": "q", "Boolean": "?"}
_SHORT, _LONG = struct.Struct(">h"), struct.Struct(">i")


def _kind(field: Any) -> str:
    return getattr(field, "__name__", type(field).__name__)


def _runs(fields: Sequence[Any]) -> Iterator[tuple[Any, int | slice]]:
    """Each field with its place. Neighbouring numbers come as one `struct.Struct`."""
    for numbers, group in itertools.groupby(enumerate(fields), lambda each: _kind(each[1]) in _NUMBERS):
        run = list(group)
        if numbers:
            codes = "".join(_NUMBERS[_kind(field)] for _, field in run)
            yield struct.Struct(">" + codes), slice(run[0][0], run[-1][0] + 1)
        else:
            yield from ((field, place) for place, field in run)


@functools.cache
def reader(field: Any) -> Reader:
    """Data that is cut short raises ValueError or struct.error."""
    kind = _kind(field)

    def numbers(data: bytes, at: int, out: list[Any]) -> int:
        out += field.unpack_from(data, at)
        return at + field.size

    def counted(data: bytes, at: int, out: list[Any]) -> int:
        [size], at = length.unpack_from(data, at), at + length.size
        if size < 0:
            out.append(None)
            return at
        if at + size > len(data):
            raise ValueError("an answer is cut short")
        out.append(data[at : at + size] if length is _LONG else data[at : at + size].decode())
        return at + size

    def array(data: bytes, at: int, out: list[Any]) -> int:
        [count], at = _LONG.unpack_from(data, at), at + 4
        items: list[Any] = []
        for _ in range(count):
            at = inner[0](data, at, items)
        out.append(None if count == -1 else items)
        return at

    def schema(data: bytes, at: int, out: list[Any]) -> int:
        values: list[Any] = []
        for read in inner:
            at = read(data, at, values)
        out.append(tuple(values))
        return at

    def other(data: bytes, at: int, out: list[Any]) -> int:
        stream = io.BytesIO(data)
        stream.seek(at)
        out.append(field.decode(stream))
        return stream.tell()

    length = _LONG if kind == "Bytes" else _SHORT
    fields = field.fields if kind == "Schema" else [field.array_of] if kind == "Array" else []
    inner = [reader(each) for each, _ in _runs(fields)]
    readers = {"Struct": numbers, "String": counted, "Bytes": counted, "Array": array, "Schema": schema}
    return readers.get(kind, other)


@functools.cache
def writer(field: Any) -> Writer:
    """It adds parts to a list, and a batch is a part of its own, so that joining them is the only copy."""
    kind = _kind(field)

    def numbers(values: Sequence[int], out: list[bytes]) -> None:
        out.append(field.pack(*values))

    def data(value: bytes | None, out: list[bytes]) -> None:
        out += [_LONG.pack(-1)] if value is None else [_LONG.pack(len(value)), value]

    def array(items: Sequence[Any] | None, out: list[bytes]) -> None:
        out.append(_LONG.pack(-1 if items is None else len(items)))
        for item in items or ():
            each_item(item, out)

    def schema(values: Sequence[Any], out: list[bytes]) -> None:
        for write, place in inner:
            write(values[place], out)

    def text(value: str | None, out: list[bytes]) -> None:
        out.append(remembered(value))

    def other(value: Any, out: list[bytes]) -> None:
        out.append(field.encode(value))

    if kind == "Array":
        each_item = writer(field.array_of)
    elif kind == "Schema":
        inner = [(writer(each), place) for each, place in _runs(field.fields)]
    elif kind == "String":
        remembered = functools.lru_cache(64)(field.encode)
    writers: dict[str, Writer]
    writers = {"Struct": numbers, "String": text, "Bytes": data, "Array": array, "Schema": schema}
    return writers.get(kind, other)

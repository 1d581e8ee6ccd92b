"""The slow path: any JSON or msgpack record to dicts, within stated limits."""

import json
import re
from typing import Any

import msgspec

from wakeline.service.formats.context import MAX_NESTING, MAX_RECORD_BYTES
from wakeline.service.formats.mapping.columns import either
from wakeline.service.records.reject import Reason

_SCALARS = frozenset((str, int, float, bool, type(None)))
_BOM = b"\xef\xbb\xbf"
_AFTER_TOPIC = re.compile(rb'([^\s{"/]++/[^\s{"]++) (\{.*)', re.DOTALL)  # as `mosquitto_sub -v` prints
_TOO_DEEP = f"the record is nested more than {MAX_NESTING} deep"


class RecordError(ValueError):
    def __init__(self, detail: str, reason: Reason = "malformed") -> None:
        super().__init__(detail)
        self.reason = reason


class Nested(msgspec.Struct, eq=False, gc=False):
    """Stands in a column for a list or an object."""

    def __repr__(self) -> str:
        return "[...]"


_NESTED = Nested()


def is_msgpack(value: bytes) -> bool:
    """Whether it starts a map or an array. No text in UTF-8 worth reading starts that way."""
    return 0x80 <= value[0] <= 0x9F or 0xDC <= value[0] <= 0xDF


def parse(value: bytes) -> Any:
    """Any JSON or msgpack within the limits. It accepts all that the fast path does."""
    if len(value) > MAX_RECORD_BYTES:
        raise RecordError(f"the record is longer than {MAX_RECORD_BYTES:,} bytes", "too_large")
    try:
        record = _parse_msgpack(value) if is_msgpack(value) else _parse_json(value)
    except RecursionError:
        raise RecordError(_TOO_DEEP, "too_large") from None
    may_be_deep = is_msgpack(value) or value.count(b"{") + value.count(b"[") > MAX_NESTING
    if may_be_deep and _is_too_deep(record):
        raise RecordError(_TOO_DEEP, "too_large")
    return record


def _parse_json(value: bytes) -> Any:
    try:
        return msgspec.json.decode(value)
    except ValueError:
        value = bytes(value).removeprefix(_BOM).strip(b" \t\r\n\0\x1e").removesuffix(b",")
    topic = _AFTER_TOPIC.fullmatch(value)
    try:
        # Python's own parser takes NaN, and bytes that are not UTF-8 in fields that nobody reads.
        text = (topic[2] if topic else value).decode(errors="surrogateescape")
        record = json.loads(
            text, parse_int=lambda digits: int(digits) if len(digits) < 4000 else float(digits)
        )
    except json.JSONDecodeError as error:
        if value.startswith((b"{", b"[")):
            raise RecordError(f"broken JSON at character {error.pos + 1}: {error.msg}") from None
        raise RecordError("not JSON, msgpack or NMEA") from None
    return {"topic": topic[1].decode(errors="surrogateescape"), **record} if topic else record


def _parse_msgpack(value: bytes) -> Any:
    # msgpack's own library checks a declared length against the bytes at hand before it allocates.
    import msgpack

    try:
        return msgpack.unpackb(
            value,
            strict_map_key=False,
            unicode_errors="surrogateescape",
            object_pairs_hook=lambda pairs: {key: item for key, item in pairs if type(key) is str},
        )
    except msgpack.StackError:
        raise RecursionError from None
    except ValueError:
        raise RecordError("broken msgpack") from None


def _is_too_deep(record: Any) -> bool:
    level = [record]
    for _ in range(MAX_NESTING):
        inner = (
            item.values() if type(item) is dict else item for item in level if type(item) in (dict, list)
        )
        level = [item for items in inner for item in items if type(item) in (dict, list)]
        if not level:
            return False
    return True


def dict_column(records: list[dict[str, Any]], path: str) -> list[Any]:
    values = [record.get(path) for record in records]
    if "." in path:
        inner: list[Any] = records
        for step in path.split("."):
            inner = [item.get(step) if type(item) is dict else _item(item, step) for item in inner]
        values = either(values, inner)
    if set(map(type, values)) <= _SCALARS:
        return values
    return [value if type(value) in _SCALARS else _leaf(value) for value in values]


def _item(items: Any, step: str) -> Any:
    return items[int(step)] if type(items) is list and step.isdecimal() and int(step) < len(items) else None


def _leaf(value: Any) -> Any:
    if type(value).__name__ == "Timestamp":  # msgpack's
        return value.seconds + value.nanoseconds / 1e9
    return _NESTED

"""How pairs store a value of their own: a format byte, msgpack, and a checksum of both."""

import zlib
from typing import Any, TypeVar

import msgspec

from wakeline.service.engine.store.checkpoint import NewerFormat

FORMAT = 1
_T = TypeVar("_T")


def sealed(value: Any) -> bytes:
    body = bytes([FORMAT]) + msgspec.msgpack.encode(value)
    return body + zlib.crc32(body).to_bytes(4, "little")


def opened(value: bytes, kind: type[_T]) -> _T:
    """Raises ValueError if it is damaged."""
    body = memoryview(value)[:-4]
    if not body or zlib.crc32(body) != int.from_bytes(value[-4:], "little"):
        raise ValueError("its checksum is wrong")
    if value[0] > FORMAT:
        raise NewerFormat(f"pairs were stored in format {value[0]}, and this release reads up to {FORMAT}")
    return msgspec.msgpack.decode(body[1:], type=kind)

"""The values of the public topics, in JSON or msgpack."""

from collections.abc import Sequence
from typing import Any

import msgspec

from wakeline.kernels.codecs.packed import Packed, pack
from wakeline.service.records.reject import REJECT_INPUT_BYTES, Reject


def encode_records(records: Sequence[Any], value_format: str) -> tuple[Packed, Packed]:
    """Keys and values of alerts or rejects."""
    encode = (msgspec.json if value_format == "json" else msgspec.msgpack).encode
    for record in records:
        if isinstance(record, Reject):
            # It may quote the input, and a record that Kafka refuses would stop the partition.
            record.detail = record.detail[:REJECT_INPUT_BYTES].encode(errors="replace").decode()
    return pack([(record.track or "").encode() for record in records]), pack(list(map(encode, records)))


def decode_value(value: bytes, kind: Any = dict[str, Any]) -> Any:
    """A record that `serve` wrote, in either format. Raises ValueError if it is not one."""
    try:
        return (msgspec.json if value[:1] < b"\x80" else msgspec.msgpack).decode(value, type=kind)
    except (msgspec.DecodeError, RecursionError) as error:
        raise ValueError(str(error)) from None

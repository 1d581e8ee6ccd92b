"""Kafka's record batches, to and from columns. No I/O."""

import struct
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Literal, NamedTuple

import cramjam
import numpy as np

from wakeline.kernels.codecs import kafka_records as layout
from wakeline.kernels.codecs.kafka_bytes import assign_partitions, crc32c, has_crc_instruction
from wakeline.kernels.codecs.packed import Packed, pack
from wakeline.kernels.jit import Array
from wakeline.service.kafka.client.internals import calc_crc32c, codec, decode_varint
from wakeline.service.records.spans import Spans

Compression = Literal["none", "gzip", "snappy", "lz4", "zstd"]
Bytes = bytes | memoryview

MAX_BATCH_BYTES = 64 << 20  # of one batch once it is decompressed
MAX_BATCH_RECORDS = 500_000
# One read stops at either of these, so that compression cannot multiply a fetch's memory.
_ENOUGH_BYTES, _ENOUGH_RECORDS = 8 << 20, 50_000
_HEADER = struct.Struct(">qiibIhiqqqhii")
_PLACES_IN_DATA = np.isin(range(layout.END + 1), (layout.KEY, layout.VALUE, layout.END)).astype(np.int64)
_ENCODERS = {
    "gzip": (1, codec.gzip_encode),
    "snappy": (2, codec.snappy_encode),
    "lz4": (3, lambda data: codec.lz4_encode(data, level=1)),
    "zstd": (4, lambda data: codec.zstd_encode(data, level=1)),
}
_QUICK = has_crc_instruction()  # the kernels that check a batch need it
_checksum = crc32c if _QUICK else lambda data: calc_crc32c(memoryview(data))


class Stamp(NamedTuple):
    """What a producer puts on a batch so that the broker can tell a retry from new records."""

    producer_id: int
    epoch: int
    sequence: int
    transactional: bool
    timestamp_ms: int


def write_batch(
    keys: Packed, values: Packed, rows: Array, stamp: Stamp, limit: int, compression: Compression = "none"
) -> tuple[memoryview, int]:
    """A batch of the first rows that fit in `limit` bytes, and how many those are: at least one."""
    room = keys.bounds.item(-1) + values.bounds.item(-1) + layout.RECORD_OVERHEAD * len(rows)
    if room > limit - layout.HEADER:
        first = sum(int(part.bounds[rows[0] + 1] - part.bounds[rows[0]]) for part in (keys, values))
        room = max(limit - layout.HEADER, first + layout.RECORD_OVERHEAD)
    out = np.empty(layout.HEADER + room, np.uint8)
    count, size = layout.write_records(keys, values, rows, out[layout.HEADER :])
    out = out[: layout.HEADER + size]
    attributes = layout.TRANSACTIONAL_BIT * stamp.transactional
    if compression != "none":
        bits, encode = _ENCODERS[compression]
        attributes |= bits
        out = np.frombuffer(bytearray(layout.HEADER) + encode(out[layout.HEADER :].tobytes()), np.uint8)
    batch, times = out.data, (stamp.timestamp_ms, stamp.timestamp_ms)
    _HEADER.pack_into(batch, 0, 0, len(out) - 12, -1, 2, 0, attributes, count - 1, *times, *stamp[:3], count)
    struct.pack_into(">I", batch, layout.CHECKED_FROM - 4, _checksum(_readonly(batch[layout.CHECKED_FROM :])))
    return batch, count


def partitions_of(keys: Packed, count: int) -> Array:
    partitions = np.empty(len(keys.bounds) - 1, np.int64)
    assign_partitions(keys, count, partitions)
    return partitions


class Unreadable(NamedTuple):
    """A batch whose records cannot be had."""

    offset: int
    too_large: bool
    detail: str


@dataclass
class Records:
    """Committed records of one partition. The next fetch starts at `next_offset`."""

    next_offset: int
    data: Array = field(default_factory=lambda: _readonly(b""))
    table: Array = field(default_factory=lambda: np.empty((0, layout.END + 1), np.int64))
    unreadable: list[Unreadable] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.table)

    @property
    def offsets(self) -> Array:
        return np.ascontiguousarray(self.table[:, layout.OFFSET])

    @property
    def timestamps(self) -> Array:
        """In epoch seconds."""
        return self.table[:, layout.TIMESTAMP] / 1000

    def keys(self) -> list[bytes | None]:
        return self._column(layout.KEY).listed()

    def values(self) -> list[bytes | None]:
        return self.value_spans().listed()

    def value_spans(self) -> Spans:
        return self._column(layout.VALUE)

    def key(self, row: int) -> bytes | None:
        start, length = self.table[row, layout.KEY : layout.KEY + 2].tolist()
        return None if length < 0 else self.data[start : start + length].tobytes()

    def timestamp(self, row: int) -> float:
        return self.table.item(row, layout.TIMESTAMP) / 1000

    def headers(self, row: int) -> list[tuple[str, bytes]]:
        start, length, end = self.table[row, layout.VALUE :].tolist()
        data = bytearray(self.data[start + max(length, 0) : end])
        strings, at = [], decode_varint(data, 0)[1] if data else 0
        while at < len(data):
            length, at = decode_varint(data, at)
            strings.append(bytes(data[at : at + max(length, 0)]))
            at += max(length, 0)
        return [(k.decode(errors="replace"), v) for k, v in zip(strings[::2], strings[1::2], strict=False)]

    @property
    def size(self) -> int:
        """In bytes, unpacked."""
        table = self.table
        return table.item(-1, layout.END) - table.item(0, layout.KEY) if len(table) else 0

    def within(self, size: int) -> "Records":
        """The first that fit so many bytes, and at least one."""
        if self.size <= size or len(self) == 1:
            return self
        fitting = np.searchsorted(self.table[:-1, layout.END], self.table[0, layout.KEY] + size, "right")
        return self.before(int(self.table[max(fitting, 1), layout.OFFSET]))

    def take(self, rows: Array) -> "Records":
        return Records(self.next_offset, self.data, self.table[rows])

    def followed_by(self, later: "Records") -> "Records":
        table = np.concatenate([self.table, later.table + len(self.data) * _PLACES_IN_DATA])
        data = _readonly(b"".join([self.data.data, later.data.data]))
        return Records(later.next_offset, data, table, self.unreadable + later.unreadable)

    def since(self, offset: int) -> "Records":
        """Those from an offset on."""
        table = self.table[np.searchsorted(self.offsets, offset) :]
        return Records(
            self.next_offset, self.data, table, [bad for bad in self.unreadable if bad.offset >= offset]
        )

    def before(self, offset: int) -> "Records":
        """Those below an offset."""
        offset = min(offset, self.next_offset)
        table = self.table[: np.searchsorted(self.offsets, offset)]
        return Records(offset, self.data, table, [bad for bad in self.unreadable if bad.offset < offset])

    def _column(self, column: int) -> Spans:
        return Spans(self.data, self.table[:, column].copy(), self.table[:, column + 1].copy())


def read_batches(fetched: bytes, offset: int, aborted: Iterable[tuple[int, int]] = ()) -> Records:
    """The committed records in a fetch from `offset`. `aborted` holds (producer id, first offset)."""
    return _Reader(fetched, offset, aborted).read()


class _Reader:
    """A kernel takes the plain batches, since a producer that does not linger sends one for each fix."""

    def __init__(self, fetched: bytes, offset: int, aborted: Iterable[tuple[int, int]]) -> None:
        self._fetched, self._data = fetched, _readonly(fetched)
        self._first_offset = self._next_offset = offset
        self._to_abort, self._aborting = sorted(aborted, key=itemgetter(1), reverse=True), set[int]()
        self._rows = np.empty((len(fetched) // layout.HEADER, layout.STAMPED + 1), np.int64)
        self._at = self._listed = self._size = self._records = 0
        self._parts: list[Array] = []
        self._unreadable: list[Unreadable] = []

    def read(self) -> Records:
        while self._has_more():
            if _QUICK and not (self._to_abort or self._aborting):
                self._take_plain()
            if self._has_more():
                self._take_one()
        parts, batches = self._parts, self._rows[: self._listed]
        data = parts[0] if len(parts) == 1 else _readonly(b"".join(part.data for part in parts))
        table = np.empty((self._records, layout.END + 1), np.int64)
        while (found := layout.index_records(data, batches, self._first_offset, table)) < 0:
            damaged = batches[-1 - found]
            base, damaged[layout.COUNT] = int(damaged[layout.BASE_OFFSET]), 0
            self._unreadable.append(Unreadable(base, False, "a batch is damaged: a record runs past its end"))
        return Records(self._next_offset, data, table[:found], self._unreadable)

    def _has_more(self) -> bool:
        enough = self._size >= _ENOUGH_BYTES or self._records >= _ENOUGH_RECORDS
        return not enough and self._at + layout.CHECKED_FROM <= len(self._data)

    def _take_plain(self) -> None:
        start, room = self._at, (_ENOUGH_BYTES - self._size, _ENOUGH_RECORDS - self._records)
        self._at, listed, records, next_offset = layout.list_plain_batches(
            self._data, start, self._size, room, self._rows[self._listed :]
        )
        self._next_offset = max(self._next_offset, next_offset)
        if listed:
            self._keep(self._data[start : self._at], listed, records)

    def _take_one(self) -> None:
        start, header = self._at, layout.HEADER
        fields = _HEADER.unpack(self._fetched[start : start + header].ljust(header))
        base, length, _, magic, checksum, flags, last, first_time, last_time, producer, _, _, count = fields
        self._at = stop = start + 12 + max(length, 0)
        if stop > len(self._data):
            return  # a fetch may end in the middle of a batch
        if magic != 2 or stop - start < header:
            self._unreadable.append(Unreadable(base, False, "the message format is older than Kafka 0.11"))
            self._next_offset = max(self._next_offset, base + 1)
            return
        self._next_offset, batch = max(self._next_offset, base + last + 1), self._data[start:stop]
        while self._to_abort and self._to_abort[-1][1] <= base + last:
            self._aborting.add(self._to_abort.pop()[0])
        if flags & layout.CONTROL_BIT:
            # Compaction can leave a marker's batch empty, and then it ends nothing.
            if producer in self._aborting and count and _is_abort(batch[header:].data):
                self._aborting.remove(producer)
            return
        if count <= 0 or (flags & layout.TRANSACTIONAL_BIT and producer in self._aborting):
            return
        try:
            body = _checked_body(batch, checksum, flags, count)
        except OverflowError:
            limits = f"{MAX_BATCH_BYTES >> 20} MB or {MAX_BATCH_RECORDS:,} records"
            self._unreadable.append(Unreadable(base, True, f"a batch holds more than {limits}"))
        except (ValueError, zlib.error, struct.error, cramjam.DecompressionError) as error:
            self._unreadable.append(
                Unreadable(base, False, f"a batch of {count} records is damaged: {error}")
            )
        else:
            stamped, size = bool(flags & layout.STAMPED_BIT), self._size
            time = last_time if stamped else first_time
            self._rows[self._listed] = size, size + len(body), count, base, time, stamped
            self._keep(_readonly(body), 1, count)

    def _keep(self, part: Array, batches: int, records: int) -> None:
        self._parts.append(part)
        self._size += len(part)
        self._listed += batches
        self._records += records


def _checked_body(batch: Array, checksum: int, flags: int, count: int) -> Bytes:
    body: Bytes = batch[layout.HEADER :].data
    if _checksum(batch[layout.CHECKED_FROM :]) != checksum:
        raise ValueError("its checksum is wrong")
    if count > MAX_BATCH_RECORDS:
        raise OverflowError
    if flags & layout.CODEC_BITS:
        body = _decompress(body, flags & layout.CODEC_BITS)
    if count * layout.SHORTEST_RECORD > len(body):
        raise ValueError("it is shorter than its records")
    return body


def _readonly(data: Bytes) -> Array:
    return np.frombuffer(memoryview(data).toreadonly(), np.uint8)  # one kind, so a kernel compiles once


def _is_abort(marker: Bytes) -> bool:
    # Length, attributes, time, offset and key length come before the key: a version and a type.
    record, at = bytearray(marker), 0
    for skipped in (1, 0, 0, 0):
        at = decode_varint(record, at)[1] + skipped
    return record[at + 2 : at + 4] == b"\0\0"


def _decompress(body: Bytes, kind: int) -> Bytes:
    if kind == 1:
        plain = zlib.decompressobj(wbits=31).decompress(body, MAX_BATCH_BYTES + 1)
    elif kind == 2:
        plain = codec.snappy_decode(bytes(body))  # the format cannot expand more than about 20 times
    elif kind in (3, 4):
        unpack_into = (cramjam.lz4 if kind == 3 else cramjam.zstd).decompress_into
        for room in (min(16 * len(body), MAX_BATCH_BYTES), MAX_BATCH_BYTES):
            out = np.empty(room, np.uint8)
            try:
                return out[: unpack_into(body, out)].tobytes()
            except cramjam.DecompressionError as error:
                if "whole buffer" not in str(error):
                    raise
        raise OverflowError
    else:
        raise ValueError(f"compression {kind} is unknown")
    if len(plain) > MAX_BATCH_BYTES:
        raise OverflowError
    return plain


def warm_up() -> None:
    """Compile the kernels behind this module, or load them from the cache."""
    words = pack([b"warm"])
    batch, _ = write_batch(words, words, partitions_of(words, 1), Stamp(0, 0, 0, False, 0), 1000)
    read_batches(bytes(batch), 0).values()

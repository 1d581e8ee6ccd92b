"""The track table as records of a compacted topic. docs/architecture.md describes the format.

Each track has a small head, rewritten whenever it changes, and pages, written one at a time.
"""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

import msgpack
import numpy as np

from wakeline.kernels.codecs import checkpoint_pages as codec
from wakeline.kernels.codecs.checkpoint_pages import Ids, Part
from wakeline.kernels.codecs.packed import Packed, pack
from wakeline.kernels.jit import Array
from wakeline.service.engine.store.track_table import Group, TrackTable
from wakeline.service.errors import ServiceError

MARK = bytes([codec.PAGE_MARK])
FEED_KEY = MARK + b"feed"
LAYOUT_KEY = MARK + b"layout-"
_HEADS_AT_ONCE = 1024  # which stay in the cache while they are gathered


class NewerFormat(ServiceError):
    """A later release wrote the checkpoint, so this one must leave it alone."""


class Field(NamedTuple):
    """One array's place in a head."""

    group: str
    signature: int
    array: str
    size: int


class Paged(NamedTuple):
    group: Group
    array: str
    part: Part

    @property
    def pages(self) -> int:
        return self.group.declared[self.array].pages

    def places(self, slots: Array, pages: Array) -> Array:
        """The rows of `part` that hold these pages."""
        return slots * self.part.track_step + pages * self.part.page_step


def head_layout(table: TrackTable) -> tuple[int, list[Field]]:
    """The signature of heads, and what they hold in order."""
    fields = [
        Field(group.name, group.signature, name, group.bytes_of(name).shape[1])
        for group in table.groups.values()
        for name, declared in group.declared.items()
        if group.stored and not declared.pages
    ]
    return zlib.crc32(msgpack.packb(fields)), fields


def page_code(group: str, array: str) -> int:
    return zlib.crc32(f"{group}.{array}".encode()) & 0xFFFF


def paged_arrays(*groups: Group) -> Iterator[Paged]:
    for group in groups:
        for name in group.changed:
            code = page_code(group.name, name)
            yield Paged(group, name, Part(*group.pages_of(name), code, group.signature))


def seal(payload: bytes, signature: int = 0) -> bytes:
    """A value for one of the engine's own records. A last byte keeps its trailing zeros."""
    rows = np.frombuffer(bytearray(payload + b"\1"), np.uint8).reshape(1, -1)
    keys, values = _buffers(1, 0, rows.size)
    first, nameless = np.zeros(1, np.int64), Ids(np.zeros((1, 1), np.uint8), np.zeros(1, np.uint8))
    codec.write_records(
        Part(rows, 1, 0, -1, signature), first, np.ones(1, np.uint32), nameless, first, keys, values, 0
    )
    return values.data[: values.bounds[1]].tobytes()


def unseal(value: bytes) -> bytes:
    return value[codec.HEADER : -codec.TRAILER - 1]


def _buffers(records: int, key_bytes: int, payload_bytes: int) -> tuple[Packed, Packed]:
    value_bytes = payload_bytes + records * (codec.HEADER + codec.TRAILER)
    keys, values = (
        Packed(np.empty(size, np.uint8), np.zeros(records + 1, np.int64)) for size in (key_bytes, value_bytes)
    )
    return keys, values


class Checkpoints:
    """Knows what the topic has yet to hear about the table."""

    def __init__(self, table: TrackTable) -> None:
        self.table = table
        self.tombstones: list[bytes] = []
        self._written: dict[bytes, bytes] = {}
        self._laid_out: object = None  # the table's groups, which it replaces whenever they change

    def forget_tracks(self, slots: Array) -> None:
        """Call before the tracks leave the table."""
        slots = slots[self.table.stored[slots]]
        self.tombstones += [self.table.names[slot].encode() for slot in slots.tolist()]
        self._forget_pages(slots, *self.table.groups.values())

    def forget_group(self, group: Group) -> None:
        """Call before the group leaves the table."""
        self._forget_pages(np.flatnonzero(self.table.stored), group)

    def clear_rows(self, slots: Array, group: Group) -> None:
        """Start one part of these tracks afresh."""
        if len(slots):
            self._forget_pages(slots[self.table.stored[slots]], group)
            group.clear(slots)

    def _forget_pages(self, slots: Array, *groups: Group) -> None:
        if not len(slots):
            return
        for paged in paged_arrays(*groups):
            (group, name, part), pages = paged, np.arange(paged.pages)
            used = part.rows[paged.places(slots[:, None], pages)].any(axis=2)
            used |= (group.changed[name][slots, None] >> pages & 1).astype(bool)
            suffix = MARK + part.code.to_bytes(2, "little")
            self.tombstones += [
                self.table.names[slots[row]].encode() + suffix + bytes([page])
                for row, page in np.argwhere(used).tolist()
            ]

    def take(self, feed: bytes) -> tuple[Packed, Packed]:
        """Keys and values for all that has changed. Tombstones come first, as an id may have come back."""
        table = self.table
        slots = np.flatnonzero(table.touched)
        table.touched[slots], table.stored[slots] = False, True
        own = {}
        if self._laid_out is not table.groups:
            self._laid_out, self._layout = table.groups, head_layout(table)
            own[LAYOUT_KEY + b"%08x" % self._layout[0]] = msgpack.packb(self._layout[1])
        own[FEED_KEY] = feed
        own = {key: payload for key, payload in own.items() if self._written.get(key) != payload}
        self._written |= own
        lead_keys = pack([*self.tombstones, *own])
        lead_values = pack([b""] * len(self.tombstones) + [seal(payload) for payload in own.values()])
        self.tombstones = []
        return self._write(lead_keys, lead_values, slots, *self._layout)

    def _heads(self, slots: Array, fields: list[Field]) -> Array:
        heads = np.empty((len(slots), sum(field.size for field in fields)), np.uint8)
        column = 0
        for field in fields:
            codec.gather_rows(self.table.groups[field.group].bytes_of(field.array), slots, heads, column)
            column += field.size
        return heads

    def _write(
        self, lead_keys: Packed, lead_values: Packed, slots: Array, signature: int, fields: list[Field]
    ) -> tuple[Packed, Packed]:
        count, ids, parts = len(lead_keys.bounds) - 1, self.table.ids, []
        records, payload = len(slots), len(slots) * sum(field.size for field in fields)
        for group, name, part in paged_arrays(*self.table.groups.values()):
            if pages := int(np.bitwise_count(masks := group.changed[name][slots]).sum()):
                parts.append((part, masks))
                records, payload = records + pages, payload + pages * part.rows.shape[1]
                group.changed[name][slots] = 0
        key_bytes = records * (ids.text.shape[1] + codec.PAGE_SUFFIX)
        keys, values = _buffers(
            count + records, len(lead_keys.data) + key_bytes, len(lead_values.data) + payload
        )
        for buffer, lead in ((keys, lead_keys), (values, lead_values)):
            buffer.data[: len(lead.data)], buffer.bounds[: count + 1] = lead
        for start in range(0, len(slots), _HEADS_AT_ONCE):
            some = slots[start : start + _HEADS_AT_ONCE]
            heads, whole = Part(self._heads(some, fields), 1, 0, -1, signature), np.ones(len(some), np.uint32)
            count = codec.write_records(heads, np.arange(len(some)), whole, ids, some, keys, values, count)
        for part, masks in parts:
            count = codec.write_records(part, slots, masks, ids, slots, keys, values, count)
        return Packed(keys.data[: keys.bounds[-1]], keys.bounds), Packed(
            values.data[: values.bounds[-1]], values.bounds
        )

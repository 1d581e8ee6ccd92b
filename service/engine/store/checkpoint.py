"""The track table as records of a compacted topic. docs/architecture.md describes the format.

Each track has a small head, rewritten whenever it changes, and pages, written one at a time.
"""

import zlib
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import msgpack
import numpy as np

from wakeline.kernels.codecs import checkpoint_pages as codec
from wakeline.kernels.codecs.checkpoint_pages import Part
from wakeline.kernels.codecs.packed import Packed
from wakeline.kernels.jit import Array
from wakeline.service.engine.store.pages import Paged, paged_arrays
from wakeline.service.engine.store.track_table import Group, TrackTable
from wakeline.service.errors import ServiceError

MARK = bytes([codec.PAGE_MARK])
FEED_KEY = MARK + b"feed"
LAYOUT_KEY = MARK + b"layout-"
_HEADS_AT_ONCE = 1024  # which stay in the cache while they are gathered
_ROWS, _WHOLE = np.arange(_HEADS_AT_ONCE), np.ones(_HEADS_AT_ONCE, np.uint32)


class NewerFormat(ServiceError):
    """A later release wrote the checkpoint, so this one must leave it alone."""


class Field(NamedTuple):
    """One array's place in a head."""

    group: str
    signature: int
    array: str
    size: int


def head_layout(table: TrackTable) -> tuple[int, list[Field]]:
    """The signature of heads, and what they hold in order."""
    fields = [
        Field(group.name, group.signature, name, group.unpaged[name].shape[1])
        for group in table.groups.values()
        for name, declared in group.declared.items()
        if group.stored and not declared.pages
    ]
    return zlib.crc32(msgpack.packb(fields)), fields


def seal(payload: bytes) -> bytes:
    """A value for one of the engine's own records. A last byte keeps its trailing zeros."""
    value = bytearray(bytes([codec.FORMAT]).ljust(codec.HEADER, b"\0") + payload + b"\1")
    checksum = codec.checksum(np.frombuffer(value, np.uint8), 0, len(value))
    return bytes(value) + checksum.to_bytes(codec.TRAILER, "little")


def unseal(value: bytes) -> bytes:
    return value[codec.HEADER : -codec.TRAILER - 1]


def _after(lead: list[bytes], records: int, size: int) -> Packed:
    """These strings, with room for so many more that have `size` bytes together."""
    bounds, text = list(accumulate(map(len, lead), initial=0)), b"".join(lead)
    room = Packed(np.empty(len(text) + size, np.uint8), np.empty(len(bounds) + records, np.int64))
    room.data.data[: len(text)], room.bounds[: len(bounds)] = text, bounds
    return room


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
        for paged in paged_arrays(self.table, *groups):
            (_, group, name, part), pages = paged, np.arange(paged.pages)
            used = paged.used(slots) | (group.changed[name][slots, None] >> pages & 1).astype(bool)
            suffix = MARK + part.code.to_bytes(2, "little")
            self.tombstones += [
                self.table.names[slots[row]].encode() + suffix + bytes([page])
                for row, page in np.argwhere(used).tolist()
            ]

    def take(self, feed: bytes, also: Sequence[tuple[bytes, bytes]] = ()) -> tuple[Packed, Packed]:
        """Keys and values for all that has changed. Tombstones come first, as an id may have come back."""
        table, own = self.table, {}
        slots = table.touched.nonzero()[0]
        table.touched[slots], table.stored[slots] = False, True
        if self._laid_out is not table.groups:
            self._laid_out, (self._signature, self._fields) = table.groups, head_layout(table)
            self._head_size = sum(field.size for field in self._fields)
            own[LAYOUT_KEY + b"%08x" % self._signature] = msgpack.packb(self._fields)
        own[FEED_KEY] = feed
        keys, values, self.tombstones = self.tombstones, [b""] * len(self.tombstones), []
        for key, payload in own.items():
            if self._written.get(key) != payload:
                self._written[key] = payload
                keys.append(key)
                values.append(seal(payload))
        for key, value in also:
            keys.append(key)
            values.append(value)
        return self._write(keys, values, slots)

    def _heads(self, slots: Array) -> Part:
        heads, groups, column = np.empty((len(slots), self._head_size), np.uint8), self.table.groups, 0
        for group, _, array, size in self._fields:
            codec.gather_rows(groups[group].unpaged[array], slots, heads, column)
            column += size
        return Part(heads, 1, 0, -1, self._signature)

    def _write(self, lead_keys: list[bytes], lead_values: list[bytes], slots: Array) -> tuple[Packed, Packed]:
        count, ids, parts = len(lead_keys), self.table.ids, []
        records, payload = len(slots), len(slots) * self._head_size
        for group in self.table.groups.values():
            for name, part in group.paged.items():
                masks = np.empty(len(slots), np.uint32)
                if pages := codec.take_marks(group.changed[name], slots, masks):
                    parts.append(Paged(self.table, group, name, part).to_write(slots, masks, pages))
                    records, payload = records + pages, payload + pages * part.rows.shape[1]
        keys = _after(lead_keys, records, records * (ids.text.shape[1] + codec.PAGE_SUFFIX))
        values = _after(lead_values, records, payload + records * (codec.HEADER + codec.TRAILER))
        for start in range(0, len(slots), _HEADS_AT_ONCE):
            some = slots[start : start + _HEADS_AT_ONCE]
            rows, whole = _ROWS[: len(some)], _WHOLE[: len(some)]
            count = codec.write_records(self._heads(some), rows, whole, ids, some, keys, values, count)
        for part, rows, masks, owners in parts:
            count = codec.write_records(part, rows, masks, ids, owners, keys, values, count)
        return keys.trimmed(), values.trimmed()

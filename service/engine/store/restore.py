"""Filling an empty track table from checkpoint records."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import msgpack
import numpy as np

from wakeline.kernels.codecs import checkpoint_pages as codec
from wakeline.kernels.codecs.packed import Packed, pack
from wakeline.kernels.jit import Array
from wakeline.service.engine.store.checkpoint import (
    FEED_KEY,
    LAYOUT_KEY,
    MARK,
    Checkpoints,
    Field,
    NewerFormat,
    head_layout,
    unseal,
)
from wakeline.service.engine.store.pages import paged_arrays
from wakeline.service.engine.store.track_table import NO_SLOT, STAMP, Group, page_code
from wakeline.service.records.fix_batch import MAX_ID_BYTES

_FOREIGN = b"\xfe"  # the first byte of keys that the engine's host keeps for itself
_RECORDS_AT_ONCE = 50_000
# Without these a track has no place or time, so nothing else of it can be kept.
_ESSENTIAL = {"gate", "silence"}


class Restored(NamedTuple):
    tracks: int
    damaged: list[str]  # tracks that start afresh because a record of theirs was unreadable
    reset: list[str]  # parts of every track that start afresh because the model or settings differ


def is_page(key: bytes) -> bool:
    """Pages are most of a checkpoint, and can be restored a few at a time once the rest has been."""
    return (
        len(key) > codec.PAGE_SUFFIX and key[-codec.PAGE_SUFFIX] == codec.PAGE_MARK and key[0] < _FOREIGN[0]
    )


def _layouts(payloads: Mapping[bytes, bytes]) -> dict[int, list[Field]]:
    """By signature. The heads of one that cannot be read count as damaged."""
    layouts = {}
    for key, payload in payloads.items():
        if key.startswith(LAYOUT_KEY):
            with suppress(ValueError, TypeError):
                signature = int(key.removeprefix(LAYOUT_KEY), 16)
                layouts[signature] = [Field(*field) for field in msgpack.unpackb(payload)]
    return layouts


class Restorer:
    def __init__(self, checkpoints: Checkpoints, records: Mapping[bytes, bytes]) -> None:
        self._checkpoints, self._table, self._records = checkpoints, checkpoints.table, records
        self._damaged: set[str] = set()
        self._reset: set[str] = set()

    def run(self) -> tuple[Restored, bytes | None]:
        """Returns what happened, and the stored feed clock if there is one."""
        own, heads, pages = list[bytes](), list[bytes](), list[bytes]()
        for key, value in self._records.items():
            if not value or not key or key.startswith(_FOREIGN):
                continue
            (pages if is_page(key) else own if key.startswith(MARK) else heads).append(key)
        payloads = {
            key: unseal(self._records[key])
            for keys, _, signatures in self._checked(own)
            for key, signature in zip(keys, signatures, strict=True)
            if signature != codec.DAMAGED
        }
        signature, fields = head_layout(self._table)
        layouts = _layouts(payloads) | {signature: fields}
        for keys, values, signatures in self._checked(heads):
            self._read_heads(keys, values, signatures, layouts)
        for keys, values, signatures in self._checked(pages):
            self._read_pages(keys, values, signatures)

        slots = self._table.find(sorted(self._damaged))
        self._checkpoints.forget_tracks(slots[slots != NO_SLOT])
        self._table.remove(slots[slots != NO_SLOT])
        return Restored(len(self._table), sorted(self._damaged), sorted(self._reset)), payloads.get(FEED_KEY)

    def _checked(self, keys: list[bytes]) -> Iterator[tuple[list[bytes], Packed, Array]]:
        for start in range(0, len(keys), _RECORDS_AT_ONCE):
            some = keys[start : start + _RECORDS_AT_ONCE]
            values = pack([self._records[key] for key in some])
            signatures = np.empty(len(some), np.int64)
            codec.read_signatures(values, signatures)
            if (signatures == codec.NEWER).any():
                found = values.data[values.bounds[np.argmax(signatures == codec.NEWER)]]
                raise NewerFormat(
                    f"the checkpoint has format {found}, and this release reads up to {codec.FORMAT}; "
                    "upgrade wakeline, or use another prefix"
                )
            yield some, values, signatures

    def _read_heads(
        self, keys: list[bytes], values: Packed, signatures: Array, layouts: Mapping[int, list[Field]]
    ) -> None:
        table = self._table
        current, wanted = head_layout(table)
        tracks = [key.decode(errors="replace") for key in keys]
        signatures[
            [
                len(key) > MAX_ID_BYTES or track.encode() != key
                for key, track in zip(keys, tracks, strict=True)
            ]
        ] = codec.DAMAGED
        for signature in np.unique(signatures).tolist():
            chosen = np.flatnonzero(signatures == signature)
            fields = layouts.get(signature, [])
            kept = {field.group for field in fields if field in wanted}
            if not fields or not kept >= _ESSENTIAL & table.groups.keys():
                self._damaged.update(tracks[index] for index in chosen)
                self._checkpoints.tombstones += [keys[index] for index in chosen]
                continue
            slots = table.add([tracks[index] for index in chosen.tolist()])
            heads = np.zeros((len(chosen), sum(field.size for field in fields)), np.uint8)
            codec.read_payloads(values, chosen, heads, np.arange(len(chosen)))
            column, heirs = 0, self._heirs(fields, wanted)
            for field in fields:
                if group := table.groups[field.group] if field in wanted else heirs.get(field.group):
                    group.unpaged[field.array][slots] = heads[:, column : column + field.size]
                    if field.group in heirs:
                        group.arrays[STAMP][slots] = field.signature
                column += field.size
            held = {field.group for field in fields}
            self._reset |= {
                field.group
                for field in wanted
                if field not in fields
                and field.group not in heirs
                and (field.group in held or not table.groups[field.group].optional)
            }
            # A head in another layout is rewritten at once: the pages that it speaks of may be about to go.
            table.stored[slots], table.touched[slots] = True, signature != current

    def _heirs(self, fields: list[Field], wanted: list[Field]) -> dict[str, Group]:
        """By the name of a single model's group, the shared group of a set that goes on with its rows."""

        def arrays(layout: list[Field], group: str) -> list[tuple[str, int]]:
            return [(each.array, each.size) for each in layout if each.group == group]

        return {
            group.shares: group
            for group in self._table.groups.values()
            if group.shares and arrays(fields, group.shares) == arrays(wanted, group.name)[1:]
        }

    def _read_pages(self, keys: list[bytes], values: Packed, signatures: Array) -> None:
        tracks = [key[: -codec.PAGE_SUFFIX].decode(errors="replace") for key in keys]
        slots = self._table.find(tracks)
        suffixes = np.frombuffer(b"".join([key[-codec.PAGE_SUFFIX :] for key in keys]), "<u4").astype(
            np.int64
        )
        codes, pages = suffixes >> 8 & 0xFFFF, suffixes >> 24
        self._damaged.update(tracks[index] for index in np.flatnonzero(signatures == codec.DAMAGED))
        unused = np.ones(len(keys), bool)
        for paged in paged_arrays(self._table, *self._table.groups.values()):
            _, group, name, part = paged
            possible = (slots != NO_SLOT) & (pages < paged.pages)
            fits = possible & (codes == part.code) & (signatures == part.signature)
            unused[fits] = False
            if group.shares:  # a single model's pages are read, and written again as the set's
                old = (
                    possible
                    & (codes == page_code(group.shares, name))
                    & (signatures == group.arrays[STAMP][slots])
                )
                np.bitwise_or.at(group.changed[name], slots[old], (1 << pages[old]).astype(np.uint32))
                fits |= old
            chosen = np.flatnonzero(fits)
            paged.read(values, chosen, slots[chosen], pages[chosen])
        self._checkpoints.tombstones += [keys[index] for index in np.flatnonzero(unused).tolist()]

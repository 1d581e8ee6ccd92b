"""The track table: numpy arrays indexed by slot, in groups that are kept or reset as a whole."""

import math
import mmap
import sys
import zlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import repeat

import numpy as np

from wakeline.kernels.codecs.checkpoint_pages import Ids, gather_ids
from wakeline.kernels.codecs.packed import Packed
from wakeline.kernels.jit import Array
from wakeline.models.annotator import TrackArray, Tracks
from wakeline.service.records.fix_batch import MAX_ID_BYTES

NO_SLOT = -1
STAMP = "stamp"  # in a shared group, the signature under which each row was written
_FIRST_CAPACITY = 16
_MAPPED_BYTES, _HUGE_BYTES = 1 << 18, 1 << 22


@dataclass
class Group:
    """The arrays of one part of the engine."""

    name: str
    declared: Mapping[str, TrackArray]
    meaning: str = ""
    stored: bool = True  # goes into checkpoints
    optional: bool = False  # a checkpoint that lacks it has lost nothing
    shares: str = ""  # the name of the group that it stands for under several models
    arrays: dict[str, Array] = field(default_factory=dict)
    changed: dict[str, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        shapes = [
            (name, np.dtype(each.dtype).descr, tuple(map(int, each.shape)), each.pages)
            for name, each in self.declared.items()
        ]
        # Bytes stored under one signature mean the same to any group that has it.
        self.signature = zlib.crc32(repr((self.name, self.meaning, shapes)).encode())

    def shared(self, keep_name: bool) -> "Group":
        """A group for the rows of every model that has one of this name and shape."""
        name = self.name if keep_name else f"{self.name} {Group('', self.declared).signature:08x}"
        return Group(name, {STAMP: TrackArray("u4"), **self.declared}, "", self.stored, True, self.name)

    def take_over(self, old: "Group", slots: Array) -> None:
        """Go on with the rows of the group that this one now stands for."""
        self.arrays |= old.arrays
        self.arrays[STAMP][slots] = old.signature
        for name, changed in self.changed.items():
            changed[slots] = (1 << self.declared[name].pages) - 1

    def resize(self, capacity: int) -> None:
        for name, each in self.declared.items():
            self.arrays[name] = _grown(self.arrays.get(name), (capacity, *each.shape), np.dtype(each.dtype))
            if each.pages:
                self.changed[name] = _grown(self.changed.get(name), (capacity,), np.dtype(np.uint32))

    def clear(self, slots: Array) -> None:
        for name in self.arrays:
            if (rows := self.bytes_of(name))[slots].any():  # rows that were never written take no memory
                rows[slots] = 0
        for changed in self.changed.values():
            changed[slots] = 0

    def bytes_of(self, name: str) -> Array:
        array = self.arrays[name]
        return array.reshape(len(array), -1).view(np.uint8)

    @property
    def tracks(self) -> Tracks:
        return Tracks(self.arrays, self.changed)


def _zeros(shape: tuple[int, ...], dtype: np.dtype) -> Array:
    """They take no memory until they are written, so spare capacity and unused groups are free.

    `np.zeros` promises no such thing: the allocator may hand it old heap, which it has to wipe.
    """
    size = math.prod(shape) * dtype.itemsize
    if size < _MAPPED_BYTES or sys.platform != "linux":
        return np.zeros(shape, dtype)
    pages = mmap.mmap(-1, size, mmap.MAP_PRIVATE)
    if size >= _HUGE_BYTES:
        with suppress(OSError):
            pages.madvise(mmap.MADV_HUGEPAGE)  # as numpy does
    return np.frombuffer(pages, dtype).reshape(shape)


def _grown(array: Array | None, shape: tuple[int, ...], dtype: np.dtype) -> Array:
    grown = _zeros(shape, dtype)
    if array is not None:
        held, room = (each.reshape(len(each), -1).view(np.uint8) for each in (array, grown))
        # A few animals among many ships must not make every ship pay for an animal's arrays.
        used = np.flatnonzero(held.any(axis=1))
        rows = used if 4 * len(used) < len(held) else slice(len(held))
        room[rows] = held[rows]
    return grown


class TrackTable:
    def __init__(self, max_tracks: int) -> None:
        self.max_tracks = max_tracks
        self.groups: dict[str, Group] = {}
        self.slots: dict[str, int] = {}
        self.names: list[str] = []  # by slot; empty for a free one
        self._free: list[int] = []
        self._capacity = _FIRST_CAPACITY
        self._own = Group(
            "table",
            {
                "id": TrackArray("u1", (MAX_ID_BYTES,)),
                "id_length": TrackArray("u1"),
                "stagger": TrackArray("i4"),
                "touched": TrackArray("?"),
                "stored": TrackArray("?"),
            },
        )
        self._own.resize(self._capacity)

    def __len__(self) -> int:
        return len(self.slots)

    def __getitem__(self, group: str) -> Tracks:
        return self.groups[group].tracks

    @property
    def ids(self) -> Ids:
        return Ids(self._own.arrays["id"], self._own.arrays["id_length"])

    @property
    def staggers(self) -> Array:
        return self._own.arrays["stagger"]

    @property
    def touched(self) -> Array:
        """Whether each track has changed since its last checkpoint."""
        return self._own.arrays["touched"]

    @property
    def stored(self) -> Array:
        """Whether each track has ever been in a checkpoint."""
        return self._own.arrays["stored"]

    def live_slots(self) -> Array:
        return np.flatnonzero(self.ids.lengths)

    def arrange(self, groups: Sequence[Group], before_drop: Callable[[Group], None]) -> list[str]:
        """Hold exactly these groups, keeping the rows of those that are unchanged. Returns those dropped."""
        signatures = {group.name: group.signature for group in groups}
        dropped = [old for old in self.groups.values() if signatures.get(old.name) != old.signature]
        for group in dropped:
            before_drop(group)
            del self.groups[group.name]
        added = [group for group in groups if group.name not in self.groups]
        for group in added:
            group.resize(self._capacity)
            for old in dropped:
                if (
                    old.name == group.shares
                    and old.shared(group.name == old.name).signature == group.signature
                ):
                    group.take_over(old, self.live_slots())
                    dropped = [each for each in dropped if each is not old]
        self.groups = {group.name: self.groups.get(group.name, group) for group in groups}
        if dropped or added:
            self.touched[self.live_slots()] = True
        return list(dict.fromkeys(group.shares or group.name for group in dropped))

    def find(self, tracks: Sequence[str]) -> Array:
        """Each id's slot, or NO_SLOT."""
        return np.fromiter(map(self.slots.get, tracks, repeat(NO_SLOT)), np.int64, len(tracks))

    def add(self, tracks: Sequence[str]) -> Array:
        """Give zeroed slots to new, distinct, valid ids."""
        reused = [self._free.pop() for _ in range(min(len(self._free), len(tracks)))]
        first_new = len(self.names)
        self.names += [""] * (len(tracks) - len(reused))
        if len(self.names) > self._capacity:
            self._capacity = max(len(self.names), 2 * self._capacity)
            for group in (self._own, *self.groups.values()):
                group.resize(self._capacity)
        slots = [*reused, *range(first_new, len(self.names))]
        for track, slot in zip(tracks, slots, strict=True):
            self.names[slot], self.slots[track] = track, slot
        encoded = [track.encode() for track in tracks]
        self.ids.text[slots] = np.array(encoded, f"S{MAX_ID_BYTES}").view(np.uint8).reshape(-1, MAX_ID_BYTES)
        self.ids.lengths[slots] = list(map(len, encoded))
        self.staggers[slots] = [zlib.crc32(text) >> 1 for text in encoded]
        return np.array(slots, np.int64)

    def remove(self, slots: Array) -> None:
        for slot in slots.tolist():
            del self.slots[self.names[slot]]
            self.names[slot] = ""
            self._free.append(slot)
        self.clear(slots)
        self._own.clear(slots)

    def clear(self, slots: Array) -> None:
        """Make these tracks new, in the slots that they have."""
        for group in self.groups.values():
            group.clear(slots)

    def pack_ids(self, slots: Array) -> Packed:
        size = int(self.ids.lengths[slots].sum())
        packed = Packed(np.empty(size, np.uint8), np.empty(len(slots) + 1, np.int64))
        gather_ids(self.ids, slots, packed)
        return packed

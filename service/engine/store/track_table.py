"""The track table: numpy arrays indexed by slot, in groups that are kept or reset as a whole."""

import math
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from wakeline.kernels.codecs.checkpoint_pages import Ids, Part, gather_ids
from wakeline.kernels.codecs.packed import Packed
from wakeline.kernels.jit import Array
from wakeline.kernels.tracks.id_index import NO_SLOT as NO_SLOT
from wakeline.models.annotator import TrackArray, Tracks
from wakeline.service.engine.store.lazy_arrays import move_rows, zero_bytes
from wakeline.service.engine.store.names import Names

STAMP = "stamp"  # in a shared group, the signature under which each row was written
_FIRST_CAPACITY = 16


@dataclass
class Group:
    """The arrays of one part of the engine."""

    name: str
    declared: Mapping[str, TrackArray]
    meaning: str = ""
    stored: bool = True  # goes into checkpoints
    optional: bool = False  # a checkpoint that lacks it has lost nothing
    shares: str = ""  # the name of the group that it stands for under several models
    # Few tracks use more than the first page, so each page is kept apart: arrays are (tracks, pages, any).
    sparse: bool = False
    window: str = ""  # an array that it only stores, and that the groups of `windows.py` hold
    arrays: dict[str, Array] = field(default_factory=dict)
    changed: dict[str, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._memory: dict[str, Array] = {}  # the bytes of each array
        self.tracks = Tracks(self.arrays, self.changed)
        self.unpaged: dict[str, Array] = {}  # as (tracks, bytes)
        self.paged: dict[str, Part] = {}
        shapes = [
            (name, np.dtype(each.dtype).descr, tuple(map(int, each.shape)), each.pages)
            for name, each in self.declared.items()
        ]
        # Bytes stored under one signature mean the same to any group that has it.
        self.signature = zlib.crc32(repr((self.name, self.meaning, shapes)).encode())

    def shared(self, keep_name: bool) -> "Group":
        """A group for the rows of every model that has one of this name and shape."""
        name = self.name if keep_name else f"{self.name} {Group('', self.declared).signature:08x}"
        declared = {STAMP: TrackArray("u4"), **self.declared}
        return Group(name, declared, "", self.stored, True, self.name, window=self.window)

    def take_over(self, old: "Group", slots: Array) -> None:
        """Go on with the rows of the group that this one now stands for."""
        for name, memory in old._memory.items():
            self.arrays[name] = old.arrays[name]
            self._hold(name, memory)
        self.arrays[STAMP][slots] = old.signature
        for name, changed in self.changed.items():
            changed[slots] = (1 << self.declared[name].pages) - 1

    def resize(self, capacity: int) -> None:
        for name, each in self.declared.items():
            if each.pages:
                old = self.changed.get(name, np.empty(0, np.uint32))
                self.changed[name] = zero_bytes((4 * capacity,), dense=False).view(np.uint32)
                self.changed[name][old.nonzero()] = old[old.nonzero()]
            apart = self.sparse and each.pages > 1
            blocks, shape = (each.pages, (math.prod(each.shape) // each.pages,)) if apart else (1, each.shape)
            size = math.prod(shape) * np.dtype(each.dtype).itemsize
            if name == self.window:
                no_pages = np.empty((0, size // each.pages), np.uint8)
                self.paged[name] = Part(no_pages, 1, 0, page_code(self.name, name), self.signature)
                continue
            memory = zero_bytes((blocks, capacity, size), dense=not self.sparse)
            if name in self._memory:
                move_rows(self._memory[name], memory)
            self._hold(name, memory)
            typed = np.ndarray((blocks, capacity, *shape), each.dtype, memory)
            self.arrays[name] = typed.swapaxes(0, 1) if apart else typed[0]

    def clear(self, slots: Array) -> None:
        for memory in self._memory.values():
            for rows in memory:
                if rows[slots].any():  # rows that were never written take no memory
                    rows[slots] = 0
        for changed in self.changed.values():
            changed[slots] = 0

    def _hold(self, name: str, memory: Array) -> None:
        self._memory[name], (blocks, capacity, size), pages = memory, memory.shape, self.declared[name].pages
        if not pages:
            self.unpaged[name] = memory[0]
            return
        rows, code = memory.reshape(capacity * pages, blocks * size // pages), page_code(self.name, name)
        track_step, page_step = (1, capacity) if blocks > 1 else (pages, 1)
        self.paged[name] = Part(rows, track_step, page_step, code, self.signature)


def page_code(group: str, array: str) -> int:
    return zlib.crc32(f"{group}.{array}".encode()) & 0xFFFF


class TrackTable:
    def __init__(self, max_tracks: int) -> None:
        self.max_tracks = max_tracks
        self.groups: dict[str, Group] = {}
        self.names, self._capacity = Names(), _FIRST_CAPACITY
        self._own = Group(
            "table", {"stagger": TrackArray("i4"), "touched": TrackArray("?"), "stored": TrackArray("?")}
        )
        self._own.resize(self._capacity)

    def __len__(self) -> int:
        return self.names.live

    def __getitem__(self, group: str) -> Tracks:
        return self.groups[group].tracks

    @property
    def ids(self) -> Ids:
        return Ids(self.names.text, self.names.lengths)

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
        return self.names.find(tracks)

    def add(self, tracks: Sequence[str]) -> Array:
        """Give zeroed slots to new, distinct, valid ids."""
        encoded = [track.encode() for track in tracks]
        slots = self.names.add(encoded)
        if len(self.names) > self._capacity:
            self._capacity = max(len(self.names), 2 * self._capacity)
            for group in (self._own, *self.groups.values()):
                group.resize(self._capacity)
        self.staggers[slots] = [zlib.crc32(text) >> 1 for text in encoded]
        return slots

    def remove(self, slots: Array) -> None:
        self.names.remove(slots)
        self.clear(slots)
        self._own.clear(slots)

    def clear(self, slots: Array) -> None:
        """Make these tracks new, in the slots that they have."""
        for group in self.groups.values():
            group.clear(slots)

    def pack_ids(self, slots: Array) -> Packed:
        ids, bounds = self.ids, np.empty(len(slots) + 1, np.int64)
        data = np.empty(np.add.reduce(ids.lengths[slots]), np.uint8)
        gather_ids(ids, slots, packed := Packed(data, bounds))
        return packed

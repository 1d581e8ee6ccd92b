"""Which track has which slot."""

import secrets
from collections.abc import Sequence
from typing import Any

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.tracks.id_index import Index, find_slots, link_slots

_FACTOR = secrets.randbits(63) | 1


class Names(Sequence[str]):
    """Each slot's id, which is empty for a free one. Its length is the number of slots ever given out."""

    def __init__(self) -> None:
        self._count, self._free = 0, list[int]()
        self._lay_out(np.zeros((1, 1), np.uint8), np.zeros(1, np.uint8))

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, slot: Any) -> Any:
        if not 0 <= slot < self._count:
            raise IndexError(slot)
        start = slot * self._width
        return str(self._bytes[start : start + self._sizes[slot]], "utf-8")

    @property
    def live(self) -> int:
        return self._count - len(self._free)

    def find(self, tracks: Sequence[str]) -> Array:
        """Each id's slot, or NO_SLOT."""
        data = np.frombuffer("\0".join([*tracks, ""]).encode(errors="surrogatepass"), np.uint8)
        ends, slots = (data == 0).nonzero()[0], np.empty(len(tracks), np.int64)
        if len(ends) != len(tracks):  # one holds a zero of its own
            ends = np.cumsum([len(track.encode(errors="surrogatepass")) + 1 for track in tracks]) - 1
        find_slots(self._index, data, ends, slots)
        return slots

    def add(self, encoded: Sequence[bytes]) -> Array:
        """Give slots to new, distinct, valid ids."""
        reused = [self._free.pop() for _ in range(min(len(self._free), len(encoded)))]
        first_new, self._count = self._count, self._count + len(encoded) - len(reused)
        slots, sizes = np.array([*reused, *range(first_new, self._count)], np.int64), list(map(len, encoded))
        room, width = self.text.shape
        if self._count > room or max(sizes, default=0) > width:
            more = max(self._count - room, room) if self._count > room else 0
            text = np.pad(self.text, ((0, more), (0, max(max(sizes) - width, 0))))
            self._lay_out(text, np.pad(self.lengths, (0, more)))
        self.text[slots] = np.array(encoded, f"S{self._width}").view(np.uint8).reshape(-1, self._width)
        self.lengths[slots] = sizes
        link_slots(self._index, slots, True)
        return slots

    def remove(self, slots: Array) -> None:
        """They must be distinct, and in use."""
        link_slots(self._index, slots, False)
        self.lengths[slots] = 0
        self._free += slots.tolist()

    def _lay_out(self, text: Array, lengths: Array) -> None:
        """`text` is only as wide as the longest id so far."""
        self.text, self.lengths, self._width = text, lengths, text.shape[1]
        self._bytes, self._sizes = text.ravel().data, lengths.data  # quicker than numpy for one at a time
        buckets = np.zeros(2 << (len(lengths) - 1).bit_length(), np.int32)
        self._index = Index(buckets, np.zeros(len(lengths), np.int32), text, lengths, _FACTOR)
        link_slots(self._index, np.flatnonzero(lengths), True)

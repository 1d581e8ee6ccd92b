"""Recent states, from which the map is drawn again after a restart."""

from collections import deque
from collections.abc import Container, Iterator

import msgspec

from wakeline.models.compression import zstd
from wakeline.service.local.store import Shelf


class _Named(msgspec.Struct, gc=False):
    track: str


_track_of = msgspec.json.Decoder(_Named).decode


class History:
    """About the newest `most` states, and however old, the last state of each track that is on the map.

    Each commit appends one compressed record, which costs the disk far less than a row for each track.
    """

    def __init__(self, shelf: Shelf, most: int) -> None:
        self._shelf, self._most = shelf, most
        self._records = deque[tuple[bytes, int]]()  # each one's key, and how many states it counts for
        self._count = 0
        self._newest: dict[str, bytes] = {}  # the key of the record that holds each track's last state

    def read(self) -> Iterator[list[bytes]]:
        """Oldest first. Go through it once, before `add`."""
        for key in self._shelf:
            states = self._states(key)
            self._note(key, [_track_of(state).track for state in states], len(states))
            yield states

    def add(self, tracks: list[str], states: list[bytes], shown: Container[str]) -> None:
        if not states:
            return
        key = (int.from_bytes(self._records[-1][0]) + 1 if self._records else 0).to_bytes(8)
        self._note(key, tracks, len(states))
        carried: dict[str, bytes] = {}
        changes = {}
        while len(self._records) > 1 and self._count - self._records[0][1] >= self._most:
            old, count = self._records.popleft()
            self._count -= count
            changes[old] = b""
            last = {_track_of(state).track: state for state in self._states(old)}
            for track, state in last.items():
                if self._newest.get(track) == old:
                    del self._newest[track]
                    if track in shown:
                        carried[track], self._newest[track] = state, key
        changes[key] = zstd.compress(b"\n".join([*carried.values(), *states]), 1)
        self._shelf.update(changes)

    def _note(self, key: bytes, tracks: list[str], count: int) -> None:
        self._records.append((key, count))
        self._count += count
        self._newest.update(dict.fromkeys(tracks, key))

    def _states(self, key: bytes) -> list[bytes]:
        try:
            return zstd.decompress(self._shelf[key]).split(b"\n")
        except zstd.ZstdError:
            return []  # only the map's trails are the poorer

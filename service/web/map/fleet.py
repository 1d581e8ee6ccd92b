"""The latest state of every track. A viewer asks what changed since a version, so nothing queues for it."""

import math
from collections import OrderedDict, deque
from collections.abc import Container, Iterable
from itertools import takewhile
from typing import Any

from wakeline.models.units import DAY, HOUR
from wakeline.service.web.map.shown import SeenState
from wakeline.service.web.map.track import HISTORY, TRAIL, Track

_FORGET_AFTER = {"vessel": 6 * HOUR, "wildlife": 30 * DAY}
_REMEMBERED_REMOVALS = 10_000
_MOST_POINTS = 1_500_000  # in all tracks' histories, at about 30 bytes each


class Fleet:
    def __init__(self, most_tracks: int, forget_after: float | None = None) -> None:
        self.tracks = OrderedDict[str, Track]()  # the longest unchanged first
        self.states: tuple[str, ...] = ()
        self.model = ""
        self.profile = "vessel"
        self.oldest, self.newest = math.inf, -math.inf  # of all the fixes that it has seen
        self.version = 0
        self._most_tracks, self._forget_after = most_tracks, forget_after
        self._newest_since_sweep = -math.inf
        self._removed = deque[tuple[int, str]](maxlen=_REMEMBERED_REMOVALS)

    def add(self, states: Iterable[tuple[SeenState, bytes]], expiry: float = math.inf) -> dict[str, float]:
        """Returns the tracks that have come back after more than `expiry`, and when."""
        returned, room = {}, min(max(_MOST_POINTS // (len(self.tracks) or 1), TRAIL), HISTORY)
        for seen, value in states:
            track = self.tracks.get(seen.track)
            if track is None:
                if len(self.tracks) >= self._most_tracks:
                    self._remove(next(iter(self.tracks)))
                track = self.tracks[seen.track] = Track()
            self.tracks.move_to_end(seen.track)
            if seen.probs and tuple(seen.probs) != self.states:
                self.states = tuple(seen.probs)
            time = seen.time.timestamp()
            if expiry < time - track.time < math.inf:
                returned[seen.track] = time
            track.add(seen, value, time, self.states, room)
            self.version = track.version = self.version + 1
            self.model, self.profile = seen.model, "wildlife" if track.vitals else "vessel"
            self.oldest = min(self.oldest, time)
            if time > self._newest_since_sweep:
                self._newest_since_sweep, self.newest = time, max(time, self.newest)
        return returned

    def sweep(self, now: float, spared: Container[str] = ()) -> None:
        """Forget tracks far behind what has just arrived. A stopped feed keeps its last picture."""
        if self._newest_since_sweep == -math.inf:
            return
        self.newest, self._newest_since_sweep = self._newest_since_sweep, -math.inf
        oldest = min(self.newest, now) - (self._forget_after or _FORGET_AFTER[self.profile])
        for name in [name for name, track in self.tracks.items() if track.time < oldest]:
            if name not in spared:
                self._remove(name)

    def changes(self, since: int) -> dict[str, Any]:
        """With `whole`, the rows replace all that the viewer has."""
        if len(self._removed) == self._removed.maxlen and since < self._removed[0][0]:
            since = 0
        changed = takewhile(lambda track: track.version > since, reversed(self.tracks.values()))
        removed = takewhile(lambda removal: 0 < since < removal[0], reversed(self._removed))
        return {
            "version": self.version,
            "whole": since == 0,
            "removed": [name for _, name in removed],
            "tracks": [track.row for track in changed],
        }

    def _remove(self, name: str) -> None:
        del self.tracks[name]
        self.version += 1
        self._removed.append((self.version, name))

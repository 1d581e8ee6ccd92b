"""The latest state of every track. A viewer asks what changed since a version, so nothing queues for it."""

import math
from collections import OrderedDict, deque
from collections.abc import Iterable
from itertools import takewhile
from typing import Any

from wakeline.models.units import DAY, HOUR
from wakeline.service.web.map.shown import SeenState
from wakeline.service.web.map.track import Track

_FORGET_AFTER = {"vessel": 6 * HOUR, "wildlife": 30 * DAY}
_REMEMBERED_REMOVALS = 10_000


class Fleet:
    def __init__(self, most_tracks: int, forget_after: float | None = None) -> None:
        self.tracks = OrderedDict[str, Track]()  # the longest unchanged first
        self.states: tuple[str, ...] = ()
        self.model = ""
        self.newest = -math.inf
        self.version = 0
        self._most_tracks, self._forget_after = most_tracks, forget_after
        self._newest_since_sweep = -math.inf
        self._removed = deque[tuple[int, str]](maxlen=_REMEMBERED_REMOVALS)

    @property
    def profile(self) -> str:
        """States do not name it, but a model's id begins with it unless a user has changed that."""
        if self.model.startswith(("vessel", "wildlife")):
            return "vessel" if self.model.startswith("vessel") else "wildlife"
        return "wildlife" if "travelling" in self.states else "vessel"

    def add(self, states: Iterable[SeenState]) -> None:
        for seen in states:
            track = self.tracks.get(seen.track)
            if track is None:
                if len(self.tracks) >= self._most_tracks:
                    self._remove(next(iter(self.tracks)))
                track = self.tracks[seen.track] = Track()
            self.tracks.move_to_end(seen.track)
            if seen.probs and tuple(seen.probs) != self.states:
                self.states = tuple(seen.probs)
            time = seen.time.timestamp()
            track.add(seen, time, self.states)
            self.version = track.version = self.version + 1
            self.model = seen.model
            if time > self._newest_since_sweep:
                self._newest_since_sweep, self.newest = time, max(time, self.newest)

    def sweep(self, now: float) -> None:
        """Forget tracks far behind what has just arrived. A stopped feed keeps its last picture."""
        if self._newest_since_sweep == -math.inf:
            return
        self.newest, self._newest_since_sweep = self._newest_since_sweep, -math.inf
        oldest = min(self.newest, now) - (self._forget_after or _FORGET_AFTER[self.profile])
        for name in [name for name, track in self.tracks.items() if track.time < oldest]:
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

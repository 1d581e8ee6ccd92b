"""The latest state of every track. A viewer asks what changed since a version, so nothing queues for it."""

import math
from collections import OrderedDict, deque
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass
from functools import cache
from itertools import count, islice, takewhile
from typing import Any

from wakeline.models.units import DAY, HOUR
from wakeline.service.web import colours
from wakeline.service.web.map.memory.shown import SeenState
from wakeline.service.web.map.memory.track import HISTORY, NO_SORT, TRAIL, Sort, Track, sort_of

_FORGET_AFTER = {"vessel": 6 * HOUR, "wildlife": 30 * DAY}
_REMEMBERED_REMOVALS = 10_000
_MOST_POINTS = 1_500_000  # in all tracks' histories, at about 30 bytes each
_MOST_SORTS = 200  # that viewers are told of; anyone may write a model's name to a topic


def coloured(states: tuple[str, ...]) -> list[tuple[str, str]]:
    return list(zip(states, colours.of_states(len(states)), strict=True))


@dataclass(slots=True)
class _Members:
    sort: Sort  # the one copy that its tracks share
    number: int
    count: int = 0


class Fleet:
    def __init__(self, most_tracks: int, forget_after: float | None = None) -> None:
        self.tracks = OrderedDict[str, Track]()  # the longest unchanged first
        self.sorts: dict[Sort, _Members] = {}
        self.states: tuple[str, ...] = ()  # of the newest record
        self.model = ""
        self._numbers = count()
        self.oldest, self.newest = math.inf, -math.inf  # of all the fixes that it has seen
        self.version = 0
        self._most_tracks, self._forget_after = most_tracks, forget_after
        self._newest_since_sweep = -math.inf
        self._removed = deque[tuple[int, str]](maxlen=_REMEMBERED_REMOVALS)

    @property
    def profile(self) -> str:
        """`vessel`, `wildlife` or `mixed`. A new track may pass for an animal until it has a state."""
        known = {sort.profile for sort in self.sorts if sort.states} or {sort.profile for sort in self.sorts}
        return "mixed" if len(known) > 1 else next(iter(known), "vessel")

    def add(
        self, states: Iterable[tuple[SeenState, bytes]], expiry: Callable[[Sort], float]
    ) -> dict[str, float]:
        """Returns the tracks that have come back after more than their `expiry`, and when."""
        returned, expiry = {}, cache(expiry)
        room = min(max(_MOST_POINTS // (len(self.tracks) or 1), TRAIL), HISTORY)
        for seen, value in states:
            track = self.tracks.get(seen.track)
            if track is None:
                if len(self.tracks) >= self._most_tracks:
                    self._remove(next(iter(self.tracks)))
                track = self.tracks[seen.track] = Track()
            self.tracks.move_to_end(seen.track)
            time, former = seen.time.timestamp(), track.sort
            if expiry(former) < time - track.time < math.inf:
                returned[seen.track] = time
            members = self.sorts.get(sort := sort_of(seen, former))
            if members is None or members.sort is not former:
                self._leave(former)
                members = self._join(sort)
            track.add(seen, value, time, members.sort, members.number, room)
            self.version = track.version = self.version + 1
            self.model, self.states = seen.model, sort.states or self.states
            self.oldest = min(self.oldest, time)
            if time > self._newest_since_sweep:
                self._newest_since_sweep, self.newest = time, max(time, self.newest)
        return returned

    def sweep(self, now: float, spared: Container[str] = ()) -> None:
        """Forget tracks far behind what has just arrived. A stopped feed keeps its last picture."""
        if self._newest_since_sweep == -math.inf:
            return
        self.newest, self._newest_since_sweep = self._newest_since_sweep, -math.inf
        oldest = {
            each: min(self.newest, now) - (self._forget_after or usual)
            for each, usual in _FORGET_AFTER.items()
        }
        for name in [name for name, track in self.tracks.items() if track.time < oldest[track.sort.profile]]:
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
            "sorts": {
                members.number: {"model": model, "states": coloured(states), "profile": profile}
                for (model, states, profile), members in islice(self.sorts.items(), _MOST_SORTS)
            },
        }

    def _join(self, sort: Sort) -> _Members:
        if sort not in self.sorts:
            self.sorts[sort] = _Members(sort, next(self._numbers))
        self.sorts[sort].count += 1
        return self.sorts[sort]

    def _leave(self, sort: Sort) -> None:
        if sort is not NO_SORT:
            self.sorts[sort].count -= 1
            if not self.sorts[sort].count:
                del self.sorts[sort]

    def _remove(self, name: str) -> None:
        self._leave(self.tracks.pop(name).sort)
        self.version += 1
        self._removed.append((self.version, name))

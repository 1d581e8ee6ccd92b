"""Two tracks that are being followed, and the book of all such pairs."""

import math
from collections.abc import Iterable, Iterator
from heapq import heappop, heappush
from typing import NamedTuple

from msgspec import Struct

from wakeline.models.annotator import Severity

Key = tuple[str, str, str]  # the kind, and the two ids in order


class Seen(NamedTuple):
    """A track's id and model, and the fields of its POSITION that the rules read."""

    track: str
    model: str  # empty if it was recalled, and not just heard
    time: float
    lat: float
    lon: float
    speed: float
    east: float
    north: float
    length: float
    ship_class: int
    status: int
    type: bytes
    name: bytes
    key: int

    @property
    def fix(self) -> tuple[float, float, float]:
        return self.time, self.lat, self.lon


class Contact(NamedTuple):
    """A CONTACT."""

    row: int
    kind: int
    slot: int
    time: float
    distance: float
    closest: float
    wait: float
    limit: float
    alike: float
    company: int


class Pair(Struct, array_like=True, gc=False):
    """It is stored as it is, so a new field goes last and has a default."""

    kind: str
    seen: list[Seen]  # the latest of each, in the order of their ids
    since: float  # the first contact
    origin: tuple[float, float]
    last: float  # the latest contact
    place: tuple[float, float]
    deadline: float = math.inf  # by the feed's clock, to hear of another
    least: float = math.inf  # metres between them
    slow: float = 0.0  # seconds that an encounter has spent so
    alongside: float = 0.0
    episode: str | None = None  # the alert that announced it
    severity: Severity = "info"
    announced: float = 0.0
    model: str = ""

    @property
    def key(self) -> Key:
        return self.kind, self.seen[0].track, self.seen[1].track

    def hear(self, seen: Seen) -> None:
        self.seen[seen.track != self.seen[0].track] = seen
        self.model = seen.model or self.model

    def other_than(self, track: str) -> Seen:
        return self.seen[track == self.seen[0].track]


class Book:
    """Finds pairs by key, by track and by deadline, and knows which have changed."""

    def __init__(self) -> None:
        self.pairs: dict[Key, Pair] = {}
        self.by_track: dict[str, dict[Key, Pair]] = {}
        self.changed: set[Key] = set()
        self._deadlines: list[tuple[float, Key]] = []  # a heap; an entry is put right when it comes up

    def add(self, pair: Pair) -> None:
        key = pair.key
        self.pairs[key] = pair
        for track in key[1:]:
            self.by_track.setdefault(track, {})[key] = pair
        heappush(self._deadlines, (pair.deadline, key))

    def remove(self, pair: Pair) -> None:
        key = pair.key
        del self.pairs[key]
        self.changed.add(key)
        for track in key[1:]:
            del self.by_track[track][key]
            if not self.by_track[track]:
                del self.by_track[track]
        if len(self._deadlines) > 2 * len(self.pairs) + 1000:
            self._deadlines = sorted((each.deadline, key) for key, each in self.pairs.items())

    def overdue(self, clock: float) -> Iterator[Pair]:
        """In the order of their deadlines. The caller removes each."""
        while self._deadlines and self._deadlines[0][0] < clock:
            deadline, key = heappop(self._deadlines)
            if (pair := self.pairs.get(key)) and pair.deadline > deadline:
                heappush(self._deadlines, (pair.deadline, key))
            elif pair and pair.deadline == deadline:
                yield pair

    def announced(self, kind: str, track: str) -> Iterable[Pair]:
        return (pair for pair in self.by_track.get(track, {}).values() if pair.episode and pair.kind == kind)

    def linked(self, pair: Pair) -> bool:
        """Whether a chain of announced pairs of this kind already joins its two tracks."""
        kind, start, goal = pair.key
        reached, fringe = {start}, [start]
        while fringe and goal not in reached:
            track = fringe.pop()
            new = {each.other_than(track).track for each in self.announced(kind, track)} - reached
            reached |= new
            fringe += new
        return goal in reached

"""The alerts that the map keeps: all that stand, the latest of each kind, and each track's stays."""

import heapq
from collections import OrderedDict
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass, field
from sys import intern
from typing import Any, NamedTuple

from wakeline.service.web.map.memory.episodes import Episodes
from wakeline.service.web.map.memory.shown import Kept

# Each kind has a room for its `info` and one for its warnings, so that departures do not push out a death.
A_KIND, ROOMS = 200, 48
CLUSTERS = 2000  # they are a list to work through, not only news
A_TRACK, STAYS = 24, 50
_MOST_LOGGED, _FEWEST = 150_000, 3  # marks, and stays, in all tracks' logs; and the least that one keeps


class Stay(NamedTuple):
    port: str | None
    place: str | None
    activity: str | None
    arrival: float | None
    departure: float | None


@dataclass(slots=True)
class _Log:
    marks: list[tuple[float, str]] = field(default_factory=list)
    stays: dict[str, Stay] = field(default_factory=dict)  # by episode


@dataclass(slots=True)
class _Room:
    alerts: dict[str, Kept] = field(default_factory=dict)
    ages: list[tuple[float, int, str]] = field(default_factory=list)  # a heap

    def add(self, alert: Kept) -> None:
        self.alerts[alert.seen.id] = alert
        # By event time, because partitions are read one after another.
        heapq.heappush(self.ages, (alert.detected, alert.number, alert.seen.id))
        if len(self.ages) > (CLUSTERS if alert.seen.kind == "cluster" else A_KIND):
            del self.alerts[heapq.heappop(self.ages)[-1]]


class Alerts:
    def __init__(self, most_tracks: int) -> None:
        self.count = 0  # of changes: new alerts, and the ends of warnings
        self.standing = Episodes(most_tracks, self._tick)
        self._most_tracks = most_tracks
        self._rooms: dict[tuple[bool, str], _Room] = {}
        self._logs = OrderedDict[str, _Log]()

    def add(self, alerts: Iterable[Kept]) -> None:
        for alert in alerts:
            seen, room = alert.seen, self._room(alert)
            if seen.id in room.alerts or seen.id in self.standing.by_track.get(seen.track, ()):
                continue
            alert.number, alert.episode = self._tick(), seen.episode
            if seen.clears:
                if opener := self.standing.close(alert):
                    alert.episode, alert.opening = opener.seen.id, opener.seen.message
            elif seen.opens or alert.severity != "info":
                self.standing.open(alert)
            room.add(alert)
            self._note(alert)

    def kept(self) -> list[Kept]:
        """In the order of detection."""
        return sorted(self._with(self.standing), key=lambda alert: (alert.detected, alert.number))

    def since(self, count: int) -> dict[str, Any]:
        """With `allAlerts`, they replace those that the viewer has."""
        ended = self.standing.ended(count) if count else None
        count = 0 if ended is None else count
        news = self._with(self.standing.warnings()) if count < self.count else []
        return {
            "alerts": [alert.shown() for alert in news if alert.number > count],
            "alertCount": self.count,
            "allAlerts": ended is None,
            "ended": ended or [],
        }

    def lapse(self, is_over: Callable[[Kept], bool]) -> None:
        for alert in list(filter(is_over, self.standing)):
            self.standing.end(alert, "lapsed" if alert.seen.opens else "past")

    def forget(self, ids: Container[str]) -> None:
        for room in self._rooms.values():
            room.alerts = {key: alert for key, alert in room.alerts.items() if key not in ids}
            room.ages = sorted(age for age in room.ages if age[-1] not in ids)

    def find(self, id_: str) -> Kept | None:
        return next((alert for alert in self._with(self.standing) if alert.seen.id == id_), None)

    def of_kind(self, kind: str) -> list[Kept]:
        standing = (alert for alert in self.standing if alert.seen.kind == kind)
        return [alert for alert in self._with(standing) if alert.seen.kind == kind]

    def details(self, track: str) -> dict[str, Any]:
        """When each of its latest alerts happened, those that stand, and its stays, newest first."""
        log, standing = self._logs.get(track, _Log()), self.standing.of(track)
        current = {alert.seen.id for alert in standing}
        stays = [stay._asdict() | {"open": key in current} for key, stay in reversed(log.stays.items())]
        return {"marks": log.marks, "open": [alert.shown() for alert in standing], "stays": stays}

    def _tick(self) -> int:
        self.count += 1
        return self.count

    def _with(self, standing: Iterable[Kept]) -> list[Kept]:
        recent = {alert.number: alert for room in self._rooms.values() for alert in room.alerts.values()}
        return list((recent | {alert.number: alert for alert in standing}).values())

    def _room(self, alert: Kept) -> _Room:
        key = alert.severity != "info", alert.seen.kind
        if key not in self._rooms:
            if len(self._rooms) >= ROOMS:
                del self._rooms[min(self._rooms, key=lambda key: (key[0], len(self._rooms[key].ages)))]
            self._rooms[key] = _Room()
        return self._rooms[key]

    def _note(self, alert: Kept) -> None:
        seen = alert.seen
        if seen.kind == "state_change":
            return  # the probabilities show it
        log = self._logs.setdefault(seen.track, _Log())
        self._logs.move_to_end(seen.track)
        if len(self._logs) > self._most_tracks:
            self._logs.popitem(last=False)
        room = max(_MOST_LOGGED // len(self._logs), _FEWEST)
        if seen.kind == "stay":
            key = alert.episode or seen.id
            log.stays[key] = _stay(alert, log.stays.get(key))
            while len(log.stays) > min(STAYS, room):
                del log.stays[next(iter(log.stays))]
        elif not seen.clears and (seen.kind == "change_point" or alert.severity != "info"):
            log.marks = [*log.marks[1 - min(A_TRACK, room) :], (seen.time.timestamp(), intern(seen.kind))]


def _stay(alert: Kept, begun: Stay | None) -> Stay:
    """An all-clear holds the whole stay, so it needs no opening alert."""
    seen, time = alert.seen, alert.seen.time.timestamp()
    before, after = seen.sides()
    if not seen.clears:
        return Stay(after.port, seen.place, after.activity, time, None)
    arrival = begun.arrival if begun else None if after.duration is None else time - after.duration
    return Stay(after.port, seen.place, before.activity, arrival, time)

"""Recent alerts, by kind and by track."""

from collections import OrderedDict
from collections.abc import Iterable
from operator import itemgetter
from typing import Any

from wakeline.service.web.map.shown import SeenAlert, Side

# Each kind has its own room, so that a thousand departures do not push out one death.
A_KIND, KINDS, A_TRACK = 200, 24, 24
_NO_SIDE = Side()


class Alerts:
    def __init__(self, most_tracks: int) -> None:
        self.count = 0
        self._most_tracks = most_tracks
        self._by_kind: dict[str, dict[str, dict[str, Any]]] = {}
        self._by_track = OrderedDict[str, list[tuple[float, str]]]()

    def add(self, alerts: Iterable[SeenAlert]) -> None:
        for alert in alerts:
            if alert.kind not in self._by_kind and len(self._by_kind) >= KINDS:
                del self._by_kind[min(self._by_kind, key=lambda kind: len(self._by_kind[kind]))]
            kept = self._by_kind.setdefault(alert.kind, {})
            if alert.id in kept:
                continue
            self.count += 1
            kept[alert.id] = _shown(alert, self.count)
            if len(kept) > A_KIND:
                # By event time, because partitions are read one after another.
                del kept[min(kept.values(), key=itemgetter("detected"))["id"]]
            self._mark(alert)

    def since(self, count: int) -> list[dict[str, Any]]:
        if count >= self.count:
            return []
        return [
            alert for kept in self._by_kind.values() for alert in kept.values() if alert["number"] > count
        ]

    def marks(self, track: str) -> list[tuple[float, str]]:
        """When each of the track's latest alerts happened, and its kind."""
        return self._by_track.get(track, [])

    def _mark(self, alert: SeenAlert) -> None:
        if alert.kind == "state_change":
            return  # the probabilities show it
        marks = self._by_track.pop(alert.track, [])
        self._by_track[alert.track] = [*marks[1 - A_TRACK :], (alert.time.timestamp(), alert.kind)]
        if len(self._by_track) > self._most_tracks:
            self._by_track.popitem(last=False)


def _shown(alert: SeenAlert, number: int) -> dict[str, Any]:
    sides = alert.before or _NO_SIDE, alert.after or _NO_SIDE
    ranges = [(side.lat, side.lon, side.radius) for side in sides]
    return {name: getattr(alert, name) for name in ("id", "kind", "track", "lat", "lon", "message")} | {
        "number": number,
        "time": alert.time.timestamp(),
        "detected": alert.detected.timestamp(),
        "cleared": sides[1].cleared is True,
        "ranges": None if any(None in each for each in ranges) else ranges,
    }

"""All that the map shows. A source fills it, and the server reads it, on one thread."""

import math
import secrets
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from wakeline.models.places.zones import Zones
from wakeline.models.units import DAY, HOUR
from wakeline.service.config.live.map_settings import MapSettings
from wakeline.service.kafka.topic_values import decode_value
from wakeline.service.notify.acks import Acks
from wakeline.service.web.map.memory.fleet import Fleet, coloured
from wakeline.service.web.map.memory.recent_alerts import Alerts
from wakeline.service.web.map.memory.shown import Kept, SeenAlert, SeenState
from wakeline.service.web.map.memory.track import Sort
from wakeline.service.web.map.wording import Wording

_RATE_SECONDS = 5
_SWEEP_SECONDS = 2.0
_EXPIRY = {"vessel": 2 * DAY, "wildlife": 90 * DAY}  # the engine's usual, until the model is known
_NEWS_FOR = {"vessel": HOUR, "wildlife": 2 * DAY}  # how long a warning stands that has no all-clear


class Scene:
    def __init__(self, settings: MapSettings, title: str, clock: Callable[[], float] = time.time) -> None:
        self.settings, self.title = settings, title
        self.notice: str | None = None  # a sentence for viewers, such as what the source waits for
        self.trouble = False  # whether that notice is bad news
        self.unreadable = 0
        self.zones = Zones()
        self.wording = Wording()
        # Pages of JSON, from a host that keeps more alerts than the map does.
        self.kept_alerts: Callable[[], Iterator[list[bytes]]] | None = None
        self.acks = Acks()
        self.delivery_troubles: Callable[[], list[str]] = list
        self.clock = clock
        self.clear()

    def clear(self) -> None:
        self.epoch = secrets.token_hex(8)  # versions of another epoch mean nothing here
        self.fleet = Fleet(self.settings.map_tracks, self.settings.map_forget_after)
        self.alerts = Alerts(self.settings.map_tracks)
        self._arrivals = deque[list[int]](maxlen=_RATE_SECONDS + 1)  # second, fixes
        self._swept = self.clock()

    def add_states(self, values: Iterable[bytes], live: bool = True) -> None:
        """History is not `live`, and does not count towards the rate."""
        states, now = self._decoded(values, SeenState), self.clock()
        if returned := self.fleet.add(states, self._expiry):
            self.alerts.lapse(lambda alert: alert.detected < returned.get(alert.seen.track, -math.inf))
        if live:
            if not self._arrivals or self._arrivals[-1][0] != int(now):
                self._arrivals.append([int(now), 0])
            self._arrivals[-1][1] += len(states)
            if abs(now - self._swept) >= _SWEEP_SECONDS:
                self.sweep()

    def add_alerts(self, values: Iterable[bytes]) -> None:
        self.alerts.add(Kept(*each) for each in self._decoded(values, SeenAlert))

    def sweep(self) -> None:
        """Let go of what is over. Not while history is read, as one partition may be days behind another."""
        self._swept = self.clock()
        now = min(self.fleet.newest, self._swept)

        def over(alert: Kept) -> bool:
            sort = self._sort_of(alert)
            if alert.seen.opens:
                return self._heard(alert) < now - self._expiry(sort)
            return alert.detected < now - _NEWS_FOR[sort.profile]

        self.alerts.lapse(over)
        self.fleet.sweep(self._swept, {alert.seen.track for alert in self.alerts.standing.warnings()})

    def rate(self) -> float:
        """Fixes a second, over the last few whole seconds."""
        now = int(self.clock())
        return (
            sum(fixes for second, fixes in self._arrivals if 0 < now - second <= _RATE_SECONDS)
            / _RATE_SECONDS
        )

    def changes(self, epoch: str, version: int, alerts: int) -> dict[str, Any]:
        if epoch != self.epoch:
            version = alerts = 0
        fleet = self.fleet
        return {
            **fleet.changes(version),
            **self.alerts.since(alerts),
            "epoch": self.epoch,
            "words": self.wording.label,
            "states": coloured(fleet.states),
            "profile": fleet.profile,
            "now": self.clock(),
            "newest": fleet.newest if math.isfinite(fleet.newest) else None,
            "rate": self.rate(),
            "notice": self.notice,
            "trouble": self.trouble,
            "unreadable": self.unreadable,
            "acks": self.acks.version,
            "undelivered": self.delivery_troubles(),
        }

    def _expiry(self, sort: Sort) -> float:
        return self.wording.of(sort.model).expire_after or _EXPIRY[sort.profile]

    def _sort_of(self, alert: Kept) -> Sort:
        if track := self.fleet.tracks.get(alert.seen.track):
            return track.sort
        model, profile = alert.seen.model.partition("@")[0], self.fleet.profile
        animal = profile == "wildlife" or (profile == "mixed" and not model.startswith("vessel"))
        return Sort(model, (), "wildlife" if animal or model.startswith("wildlife") else "vessel")

    def _heard(self, alert: Kept) -> float:
        """The latest that its track may have been heard. The engine expires a track with no all-clear."""
        if alert.seen.kind == "silent":
            return alert.seen.time.timestamp()
        # One that is not here may have been heard until just before the history that was read.
        track = self.fleet.tracks.get(alert.seen.track)
        alert.heard = max(alert.heard, track.time if track else min(self.fleet.oldest, self.fleet.newest))
        return alert.heard

    def _decoded(self, values: Iterable[bytes], kind: type) -> list[tuple[Any, bytes]]:
        records = []
        for value in values:
            try:
                records.append((decode_value(value, kind), value))
            except ValueError:
                self.unreadable += 1
        return records

"""All that the map shows. A source fills it, and the server reads it, on one thread."""

import math
import secrets
import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from wakeline.service.config.map_settings import MapSettings
from wakeline.service.kafka.topic_values import decode_value
from wakeline.service.web import colours
from wakeline.service.web.map.fleet import Fleet
from wakeline.service.web.map.recent_alerts import Alerts
from wakeline.service.web.map.shown import SeenAlert, SeenState

_RATE_SECONDS = 5
_SWEEP_SECONDS = 10.0


class Scene:
    def __init__(self, settings: MapSettings, title: str, clock: Callable[[], float] = time.time) -> None:
        self.settings, self.title = settings, title
        self.notice: str | None = None  # a sentence for viewers, such as what the source waits for
        self.trouble = False  # whether that notice is bad news
        self.unreadable = 0
        self._clock = clock
        self.clear()

    def clear(self) -> None:
        self.epoch = secrets.token_hex(8)  # versions of another epoch mean nothing here
        self.fleet = Fleet(self.settings.map_tracks, self.settings.map_forget_after)
        self.alerts = Alerts(self.settings.map_tracks)
        self._arrivals = deque[list[int]](maxlen=_RATE_SECONDS + 1)  # second, fixes
        self._swept = self._clock()

    def add_states(self, values: Iterable[bytes], live: bool = True) -> None:
        """History is not `live`, and does not count towards the rate."""
        states, now = self._decoded(values, SeenState), self._clock()
        self.fleet.add(states)
        if live:
            if not self._arrivals or self._arrivals[-1][0] != int(now):
                self._arrivals.append([int(now), 0])
            self._arrivals[-1][1] += len(states)
        if abs(now - self._swept) >= _SWEEP_SECONDS:
            self._swept = now
            self.fleet.sweep(now)

    def add_alerts(self, values: Iterable[bytes]) -> None:
        self.alerts.add(self._decoded(values, SeenAlert))

    def rate(self) -> float:
        """Fixes a second, over the last few whole seconds."""
        now = int(self._clock())
        return (
            sum(fixes for second, fixes in self._arrivals if 0 < now - second <= _RATE_SECONDS)
            / _RATE_SECONDS
        )

    def changes(self, epoch: str, version: int, alerts: int) -> dict[str, Any]:
        if epoch != self.epoch:
            version = alerts = 0
        fleet = self.fleet
        return fleet.changes(version) | {
            "epoch": self.epoch,
            "alerts": self.alerts.since(alerts),
            "alertCount": self.alerts.count,
            "states": list(zip(fleet.states, colours.of_states(len(fleet.states)), strict=True)),
            "profile": fleet.profile,
            "now": self._clock(),
            "newest": fleet.newest if math.isfinite(fleet.newest) else None,
            "rate": self.rate(),
            "notice": self.notice,
            "trouble": self.trouble,
            "unreadable": self.unreadable,
        }

    def _decoded(self, values: Iterable[bytes], kind: type) -> list[Any]:
        records = []
        for value in values:
            try:
                records.append(decode_value(value, kind))
            except ValueError:
                self.unreadable += 1
        return records

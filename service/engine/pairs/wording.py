"""From news of a pair to alerts, named, placed and linked as a single track's are."""

from typing import Any

from wakeline.models.annotator import SEVERITIES
from wakeline.models.places.ports import describe_place
from wakeline.models.rules.geofence import zones_at
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.pairs.pair import Pair
from wakeline.service.engine.pairs.rules import News
from wakeline.service.engine.stages.alerts import alert_id, identity_of, introduce, placed
from wakeline.service.printable import printable
from wakeline.service.records.alert import Alert, iso_time, plain


class Wording:
    def __init__(self, settings: EngineSettings) -> None:
        self._severities, self._zones = settings.severities(), settings.zones

    def announce(self, pair: Pair, news: News, detected: float) -> list[Alert]:
        """An episode keeps one severity, so one that grows graver ends, and another begins."""
        severity, alerts = "info" if news.routine else self._severities[pair.kind], []
        if pair.episode:
            if SEVERITIES.index(severity) <= SEVERITIES.index(pair.severity):
                return []
            message = f"are now of more concern, and a {severity} alert follows."
            alerts.append(self.all_clear(pair, message, detected, "escalated"))
            pair.since = pair.last
        pair.severity, pair.announced = severity, detected
        alerts.append(self._alert(pair, pair.since, detected, news.message, news.facts | {"cleared": False}))
        alerts[-1].episode = pair.episode = alerts[-1].id
        return alerts

    def all_clear(self, pair: Pair, message: str, detected: float, reason: str | None) -> Alert:
        facts = {"least_distance": round(pair.least), "duration": pair.last - pair.since, "cleared": True}
        return self._alert(pair, pair.last, detected, message, facts | ({"reason": reason} if reason else {}))

    def _alert(
        self, pair: Pair, happened: float, detected: float, message: str, facts: dict[str, Any]
    ) -> Alert:
        (kind, track, other), (lat, lon) = pair.key, pair.place
        names, types = (
            [getattr(seen, text).decode(errors="replace") or None for seen in pair.seen]
            for text in ("name", "type")
        )
        time, seen = iso_time(happened), iso_time(max(happened, detected))
        zones = zones_at(self._zones, lat, lon) if self._zones else ()
        message, place = placed(message, zones, describe_place(lat, lon))
        return Alert(
            alert_id(identity_of(kind, time, seen, facts["cleared"], track, f"{other}\0{pair.severity}")),
            *(kind, track, time, seen, round(lat, 6), round(lon, 6), {}),
            plain(facts | {"other_name": names[1], "other_type": types[1]}),
            printable(f"{' and '.join(map(introduce, (track, other), names, types))} {message}"),
            *(pair.model, pair.severity, names[0], place, pair.episode, other),
            type=types[0],
            zones=list(zones) or None,
        )

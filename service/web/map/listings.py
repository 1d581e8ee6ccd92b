"""The scene as lists: alerts and clusters for programs and downloads, and a row for each animal."""

import contextlib
import heapq
from collections.abc import Iterable
from typing import Any

import msgspec

from wakeline.service.formats.writers.outputs import exported
from wakeline.service.records.alert import Alert
from wakeline.service.records.cluster import Cluster, fold_clusters
from wakeline.service.web.map.memory.shown import Kept, whole_record
from wakeline.service.web.map.scene import Scene
from wakeline.service.web.vitals import status

MOST_ANIMALS = 500
_NEWER_FIELDS = ("name", "place", "episode", "other", "type", "zones")


def alert_record(alert: Kept) -> dict[str, Any]:
    """As it came. An old one gains the newer fields, with the severity that the map gives it."""
    record = whole_record(alert.value, alert.seen) | {"severity": alert.severity}
    return record | {name: None for name in _NEWER_FIELDS if name not in record}


def _as_alert(alert: Kept) -> Alert:
    record = alert_record(alert)
    facts = {side: record.get(side) or {} for side in ("before", "after")}
    return msgspec.convert(record | facts | {"model": alert.seen.model}, Alert)


def clusters(alerts: Iterable[Kept], track: str | None = None) -> list[Cluster]:
    """By first visit. One whose track has expired is not open, and one that lacks its figures is left out."""
    episodes: dict[str, list[Kept]] = {}
    for alert in alerts:
        if alert.seen.kind == "cluster" and track in (None, alert.seen.track):
            episodes.setdefault(alert.episode or alert.seen.id, []).append(alert)
    found = []
    for own in episodes.values():
        newest = max(own, key=lambda alert: alert.seen.clears)
        with contextlib.suppress(KeyError, TypeError, ValueError):
            row = msgspec.structs.asdict(fold_clusters([_as_alert(newest)])[0])
            found.append(msgspec.convert(row | {"open": newest.standing == "open"}, Cluster))
    return sorted(found, key=lambda row: (row.first_visit, row.track, row.id))


def download(alerts: list[Kept], as_clusters: bool, extension: str) -> bytes:
    if as_clusters:
        return exported(clusters(alerts), Cluster, extension)
    return exported(list(map(_as_alert, alerts)), Alert, extension)


def morning_view(scene: Scene) -> dict[str, Any]:
    """The animals with the gravest open alerts first, then by name."""
    standing = scene.alerts.standing
    animals = {name: (track, track.latest) for name, track in scene.fleet.tracks.items() if track.vitals}
    gravest = {alert.seen.track: alert.urgency()[0] for alert in reversed(standing.warnings())}

    def rank(name: str) -> tuple[int, str]:
        return -gravest.get(name, 0), (animals[name][1].name or name).casefold()

    rows = []
    for name in heapq.nsmallest(MOST_ANIMALS, animals, rank):
        (track, latest), own = animals[name], standing.of(name)
        said = status(latest.activity, [alert.seen.kind for alert in own])
        shown = [alert.shown() for alert in own]
        rows.append({"track": name, "status": said, "open": shown} | track.figures())
    return {"animals": rows, "count": len(animals)}

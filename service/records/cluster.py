"""Internal: the cluster record, which is a `cluster` alert and its all-clear as one row."""

from collections.abc import Iterable
from datetime import datetime

import msgspec

from wakeline.service.records.alert import Alert

_FIGURES = ("first_visit", "last_visit", "fixes", "night_share", "returns", "radius")


class Cluster(msgspec.Struct):
    """A place that an animal used. Its figures are those of its newest alert, which came at `as_of`."""

    id: str
    track: str
    name: str | None
    lat: float
    lon: float
    first_visit: str
    last_visit: str
    duration: float
    fixes: int
    night_share: float
    returns: int
    radius: float
    open: bool
    as_of: str
    place: str | None
    message: str


def fold_clusters(alerts: Iterable[Alert]) -> list[Cluster]:
    """One row for each cluster, by first visit. Alerts may come in any order, and other kinds are ignored."""
    newest: dict[str, Alert] = {}
    for alert in alerts:
        episode = alert.episode or alert.id
        if alert.kind == "cluster" and (episode not in newest or alert.after.get("cleared")):
            newest[episode] = alert
    rows = [_row(episode, alert) for episode, alert in newest.items()]
    return sorted(rows, key=lambda row: (row.first_visit, row.track, row.id))


def _row(episode: str, alert: Alert) -> Cluster:
    figures = {name: alert.after[name] for name in _FIGURES}
    first, last = (datetime.fromisoformat(figures[name]) for name in ("first_visit", "last_visit"))
    return Cluster(
        id=episode,
        track=alert.track,
        name=alert.name,
        lat=alert.lat,
        lon=alert.lon,
        duration=max(0.0, (last - first).total_seconds()),
        open=not alert.after.get("cleared"),
        as_of=alert.detected,
        place=alert.place,
        message=alert.message,
        **figures,
    )

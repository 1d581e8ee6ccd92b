"""The alerts of a whole input, each joined to its all-clear."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime

from wakeline.service.records.alert import Alert

MOST_NOTICES = 1000  # of each kind


def seconds(time: str) -> float:
    return datetime.fromisoformat(time).timestamp()


@dataclass(slots=True)
class Episode:
    """An alert. One of a kind that has no all-clear is over as soon as it is raised."""

    alert: Alert
    all_clear: Alert | None = None
    lapsed: float | None = None  # when its track came back after expiring, so that no all-clear can follow

    @property
    def open(self) -> bool:
        return self.alert.episode is not None and not self.all_clear and not self.lapsed

    @property
    def warns(self) -> bool:
        return self.alert.severity != "info"

    @property
    def tracks(self) -> list[str]:
        return [self.alert.track, *filter(None, [self.alert.other])]


class Episodes:
    """Keeps every warning and every episode. Of the passing `info` notices it keeps the newest."""

    def __init__(self) -> None:
        self.counts = Counter[str]()  # by kind, without all-clears
        self._kept: dict[str, Episode] = {}
        self._notices = defaultdict[str, deque[Episode]](lambda: deque(maxlen=MOST_NOTICES))

    def add(self, alerts: Iterable[Alert]) -> None:
        for alert in alerts:
            if alert.after.get("cleared"):
                if alert.episode in self._kept:
                    self._kept[alert.episode].all_clear = alert
                continue
            self.counts[alert.kind] += 1
            if alert.episode or alert.severity != "info":
                self._kept[alert.id] = Episode(alert)
            else:
                self._notices[alert.kind].append(Episode(alert))

    def finish(self, returned: Mapping[str, list[float]]) -> list[Episode]:
        """Newest first. `returned` is when each track came back after long enough to expire."""
        for each in self._kept.values():
            if each.open:
                since = seconds(each.alert.detected) + 1e-3
                returns = (time for track in each.tracks for time in returned.get(track, ()) if time > since)
                each.lapsed = min(returns, default=None)
        found = [*self._kept.values(), *(each for some in self._notices.values() for each in some)]
        return sorted(found, key=lambda each: (-seconds(each.alert.time), each.alert.id))


def records(episodes: Iterable[Episode]) -> list[Alert]:
    """The alerts and all-clears, in the order that they became known."""
    found = [alert for each in episodes for alert in (each.alert, each.all_clear) if alert]
    return sorted(found, key=lambda alert: (seconds(alert.detected), bool(alert.after.get("cleared"))))

"""Which alerts still stand: an episode until its all-clear, and a warning that has none for a while."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import chain, takewhile

from wakeline.models.annotator import SEVERITIES
from wakeline.service.web.map.memory.shown import Kept

LEAST_ROOM = 1000
_REMEMBERED_ENDS = 10_000
# A track has one of these open about each subject at most, so a second shows that the first has ended.
_SINGLE = {"stay", "adrift", "dragging", "zone", "rule", "silent", "immobile", "mortality", "migration"}


def _tracks(alert: Kept) -> set[str]:
    return {alert.seen.track, alert.seen.other or alert.seen.track}


class Episodes:
    """Each severity has its own room, so that no number of lesser alerts can push one out."""

    def __init__(self, room: int, tick: Callable[[], int]) -> None:
        self.by_track: dict[str, dict[str, Kept]] = {}
        self._by_severity: dict[str, dict[str, Kept]] = {severity: {} for severity in SEVERITIES}
        self._room, self._tick = max(room, LEAST_ROOM), tick
        self._ended = deque[tuple[int, str, str]](maxlen=_REMEMBERED_ENDS)  # number, id, how

    def __iter__(self) -> Iterator[Kept]:
        return chain(self.warnings(), self._by_severity["info"].values())

    def warnings(self) -> list[Kept]:
        """The criticals too."""
        return [*self._by_severity["critical"].values(), *self._by_severity["warning"].values()]

    def of(self, track: str) -> list[Kept]:
        """The gravest first, then the newest."""
        return sorted(self.by_track.get(track, {}).values(), key=Kept.urgency, reverse=True)

    def open(self, alert: Kept) -> None:
        if alert.seen.kind in _SINGLE and (earlier := self._like(alert)):
            self.end(earlier, "lapsed")
        peers = self._by_severity[alert.severity]
        if len(peers) >= self._room:
            self.end(next(iter(peers.values())), "lapsed")
        alert.standing = "open"
        peers[alert.seen.id] = alert
        for track in _tracks(alert):
            self.by_track.setdefault(track, {})[alert.seen.id] = alert

    def close(self, all_clear: Kept) -> Kept | None:
        """Returns the alert that it closes. Old records name no episode, and are matched by their subject."""
        seen = all_clear.seen
        opener = (
            self.by_track.get(seen.track, {}).get(seen.episode) if seen.episode else self._like(all_clear)
        )
        if opener:
            self.end(opener, "cleared")
        return opener

    def end(self, alert: Kept, how: str) -> None:
        self._by_severity[alert.severity].pop(alert.seen.id, None)
        for track in _tracks(alert):
            del self.by_track[track][alert.seen.id]
            if not self.by_track[track]:
                del self.by_track[track]
        alert.standing = how
        if alert.severity != "info":
            self._ended.append((self._tick(), alert.seen.id, how))

    def ended(self, since: int) -> list[tuple[str, str]] | None:
        """The warnings that have ended, and how; None if that is too far back to tell."""
        if len(self._ended) == self._ended.maxlen and since < self._ended[0][0]:
            return None
        return [each[1:] for each in takewhile(lambda each: since < each[0], reversed(self._ended))]

    def _like(self, alert: Kept) -> Kept | None:
        subject, own = alert.seen.subject(), self.by_track.get(alert.seen.track, {})
        return next((each for each in own.values() if each.seen.subject() == subject), None)

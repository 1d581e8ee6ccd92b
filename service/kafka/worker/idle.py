"""When a partition with no input may take the feed's time from the others. No I/O."""

import math

from wakeline.service.kafka.worker.shared import FeedTime


class Idle:
    """Fixes that are sent together can reach their partitions many seconds apart, if one write is repeated.

    Under a backlog they span hours. A partition that took the others' time at once would call its ships
    silent while their fixes were on the way. So it takes a time only after `wait` seconds more of nothing.
    """

    def __init__(self, wait: float) -> None:
        self._wait, self._taken = wait, -math.inf
        self._offer: tuple[FeedTime, float] | None = None

    def interrupt(self) -> None:
        self._offer = None

    def due(self, feed: FeedTime, now: float) -> FeedTime | None:
        """The others have reached `feed`, and this partition has had nothing until `now`."""
        due = None
        if self._offer and now >= self._offer[1] + self._wait:
            due, self._offer = self._offer[0], None
            self._taken = due.newest
        if not self._offer and feed.newest > self._taken:
            self._offer = feed, now
        return due

"""Which of a target's waiting alerts go next, and when. It has no I/O and no clock."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

from wakeline.service.notify.channels.channel import Blame, Failure
from wakeline.service.notify.letter import Letter

MOST_WAITING = 1000  # beyond which alerts wait in the store
TRIES_IN_TURN = 3  # of an alert that may itself be the trouble, before later ones go ahead
STRIKES = 20  # failures of one alert, each after a success of another, at which it is given up


class _Pauses:
    """They double from a second."""

    def __init__(self, longest: float) -> None:
        self.until, self._longest, self._next = -math.inf, longest, 1.0

    def begin(self, now: float, at_least: float = 0.0) -> None:
        self.until, self._next = now + max(self._next, at_least), min(2 * self._next, self._longest)

    def reset(self) -> None:
        self._next = 1.0


class Schedule:
    """A person gets `burst` messages at once, and then one in `every` seconds. Zero means no digests."""

    def __init__(self, queued: Mapping[str, Letter], burst: int, every: float) -> None:
        self.aside: dict[str, None] = {}  # those that keep failing, the longest untried first
        self._queued, self._burst, self._every = queued, burst, every
        self._tries, self._successes = Counter[str](), 0
        self._strikes: dict[str, tuple[int, int]] = {}  # with the successes at that time
        self._pauses, self._aside_pauses = _Pauses(30), _Pauses(120)
        self._aside_together = MOST_WAITING
        self._rested = -math.inf  # when the whole burst is to be had again

    @property
    def full(self) -> bool:
        return len(self._queued) - len(self.aside) >= MOST_WAITING or len(self._queued) >= 10 * MOST_WAITING

    def next(self, now: float, hurry: bool = False) -> list[Letter]:
        """What the next message holds; nothing if none is due. In a `hurry`, no digest waits."""
        if now < self._pauses.until:
            return []
        fresh = (each for each in self._queued.values() if each.id not in self.aside)
        if chosen := self._choose(filter(self._is_free, fresh), now, hurry):
            return chosen
        if now < self._aside_pauses.until:
            return []
        again = filter(self._is_free, map(self._queued.__getitem__, self.aside))
        return list(islice(again, self._aside_together if self._every else 1))

    def sent(self, letters: Sequence[Letter], now: float) -> None:
        self._pauses.reset()
        if letters[0].id in self.aside:
            self._aside_pauses.reset()
            self._aside_together = MOST_WAITING
        self._successes += 1
        self._spend(letters, now)

    def failed(self, letters: Sequence[Letter], failure: Failure, now: float) -> bool:
        """Returns whether to give up on them."""
        if failure.blame is Blame.MESSAGE:
            self._spend(letters, now)
            return True
        again = letters[0].id in self.aside
        if not again or failure.blame is Blame.TARGET or failure.retry_after:
            self._pauses.begin(now, failure.retry_after)
        if failure.blame is Blame.TARGET:
            return False
        self._tries.update(letter.id for letter in letters)
        tired = [letter.id for letter in letters if self._tries[letter.id] >= TRIES_IN_TURN]
        for id_ in tired:
            self.aside.pop(id_, None)
            self.aside[id_] = None
        if tired:
            self._aside_pauses.begin(now)
            self._aside_together = max(1, len(tired) // 2)  # which finds the one that spoils a digest
            if not failure.retry_after and len(self.aside) < TRIES_IN_TURN:
                self._pauses.until = now  # the next alert may well get through
        return again and len(letters) == 1 and self._is_hopeless(letters[0].id)

    def forget(self, letter: Letter) -> None:
        self._tries.pop(letter.id, None)
        self.aside.pop(letter.id, None)
        self._strikes.pop(letter.id, None)

    def _spend(self, letters: Sequence[Letter], now: float) -> None:
        if letters[0].severity != "critical":
            self._rested = min(max(self._rested, now) + self._every, now + self._burst * self._every)

    def _is_hopeless(self, id_: str) -> bool:
        """A failure counts against an alert only if the target has taken another since its last."""
        strikes, successes = self._strikes.get(id_, (0, self._successes))
        self._strikes[id_] = strikes + (successes < self._successes), self._successes
        return self._strikes[id_][0] >= STRIKES

    def _is_free(self, letter: Letter) -> bool:
        """An all-clear never overtakes its opening alert."""
        return not (letter.episode in self.aside and letter.clears)

    def _choose(self, waiting: Iterator[Letter], now: float, hurry: bool) -> list[Letter]:
        if not self._every:
            return list(islice(waiting, 1))
        fresh = list(waiting)
        if critical := [each for each in fresh if each.severity == "critical"]:
            return critical if len(critical) > self._burst else critical[:1]
        allowed = self._burst - math.ceil(max(0.0, self._rested - now) / self._every)
        if len(fresh) <= allowed:
            return fresh[:1]
        # A full queue goes at once, as a critical may lie behind it.
        return fresh if allowed > 0 or hurry or self.full else []

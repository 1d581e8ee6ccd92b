"""Holds fixes briefly by arrival and lets them go in time order. Time passes only through arguments.

Fetches wait whole, so that "not yet released" is an offset in the input and costs nothing to save.
Only the fixes of a track that is arriving out of order stay behind when their fetch goes. Those are
`held`, and the caller saves them.
"""

from collections import deque
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import msgspec
import numpy as np
from msgspec.structs import astuple

from wakeline.kernels.jit import Array
from wakeline.models.annotator import Profile
from wakeline.service.records.fix_batch import MAX_ID_BYTES, NUMBER_COLUMNS, TEXT_DETAILS, FixBatch
from wakeline.service.records.reject import Reject, Source

WINDOWS = {"vessel": 0.04, "wildlife": 5.0}
LEAST_PATIENCE = 1.0  # a track that came out of order is held until it has been quiet for this, or the window
LONGEST_HOLD = 30  # in units of that patience
MOST_HELD = 50_000
MOST_LINGERING = (
    2000  # animals' fixes that wait among ships' for the longer window, as each is saved meanwhile
)
LOOK_AHEAD = 1 << 20  # bytes of later input that settle a fetch as surely as the window does
_SAVED_TOGETHER = 1000  # fixes in one checkpoint record


@dataclass
class Arrival:
    """What one fetch brought."""

    fixes: FixBatch
    at: float  # on the caller's steady clock
    next_offset: int = 0
    size: int = 0  # in bytes
    rejects: list[Reject] = field(default_factory=list)
    skipped: int = 0
    produced: float | None = None  # epoch seconds at which its first record was written

    @cached_property
    def codes(self) -> Array:
        return _codes(self.fixes)


class Released(NamedTuple):
    fixes: FixBatch  # in time order
    arrivals: list[Arrival]  # the fetches that are now consumed
    held_changed: bool


class _Piece(msgspec.Struct, array_like=True, omit_defaults=True):
    """Held fixes as saved. Its length is its version: the first has no details."""

    track: list[str]
    numbers: bytes
    details: dict[str, list[str | float | None]] = {}


def _codes(fixes: FixBatch) -> Array:
    return np.fromiter(map(hash, fixes.track), np.int64, len(fixes))


class ReorderWindow:
    """A window of zero lets everything through as it came."""

    def __init__(self, window: float) -> None:
        self.window = window
        self.held = FixBatch.concatenate([])
        self._waiting: deque[Arrival] = deque()
        self._held_at = np.empty(0)
        self._held_due = np.inf
        self._animals: Callable[[Sequence[str]], Array] | None = None

    def suit(
        self, profiles: Collection[Profile], animals: Callable[[Sequence[str]], Array], given: float | None
    ) -> None:
        """Use the `given` window, or else each track's profile's. `animals` tells which tracks are."""
        self.window = min(WINDOWS[each] for each in profiles) if given is None else given
        self._animals = animals if given is None and len(profiles) > 1 else None

    def __len__(self) -> int:
        return len(self.held) + sum(len(arrival.fixes) for arrival in self._waiting)

    @property
    def due(self) -> float:
        """When `release` next has something to give; infinite if nothing waits."""
        return min(self._held_due, self._waiting[0].at + self.window if self._waiting else np.inf)

    def add(self, arrival: Arrival) -> None:
        self._waiting.append(arrival)

    def release(self, seen_until: float | None, look_ahead: int = LOOK_AHEAD) -> Released:
        """`seen_until` is a time by which all input has been added, or None under a backlog."""
        ripe, later = [], sum(arrival.size for arrival in self._waiting)
        while self._waiting:
            later -= self._waiting[0].size
            waited = seen_until is not None and self._waiting[0].at + self.window <= seen_until
            if self.window and not waited and later < look_ahead:
                break
            ripe.append(self._waiting.popleft())
        if not ripe and (seen_until is None or seen_until < self._held_due):
            return Released(FixBatch.concatenate([]), [], False)
        was_holding = len(self.held) > 0
        fixes = FixBatch.concatenate([self.held] * was_holding + [arrival.fixes for arrival in ripe])
        everything = [*ripe, *self._waiting]
        times = np.concatenate([self.held.time, *(arrival.fixes.time for arrival in everything)])
        times = np.fmax(times, -np.inf)  # a static row with no time goes first
        animals = (
            self._animals(fixes.track) if self._animals and seen_until is not None else np.zeros(0, bool)
        )
        lingering = 0 < len(animals.nonzero()[0]) <= MOST_LINGERING
        if not (was_holding or lingering or (self.window and len((times[1:] < times[:-1]).nonzero()[0]))):
            return Released(fixes, ripe, False)

        codes = np.concatenate([_codes(self.held), *(arrival.codes for arrival in everything)])
        at = np.concatenate([self._held_at, *(np.full(len(a.fixes), a.at) for a in everything)])
        stays, due = self._stragglers(codes, times, at, len(fixes), seen_until)
        if lingering:
            self._linger(codes, times, np.where(animals, at[: len(fixes)], -np.inf), seen_until, stays, due)
        kept = [row for row in np.flatnonzero(stays).tolist() if len(fixes.track[row]) <= MAX_ID_BYTES]
        stays[:], kept = False, kept if self.window and len(kept) <= MOST_HELD else []
        stays[kept] = True
        changed = kept != list(range(len(self.held)))
        self.held, self._held_at = fixes.take(np.array(kept, np.int64)), at[kept]
        self.held.raw = None  # or each held fix would keep its whole fetch alive
        self._held_due = due[kept].min(initial=np.inf)
        going = np.flatnonzero(~stays)
        return Released(fixes.take(going[np.argsort(times[going], kind="stable")]), ripe, changed)

    @staticmethod
    def _linger(codes: Array, times: Array, at: Array, now: Any, stays: Array, due: Array) -> None:
        """Also keep the fixes that came `at` within the animals' window, and their tracks' later ones."""
        until, waits = at + WINDOWS["wildlife"], dict[int, float]()
        rows = np.flatnonzero(np.isin(codes[: len(at)], codes[: len(at)][until > now]))
        for row in rows[np.argsort(times[rows], kind="stable")].tolist():
            waits[codes[row]] = wait = max(waits.get(codes[row], -np.inf), until[row])
            if wait > now:
                due[row], stays[row] = max(wait, due[row] * stays[row]), True

    def _stragglers(
        self, codes: Array, times: Array, at: Array, count: int, now: float | None
    ) -> tuple[Array, Array]:
        """Which of the first `count` fixes should wait on, and until when. The rest are still waiting."""
        order = np.argsort(codes, kind="stable")
        follows = codes[order[1:]] == codes[order[:-1]]
        backwards = order[1:][follows & (times[order[1:]] < times[order[:-1]])]
        if not len(backwards):
            return np.zeros(count, bool), np.zeros(count)
        track = np.empty(len(codes), np.int64)
        track[order] = np.concatenate([[0], np.cumsum(~follows)])
        mine, tracks = track[:count], track.max() + 1
        to_come, disordered, first = (np.full(tracks, start) for start in (np.inf, -np.inf, np.inf))
        np.fmin.at(to_come, track[count:], times[count:])
        np.maximum.at(disordered, track[backwards], at[backwards])
        np.minimum.at(first, track, at)
        patience = max(self.window, LEAST_PATIENCE)
        quiet, limit = disordered[mine] + patience, first[mine] + LONGEST_HOLD * patience
        overtaken = times[:count] > to_come[mine]
        if now is None:
            # A second of backlog may be hours of the feed, so wait only for fixes already in sight.
            return overtaken, np.minimum(quiet, limit)
        return (overtaken | (now < quiet)) & (now < limit), np.minimum(
            np.maximum(quiet, now + self.window), limit
        )

    def save(self) -> list[bytes]:
        """The held fixes, in pieces that each fit a Kafka record."""
        held = self.held
        gaps = np.full((len(held), 2), np.nan) if held.feed_gap is None else held.feed_gap
        numbers = np.column_stack([*(getattr(held, name) for name in NUMBER_COLUMNS), held.position, gaps])
        pieces = (slice(start, start + _SAVED_TOGETHER) for start in range(0, len(held), _SAVED_TOGETHER))
        saved = []
        for rows in pieces:
            details = {name: column[rows].tolist() for name, column in held.details.items()}
            saved.append(
                msgspec.msgpack.encode(
                    _Piece(held.track[rows], numbers[rows].astype("<f8").tobytes(), details)
                )
            )
        return saved

    def restore(self, pieces: list[bytes], source: Source, now: float) -> int:
        """Hold what `save` gave, as if it had just arrived. Returns how many pieces were damaged."""
        batches = []
        for piece in pieces:
            try:
                track, data, details = astuple(msgspec.msgpack.decode(piece, type=_Piece))
                columns = {
                    name: np.array(values, object if name in TEXT_DETAILS else np.float64).reshape(len(track))
                    for name, values in details.items()
                }
                numbers = np.frombuffer(data, "<f8").reshape(len(track), len(NUMBER_COLUMNS) + 3)
            except ValueError:
                continue
            fixes = FixBatch.from_columns(track, *numbers.T[: len(NUMBER_COLUMNS)])
            fixes.position, fixes.feed_gap = numbers[:, -3].astype(np.int64), numbers[:, -2:].copy()
            fixes.sources, fixes.details = (source,), columns
            batches.append(fixes)
        self.held = FixBatch.concatenate(batches)
        self._held_at = np.full(len(self.held), now)
        self._held_due = now + max(self.window, LEAST_PATIENCE) if len(self.held) else np.inf
        return len(pieces) - len(batches)

"""The sample that `auto` trains on. Engines send some tracks' fixes, and the learner keeps long runs."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.rows import NOT_SHIPS
from wakeline.kernels.tracks.routing import SHIP
from wakeline.models.annotator import Batch
from wakeline.service.engine.sets.kinds import Kind
from wakeline.service.engine.sets.model_set import ModelSet
from wakeline.service.engine.sets.router import kind_of, types_in
from wakeline.service.engine.store.track_table import TrackTable
from wakeline.service.records.fix_batch import FixBatch

ROW = np.dtype(
    [("track", "<u4"), *((name, "<f8") for name in ("time", "lat", "lon"))]
    + [(name, "<f4") for name in ("speed", "course", "accuracy")]
)
Sent = list[tuple[Kind, bytes]]

_TRACKS_SENT = 100  # about so many of each kind, chosen by a hash of the id
_ROWS_SENT = 8000  # at most, between two takings
_RECOUNT_AFTER = 2000  # fixes
_MOST_KINDS = 10_000

FIRST_TRIAL, LAST_TRIAL = 200, 8000  # in fixes
_SMALL = 1000  # a smaller sample may yet lack a whole behaviour, so it is tried again sooner
_MOST_ROWS = 10_000
_TRACKS_USED, _SHORTEST_RUN = 100, 20


class Sampler:
    """An engine's side."""

    def __init__(self, table: TrackTable) -> None:
        self._table = table
        self._waiting: dict[Kind, list[Array]] = {}
        self._uncounted = _RECOUNT_AFTER
        self._tracks: dict[int, int] = {}

    def follow(self, models: ModelSet) -> None:
        self._models = models
        self._unwanted: set[int] = set()

    def add(self, batch: Batch, keys: Array) -> None:
        """`keys` are the router's, for each of the batch's fixes."""
        if not self._models.auto or not len(keys):
            return
        self._uncounted += len(keys)
        if len(self._unwanted) > _MOST_KINDS:
            self._unwanted.clear()
        fixes, who = batch.fixes, batch.known["who"]
        distinct, firsts = np.unique(keys, return_index=True)
        for key, said in zip(distinct.tolist(), types_in(who[firsts]), strict=True):
            if key in self._unwanted or (kind := kind_of(key, said)) is None:
                continue
            if not self._models.seeks(kind):
                self._unwanted.add(key)
                continue
            chosen = (keys == key) & (self._table.staggers[fixes["slot"]] <= self._highest_hash(key))
            if kind.nature == SHIP:  # AIS may send thirty fixes a step
                chosen &= (fixes["step"] >= 0) | fixes["starts_burst"]
                chosen &= ~np.isin(who["ship_class"], NOT_SHIPS)
            waiting = self._waiting.get(kind, [])
            if len(rows := np.flatnonzero(chosen)[: _ROWS_SENT - sum(map(len, waiting))]):
                self._waiting[kind] = [*waiting, self._rows(batch, fixes[rows], kind)]

    def take(self) -> Sent:
        """Kinds share the room equally, and what one does not need goes to the others."""
        waiting = sorted(
            ((np.concatenate(parts), kind) for kind, parts in self._waiting.items()),
            key=lambda each: len(each[0]),
        )
        sent, room, self._waiting = [], _ROWS_SENT, {}
        for place, (rows, kind) in enumerate(waiting):
            sent.append((kind, (part := rows[: room // (len(waiting) - place)]).tobytes()))
            room -= len(part)
        return sent

    def _highest_hash(self, key: int) -> float:
        if self._uncounted >= max(_RECOUNT_AFTER, len(self._table) / 2):
            keys, counts = np.unique(
                self._table["seat"].arrays["key"][: len(self._table.names)], return_counts=True
            )
            self._tracks, self._uncounted = dict(zip(keys.tolist(), counts.tolist(), strict=True)), 0
        return 2**31 * _TRACKS_SENT / self._tracks.get(key, 1)

    def _rows(self, batch: Batch, fixes: Array, kind: Kind) -> Array:
        rows = np.empty(len(fixes), ROW)
        rows["track"] = self._table.staggers[fixes["slot"]]
        for name in ("time", "lat", "lon", "speed", "course", "accuracy"):
            rows[name] = fixes[name]
        if kind.nature == SHIP:
            closing = fixes["step"] >= 0
            rows["speed"][closing] = batch.steps["speed"][fixes["step"][closing]]
        rows["speed"][~fixes["reported"]] = rows["course"][~fixes["reported"]] = np.nan
        return rows


@dataclass
class Sample:
    """The learner's side, for one kind of track."""

    kind: Kind
    rows: Array = field(default_factory=lambda: np.empty(0, ROW))
    due: int = FIRST_TRIAL  # the usable fixes at which it is next tried
    idle: int = 0  # fixes of other kinds since its last

    def add(self, data: bytes) -> None:
        new = np.frombuffer(data, ROW)
        sound = np.isfinite(new["time"]) & (np.abs(new["lat"]) <= 90) & (np.abs(new["lon"]) <= 180)
        self.rows, self.idle = np.concatenate([self.rows, new[sound]]), 0
        if len(self.rows) > _MOST_ROWS:
            # Methods that look far back need long runs, so the tracks with the fewest fixes give way.
            lengths = self._run_lengths()
            order = np.lexsort((-np.arange(len(lengths)), self.rows["track"], -lengths))
            self.rows = self.rows[np.sort(order[: (LAST_TRIAL + _MOST_ROWS) // 2])]

    def usable(self) -> Array:
        """The rows of its longest tracks."""
        tracks, lengths = np.unique(self.rows["track"], return_counts=True)
        longest = np.argsort(-lengths, kind="stable")[:_TRACKS_USED]
        return self.rows[np.isin(self.rows["track"], tracks[longest[lengths[longest] >= _SHORTEST_RUN]])]

    def ready(self) -> bool:
        return len(self.rows) >= self.due and len(self.usable()) >= self.due

    def tried(self) -> bool:
        """Put the next trial off. Returns whether this one was of the full size."""
        size = len(self.usable())
        self.due = min(size * 3 // 2 if size < _SMALL else size * 2, LAST_TRIAL)
        if size >= LAST_TRIAL:
            self.rows = self.rows[:0]
        return size >= LAST_TRIAL

    def fixes(self) -> FixBatch:
        rows = self.usable()
        numbers = {name: rows[name].astype(float) for name in (ROW.names or ())[1:]}
        return FixBatch.from_columns(list(map(str, rows["track"].tolist())), **numbers).in_time_order()

    def to_plain(self) -> list[Any]:
        return [self.kind, self.rows.tobytes(), self.due, self.idle]

    @classmethod
    def from_plain(cls, plain: list[Any]) -> Self:
        kind, data, due, idle = plain
        return cls(Kind(*kind), np.frombuffer(data, ROW), int(due), int(idle))

    def _run_lengths(self) -> Array:
        _, inverse, lengths = np.unique(self.rows["track"], return_inverse=True, return_counts=True)
        return lengths[inverse]

"""The engine that `serve`, `annotate` and `demo` all call."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from wakeline.kernels.codecs.packed import Packed, unpack
from wakeline.kernels.jit import Array
from wakeline.models.annotator import Annotator, Batch, Column
from wakeline.models.registry import annotators
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.learning import Collector, Learner
from wakeline.service.engine.model import Model
from wakeline.service.engine.profiles import limits_for
from wakeline.service.engine.stages.admission import admit
from wakeline.service.engine.stages.gate import Gate
from wakeline.service.engine.stages.silence import FeedClock, Notice, Silence
from wakeline.service.engine.store.checkpoint import Checkpoints
from wakeline.service.engine.store.restore import Restored, Restorer
from wakeline.service.engine.store.track_table import NO_SLOT, Group, TrackTable
from wakeline.service.engine.warm_up import rehearsal
from wakeline.service.engine.wiring import build_annotators
from wakeline.service.records.alert import Alert, make_alert
from wakeline.service.records.fix_batch import FixBatch
from wakeline.service.records.reject import Reject
from wakeline.service.records.states import StateLayout, States


class Result(NamedTuple):
    """Every fix given is in `states` or in `rejects`. Alerts are in the order of detection."""

    states: States
    alerts: list[Alert]
    rejects: list[Reject]


class _Round(NamedTuple):
    rows: Array
    fixes: Array
    matrix: Array


class Engine:
    """Turns batches of fixes into states, alerts and rejects, and remembers each track between them.

    With learning off, a track's states depend only on its own earlier fixes and the model.
    It is not thread-safe: call it from one thread at a time.

    >>> from wakeline.service import Engine, FixBatch, load_model
    >>> engine = Engine(load_model("vessel"))
    >>> lats = [52 + 0.004 * minute for minute in range(5)]
    >>> fixes = FixBatch.from_columns(["ferry"] * 5, range(0, 300, 60), lats, [4.0] * 5)
    >>> engine.process(fixes).states.records()[-1]["state"]
    'transit'
    """

    def __init__(
        self,
        model: Model,
        settings: EngineSettings | None = None,
        *,
        learn: bool = False,
        timer: Callable[[], float] = float,
    ) -> None:
        """With `learn`, statistics gather for `take_statistics`. A `timer` fills in `seconds`."""
        self.settings = settings or EngineSettings.model_validate({})
        self.seconds: dict[str, float] = {}
        self._timer = timer
        self._table = TrackTable(self.settings.max_tracks)
        self._checkpoints = Checkpoints(self._table)
        self._clock = FeedClock()
        self._collector = Collector(self._table) if learn else None
        self.adopt(model)

    def adopt(self, model: Model) -> list[str]:
        """Use this model from now on. Returns the parts of each track that had to start afresh."""
        limits = limits_for(model.profile, model.step, self.settings)
        running = build_annotators(model, self.settings)
        if self._collector:
            self._collector.follow(model.id)
        self.model, self._limits, self._annotators = model, limits, running
        self._gate = Gate(self._table, limits)
        self._silence = Silence(self._table, self._clock, limits)
        names = [name for annotator in annotators().values() for name in annotator.fields]
        columns = [column for annotator in running for column in annotator.columns()]
        self._layout = StateLayout([*names, "model"], [*columns, Column("model", "label", (model.label,))])
        groups = [
            *self._gate.groups(),
            *self._silence.groups(),
            *(self._collector.groups() if self._collector else ()),
            *(Group(each.name, each.arrays(), f"{model.step!r} {each.meaning()}") for each in running),
        ]
        return self._table.arrange(groups, self._checkpoints.forget_group)

    @property
    def live_tracks(self) -> int:
        return len(self._table)

    @property
    def feed_time(self) -> float:
        """The newest event time seen, or NaN."""
        return self._clock.newest

    @property
    def feed_pause(self) -> tuple[float, float]:
        """Start and end of the feed's latest outage; equal if there has been none."""
        return self._clock.pause

    def process(self, fixes: FixBatch, now: float | None = None) -> Result:
        """Take fixes in the order given. With `now`, the wall clock, fixes far ahead of it are rejected."""
        slots, refusals = admit(fixes, self._table, now, self.settings.max_future)
        rows = np.flatnonzero(slots != NO_SLOT)
        gaps = None if fixes.feed_gap is None else fixes.feed_gap[rows]
        readings = np.empty(len(fixes))
        readings[rows] = self._clock.run(fixes.time[rows].astype(float), gaps, self._limits.feed_outage)

        rounds: list[_Round] = []
        notices: list[Notice] = []
        while True:
            last_before = self._silence.last_fixes(slots[rows])
            passage = self._gate.run(fixes, slots, rows)
            refusals += passage.refusals
            notices += self._silence.note(passage.batch.fixes, readings[passage.rows], last_before)
            notices += [Notice(fixes.time[jump.fix], fixes.track[jump.fix], jump) for jump in passage.jumps]
            matrix = self._annotate(passage.batch, passage.rows, notices)
            self._gate.remember(passage.batch)
            rounds.append(_Round(passage.rows, passage.batch.fixes, matrix))
            rows = passage.returned
            if not len(rows):
                break
            notices += self._start_afresh(slots, rows, readings)

        states = self._states(rounds, slots)
        rejects = [fixes.reject(row, reason, detail) for row, reason, detail in sorted(refusals)]
        return Result(states, self._alerts(notices + self._sweep()), rejects)

    def advance_feed(self, time: float, pause: tuple[float, float] | None = None) -> list[Alert]:
        """Say that the feed has gone on elsewhere until `time`, apart from `pause`."""
        if not time > self._clock.newest:
            return []
        self._clock.run(np.array([time], float), np.array([pause or (0.0, 0.0)]), self._limits.feed_outage)
        return self._alerts(self._sweep())

    def checkpoint(self) -> tuple[Packed, Packed]:
        """Internal: keys and values of all that changed since the last call. An empty value deletes."""
        return self._checkpoints.take(self._clock.to_bytes())

    def restore(self, records: Mapping[bytes, bytes]) -> Restored:
        """Internal: fill a new engine from the latest value of each checkpoint key."""
        if self.live_tracks:
            raise ValueError("only an engine that holds no tracks can be restored")
        restored, feed = Restorer(self._checkpoints, records).run()
        if feed is not None:
            self._clock.restore(feed)
        return restored

    def take_statistics(self) -> bytes | None:
        """Internal: what has been seen since the last call, for a `Learner`."""
        return self._collector.take() if self._collector else None

    def warm_up(self) -> None:
        """Compile, or load, every kernel that this engine will call."""
        engine, heir = (Engine(self.model, self.settings, learn=bool(self._collector)) for _ in range(2))
        learner = Learner(self.model, self.settings.model_copy(update={"learn_every": 50}))
        for fixes in rehearsal(self.model.step):
            engine.process(fixes).states.json()
            if statistics := engine.take_statistics():
                learner.add(statistics)
                learner.propose()
        heir.restore(dict(zip(*map(unpack, engine.checkpoint()), strict=True)))

    def _annotate(self, batch: Batch, rows: Array, notices: list[Notice]) -> Array:
        matrix = np.zeros((len(rows), self._layout.width), np.float32)
        if not len(rows):
            return matrix
        if self._collector:
            self._collector.weigh(batch.steps, rows)
        for annotator in self._annotators:
            started = self._timer()
            notices += self._advance(annotator, batch, matrix)
            self.seconds[annotator.name] = self.seconds.get(annotator.name, 0.0) + self._timer() - started
        return matrix

    def _advance(self, annotator: Annotator[Any, Any], batch: Batch, matrix: Array) -> list[Notice]:
        annotation = annotator.advance(batch, self._table[annotator.name], self._collector is not None)
        self._layout.fill(annotation.values, matrix)
        if self._collector and annotation.statistics:
            self._collector.add(annotator.name, annotation.statistics)
        times, slots, names = batch.fixes["time"], batch.fixes["slot"], self._table.names
        return [
            Notice(float(times[event.fix]), names[slots[event.fix]], event) for event in annotation.events
        ]

    def _start_afresh(self, slots: Array, rows: Array, readings: Array) -> list[Notice]:
        """Forget the tracks of these rows as a sweep would have, had one run before they came back."""
        old, firsts = np.unique(slots[rows], return_index=True)
        notices = self._silence.raise_overdue(old, readings[rows[firsts]])
        self._checkpoints.forget_tracks(old)
        self._table.clear(old)
        return notices

    def _sweep(self) -> list[Notice]:
        notices, expired = self._silence.sweep()
        if len(expired):
            self._checkpoints.forget_tracks(expired)
            self._table.remove(expired)
        return notices

    def _states(self, rounds: list[_Round], slots: Array) -> States:
        rows, fixes, matrix = rounds[0]
        if len(rounds) > 1:
            rows, fixes, matrix = (
                np.concatenate(part, dtype=part[0].dtype) for part in zip(*rounds, strict=True)
            )
        places = np.full(len(slots), -1)
        places[rows] = np.arange(len(rows))
        accepted = places >= 0
        order = places[accepted]
        return States(
            self._layout, self._table.pack_ids(slots[accepted]), fixes.take(order), matrix.take(order, 0)
        )

    def _alerts(self, notices: list[Notice]) -> list[Alert]:
        notices.sort(key=lambda notice: (notice.detected, notice.track))
        return [
            make_alert(event, track, detected, self.model.label)
            for detected, track, event in notices
            if event.kind not in self.settings.mute
        ]

"""The engine that `serve`, `annotate` and `demo` all call."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from wakeline.kernels.codecs.packed import Packed, unpack
from wakeline.kernels.jit import Array
from wakeline.kernels.rows import WHO
from wakeline.models.annotator import Batch
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.learning import Collector, Learner
from wakeline.service.engine.model import Model
from wakeline.service.engine.profiles import limits_for
from wakeline.service.engine.stages.admission import admit
from wakeline.service.engine.stages.alerts import Alerts, Notice, in_order, notices_of
from wakeline.service.engine.stages.attributes import Attributes
from wakeline.service.engine.stages.feed_clock import FeedClock
from wakeline.service.engine.stages.gate import Gate
from wakeline.service.engine.stages.silence import Silence
from wakeline.service.engine.store.checkpoint import Checkpoints
from wakeline.service.engine.store.restore import Restored, Restorer
from wakeline.service.engine.store.track_table import NO_SLOT, Group, TrackTable
from wakeline.service.engine.warm_up import rehearsal
from wakeline.service.engine.wiring import build_annotators, state_layout
from wakeline.service.records.alert import Alert
from wakeline.service.records.fix_batch import FixBatch
from wakeline.service.records.record_list import RecordList
from wakeline.service.records.reject import Reject
from wakeline.service.records.states import States


class Result(NamedTuple):
    """Every fix with a position is in `states` or in `rejects`. Alerts are in the order of detection."""

    states: States
    alerts: RecordList[Alert]
    rejects: RecordList[Reject]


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
            self._collector.follow(model.id, running)
        self.model, self._limits, self._annotators = model, limits, running
        self._gate = Gate(self._table, limits)
        self._attributes = Attributes(self._table, model.profile)
        self._alerts = Alerts(self._table, self.settings, running, model.label)
        self._silence = Silence(self._table, self._clock, limits, model.profile, self._alerts.zone_at)
        self._layout = state_layout(model, running)
        stages = self._gate, self._silence, self._attributes, self._alerts, self._collector
        groups = [group for stage in stages if stage for group in stage.groups()]
        for each in running:
            # What a rule knows of a track is true under any model.
            meaning = f"{model.step!r} {each.meaning()}" if each.fitted else each.meaning()
            groups.append(Group(each.name, each.arrays(), meaning, optional=not each.fitted))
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
        static = fixes.detail("static")[rows] == 1
        timed = rows[~static]
        gaps = None if fixes.feed_gap is None else fixes.feed_gap[timed]
        readings, who = np.empty(len(fixes)), np.empty(len(fixes), WHO)
        readings[timed] = self._clock.run(fixes.time[timed].astype(float), gaps, self._limits.feed_outage)
        described = slots[rows[static]]

        rounds: list[_Round] = []
        alerts: list[tuple[float, Alert]] = []
        while True:
            before = self._silence.before(slots[rows])
            passage = self._gate.run(fixes, slots, rows)
            known = self._attributes.carry(fixes, slots, passage, who)
            batch = passage.batch._replace(known=known, ids=self._table.names)
            notices = self._silence.note(batch, passage.rows, readings[passage.rows], before)
            notices += notices_of(passage.jumps, fixes.time, np.arange(len(fixes)), slots, who)
            rounds.append(_Round(passage.rows, batch.fixes, self._annotate(batch, passage.rows, notices)))
            self._gate.remember(batch)
            refusals += passage.refusals
            alerts += self._alerts.make(notices)
            rows = passage.returned
            if not len(rows):
                break
            alerts += self._start_afresh(slots, rows, readings)

        self._silence.await_first_fix(described)
        states = self._states(rounds, slots, who)
        rejects = [fixes.reject(row, reason, detail) for row, reason, detail in sorted(refusals)]
        return Result(
            states, RecordList(Alert, in_order(alerts + self._sweep())), RecordList(Reject, rejects)
        )

    def advance_feed(self, time: float, pause: tuple[float, float] | None = None) -> list[Alert]:
        """Say that the feed has gone on elsewhere until `time`, apart from `pause`."""
        if not time > self._clock.newest:
            return []
        self._clock.run(np.array([time], float), np.array([pause or (0.0, 0.0)]), self._limits.feed_outage)
        return in_order(self._sweep())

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
        known = dict(batch.known)
        batch, who, heading = batch._replace(known=known), known["who"], known["heading"]
        length = np.where(who["length"] > 0, who["length"], np.nan)
        self._layout.fill(
            {"length": length, "heading": heading, "status": who["status"].astype(int) - 1}, matrix
        )
        times, slots = batch.fixes["time"], batch.fixes["slot"]
        for annotator in self._annotators:
            started = self._timer()
            tracks = self._collector.tracks_of(annotator) if self._collector else self._table[annotator.name]
            annotation = annotator.advance(batch, tracks, self._collector is not None)
            known |= annotation.values
            self._layout.fill(annotation.values, matrix)
            if self._collector and annotation.statistics:
                self._collector.add(annotator.name, annotation.statistics)
            notices += notices_of(annotation.events, times, rows, slots, who)
            self.seconds[annotator.name] = self.seconds.get(annotator.name, 0.0) + self._timer() - started
        return matrix

    def _start_afresh(self, slots: Array, rows: Array, readings: Array) -> list[tuple[float, Alert]]:
        """Forget the tracks of these rows as a sweep would have, had one run before they came back."""
        old, firsts = np.unique(slots[rows], return_index=True)
        alerts = self._alerts.make(self._silence.raise_overdue(old, readings[rows[firsts]]))
        self._checkpoints.forget_tracks(old)
        self._table.clear(old)
        return alerts

    def _sweep(self) -> list[tuple[float, Alert]]:
        notices, expired = self._silence.sweep()
        alerts = self._alerts.make(notices)
        if len(expired):
            self._checkpoints.forget_tracks(expired)
            self._table.remove(expired)
        return alerts

    def _states(self, rounds: list[_Round], slots: Array, who: Array) -> States:
        rows, fixes, matrix = rounds[0]
        if len(rounds) > 1:
            rows, fixes, matrix = (
                np.concatenate(part, dtype=part[0].dtype) for part in zip(*rounds, strict=True)
            )
        places = np.full(len(slots), -1)
        places[rows] = np.arange(len(rows))
        accepted = np.flatnonzero(places >= 0)
        order, ids = places[accepted], self._table.pack_ids(slots[accepted])
        return States(self._layout, ids, fixes.take(order), who.take(accepted), matrix.take(order, 0))

"""One model's way through the stages: gate, attributes, methods, rules and alerts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.rows import WHO
from wakeline.models.annotator import Batch, Tracks
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.learner.evidence import Collector
from wakeline.service.engine.model import Model
from wakeline.service.engine.profiles import limits_for
from wakeline.service.engine.stages.admission import Refusal
from wakeline.service.engine.stages.alerts import Alerts, Notice, notices_of
from wakeline.service.engine.stages.attributes import Attributes
from wakeline.service.engine.stages.feed_clock import FeedClock
from wakeline.service.engine.stages.gate import Gate, Passage
from wakeline.service.engine.stages.silence import Before, Coverage, Silence
from wakeline.service.engine.store.checkpoint import Checkpoints
from wakeline.service.engine.store.track_table import Group, TrackTable
from wakeline.service.engine.wiring import build_annotators, state_layout
from wakeline.service.records.alert import Alert
from wakeline.service.records.fix_batch import FixBatch
from wakeline.service.records.states import States

Detected = tuple[float, Alert]


@dataclass
class Common:
    """What all the lanes of an engine use."""

    settings: EngineSettings
    learn: bool
    timer: Callable[[], float]
    seconds: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.table = TrackTable(self.settings.max_tracks)
        self.checkpoints = Checkpoints(self.table)
        self.coverage = Coverage(self.table)


class Given(NamedTuple):
    """A batch, with each row's slot and the feed clock's reading as it arrived."""

    fixes: FixBatch
    slots: Array
    readings: Array


class Gated(NamedTuple):
    given: Given
    before: Before
    passage: Passage


class Outcome(NamedTuple):
    rows: Array  # the input row of each of the batch's fixes
    batch: Batch
    matrix: Array
    who: Array  # by input row
    alerts: list[Detected]
    refusals: list[Refusal]
    returned: Array  # rows of tracks that had expired, to be passed again after `start_afresh`


def _tracks_in(table: TrackTable, held_as: Mapping[str, str], group: str) -> Tracks:
    return table[held_as.get(group, group)]


class Lane:
    def __init__(
        self,
        model: Model,
        common: Common,
        clock: FeedClock,
        former: "Lane | None" = None,
        other_states: Sequence[str] = (),
    ) -> None:
        """It takes on the statistics of the `former` lane, if that ran a version of the same model."""
        settings, table = common.settings, common.table
        self.model, self.clock, self._common = model, clock, common
        self.limits = limits_for(model.profile, model.step, settings)
        self.annotators = running = build_annotators(model, settings, other_states)
        self.held_as: dict[str, str] = {}  # the table's names for its groups, where they differ
        # Not a method: in a cycle with its collector, each version's lane would be kept for minutes.
        self._tracks = partial(_tracks_in, table, self.held_as)
        self.collector = None
        if common.learn:
            self.collector = Collector(model.id, running, self._tracks, former.collector if former else None)
        self._gate = Gate(table, self.limits, max((each.positions_back for each in running), default=0))
        self._attributes = Attributes(table, model.profile)
        self.alerts = Alerts(table, settings, running, model.label)
        self.silence = Silence(table, clock, common.coverage, self.limits, model.profile, self.alerts.zone_at)
        self._layout = state_layout(model, running)
        stages = self._gate, self.silence, self._attributes, self.alerts, self.collector
        self.groups = [group for stage in stages if stage for group in stage.groups()]
        for each in running:
            # What a rule knows of a track is true under any model.
            meaning = f"{model.step!r} {each.meaning()}" if each.fitted else each.meaning()
            self.groups.append(Group(each.name, each.arrays(), meaning, optional=not each.fitted))

    def gate(self, given: Given, rows: Array) -> Gated:
        before = self.silence.before(given.slots[rows])
        passage = self._gate.run(given.fixes, given.slots, rows)
        if self.model.profile == "vessel":
            self._common.coverage.add(before, passage.batch.fixes, given.readings[passage.rows])
        return Gated(given, before, passage)

    def annotate(self, gated: Gated) -> Outcome:
        (fixes, slots, readings), before, passage = gated
        who = np.empty(len(fixes), WHO)
        known = self._attributes.carry(fixes, slots, passage, who)
        batch = Batch(*passage.batch[:3], known, self._common.table.names)
        notices = self.silence.note(batch, passage.rows, readings[passage.rows], before)
        if passage.jumps:
            notices += notices_of(passage.jumps, fixes.time, np.arange(len(fixes)), slots, who)
        matrix = self._advance(batch, passage.rows, notices)
        self._gate.remember(batch)
        return Outcome(
            passage.rows, batch, matrix, who, self.alerts.make(notices), passage.refusals, passage.returned
        )

    def start_afresh(self, given: Given, rows: Array) -> list[Detected]:
        """Forget the tracks of these rows as a sweep would have, had one run before they came back."""
        old, firsts = np.unique(given.slots[rows], return_index=True)
        alerts = self.alerts.make(self.silence.raise_overdue(old, given.readings[rows[firsts]]))
        self._common.checkpoints.forget_tracks(old)
        self._common.table.clear(old)
        return alerts

    def sweep(self, overdue: Array) -> list[Detected]:
        if not len(overdue):
            return []
        notices, expired = self.silence.sweep(overdue)
        alerts = self.alerts.make(notices)
        if len(expired):
            self._common.checkpoints.forget_tracks(expired)
            self._common.table.remove(expired)
        return alerts

    def states(self, outcomes: Sequence[Outcome], input_rows: int) -> tuple[Array, States]:
        """The input rows that were accepted, rising, and their states."""
        parts = [(each.rows, each.batch.fixes, each.batch.known["who"], each.matrix) for each in outcomes]
        rows, fixes, who, matrix = parts[0]
        if len(parts) > 1:
            rows, fixes, who, matrix = (
                np.concatenate(part, dtype=part[0].dtype) for part in zip(*parts, strict=True)
            )
        places = np.zeros(input_rows, np.int64)
        places[rows] = np.arange(1, len(rows) + 1)
        accepted = places.nonzero()[0]
        order = places[accepted] - 1
        ids = self._common.table.pack_ids(fixes["slot"][order].astype(np.int64))
        all_at_once = len(outcomes) == 1 and len(rows) == len(outcomes[0].who)
        who = outcomes[0].who if all_at_once else who.take(order)
        return accepted, States(self._layout, ids, fixes.take(order), who, matrix.take(order, 0))

    def no_states(self) -> tuple[Array, States]:
        rows = np.empty(0, np.int64)
        given = Given(FixBatch.concatenate([]), rows, np.empty(0))
        return self.states([self.annotate(self.gate(given, rows))], 0)

    def _advance(self, batch: Batch, rows: Array, notices: list[Notice]) -> Array:
        matrix = np.zeros((len(rows), self._layout.width), np.float32)
        if not len(rows):
            return matrix
        collector, timer, seconds = self.collector, self._common.timer, self._common.seconds
        if collector:
            collector.weigh(batch.steps, rows)
        known = dict(batch.known)
        batch, who = Batch(*batch[:3], known, batch.ids), known["who"]
        length, status = np.where(who["length"] > 0, who["length"], np.nan), who["status"] - np.float32(1)
        values = {"length": length, "heading": known["heading"], "status": status}
        times, slots, started = batch.fixes["time"], batch.fixes["slot"], timer()
        for annotator in self.annotators:
            tracks = collector.tracks_of(annotator) if collector else self._tracks(annotator.name)
            annotation = annotator.advance(batch, tracks, collector is not None)
            known |= annotation.values
            values |= annotation.values
            if collector and annotation.statistics:
                collector.add(annotator.name, annotation.statistics)
            notices += notices_of(annotation.events, times, rows, slots, who)
            before, started = started, timer()
            seconds[annotator.name] = seconds.get(annotator.name, 0.0) + started - before
        self._layout.fill(values, matrix)
        return matrix


class OneLane:
    """Runs a single model. `sets.lanes.Lanes` has the same methods, and runs a set."""

    def __init__(self, common: Common) -> None:
        self._common, self.clock = common, FeedClock()
        self.lanes: dict[str, Lane] = {}

    @property
    def pause(self) -> tuple[float, float]:
        return self.clock.pause

    def adopt(self, model: Model) -> list[Group]:
        self._lane = Lane(model, self._common, self.clock, self.lanes.get(""))
        self.lanes = {"": self._lane}
        return self._lane.groups

    def process(
        self, fixes: FixBatch, slots: Array, rows: Array
    ) -> tuple[States, list[Detected], list[Refusal]]:
        lane, static = self._lane, fixes.static_rows()[rows]
        timed, described = rows[~static], slots[rows[static]]
        gaps = None if fixes.feed_gap is None else fixes.feed_gap[timed]
        given = Given(fixes, slots, np.empty(len(fixes)))
        given.readings[timed] = self.clock.run(fixes.time[timed].astype(float), gaps, lane.limits.feed_outage)
        outcomes, alerts = [], []
        while True:
            outcomes.append(outcome := lane.annotate(lane.gate(given, rows)))
            alerts += outcome.alerts
            if not len(rows := outcome.returned):
                break
            alerts += lane.start_afresh(given, rows)
        lane.silence.await_first_fix(described)
        return (
            lane.states(outcomes, len(fixes))[1],
            alerts,
            [one for each in outcomes for one in each.refusals],
        )

    def pass_time(self, time: Array, pause: Array) -> None:
        self.clock.run(time, pause, self._lane.limits.feed_outage)

    def sweep(self) -> list[Detected]:
        return self._lane.sweep(self._lane.silence.overdue())

    def save_clocks(self) -> bytes:
        return self.clock.to_bytes()

    def resume(self, clocks: bytes) -> None:
        """Go on from what a checkpoint, or another kind of model, has left."""
        self.clock.restore(clocks, self._lane.model.profile)

    def take_statistics(self) -> bytes | None:
        return self._lane.collector.take() if self._lane.collector else None

    def animals(self, tracks: Sequence[str]) -> Array:
        return np.full(len(tracks), self._lane.model.profile == "wildlife")

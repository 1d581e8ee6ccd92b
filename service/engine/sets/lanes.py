"""Runs a set of models over one track table, with a lane for each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.service.engine.lane import Common, Detected, Given, Lane, Outcome
from wakeline.service.engine.learner.evidence import pack_for_set
from wakeline.service.engine.sets.model_set import ModelSet
from wakeline.service.engine.sets.router import Router, is_mmsi
from wakeline.service.engine.sets.sample import Sampler
from wakeline.service.engine.sets.seats import Seating, seat_group
from wakeline.service.engine.stages.admission import Refusal
from wakeline.service.engine.stages.feed_clock import FeedClock
from wakeline.service.engine.store.track_table import NO_SLOT, Group
from wakeline.service.engine.wiring import state_names
from wakeline.service.records.fix_batch import FixBatch
from wakeline.service.records.mixed_states import MixedStates
from wakeline.service.records.states import States


@dataclass
class _Work:
    """One batch on its way through the lanes. Arrays are by input row."""

    fixes: FixBatch
    slots: Array
    keys: Array  # the router's
    places: Array  # among the set's members
    readings: Array  # of the ships' clock and of the animals', as each row arrived
    outcomes: dict[int, list[Outcome]] = field(default_factory=dict)  # by place
    alerts: list[Detected] = field(default_factory=list)
    refusals: list[Refusal] = field(default_factory=list)


class Lanes:
    """It has the methods of `OneLane`.

    Ships fall silent by a clock that only ships move, so that collars do not hide an outage of AIS. Tags are
    few and report seldom, so their clock is moved by the whole feed.
    """

    def __init__(self, common: Common) -> None:
        self._common, self._table = common, common.table
        self._ships_clock, self.clock = FeedClock(), FeedClock()
        self._router, self._sampler = Router(common.table), Sampler(common.table)
        self.lanes: dict[str, Lane] = {}
        self._seatings: list[Seating] = []
        self._states: tuple[str, ...] = ()
        self._turn = 0

    def adopt(self, models: ModelSet) -> list[Group]:
        states = state_names(models.members.values())
        kept = dict(zip(self.lanes, self._seatings, strict=True))
        seatings = {}
        for name, model in models.members.items():
            former = self.lanes.get(name)
            if former and former.model == model and states == self._states:
                seatings[name] = kept[name]
            else:
                clock = self._ships_clock if model.profile == "vessel" else self.clock
                seatings[name] = Seating(name, Lane(model, self._common, clock, former, states), self._common)
        self.lanes = {name: each.lane for name, each in seatings.items()}
        self._seatings, self._states = list(seatings.values()), states
        self._router.follow(models)
        self._sampler.follow(models)
        self._animal = np.array([each.animal for each in self._seatings])
        self._outages = np.array([each.lane.limits.feed_outage for each in self._seatings])
        self._marks = np.array([(each.name, each.fitting) for each in self._seatings])
        # Animals' arrays go last, because a checkpoint leaves out the zeros at the end of a ship's head.
        ordered = sorted(self._seatings, key=lambda each: each.animal)
        self._groups = {group.name: group for each in ordered for group in each.groups}
        return [seat_group(), self._router.group(), *self._groups.values()]

    @property
    def pause(self) -> tuple[float, float]:
        return max(self._ships_clock.pause, self.clock.pause, key=lambda pause: pause[1])

    def process(
        self, fixes: FixBatch, slots: Array, rows: Array
    ) -> tuple[States, list[Detected], list[Refusal]]:
        keys, places = np.zeros((2, len(fixes)), np.int64)
        work = _Work(fixes, slots, keys, places, np.empty((2, len(fixes))))
        self._route(work, rows)
        static = fixes.static_rows()[rows]
        self._run_clocks(work, rows[~static])
        described = slots[rows[static]]
        while len(rows):
            rows = self._round(work, rows)
        for lane, own in self._by_lane(described):
            lane.silence.await_first_fix(described[own])
        parts = [
            self._seatings[place].lane.states(own, len(fixes)) for place, own in sorted(work.outcomes.items())
        ]
        return MixedStates.of_rows(parts or [self._seatings[0].lane.no_states()]), work.alerts, work.refusals

    def pass_time(self, time: Array, pause: Array) -> None:
        for animal, clock in enumerate((self._ships_clock, self.clock)):
            clock.run(time, pause, self._outages[self._animal == animal].min(initial=self._outages.max()))

    def sweep(self) -> list[Detected]:
        count = len(self._table.names)
        due = self._table["silence"].arrays["due"][:count]
        animal = self._table["seat"].arrays["animal"][:count]
        late = np.where(animal, due < self.clock.reading, due < self._ships_clock.reading)
        slots = np.flatnonzero(late & (due > 0))
        return [alert for lane, own in self._by_lane(slots) for alert in lane.sweep(slots[own])]

    def save_clocks(self) -> bytes:
        return self._ships_clock.to_bytes() + self.clock.to_bytes()

    def resume(self, clocks: bytes) -> None:
        self._ships_clock.restore(clocks, "vessel")
        self.clock.restore(clocks, "wildlife")
        slots = self._table.live_slots()
        self._table["seat"].arrays["fitting"][slots] = 0  # what is kept for learning has yet to be stamped
        slots = slots[~self._table["route"].arrays["read"][slots]]
        # The vessel profile alone reads a flag from every id.
        animals = self._table["attributes"].arrays["who"]["flag"][slots] == 0
        self._router.take_over(slots, animals)
        self._table["seat"].arrays["animal"][slots] = animals

    def take_statistics(self) -> bytes | None:
        # What does not fit in one record waits, so each lane takes its turn to go first.
        collectors = [lane.collector for lane in self.lanes.values() if lane.collector]
        self._turn = (self._turn + 1) % max(len(collectors), 1)
        return pack_for_set(collectors[self._turn :] + collectors[: self._turn], self._sampler.take())

    def animals(self, tracks: Sequence[str]) -> Array:
        slots = self._table.find(tracks)
        animals, strangers = self._table["seat"].arrays["animal"][slots], np.flatnonzero(slots == NO_SLOT)
        animals[strangers] = [not is_mmsi(tracks[row]) for row in strangers.tolist()]
        return animals

    def _route(self, work: _Work, rows: Array) -> None:
        work.keys[rows] = self._router.keys(work.fixes, work.slots, rows)[rows]
        work.places[rows] = self._router.places(work.keys[rows])

    def _round(self, work: _Work, rows: Array) -> Array:
        """Take each track as far as its next change of model, or its expiry. Returns the rows left."""
        fixes, slots, keys, places = work.fixes, work.slots, work.keys, work.places
        now, firsts = _until_change(slots, rows, places)
        expired = self._move(work, firsts)
        now = now[~np.isin(slots[now], slots[expired])] if len(expired) else now
        # Every lane's gate goes first, since a silence is judged on where all the other ships were.
        gated = []
        for place in np.unique(places[now]).tolist():
            own, seating = now[places[now] == place], self._seatings[place]
            part = fixes if len(own) == len(fixes) else fixes.take(own)
            given = Given(part, slots[own], work.readings[int(seating.animal), own])
            self._table["seat"].arrays["key"][given.slots] = keys[own]
            gated.append((place, own, seating.lane, seating.lane.gate(given, np.arange(len(own)))))
        left = np.zeros(len(fixes), bool)
        left[rows], left[now] = True, False
        for place, own, lane, each in gated:
            outcome = lane.annotate(each)
            work.outcomes.setdefault(place, []).append(outcome._replace(rows=own[outcome.rows]))
            work.alerts += outcome.alerts
            work.refusals += [(int(own[row]), reason, detail) for row, reason, detail in outcome.refusals]
            if self._common.learn:
                self._sampler.add(outcome.batch, keys[own[outcome.rows]])
            if len(outcome.returned):
                work.alerts += lane.start_afresh(each.given, outcome.returned)
                left[own[outcome.returned]] = True
                expired = np.append(expired, own[outcome.returned])
        rows = np.flatnonzero(left)
        if len(expired):
            self._route(work, rows[np.isin(slots[rows], slots[expired])])
        return rows

    def _run_clocks(self, work: _Work, timed: Array) -> None:
        fixes, places = work.fixes, work.places
        animal = self._animal[places[timed]]
        outages = self._outages[places[timed]]
        # A pause that a ship ends is an outage for animals only if it is long by their own measure.
        longer = np.where(animal, outages, self._outages[self._animal].min(initial=self._outages.max()))
        runs = (self._ships_clock, timed[~animal], outages[~animal]), (self.clock, timed, longer)
        for out, (clock, rows, outage) in zip(work.readings, runs, strict=True):
            before, gaps = clock.reading, None if fixes.feed_gap is None else fixes.feed_gap[rows]
            read = np.append(before, clock.run(fixes.time[rows].astype(float), gaps, outage))
            out[:] = np.repeat(read, np.diff(rows, prepend=0, append=len(fixes)))

    def _move(self, work: _Work, firsts: Array) -> Array:
        """Seat each track in the lane of its next row. Returns the rows of those that expire instead."""
        fixes, slots, places, readings = work.fixes, work.slots, work.places, work.readings
        seats, tracks = self._table["seat"].arrays, slots[firsts]
        names, fittings = self._marks[places[firsts]].T
        moving = (seats["name"][tracks] != names) | (seats["fitting"][tracks] != fittings)
        if not len(rows := firsts[moving]):
            return rows
        times = np.where(fixes.static_rows()[rows], np.nan, fixes.time[rows])
        last, was = self._table["gate"].arrays["last"][slots[rows]], seats["animal"][slots[rows]].astype(int)
        heard, expired = np.flatnonzero(last["held"]), np.zeros(len(rows), bool)
        # The lane that it leaves first does what a sweep before this row would have done.
        for lane, own in self._by_lane(slots[rows[heard]]):
            own = heard[own]
            given = Given(fixes, slots[rows[own]], readings[was[own], rows[own]])
            expired[own] = times[own] - last["time"][own] > lane.limits.expire_after
            work.alerts += lane.alerts.make(lane.silence.raise_overdue(given.slots, given.readings))
            work.alerts += lane.start_afresh(given, np.flatnonzero(expired[own]))
        for place in np.unique(places[rows[~expired]]).tolist():
            own, seating = np.flatnonzero(~expired & (places[rows] == place)), self._seatings[place]
            shift = readings[int(seating.animal), rows[own]] - readings[was[own], rows[own]]
            seating.lane.silence.take_over(slots[rows[own]], np.nan_to_num(shift))
            work.alerts += seating.seat(slots[rows[own]], times[own], self._groups)
        return rows[expired]

    def _by_lane(self, slots: Array) -> Iterator[tuple[Lane, Array]]:
        """The lanes that these tracks last ran in, or the like, each with its places among `slots`."""
        if not len(slots):
            return
        seats = self._table["seat"].arrays
        animal = seats["animal"][slots, None] == self._animal
        places = np.argmax(animal * (1 + (seats["name"][slots, None] == self._marks[:, 0])), axis=1)
        for place in np.unique(places).tolist():
            yield self._seatings[place].lane, np.flatnonzero(places == place)


def _until_change(slots: Array, rows: Array, places: Array) -> tuple[Array, Array]:
    """The rows that come before their track's first change of place, and each track's first."""
    order = np.sort(slots[rows] << 32 | rows) & 0xFFFFFFFF
    starts = np.diff(slots[order], prepend=NO_SLOT) != 0
    changes = np.cumsum(starts | (np.diff(places[order], prepend=-1) != 0))
    return np.sort(order[changes == np.maximum.accumulate(changes * starts)]), order[starts]

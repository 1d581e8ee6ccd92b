"""The gate and the step builder: admitted rows in, a batch for the annotators out."""

from operator import attrgetter
from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array, Record
from wakeline.kernels.rows import FIX, STEP
from wakeline.kernels.tracks import gate, gate_table, steps, window
from wakeline.models.annotator import Batch, Event, TrackArray
from wakeline.models.units import say_distance, say_duration
from wakeline.service.engine.profiles import Limits
from wakeline.service.engine.stages.admission import Refusal
from wakeline.service.engine.store.track_table import Group, TrackTable
from wakeline.service.engine.store.windows import STORED_RING, ring_of, window_groups
from wakeline.service.records.fix_batch import NUMBER_COLUMNS, FixBatch

_numbers_of = attrgetter(*NUMBER_COLUMNS)
_REFUSES = np.isin(range(256), range(gate_table.DUPLICATE, gate_table.OUTLIER + 1))  # by verdict


class Passage(NamedTuple):
    batch: Batch
    rows: Array  # the input row of each fix in the batch
    refusals: list[Refusal]
    order: Array  # the rows that were passed, with each track's together
    verdicts: Array  # by input row
    jumps: list[Event]  # their `fix` is an input row
    returned: Array  # rows of tracks that had expired by their own time, to pass again as new tracks


class Gate:
    def __init__(self, table: TrackTable, limits: Limits, positions_back: int = 0) -> None:
        self._table, self._limits, self._positions_back = table, limits, positions_back
        self._gate_limits = gate.GateLimits(*(getattr(limits, name) for name in gate.GateLimits._fields))

    def groups(self) -> list[Group]:
        stepping = {"open": TrackArray(steps.OPEN_STEP), "ring": STORED_RING}
        return [
            Group("gate", {"last": TrackArray(gate.LAST_FIX), "rival": TrackArray(gate.RIVAL, pages=1)}),
            Group("clock", {"earlier": TrackArray(gate.EARLIER_FIX)}, optional=True),
            Group("steps", stepping, repr(self._limits.step), window="ring"),
            *window_groups(self._positions_back),
        ]

    def run(self, fixes: FixBatch, slots: Array, rows: Array) -> Passage:
        """Pass the given rows, each track's in the order of arrival."""
        order, numbers = (passing := slots[rows]) << 32 | rows, np.array(_numbers_of(fixes), np.float64)
        order.sort()
        order &= 0xFFFFFFFF
        if "static" in fixes.details:
            numbers[NUMBER_COLUMNS.index("lat"), fixes.static_rows()] = np.nan
        own, earlier = self._table["gate"], self._table["clock"].arrays["earlier"]
        out = gate.Gated(
            verdicts=np.zeros(len(fixes), np.uint8),
            fixes=np.empty(len(rows), FIX),
            rows=np.empty(len(rows), np.int64),
            measures=np.empty(len(fixes)),
            jumps=np.empty(len(rows), gate.JUMP),
            moves=np.empty((len(rows), 4)),
        )
        fix_count, jump_count = gate.pass_gate(
            order,
            slots,
            numbers,
            gate.GateState(own.arrays["last"], own.arrays["rival"], own.changed["rival"], earlier),
            self._gate_limits,
            out,
        )
        self._table.touched[passing] = True
        refused = _REFUSES.take(out.verdicts).nonzero()[0]
        return Passage(
            batch=self._with_steps(out.fixes[:fix_count], out.moves),
            rows=out.rows[:fix_count],
            refusals=[self._refusal(row, out.verdicts[row], out.measures[row]) for row in refused.tolist()],
            order=order,
            verdicts=out.verdicts,
            jumps=[_jump_event(jump, fixes) for jump in out.jumps[:jump_count]],
            returned=(out.verdicts == gate_table.EXPIRE).nonzero()[0],
        )

    def remember(self, batch: Batch) -> None:
        """Add the batch's steps to their tracks' windows, once the annotators are done with it."""
        window.push_steps(batch.ring, self._table["steps"].changed["ring"], batch.steps)

    def _with_steps(self, fixes: Array, moves: Array) -> Batch:
        own = self._table["steps"].arrays
        closed = np.empty(len(fixes), STEP)
        count = steps.build_steps(fixes, moves, own["open"], self._table.staggers, self._limits.step, closed)
        return Batch(fixes, closed[:count], ring_of(self._table))

    def _refusal(self, row: int, verdict: int, measure: float) -> Refusal:
        if verdict == gate_table.DUPLICATE:
            return row, "duplicate", "the track already has a fix at this time"
        if verdict == gate_table.LATE:
            return row, "late", f"{say_duration(measure)} older than the track's latest fix"
        limit = self._limits.max_speed
        return (
            row,
            "outlier",
            f"{say_distance(measure)} from the track's latest fix, too far at {limit:g} m/s",
        )


def _jump_event(jump: Record, fixes: FixBatch) -> Event:
    row = int(jump["row"])
    lat, lon, away = fixes.lat[row], fixes.lon[row], say_distance(jump["distance"])
    message = (
        f"has reappeared {away} away, further than it could have travelled."
        if jump["moved"]
        else f"is also being reported {away} away, so two transmitters may share its id."
    )
    before = {"lat": jump["lat"], "lon": jump["lon"]}
    after = {"lat": lat, "lon": lon, "distance": round(jump["distance"]), "moved": jump["moved"]}
    return Event(row, "jump", jump["time"], lat, lon, before, after, message)

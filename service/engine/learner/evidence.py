"""What an engine gathers for learning, and the form in which it travels to the learner."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import msgpack
import msgspec
import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.tracks.steps import CREDIT, weigh_steps
from wakeline.models.annotator import EXAMPLES, SAMPLE_ROWS, Annotator, Statistics, TrackArray, Tracks
from wakeline.service.engine.store.track_table import STAMP, Group

FORMAT = 2
SET_FORMAT = 3  # of a set's statistics and its learner's checkpoint, which hold one of FORMAT for each model
_EXAMPLE_NUMBERS = 12_000  # kept of each kind of example
# The tracks that share the learning equally are those of about this many of the newest steps.
_RECENT_STEPS = 500
_ENOUGH_BYTES = 300_000  # with a sample and one model's more, this still fits a Kafka record


@dataclass
class Evidence:
    """Statistics of some steps, by method."""

    steps: int = 0
    methods: dict[str, Statistics] = field(default_factory=dict)

    def add(self, method: str, more: Statistics) -> None:
        held = self.methods.get(method)
        if held is not None:
            sums = held.sums | {
                name: _combined(name, held.sums.get(name), new) for name, new in more.sums.items()
            }
            more = Statistics(sums, _stacked(held.sample, more.sample)[-SAMPLE_ROWS:])
        self.methods[method] = more

    def merge(self, other: "Evidence") -> None:
        self.steps += other.steps
        for method, statistics in other.methods.items():
            self.add(method, statistics)

    def to_plain(self) -> dict[str, Any]:
        methods = {
            method: [{name: _plain(array) for name, array in sums.items()}, _plain(sample)]
            for method, (sums, sample) in self.methods.items()
        }
        return {"steps": self.steps, "methods": methods}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Self:
        methods = {
            method: Statistics({name: _array(array) for name, array in sums.items()}, _array(sample))
            for method, (sums, sample) in plain["methods"].items()
        }
        if not 0 <= plain["steps"] < 2**40:
            raise ValueError("its count of steps is impossible")
        return cls(int(plain["steps"]), methods)


def _combined(name: str, held: Array | None, new: Array) -> Array:
    if name.startswith(EXAMPLES):
        return _stacked(held, new)[-max(_EXAMPLE_NUMBERS // max(new.shape[1], 1), 1) :]
    return new if held is None else held + new


def _stacked(held: Array | None, new: Array) -> Array:
    """Rows of another width come from another release, and give way."""
    return new if held is None or held.shape[1:] != new.shape[1:] else np.concatenate([held, new])


def _plain(array: Array) -> list[Any]:
    array = np.asarray(array, "<f8")
    return [array.shape, array.tobytes()]


def _array(plain: list[Any]) -> Array:
    return np.frombuffer(plain[1], "<f8").reshape(plain[0]).copy()


class Collector:
    """One model's statistics in one engine, since they were last taken."""

    def __init__(
        self,
        model_id: str,
        running: Sequence[Annotator[Any, Any]],
        tracks: Callable[[str], Tracks],
        former: "Collector | None",
    ) -> None:
        """Statistics add up across versions of a model, but not across models."""
        self.model_id, self._tracks = model_id, tracks
        self._evidence, self._counted = Evidence(), 0
        if former and former.model_id == model_id:
            self._evidence, self._counted = former._evidence, former._counted
        self._credit = Group("learning", {"credit": TrackArray(CREDIT)}, model_id, stored=False)
        self._groups = {
            each.name: Group(f"{each.name} learning", arrays, model_id, stored=False)
            for each in running
            if (arrays := each.learning_arrays())
        }

    def groups(self) -> list[Group]:
        return [self._credit, *self._groups.values()]

    def tracks_of(self, annotator: Annotator[Any, Any]) -> Tracks:
        """Its stored arrays, and those for learning."""
        own, group = self._tracks(annotator.name), self._groups.get(annotator.name)
        return Tracks({**own.arrays, **self._tracks(group.name).arrays}, own.changed) if group else own

    def weigh(self, steps: Array, rows: Array) -> None:
        """Set each step's weight. `rows` gives each fix's place in the order of arrival."""
        order, own = rows[steps["fix"]] << 32 | np.arange(len(steps)), self._tracks("learning").arrays
        order.sort()
        weigh_steps(steps, order & 0xFFFFFFFF, own["credit"], self._counted, self._active_tracks(steps, own))
        self._counted += len(steps)
        self._evidence.steps += len(steps)

    def _active_tracks(self, steps: Array, own: Mapping[str, Array]) -> int:
        """Tracks that have fallen silent stay in the table for days, and must not thin the others' share."""
        slots = steps["slot"][steps["first"] == np.arange(len(steps))]
        if len(steps) >= _RECENT_STEPS:
            return len(slots)
        active = own["credit"]["counted"] > max(self._counted + len(steps) - _RECENT_STEPS, 0)
        if STAMP in own:  # the rest are other models' tracks
            active &= own[STAMP] == self._credit.signature
        active[slots] = True
        return max(int(np.count_nonzero(active)), 1)

    def add(self, method: str, statistics: Statistics) -> None:
        self._evidence.add(method, statistics)

    def take(self) -> bytes | None:
        if not self._evidence.steps:
            return None
        evidence, self._evidence = self._evidence, Evidence()
        return msgspec.msgpack.encode({"format": FORMAT, "model": self.model_id} | evidence.to_plain())


def pack_for_set(collectors: Sequence[Collector], sample: Sequence[Any]) -> bytes | None:
    members: dict[str, bytes] = {}
    for each in collectors:
        if sum(map(len, members.values())) < _ENOUGH_BYTES and (taken := each.take()):
            members[each.model_id] = taken
    return (
        msgpack.packb({"format": SET_FORMAT, "members": members, "sample": sample})
        if members or sample
        else None
    )

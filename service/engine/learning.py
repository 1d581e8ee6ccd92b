"""Learning from the stream: engines collect statistics, and one learner folds them into new versions."""

import math
from dataclasses import dataclass, field
from typing import Any, Self

import msgpack
import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.tracks.steps import CREDIT, weigh_steps
from wakeline.models.annotator import EXAMPLES, SAMPLE_ROWS, Annotator, Saved, Statistics, TrackArray, Tracks
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.model import Model
from wakeline.service.engine.store.checkpoint import NewerFormat
from wakeline.service.engine.store.track_table import Group, TrackTable
from wakeline.service.engine.wiring import build_annotators
from wakeline.service.errors import InputError

FORMAT = 2
# A version is refused if it predicts fresh steps worse than the last by this many nats each.
CLEARLY_WORSE = 0.5
_FRESH_STEPS = 40
# Numbers kept of each kind of example, and the fewest steps between two looks at them.
_EXAMPLE_NUMBERS, _LOOK_EVERY = 12_000, 2000
# The tracks that share the learning equally are those of about this many of the newest steps.
_RECENT_STEPS = 500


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
    return [np.shape(array), np.asarray(array, "<f8").tobytes()]


def _array(plain: list[Any]) -> Array:
    return np.frombuffer(plain[1], "<f8").reshape(plain[0]).copy()


class Collector:
    """One engine's statistics since they were last taken."""

    def __init__(self, table: TrackTable) -> None:
        self._table, self._evidence, self._counted, self._model_id = table, Evidence(), 0, ""
        self._groups: dict[str, Group] = {}

    def groups(self) -> list[Group]:
        return [Group("learning", {"credit": TrackArray(CREDIT)}, stored=False), *self._groups.values()]

    def tracks_of(self, annotator: Annotator[Any, Any]) -> Tracks:
        """Its stored arrays, and those for learning."""
        own, group = self._table[annotator.name], self._groups.get(annotator.name)
        return own._replace(arrays={**own.arrays, **self._table[group.name].arrays}) if group else own

    def weigh(self, steps: Array, rows: Array) -> None:
        """Set each step's weight. `rows` gives each fix's place in the order of arrival."""
        order = np.sort(rows[steps["fix"]] << 32 | np.arange(len(steps))) & 0xFFFFFFFF
        credits = self._table["learning"].arrays["credit"]
        weigh_steps(steps, order, credits, self._counted, self._active_tracks(steps, credits["counted"]))
        self._counted += len(steps)
        self._evidence.steps += len(steps)

    def _active_tracks(self, steps: Array, last_counted: Array) -> int:
        """Tracks that have fallen silent stay in the table for days, and must not thin the others' share."""
        slots = steps["slot"][steps["first"] == np.arange(len(steps))]
        if len(steps) >= _RECENT_STEPS:
            return len(slots)
        active = last_counted > max(self._counted + len(steps) - _RECENT_STEPS, 0)
        active[slots] = True
        return max(int(np.count_nonzero(active)), 1)

    def add(self, method: str, statistics: Statistics) -> None:
        self._evidence.add(method, statistics)

    def follow(self, model_id: str, running: list[Annotator[Any, Any]]) -> None:
        """Statistics add up across versions of a model, but not across models."""
        if model_id != self._model_id:
            self._model_id, self._evidence = model_id, Evidence()
        self._groups = {
            each.name: Group(f"{each.name} learning", arrays, model_id, stored=False)
            for each in running
            if (arrays := each.learning_arrays())
        }

    def take(self) -> bytes | None:
        if not self._evidence.steps:
            return None
        evidence, self._evidence = self._evidence, Evidence()
        return msgpack.packb({"format": FORMAT, "model": self._model_id} | evidence.to_plain())


class Learner:
    """Folds statistics into numbered versions. Each is judged on the newest steps, which it has not seen."""

    def __init__(self, model: Model, settings: EngineSettings | None = None) -> None:
        self._settings = settings or EngineSettings.model_validate({})
        self.steps = 0
        self.refused = 0
        self.fit: dict[str, float] = {}
        self.model = model
        self._pending, self._fresh, self._examples = Evidence(), Evidence(), Evidence()

    def replace(self, model: Model) -> None:
        """Go on from this model. Statistics that have not been folded yet are dropped."""
        if model.id == self.model.id:
            resumed = {
                each.name: each.resumed(self.model.methods[each.name])
                for each in build_annotators(model, self._settings)
                if each.name in model.methods.keys() & self.model.methods.keys()
            }
            model = model.model_copy(update={"methods": model.methods | resumed})
        self.model, self._pending, self._fresh, self._examples = model, Evidence(), Evidence(), Evidence()

    def add(self, payload: bytes) -> None:
        """Take in one `Engine.take_statistics`. Another model's, or an unreadable one, teaches nothing."""
        try:
            plain = msgpack.unpackb(payload)
            evidence = Evidence.from_plain(plain)
            self.steps += evidence.steps
            usable = all(
                np.isfinite(each).all() for sums, _ in evidence.methods.values() for each in sums.values()
            )
            if plain["format"] not in (1, FORMAT) or plain["model"] != self.model.id or not usable:
                return
            if self._fresh.steps >= _FRESH_STEPS:
                self._pending.merge(self._fresh)
                self._fresh = Evidence()
            self._fresh.merge(evidence)
        except (ValueError, TypeError, KeyError, AttributeError, IndexError, OverflowError):
            self.refused += 1

    def propose(self) -> Model | None:
        """The next version, if enough steps have come and some method passes the guards."""
        if self._pending.steps < self._settings.learn_every or self._fresh.steps < _FRESH_STEPS:
            return None
        pending, self._pending = self._with_examples(self._pending), Evidence()
        learnt = {}
        for annotator in build_annotators(self.model, self._settings):
            if annotator.name in pending.methods:
                if parameters := self._guarded_step(annotator, pending.methods[annotator.name].sums):
                    learnt[annotator.name] = parameters
                else:
                    self.refused += 1
        if not learnt:
            return None
        update = {"version": self.model.version + 1, "methods": self.model.methods | learnt}
        self.model = self.model.model_copy(update=update)
        return self.model

    def _with_examples(self, pending: Evidence) -> Evidence:
        """Examples outlast a version. They are put among its sums only when it is time to look at them."""
        self._examples.steps += pending.steps
        for method, (sums, sample) in pending.methods.items():
            if examples := {name: sums.pop(name) for name in list(sums) if name.startswith(EXAMPLES)}:
                self._examples.add(method, Statistics(examples, sample[:0]))
            if self._examples.steps >= _LOOK_EVERY and method in self._examples.methods:
                sums |= self._examples.methods[method].sums
        self._examples.steps *= self._examples.steps < _LOOK_EVERY
        return pending

    def _guarded_step(self, current: Annotator[Any, Any], sums: dict[str, Array]) -> Saved | None:
        fresh = self._fresh.methods.get(current.name)
        if fresh is None or not len(fresh.sample):
            return None
        try:
            with np.errstate(all="ignore"):
                # Validating again catches what is not finite, however the method built its parameters.
                parameters = current.Parameters.model_validate(current.learn(sums).model_dump())
                before = current.score(fresh.sample)
                after = type(current)(parameters, current.options, current.scale).score(fresh.sample)
        except (ValueError, ArithmeticError, KeyError, IndexError):
            return None
        passed = math.isfinite(after) and not after < before - CLEARLY_WORSE
        self.fit[current.name] = float(after if passed else before)
        return parameters if passed else None

    def save(self) -> bytes:
        counts = {"steps": self.steps, "refused": self.refused, "fit": self.fit}
        evidence = {"pending": self._pending.to_plain(), "fresh": self._fresh.to_plain()}
        evidence["examples"] = self._examples.to_plain()
        return msgpack.packb({"format": FORMAT, "model": self.model.to_json()} | counts | evidence)

    @classmethod
    def restore(cls, saved: bytes, settings: EngineSettings | None = None) -> Self:
        """Raises `NewerFormat`, or `InputError` if it is damaged."""
        try:
            plain = msgpack.unpackb(saved)
            if plain["format"] > FORMAT:
                raise NewerFormat(
                    f"the learner's checkpoint has format {plain['format']}, and this release reads up to "
                    f"{FORMAT}; upgrade wakeline, or use another prefix"
                )
            learner = cls(Model.from_json(plain["model"]), settings)
            learner.steps, learner.refused, learner.fit = plain["steps"], plain["refused"], plain["fit"]
            learner._pending, learner._fresh = (
                Evidence.from_plain(plain[name]) for name in ("pending", "fresh")
            )
            if plain["format"] > 1:
                learner._examples = Evidence.from_plain(plain["examples"])
        except (ValueError, TypeError, KeyError, AttributeError, IndexError) as error:
            raise InputError(f"the learner's checkpoint is damaged: {error}") from None
        return learner

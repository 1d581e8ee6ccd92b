"""Folding one model's statistics into numbered versions of it."""

import math
from typing import Any, Self

import msgpack
import numpy as np

from wakeline.kernels.jit import Array
from wakeline.models.annotator import EXAMPLES, Annotator, Saved, Statistics
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.learner.evidence import FORMAT, Evidence
from wakeline.service.engine.model import Model
from wakeline.service.engine.store.checkpoint import NewerFormat
from wakeline.service.engine.wiring import build_annotators
from wakeline.service.errors import InputError

# A version is refused if it predicts fresh steps worse than the last by this many nats each.
CLEARLY_WORSE = 0.5
_FRESH_STEPS = 40
_LOOK_EVERY = 2000  # the fewest steps between two looks at the examples
UNREADABLE = (ValueError, TypeError, KeyError, AttributeError, IndexError, OverflowError)


class Versions:
    """Each version is judged on the newest steps, which it has not seen."""

    def __init__(self, model: Model, settings: EngineSettings | None = None) -> None:
        self._settings = settings or EngineSettings.model_validate({})
        self.steps = 0
        self.refused = 0
        self.fit: dict[str, float] = {}
        self.model = model
        self._drop_evidence()

    def _drop_evidence(self) -> None:
        # Steps arrive, are held back as fresh to judge a version on, and then wait to be learnt from.
        self._arriving, self._fresh, self._pending = Evidence(), Evidence(), Evidence()
        self._examples = Evidence()

    def replace(self, model: Model) -> None:
        """Go on from this model. Statistics that have not been folded yet are dropped."""
        if model.id == self.model.id:
            resumed = {
                each.name: each.resumed(self.model.methods[each.name])
                for each in build_annotators(model, self._settings)
                if each.name in model.methods.keys() & self.model.methods.keys()
            }
            model = model.model_copy(update={"methods": model.methods | resumed})
        self.model = model
        self._drop_evidence()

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
            self._arriving.merge(evidence)
            if self._arriving.steps >= _FRESH_STEPS:
                self._pending.merge(self._fresh)
                self._fresh, self._arriving = self._arriving, Evidence()
        except UNREADABLE:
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
        if self._examples.steps >= _LOOK_EVERY:
            self._examples.steps = 0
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
        evidence |= {"examples": self._examples.to_plain(), "arriving": self._arriving.to_plain()}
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
            if "arriving" in plain:
                learner._arriving = Evidence.from_plain(plain["arriving"])
        except UNREADABLE as error:
            raise InputError(f"the learner's checkpoint is damaged: {error}") from None
        return learner

"""The learner's part of `auto`: a sample of each kind of track, and a trial each time that it has grown."""

from collections.abc import Iterable
from typing import Any

from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.sets.kinds import Kind
from wakeline.service.engine.sets.model_set import ModelSet, member_name
from wakeline.service.engine.sets.sample import ROW, Sample
from wakeline.service.engine.sets.trial import try_kind
from wakeline.service.engine.wiring import build_annotators, state_names

MOST_FOUND = 20  # models in a set, beyond which no more are added
_MOST_SAMPLES, _MOST_SETTLED = 24, 500
_IDLE = 100_000  # fixes of other kinds, after which a sample gives up its place


class Finder:
    def __init__(self, settings: EngineSettings, saved: Iterable[Any] = ()) -> None:
        self._settings = settings
        self._samples = {each.kind.name: each for each in map(Sample.from_plain, saved)}

    def add(self, sent: Iterable[tuple[list[Any], bytes]], models: ModelSet) -> None:
        for (text, nature, rhythm), data in sent:
            kind, samples = Kind(str(text), int(nature), int(rhythm)), self._samples
            if not models.seeks(kind) or kind.name != member_name(kind.name or ""):
                continue
            for each in samples.values():
                each.idle += len(data) // ROW.itemsize
            if kind.name not in samples and len(samples) >= _MOST_SAMPLES:
                self._samples = samples = {name: each for name, each in samples.items() if each.idle < _IDLE}
            if kind.name in samples or len(samples) < _MOST_SAMPLES:
                samples.setdefault(kind.name, Sample(kind)).add(data)

    def improve(self, models: ModelSet) -> tuple[ModelSet, int]:
        """Hold the trials that are due, each of which can take seconds. Also returns how many failed."""
        failed = 0
        for name, sample in list(self._samples.items()):
            if name and sample.ready():
                try:
                    models = self._try(name, sample, models)
                except (ValueError, ArithmeticError):  # the sample will have grown by its next
                    failed += 1
        return models, failed

    def to_plain(self) -> list[Any]:
        return [each.to_plain() for each in self._samples.values()]

    def _try(self, name: str, sample: Sample, models: ModelSet) -> ModelSet:
        fixes, last = sample.fixes(), sample.tried()
        full = name not in models.members and len(models.members) >= MOST_FOUND
        found, fair = (None, True) if full else try_kind(sample.kind, fixes, models, self._settings)
        if not (fair or last):  # a little more may be enough to judge by
            sample.due = min(sample.due, len(fixes) * 6 // 5)
        if found:
            members = models.members | {name: found}
            for each in members.values():  # as every engine will, which raises if a rule cannot run
                build_annotators(each, self._settings, state_names(members.values()))
            models = models.model_copy(update={"members": members})
        if (full or (last and fair)) and len(models.settled) < _MOST_SETTLED:
            del self._samples[name]
            models = models.model_copy(update={"settled": (*models.settled, name)})
        return models

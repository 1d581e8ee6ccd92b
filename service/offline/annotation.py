"""Running a finished input through the engine."""

import time
import warnings
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing

from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.core import Engine, Result
from wakeline.service.engine.learning import Learner
from wakeline.service.engine.pairs.feed import PairFeed, interleaved
from wakeline.service.engine.pairs.positions import positions_of
from wakeline.service.engine.sets.model_set import AnyModel, is_auto
from wakeline.service.formats.threads import map_ahead
from wakeline.service.offline.hindsight import smoothed
from wakeline.service.offline.model_files import load_model
from wakeline.service.offline.sparse_fixes import SparseFixes
from wakeline.service.offline.tables import Fixes, as_fixes, with_unread
from wakeline.service.offline.training import train, trained_or_bundled
from wakeline.service.records.alert import Alert
from wakeline.service.records.fix_batch import FixBatch
from wakeline.service.records.mixed_states import MixedStates
from wakeline.service.records.record_list import RecordList
from wakeline.service.records.reject import Reject
from wakeline.service.records.states import States

BATCH = 20_000
# A version can only follow a whole batch, so learning takes small ones.
_LEARNING_BATCH = 500
_BATCHES_AHEAD = 4


class Run:
    """Internal: one engine, with its learner and its pairs if it has them."""

    def __init__(self, model: AnyModel, settings: EngineSettings | None, learn: bool | None) -> None:
        """Unless told, it learns only under `auto`."""
        learn, self._seen = is_auto(model) if learn is None else learn, 0
        self.engine = Engine(model, settings, learn=learn)
        self._learner = Learner(model, settings) if learn else None
        self.sparse = SparseFixes(self.engine)
        self._pairs = PairFeed(self.engine.settings) if self.engine.settings.watches_pairs else None

    def process(self, fixes: FixBatch) -> Result:
        return self._with_pairs(self._through_engine(fixes))

    def process_each(
        self, reads: Iterable[tuple[FixBatch, list[Reject]]]
    ) -> Generator[tuple[Result, list[Reject]], None, None]:
        """`process` for each batch, with its unread records. Meanwhile the engine goes on, on a thread."""
        rest = iter(reads)
        for fixes, unread in rest:
            yield self.process(fixes), unread
            if len(fixes):  # the first fixes may compile kernels, and Ctrl-C would have to wait for a thread
                break
        ahead = map_ahead(lambda read: (self._through_engine(read[0]), read[1]), rest, 1, _BATCHES_AHEAD)
        with closing(ahead):
            for result, unread in ahead:
                yield self._with_pairs(result), unread

    def _through_engine(self, fixes: FixBatch) -> Result:
        result = self._process(fixes)
        self.sparse.add(result.states)
        return result

    def _with_pairs(self, result: Result) -> Result:
        if self._pairs is None:
            return result
        of_pairs = self._pairs.add(positions_of(result.states))
        return result._replace(alerts=RecordList(Alert, interleaved(result.alerts, of_pairs)))

    def finish(self) -> list[Alert]:
        """The alerts about pairs that waited for the input to end."""
        return self._pairs.flush() if self._pairs else []

    def advice(self) -> list[str]:
        limit = self._pairs.judge.take_complaint() if self._pairs else None
        return [each for each in (self.sparse.advice(), limit) if each]

    def _process(self, fixes: FixBatch) -> Result:
        if self._learner is None or not len(fixes):
            return self.engine.process(fixes, time.time())
        results = []
        for part in self._learning_parts(fixes):
            results.append(self.engine.process(part, time.time()))
            if statistics := self.engine.take_statistics():
                self._learner.add(statistics)
                if version := self._learner.propose():
                    self.engine.adopt(version)
        return _joined(results)

    def process_all(self, fixes: FixBatch, hindsight: bool) -> Result:
        """`fixes` are in time order."""
        starts = range(0, max(1, len(fixes)), BATCH)
        result = _joined(self.process(fixes.take(slice(start, start + BATCH))) for start in starts)
        result.alerts.extend(self.finish())
        model, settings = self.engine.model, self.engine.settings
        if not hindsight:
            return result
        if self._learner and is_auto(model):
            # With hindsight, the models that were found are known from the start.
            return Run(model, settings, learn=False).process_all(fixes, hindsight)
        return result._replace(states=smoothed(fixes, result.states, model, settings))

    def _learning_parts(self, fixes: FixBatch) -> Iterator[FixBatch]:
        start = 0
        while start < len(fixes):
            # `auto` can first train on a few hundred fixes, and should not wait for many more.
            size = (
                min(_LEARNING_BATCH, 50 + self._seen // 20) if is_auto(self.engine.model) else _LEARNING_BATCH
            )
            yield (part := fixes.take(slice(start, start + size)))
            start, self._seen = start + size, self._seen + len(part)


def _joined(results: Iterable[Result]) -> Result:
    states, alerts, rejects = zip(*results, strict=True)
    return Result(
        (MixedStates.joined if isinstance(states[0], MixedStates) else States.concatenate)(states),
        RecordList(Alert, (one for some in alerts for one in some)),
        RecordList(Reject, (one for some in rejects for one in some)),
    )


def annotate(
    fixes: Fixes,
    model: AnyModel | str | None = None,
    settings: EngineSettings | None = None,
    learn: bool | None = None,
    hindsight: bool = False,
) -> Result:
    """Run a batch or a table of fixes through a new engine in time order. With no model, train on them first.

    It learns as it goes if `learn` is true or, when that is not given, if the model is `"auto"`.

    >>> from wakeline.service import annotate, read_fixes
    >>> from wakeline.service.offline.model_files import DATA
    >>> states, alerts, rejects = annotate(read_fixes(DATA / "new-york-demo.csv.gz"), "vessel")
    >>> sorted(states.frame()["state"].drop_nulls().unique())
    ['manoeuvring', 'stopped', 'transit']
    """
    fixes, unread = as_fixes(fixes)
    if not isinstance(model, AnyModel):
        model = load_model(model) if model else trained_or_bundled(lambda: train(fixes, settings=settings))
    run = Run(model, settings, learn)
    result = run.process_all(fixes.in_time_order(), hindsight)
    for advice in run.advice():
        warnings.warn(advice, stacklevel=2)
    return with_unread(result, unread)

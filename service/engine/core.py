"""The engine that `serve`, `annotate` and `demo` all call."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from wakeline.kernels.codecs.packed import Packed, unpack
from wakeline.kernels.jit import Array
from wakeline.models.annotator import Profile
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.lane import Common, OneLane
from wakeline.service.engine.learning import Learner
from wakeline.service.engine.sets.lanes import Lanes
from wakeline.service.engine.sets.model_set import AnyModel, ModelSet, members_of
from wakeline.service.engine.stages.admission import admit
from wakeline.service.engine.stages.alerts import in_order
from wakeline.service.engine.store.restore import Restored, Restorer
from wakeline.service.engine.store.track_table import NO_SLOT
from wakeline.service.engine.warm_up import mixed_rehearsal, rehearsal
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
        model: AnyModel,
        settings: EngineSettings | None = None,
        *,
        learn: bool = False,
        timer: Callable[[], float] = float,
    ) -> None:
        """With `learn`, statistics gather for `take_statistics`. A `timer` fills in `seconds`."""
        self.settings = settings or EngineSettings.model_validate({})
        self._common = common = Common(self.settings, learn, timer)
        self.seconds, self._table, self._checkpoints = common.seconds, common.table, common.checkpoints
        self._lanes: OneLane | Lanes = OneLane(common)
        self.adopt(model)

    def adopt(self, model: AnyModel) -> list[str]:
        """Use this model or set from now on. Returns the parts of each track that had to start afresh."""
        kind, former = Lanes if isinstance(model, ModelSet) else OneLane, self._lanes
        lanes: Any = former if isinstance(former, kind) else kind(self._common)
        reset = self._table.arrange(lanes.adopt(model), self._checkpoints.forget_group)
        self.model, self._lanes = model, lanes
        if lanes is not former:
            lanes.resume(former.save_clocks())
        return reset

    @property
    def profiles(self) -> set[Profile]:
        """Internal: of its models."""
        return {each.profile for each in members_of(self.model).values()}

    @property
    def live_tracks(self) -> int:
        return len(self._table)

    @property
    def feed_time(self) -> float:
        """The newest event time seen, or NaN."""
        return self._lanes.clock.newest

    @property
    def feed_pause(self) -> tuple[float, float]:
        """Start and end of the feed's latest outage; equal if there has been none."""
        return self._lanes.pause

    def process(self, fixes: FixBatch, now: float | None = None) -> Result:
        """Take fixes in the order given. With `now`, the wall clock, fixes far ahead of it are rejected."""
        slots, refusals = admit(fixes, self._table, now, self.settings.max_future)
        states, alerts, refused = self._lanes.process(fixes, slots, (slots != NO_SLOT).nonzero()[0])
        rejects = [fixes.reject(row, reason, detail) for row, reason, detail in sorted(refusals + refused)]
        alerts += self._lanes.sweep()
        self._common.coverage.end_batch()
        return Result(states, RecordList(Alert, in_order(alerts)), RecordList(Reject, rejects))

    def advance_feed(self, time: float, pause: tuple[float, float] | None = None) -> list[Alert]:
        """Say that the feed has gone on elsewhere until `time`, apart from `pause`."""
        if not time > self.feed_time:
            return []
        self._lanes.pass_time(np.array([time], float), np.array([pause or (0.0, 0.0)]))
        return in_order(self._lanes.sweep())

    def checkpoint(self, also: Sequence[tuple[bytes, bytes]] = ()) -> tuple[Packed, Packed]:
        """Internal: keys and values of all that changed since the last call. An empty value deletes.

        The caller's own records go with them as `also`.
        """
        return self._checkpoints.take(self._lanes.save_clocks(), also)

    def restore(self, records: Mapping[bytes, bytes]) -> Restored:
        """Internal: fill a new engine from the latest value of each checkpoint key."""
        if self.live_tracks:
            raise ValueError("only an engine that holds no tracks can be restored")
        restored, feed = Restorer(self._checkpoints, records).run()
        self._lanes.resume(feed or b"")
        return restored

    def restore_pages(self, pages: Mapping[bytes, bytes]) -> list[str]:
        """Internal: add pages that were kept back from `restore`. Returns the tracks that were damaged."""
        return Restorer(self._checkpoints, pages).run()[0].damaged

    def take_statistics(self) -> bytes | None:
        """Internal: what has been seen since the last call, for a `Learner`."""
        return self._lanes.take_statistics()

    def take_seconds(self) -> dict[str, float]:
        """Internal: `seconds` since the last call."""
        seconds = dict(self.seconds)
        self.seconds.clear()
        return seconds

    def animals(self, tracks: Sequence[str]) -> Array:
        """Internal: whether each track runs under a model for animals or, if it is new, might."""
        return self._lanes.animals(tracks)

    def warm_up(self) -> None:
        """Compile, or load, every kernel that this engine will call."""
        learn, members = self._common.learn, members_of(self.model).values()
        engine, heir = (Engine(self.model, self.settings, learn=learn) for _ in range(2))
        for model in {(each.profile, *each.methods): each for each in members}.values():
            # Rules are checked against the whole set above, and use the same kernels under any model.
            settings = self.settings.model_copy(update={"rules": ()} if model is not self.model else {})
            alone = engine if model is self.model else Engine(model, settings, learn=learn)
            learner = Learner(model, settings.model_copy(update={"learn_every": 50}))
            for fixes in rehearsal(model.step):
                alone.process(fixes).states.json()
                if statistics := alone.take_statistics():
                    learner.add(statistics)
                    learner.propose()
        if isinstance(self.model, ModelSet):
            engine.process(mixed_rehearsal(self.model.members)).states.json()
        heir.restore(dict(zip(*map(unpack, engine.checkpoint()), strict=True)))

"""Internal: noticing fixes that come too seldom for the model, whose states are then coarse or null."""

import statistics
from collections import deque

from wakeline.models.units import say_duration
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.core import Engine
from wakeline.service.engine.model import Model
from wakeline.service.engine.profiles import limits_for
from wakeline.service.engine.sets.model_set import ModelSet, members_of
from wakeline.service.records.states import States

LEAST_LIVE = 3  # lone fixes, before a stream is judged
_REMEMBERED_TRACKS = 20_000
_RECENT_FIXES = 1000


class SparseFixes:
    """Watches each of an engine's models, except those that `auto` is about to replace."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._models: object = None
        self._counts: dict[str, _LoneFixes] = {}

    def add(self, states: States) -> None:
        if (models := self._engine.model) is not self._models:
            self._models, self._watched = (
                models,
                {
                    model.id: model
                    for name, model in members_of(models).items()
                    if not (isinstance(models, ModelSet) and models.auto) or name in models.chosen
                },
            )
            self._counts = {
                id: self._counts.get(id) or _LoneFixes(self._engine.settings) for id in self._watched
            }
        for _, part in states.parts():
            if model := self._watched.get(part.model_id):
                self._counts[model.id].add(part, model)

    def advice(self, least: int = 1) -> str | None:
        """What to do, if at least so many and half of a model's fixes were lone. Counting then restarts."""
        return next(filter(None, (each.advice(least) for each in self._counts.values())), None)


class _LoneFixes:
    """Counts those after a long pause, like the fix before them. An outage makes none."""

    def __init__(self, settings: EngineSettings) -> None:
        self._settings, self._max_gap = settings, 0.0
        self._model: Model | None = None
        self._burst_starts: dict[str, float] = {}
        self._pauses: deque[float] = deque(maxlen=_RECENT_FIXES)
        self._lone = self._joined = 0

    def add(self, states: States, model: Model) -> None:
        if model is not self._model:
            self._model, self._max_gap = model, limits_for(model.profile, model.step, self._settings).max_gap
        starts, intervals = states.bursts()
        if model.profile == "vessel":
            starts = starts | (intervals > self._max_gap)
        rows = starts.nonzero()[0]
        self._joined += len(states) - len(rows)
        if not len(rows):
            return
        if len(self._burst_starts) > _REMEMBERED_TRACKS:
            self._burst_starts = dict(list(self._burst_starts.items())[: _REMEMBERED_TRACKS // 2])
        max_gap, (ids, bounds) = self._max_gap, states.keys()
        for row, time, interval in zip(
            rows, states.time[rows].tolist(), intervals[rows].tolist(), strict=True
        ):
            track = ids[bounds[row] : bounds[row + 1]].tobytes().decode()
            pause = time - self._burst_starts.get(track, time)
            self._burst_starts[track] = time
            # The interval is infinite where the track has expired in between.
            if pause > max_gap and interval > pause - 1:
                self._lone += 1
                self._pauses.append(pause)

    def advice(self, least: int) -> str | None:
        lone, joined = self._lone, self._joined
        sparse = lone >= max(least, joined)
        if sparse or lone + joined > _RECENT_FIXES:
            self._lone = self._joined = 0
        if not sparse or (model := self._model) is None:
            return None
        return (
            f"Fixes come about {say_duration(statistics.median(self._pauses))} apart, but model "
            f"{model.label} has a step of {say_duration(model.step)} and expects a fix within "
            f"{say_duration(self._max_gap)} (max_gap), so these states are coarse or null. "
            "Use a model trained on such fixes: `wakeline train` makes one, as does `annotate` with no model."
        )

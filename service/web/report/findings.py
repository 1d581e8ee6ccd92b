"""Running an input through the engine and keeping, in bounded memory, what a report draws."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from time import time as wall_clock
from typing import Any

import numpy as np
import polars as pl

from wakeline.kernels.jit import Array
from wakeline.models.annotator import Batch
from wakeline.models.units import DAY, HOUR
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.core import Engine
from wakeline.service.engine.model import Model
from wakeline.service.engine.profiles import limits_for
from wakeline.service.engine.whole_tracks import whole_tracks
from wakeline.service.engine.wiring import build_annotators
from wakeline.service.offline.annotation import annotate
from wakeline.service.offline.sampling import sample_tracks
from wakeline.service.records.alert import Alert
from wakeline.service.records.fix_batch import FixBatch
from wakeline.service.records.reject import Reject
from wakeline.service.records.states import States

LISTED_ALERTS = 100  # of each kind
_LABELS = ("state", "embc", "mode", "route", "pattern", "segment", "segment_cluster")


class Totals:
    """Sums over the whole input. Times are in seconds, by state."""

    def __init__(self, states: int, max_gap: float) -> None:
        self.fixes, self.start, self.end = 0, math.inf, -math.inf
        self.by_track = defaultdict[str, Array](lambda: np.zeros(states))
        self.by_hour = np.zeros((24, states))  # of local solar time
        self.last_time: dict[str, float] = {}
        self.alert_counts = Counter[str]()
        self.alerts = defaultdict[str, list[Alert]](list)  # the first of each kind
        self._max_gap = max_gap

    def add(self, states: States, alerts: list[Alert]) -> None:
        for alert in alerts:
            self.alert_counts[alert.kind] += 1
            if self.alert_counts[alert.kind] <= LISTED_ALERTS:
                self.alerts[alert.kind].append(alert)
        if not len(states):
            return
        self.fixes += len(states)
        self.start, self.end = min(self.start, states.time.min()), max(self.end, states.time.max())
        labels = states.values.get("state", np.full(len(states), -1)).tolist()
        hours = ((states.time / DAY + states.lon / 360) % 1 * DAY // HOUR % 24).astype(int).tolist()
        for track, time, state, hour in zip(states.track, states.time.tolist(), labels, hours, strict=True):
            # A fix's state describes the time since the fix before it.
            seconds = time - self.last_time.get(track, time)
            self.last_time[track] = time
            if state >= 0 and 0 < seconds <= self._max_gap:
                self.by_track[track][state] += seconds
                self.by_hour[hour, state] += seconds


@dataclass
class Findings:
    """All but `totals` describe a sample of whole tracks, which is everything unless the input is large."""

    model: Model
    annotators: dict[str, Any]  # those that ran, by name
    states: tuple[str, ...]
    max_gap: float
    totals: Totals
    fixes: pl.DataFrame  # by track and time; labels are numbers, negative where unknown
    steps: pl.DataFrame  # likewise, with the labels of each step's closing fix
    batch: Batch
    alerts: list[Alert]


def survey(
    model: Model,
    settings: EngineSettings,
    reads: Iterable[tuple[FixBatch, list[Reject]]],
    on_rejects: Callable[[list[Reject]], None],
    progress: Callable[[str], None],
) -> Findings:
    annotators: dict[str, Any] = {each.name: each for each in build_annotators(model, settings)}
    names = annotators["walk"].names if "walk" in annotators else ()
    limits = limits_for(model.profile, model.step, settings)
    engine, totals = Engine(model, settings), Totals(len(names), limits.max_gap)

    def counted() -> Iterator[FixBatch]:
        for fixes, unread in reads:
            result = engine.process(fixes, wall_clock())
            totals.add(result.states, result.alerts)
            on_rejects(unread + result.rejects)
            progress(f"Annotated {totals.fixes:,} fixes")
            yield fixes.take(np.flatnonzero(~(fixes.time > wall_clock() + settings.max_future)))

    sample = sample_tracks(counted())
    states, alerts, _ = annotate(sample, model, settings)
    fixes = _fix_table(states)
    passage = whole_tracks(sample, limits)
    steps = _step_table(
        passage.batch.steps, [sample.track[row] for row in passage.rows[passage.batch.steps["fix"]]]
    )
    steps = steps.join(fixes.select("track", "time", *_LABELS), ["track", "time"]).sort("track", "time")
    return Findings(model, annotators, names, limits.max_gap, totals, fixes, steps, passage.batch, alerts)


def _fix_table(states: States) -> pl.DataFrame:
    columns = {name: np.ascontiguousarray(getattr(states, name)) for name in ("time", "lat", "lon", "speed")}
    columns |= {name: states.values.get(name, np.full(len(states), -1)) for name in _LABELS}
    return pl.DataFrame({"track": pl.Series(states.track, dtype=pl.String)} | columns).sort("track", "time")


def _step_table(steps: Array, tracks: list[str]) -> pl.DataFrame:
    columns = {name: np.ascontiguousarray(steps[name]) for name in ("time", "speed", "turn", "starts_burst")}
    columns |= {name: steps[name] / steps["duration"] for name in ("east", "north")}  # now m/s
    return pl.DataFrame({"track": pl.Series(tracks, dtype=pl.String)} | columns)

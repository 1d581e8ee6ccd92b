"""Running an input through the engine and keeping, in bounded memory, what a report draws."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from time import time as wall_clock
from typing import Any

import numpy as np
import polars as pl

from wakeline.kernels.jit import Array
from wakeline.models.annotator import SEVERITIES, Batch, Profile
from wakeline.models.places.zones import Zones
from wakeline.models.units import say_speed
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.config.pair_settings import PAIRS
from wakeline.service.engine.model import Model
from wakeline.service.engine.profiles import limits_for
from wakeline.service.engine.sets.model_set import AnyModel, members_of
from wakeline.service.engine.whole_tracks import whole_tracks
from wakeline.service.engine.wiring import build_annotators, state_names
from wakeline.service.offline.annotation import Run, annotate
from wakeline.service.offline.sampling import sample_tracks
from wakeline.service.records.alert import Alert
from wakeline.service.records.cluster import Cluster, fold_clusters
from wakeline.service.records.fix_batch import FixBatch
from wakeline.service.records.reject import Reject
from wakeline.service.records.states import States
from wakeline.service.web import colours, vitals
from wakeline.service.web.report.episodes import Episode, Episodes, records
from wakeline.service.web.report.ranges import Range, home_ranges
from wakeline.service.web.report.totals import Totals, Track

Reads = Iterable[tuple[FixBatch, list[Reject]]]
_LABELS = ("state", "embc", "mode", "route", "pattern", "segment", "segment_cluster", "activity")


@dataclass
class Findings:
    model: Model
    annotators: dict[str, Any]  # those that ran, by name
    states: tuple[str, ...]
    activities: tuple[str, ...]
    max_gap: float
    zones: Zones
    # Of the whole input:
    totals: Totals
    alert_counts: dict[str, int]  # by kind, without all-clears
    episodes: list[Episode]  # newest first
    # Of a sample of whole tracks, which is everything unless the input is large:
    fixes: pl.DataFrame  # by track and time; labels are numbers, negative where unknown
    steps: pl.DataFrame  # likewise, with the labels of each step's closing fix
    batch: Batch
    alerts: list[Alert]
    # Under a set, these hold the figures of each model by its name, and the lists of each profile.
    members: dict[str, "Findings"] = field(default_factory=dict)
    by_profile: dict[Profile, "Findings"] = field(default_factory=dict)

    def of_profile(self, profile: Profile) -> "Findings | None":
        return (self.by_profile or {self.model.profile: self}).get(profile)

    @property
    def animals(self) -> bool:
        return self.model.profile == "wildlife"

    @property
    def noun(self) -> str:
        return "track" if len(self.by_profile) > 1 else "animal" if self.animals else "ship"

    @cached_property
    def state_legend(self) -> list[tuple[str, str]]:
        """Each state's name, with the median speed of its steps in this input, and its colour."""
        speeds = dict(self.steps.group_by("state").agg(pl.median("speed")).iter_rows())
        names = [
            f"{name} ({say_speed(speeds[state], self.model.profile) if state in speeds else 'not seen'})"
            for state, name in enumerate(self.states)
        ]
        return list(zip(names, colours.of_states(len(names)), strict=True))

    @cached_property
    def warnings(self) -> list[Episode]:
        """The open ones first, then the gravest, then the newest."""
        found = [each for each in self.episodes if each.warns]
        return sorted(found, key=lambda each: (not each.open, -SEVERITIES.index(each.alert.severity)))

    @cached_property
    def clusters(self) -> list[Cluster]:
        return fold_clusters(records(each for each in self.episodes if each.alert.kind == "cluster"))

    @cached_property
    def ranges(self) -> dict[str, list[Range]]:
        trails, returned = self.totals.trails.items(), self.totals.returned
        return {id: list(home_ranges(trail.path, self._by_track[id], returned[id])) for id, trail in trails}

    @cached_property
    def _by_track(self) -> dict[str, list[Episode]]:
        found = defaultdict[str, list[Episode]](list)
        for each in self.episodes:
            for track in each.tracks:
                found[track].append(each)
        return found

    def episodes_of(self, track: Track) -> list[Episode]:
        return self._by_track[track.id]

    def urgency(self, track: Track) -> int:
        """The rank of its gravest open warning, or 0."""
        ranks = (SEVERITIES.index(each.alert.severity) for each in self.episodes_of(track) if each.open)
        return max(ranks, default=0)

    def gone(self, track: Track) -> bool:
        """Whether it had been silent for long enough to expire when the input ended."""
        return self.totals.end - track.time > self.totals.expire_after

    def status(self, track: Track) -> str:
        """What it was last doing, in words."""
        for each in self.by_profile.values():
            if track.id in each.totals.tracks:
                return each.status(track)
        if not self.animals:
            return (track.activity or "not known").replace("_", " ")
        kinds = [each.alert.kind for each in self.episodes_of(track) if each.open]
        return vitals.status(track.activity, kinds + ["silent"] * self.gone(track))


def without_pairs(settings: EngineSettings) -> EngineSettings:
    return settings.model_copy(update={"off": (*settings.off, PAIRS)})


def run_through(
    model: AnyModel,
    settings: EngineSettings,
    reads: Reads,
    on_rejects: Callable[[list[Reject]], None],
    progress: Callable[[str], None],
) -> tuple[Totals, Episodes, FixBatch]:
    """The totals and alerts of the whole input, and a sample of it."""
    members = members_of(model).values()
    run, episodes = Run(model, settings, learn=False), Episodes()
    expiries = {each.id: limits_for(each.profile, each.step, settings).expire_after for each in members}
    totals = Totals(len(state_names(members)) * ("walk" not in settings.off), expiries)

    def counted() -> Iterator[FixBatch]:
        for fixes, unread in reads:
            result = run.process(fixes)
            totals.add(result.states)
            totals.add_rejects(unread)
            episodes.add(result.alerts)
            on_rejects(unread + result.rejects)
            progress(f"Annotated {totals.fixes:,} fixes")
            yield fixes.take(np.flatnonzero(~(fixes.time > wall_clock() + settings.max_future)))

    sample = sample_tracks(counted())
    episodes.add(run.finish())
    return totals, episodes, sample


def survey(
    model: Model,
    settings: EngineSettings,
    reads: Reads,
    on_rejects: Callable[[list[Reject]], None],
    progress: Callable[[str], None],
) -> Findings:
    annotators: dict[str, Any] = {each.name: each for each in build_annotators(model, settings)}
    names = annotators["walk"].names if "walk" in annotators else ()
    limits = limits_for(model.profile, model.step, settings)
    totals, episodes, sample = run_through(model, settings, reads, on_rejects, progress)
    states, alerts, _ = annotate(sample, model, without_pairs(settings))
    # A sample can hold a fix that was rejected in the whole, and so a track that the totals lack.
    fixes = _fix_table(states).filter(pl.col("track").is_in(list(totals.tracks)))
    passage = whole_tracks(sample, limits)
    steps = _step_table(
        passage.batch.steps, [sample.track[row] for row in passage.rows[passage.batch.steps["fix"]]]
    )
    steps = steps.join(fixes.select("track", "time", *_LABELS), ["track", "time"]).sort("track", "time")
    activities = next((each.names for each in states.columns if each.name == "activity"), ())
    return Findings(
        model=model,
        annotators=annotators,
        states=names,
        activities=activities,
        max_gap=limits.max_gap,
        zones=settings.zones,
        totals=totals,
        alert_counts=episodes.counts,
        episodes=episodes.finish(totals.returned),
        fixes=fixes,
        steps=steps,
        batch=passage.batch,
        alerts=alerts,
    )


def _fix_table(states: States) -> pl.DataFrame:
    columns = {name: np.ascontiguousarray(getattr(states, name)) for name in ("time", "lat", "lon", "speed")}
    columns |= {name: states.values.get(name, np.full(len(states), -1)) for name in _LABELS}
    return pl.DataFrame({"track": pl.Series(states.track, dtype=pl.String)} | columns).sort("track", "time")


def _step_table(steps: Array, tracks: list[str]) -> pl.DataFrame:
    columns = {name: np.ascontiguousarray(steps[name]) for name in ("time", "speed", "turn", "starts_burst")}
    columns |= {name: steps[name] / steps["duration"] for name in ("east", "north")}  # now m/s
    return pl.DataFrame({"track": pl.Series(tracks, dtype=pl.String)} | columns)

"""The findings of a set of models: of all the tracks together, of each profile's, and of each model's."""

from collections.abc import Callable, Collection, Iterable
from copy import copy
from dataclasses import replace

import polars as pl

from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.profiles import limits_for
from wakeline.service.engine.sets.model_set import ModelSet
from wakeline.service.offline.annotation import Run
from wakeline.service.offline.sampling import of_tracks
from wakeline.service.records.reject import Reject
from wakeline.service.web.report.findings import Findings, Reads, run_through, survey, without_pairs


def found_in(
    reads: Reads, models: ModelSet, settings: EngineSettings, progress: Callable[[str], None]
) -> ModelSet:
    """What `auto` has found by the end of the input. A report describes all of it under those models."""
    run, count = Run(models, without_pairs(settings), learn=True), 0
    for fixes, _ in reads:
        count += len(run.process(fixes).states)
        progress(f"Looked for models in {count:,} fixes")
    assert isinstance(run.engine.model, ModelSet)
    return run.engine.model


def survey_set(
    models: ModelSet,
    settings: EngineSettings,
    reads: Reads,
    on_rejects: Callable[[list[Reject]], None],
    progress: Callable[[str], None],
) -> Findings:
    """Lists come from one run of the set. A model's figures draw on the tracks that it ended with."""
    totals, episodes, sample = run_through(models, settings, reads, on_rejects, progress)
    # A rule may ask about the states of another model, and adds nothing to these figures.
    plain, members = without_pairs(settings).model_copy(update={"rules": ()}), dict[str, Findings]()
    for name, model in sorted(models.members.items(), key=lambda each: each[1].profile):
        tracks = {id for id, track in totals.tracks.items() if track.model == model.id}
        if tracks or (not totals.tracks and not members):
            members[name] = own = survey(
                model, plain, [(of_tracks(sample, tracks), [])], lambda _: None, progress
            )
            for id, track in own.totals.tracks.items():
                track.number = totals.tracks[id].number  # by which the page's filters know it
    activities = tuple(dict.fromkeys(name for each in members.values() for name in each.activities))
    whole = replace(
        next(iter(members.values())),
        states=(),
        activities=activities,
        max_gap=max(each.max_gap for each in members.values()),
        totals=totals,
        alert_counts=episodes.counts,
        episodes=episodes.finish(totals.returned),
        fixes=pl.concat(_with_activities(each, activities) for each in members.values()).sort(
            "track", "time"
        ),
    )
    by_profile = {}
    for each in members.values():
        ids = {other.model.id for other in members.values() if other.animals == each.animals}
        by_profile[each.model.profile] = _view(
            replace(whole, model=each.model, max_gap=each.max_gap), ids, settings
        )
    return replace(whole, members=members, by_profile=by_profile)


def _with_activities(findings: Findings, activities: Iterable[str]) -> pl.DataFrame:
    places = {own: [*activities].index(name) for own, name in enumerate(findings.activities)}
    numbers = pl.col("activity").replace_strict(places, default=-1, return_dtype=pl.Int32)
    return findings.fixes.with_columns(numbers).select(
        "track", "time", "lat", "lon", pl.col("state").cast(pl.Int32), "activity"
    )


def _view(whole: Findings, model_ids: Collection[str], settings: EngineSettings) -> Findings:
    totals, model = copy(whole.totals), whole.model
    totals.tracks = {id: track for id, track in totals.tracks.items() if track.model in model_ids}
    totals.trails = {id: trail for id, trail in totals.trails.items() if id in totals.tracks}
    totals.expire_after = limits_for(model.profile, model.step, settings).expire_after
    episodes = [each for each in whole.episodes if not totals.tracks.keys().isdisjoint(each.tracks)]
    return replace(whole, totals=totals, episodes=episodes)

"""Fitting every method to the steps that the engine itself would make."""

import zlib
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from pydantic import ValidationError

from wakeline.models.annotator import Batch, CannotFit, Profile
from wakeline.models.registry import annotators
from wakeline.models.units import say_duration
from wakeline.service.engine.model import Model
from wakeline.service.engine.profiles import limits_for, scale_for
from wakeline.service.engine.settings import EngineSettings, TrainSettings
from wakeline.service.engine.whole_tracks import whole_tracks
from wakeline.service.errors import InputError
from wakeline.service.formats.batch import FixBatch
from wakeline.service.settings import explain

MOST_FIXES = 500_000
_ROUND_STEPS = np.array(
    [
        1,
        2,
        5,
        10,
        15,
        20,
        30,
        *(60 * n for n in (1, 2, 3, 4, 5, 10, 15, 20, 30)),
        *(3600 * n for n in (1, 2, 3, 4, 6, 8, 12, 24)),
    ]
)
# Over a few seconds, GPS noise and the swell are all that a ship's step would show.
_SHORTEST_VESSEL_STEP = 60.0
Listener = Callable[[str], None]


def _ignore(text: str) -> None:
    pass


def train(
    fixes: FixBatch,
    step: float | str | None = None,
    profile: Profile | None = None,
    states: int | None = None,
    seed: int = 0,
    settings: EngineSettings | None = None,
    *,
    say: Listener = _ignore,
    progress: Listener = _ignore,
) -> Model:
    """Fit every method that is on. The profile and step are inferred unless given; `say` hears the choices.

    >>> from wakeline.service import read_fixes, train
    >>> from wakeline.service.model_files import DATA
    >>> model = train(read_fixes(DATA / "new-york-demo.csv.gz"), states=2)
    >>> model.profile, model.step
    ('vessel', 60.0)
    """
    try:
        chosen = TrainSettings.model_validate(
            {"step": step, "profile": profile, "states": states, "seed": seed}
        )
    except ValidationError as error:
        raise InputError(explain(error)) from None
    settings = settings or EngineSettings.model_validate({})
    if chosen.states is not None:
        walk = settings.methods.get("walk", {}) | {"states": chosen.states}
        settings = EngineSettings.model_validate(
            dict(settings) | {"methods": settings.methods | {"walk": walk}}
        )
    fixes = sample_tracks([fixes])
    interval = _typical_interval(fixes)
    profile = chosen.profile or _infer_profile(fixes, say)
    step = chosen.step or _infer_step(profile, interval, say)

    limits = limits_for(profile, step, settings)
    batch: Batch = whole_tracks(fixes, limits).batch
    if not len(batch.steps):
        raise InputError(
            f"no track has two fixes between {say_duration(0.75 * step)} and {say_duration(limits.max_gap)} "
            "apart, so there is no step to train on; try another --step, or use --model vessel"
        )
    methods = {}
    for name, annotator in annotators().items():
        if name not in settings.off:
            progress(f"Fitting {name} to {len(batch.steps):,} steps")
            try:
                methods[name] = annotator.fit(
                    batch, settings.options_of(name), scale_for(profile, limits), chosen.seed
                )
            except CannotFit as reason:
                say(f"Left out {name}: {reason}.")
            except ValueError as error:
                raise InputError(f"{name}: {error}") from error
    return Model.named_by_content(profile, step, methods)


def sample_tracks(batches: Iterable[FixBatch]) -> FixBatch:
    """At most about MOST_FIXES, in time order and in bounded memory: whole months of tracks, chosen by hash."""
    kept: list[tuple[FixBatch, Any]] = []
    limit = 2**32
    for batch in batches:
        hashes = {track: zlib.crc32(track.encode(errors="replace")) for track in set(batch.track)}
        ids = np.fromiter(map(hashes.__getitem__, batch.track), np.uint64, len(batch))
        months = (np.nan_to_num(batch.time).clip(0, 2**32) // (30 * 86_400)).astype(np.uint64)
        draws = ((ids + months * np.uint64(0x9E3779B9)) * np.uint64(0x85EBCA6B)) & np.uint64(0xFFFFFFFF)
        kept.append(_below(batch, draws, limit))
        while sum(len(draws) for _, draws in kept) > MOST_FIXES:
            everything = np.concatenate([draws for _, draws in kept])
            if everything.min() == everything.max():
                return FixBatch.concatenate([fixes for fixes, _ in kept]).take(slice(MOST_FIXES))
            limit = max(int(np.quantile(everything, 0.75, method="lower")), int(everything.min()) + 1)
            kept = [_below(fixes, draws, limit) for fixes, draws in kept]
    fixes = FixBatch.concatenate([fixes for fixes, _ in kept])
    return fixes.take(np.argsort(fixes.time, kind="stable"))


def _below(fixes: FixBatch, draws: Any, limit: int) -> tuple[FixBatch, Any]:
    rows = np.flatnonzero(draws < limit)
    part = fixes.take(rows)
    part.raw = None  # it would keep the whole input alive
    return part, draws[rows]


def _typical_interval(fixes: FixBatch) -> float:
    codes = np.unique(np.array(fixes.track, object), return_inverse=True)[1]
    order = np.argsort(codes, kind="stable")
    intervals = np.diff(fixes.time[order])[np.diff(codes[order]) == 0]
    intervals = intervals[intervals > 0]
    if not len(intervals):
        raise InputError("no track has two fixes, so there is nothing to train on; use --model vessel")
    return float(np.median(intervals))


def _infer_profile(fixes: FixBatch, say: Listener) -> Profile:
    tracks = set(fixes.track)
    # A ship's MMSI has nine digits and begins with 2 to 7.
    ships = sum(len(track) == 9 and track.isdigit() and track[0] in "234567" for track in tracks)
    profile: Profile = "vessel" if 2 * ships >= len(tracks) else "wildlife"
    say(
        f"Chose profile {profile}, as the ids {'look' if profile == 'vessel' else 'do not look'} like MMSIs; --profile sets it."
    )
    return profile


def _infer_step(profile: Profile, interval: float, say: Listener) -> float:
    nearest = _ROUND_STEPS[np.argmin(np.abs(np.log(_ROUND_STEPS / interval)))]
    step = float(nearest if 0.8 < nearest / interval < 1.2 else max(1, round(interval)))
    step = max(step, _SHORTEST_VESSEL_STEP) if profile == "vessel" else step
    say(
        f"Chose a step of {say_duration(step)}, as fixes typically come {say_duration(interval)} apart; --step sets it."
    )
    return step

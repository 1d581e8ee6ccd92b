"""Fitting every method to the steps that the engine itself would make."""

import warnings
from collections.abc import Callable
from typing import TypeVar

from pydantic import ValidationError

from wakeline.models.annotator import Profile
from wakeline.models.units import say_duration
from wakeline.service.config.engine_settings import EngineSettings, TrainSettings
from wakeline.service.config.sections import explain
from wakeline.service.engine.fitting import Listener, fit_methods, ignore
from wakeline.service.engine.model import Model
from wakeline.service.engine.profiles import limits_for, scale_for
from wakeline.service.engine.whole_tracks import whole_tracks
from wakeline.service.errors import InputError
from wakeline.service.offline.guessing import Guesses, NothingToTrainOn
from wakeline.service.offline.model_files import load_bundled
from wakeline.service.offline.sampling import sample_tracks
from wakeline.service.offline.tables import Fixes, as_fixes
from wakeline.service.records.fix_batch import FixBatch

T = TypeVar("T")


def train(
    fixes: Fixes,
    step: float | str | None = None,
    profile: Profile | None = None,
    states: int | None = None,
    seed: int = 0,
    settings: EngineSettings | None = None,
    *,
    say: Listener = ignore,
    progress: Listener = ignore,
) -> Model:
    """Fit every method that is on. The profile and step are inferred unless given; `say` hears the choices.

    >>> from wakeline.service import read_fixes, train
    >>> from wakeline.service.offline.model_files import DATA
    >>> model = train(read_fixes(DATA / "new-york-demo.csv.gz"), states=2)
    >>> model.profile, model.step
    ('vessel', 60.0)
    """
    try:
        chosen = TrainSettings.model_validate(
            {"step": step, "profile": profile, "states": states, "seed": seed}
        )
    except ValidationError as error:
        raise InputError(f"bad setting {explain(error)}") from None
    settings = _with_states(settings or EngineSettings.model_validate({}), chosen.states)
    fixes = sample_tracks([readable_fixes(fixes)])
    guesses = Guesses(fixes)

    def told(value: T, reason: str) -> T:
        say(reason)
        return value

    profile, step = chosen.profile or told(*guesses.profile()), chosen.step or told(*guesses.step())
    limits = limits_for(profile, step, settings)
    batch, scale = whole_tracks(fixes, limits).batch, scale_for(profile, limits)
    if not len(batch.steps):
        raise NothingToTrainOn(f"no track has fixes that make a step of {say_duration(step)} to train on")
    return Model.named_by_content(
        profile, step, fit_methods(batch, scale, settings, chosen.seed, say, progress)
    )


def readable_fixes(given: Fixes) -> FixBatch:
    """Internal: warns the caller's caller of the rows of a table that could not be read."""
    fixes, unread = as_fixes(given)
    if unread:
        warnings.warn(
            f"left out {len(unread):,} rows, such as row {unread[0].line}: {unread[0].detail}", stacklevel=3
        )
    return fixes


def trained_or_bundled(training: Callable[[], Model], say: Listener = ignore) -> Model:
    """Internal: an input with no step to train on still deserves its states."""
    try:
        return training()
    except NothingToTrainOn as reason:
        say(f"Using the bundled vessel model: {reason}.")
        return load_bundled("vessel")


def _with_states(settings: EngineSettings, states: int | None) -> EngineSettings:
    if states is None:
        return settings
    walk = settings.methods.get("walk", {}) | {"states": states}
    return settings.model_copy(update={"methods": settings.methods | {"walk": walk}})

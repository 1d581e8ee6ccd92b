"""Fitting every method to the steps that the engine itself would make."""

import warnings
from collections.abc import Callable
from typing import TypeVar

from pydantic import ValidationError

from wakeline.models.annotator import CannotFit, Profile
from wakeline.models.registry import annotators
from wakeline.models.units import say_duration
from wakeline.service.config.engine_settings import EngineSettings, TrainSettings
from wakeline.service.config.sections import explain
from wakeline.service.engine.model import Model
from wakeline.service.engine.profiles import limits_for, scale_for
from wakeline.service.engine.whole_tracks import whole_tracks
from wakeline.service.errors import InputError
from wakeline.service.offline.guessing import Guesses, NothingToTrainOn
from wakeline.service.offline.model_files import load_model
from wakeline.service.offline.sampling import sample_tracks
from wakeline.service.offline.tables import Fixes, as_fixes

Listener = Callable[[str], None]
T = TypeVar("T")


def _ignore(text: str) -> None:
    pass


def train(
    fixes: Fixes,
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
    fixes, unread = as_fixes(fixes)
    if unread:
        warnings.warn(
            f"left out {len(unread):,} rows, such as row {unread[0].line}: {unread[0].detail}", stacklevel=2
        )
    fixes = sample_tracks([fixes])
    guesses = Guesses(fixes)

    def told(value: T, reason: str) -> T:
        say(reason)
        return value

    profile, step = chosen.profile or told(*guesses.profile()), chosen.step or told(*guesses.step())
    limits = limits_for(profile, step, settings)
    batch, scale = whole_tracks(fixes, limits).batch, scale_for(profile, limits)
    if not len(batch.steps):
        raise NothingToTrainOn(f"no track has fixes that make a step of {say_duration(step)} to train on")
    methods = {}
    for name, annotator in annotators().items():
        if annotator.fitted and name not in settings.off and profile in annotator.profiles:
            progress(f"Fitting {name} to {len(batch.steps):,} steps")
            try:
                methods[name] = annotator.fit(batch, settings.options_of(name), scale, chosen.seed)
            except CannotFit as reason:
                say(f"Left out {name}: {reason}.")
            except ValidationError as error:
                say(f"Left out {name}: its fit is out of range ({explain(error)}).")
            except ValueError as error:
                raise InputError(f"{name}: {error}") from error
    return Model.named_by_content(profile, step, methods)


def trained_or_bundled(training: Callable[[], Model], say: Listener = _ignore) -> Model:
    """Internal: an input with no step to train on still deserves its states."""
    try:
        return training()
    except NothingToTrainOn as reason:
        say(f"Using the bundled vessel model: {reason}.")
        return load_model("vessel")


def _with_states(settings: EngineSettings, states: int | None) -> EngineSettings:
    if states is None:
        return settings
    walk = settings.methods.get("walk", {}) | {"states": states}
    return settings.model_copy(update={"methods": settings.methods | {"walk": walk}})

"""From a model and settings to running annotators."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from wakeline.models.annotator import Annotator, Column, Saved
from wakeline.models.registry import annotators
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.model import Model
from wakeline.service.engine.profiles import limits_for, scale_for
from wakeline.service.errors import InputError
from wakeline.service.records.states import StateLayout

# Fields keep their places in every release. Those of a new annotator follow these.
_FIELD_ORDER = (
    *("state", "probs", "embc", "embc_probs", "mode", "mode_probs", "route", "route_prob", "surprise"),
    *("pattern", "segment", "segment_cluster", "model"),
    *("name", "type", "activity", "flag", "length", "heading", "status"),
)


def state_names(models: Iterable[Model]) -> tuple[str, ...]:
    walks = (model.methods.get("walk") for model in models)
    return tuple(dict.fromkeys(state.name for walk in walks for state in getattr(walk, "states", ())))


def build_annotators(
    model: Model, settings: EngineSettings, other_states: Sequence[str] = ()
) -> list[Annotator[Any, Any]]:
    """The model's methods and its profile's rules, less those that are off, in the order that they run.

    A user's rule may ask about `other_states`, which are those of the other models of a set.
    """
    scale = scale_for(model.profile, limits_for(model.profile, model.step, settings))
    running: list[Annotator[Any, Any]] = []
    for name, annotator in annotators().items():
        wanted = name in model.methods if annotator.fitted else model.profile in annotator.profiles
        if wanted and name not in settings.off:
            try:
                given = {setting: getattr(settings, setting) for setting in annotator.given}
                built = annotator(model.methods.get(name, Saved()), settings.options_of(name), scale, **given)
                earlier = {column.name: column for each in running for column in each.columns()}
                if other_states and (state := earlier.get("state")):
                    earlier["state"] = replace(
                        state, names=tuple(dict.fromkeys((*state.names, *other_states)))
                    )
                built.follow(earlier)
            except ValueError as error:
                raise InputError(f"{name}: {error}") from error
            running.append(built)
    return running


def state_layout(model: Model, running: Sequence[Annotator[Any, Any]]) -> StateLayout:
    names = dict.fromkeys([*_FIELD_ORDER, *(name for each in annotators().values() for name in each.fields)])
    own = [
        Column("model", "label", (model.label,)),
        Column("length", "number", decimals=1),
        Column("heading", "number", decimals=1),
        Column("status", "integer"),
    ]
    return StateLayout(
        list(names), [*(column for each in running for column in each.columns()), *own], model.profile
    )

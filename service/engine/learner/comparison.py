"""How one model differs from another, such as a learnt version from the model that it grew from."""

from collections.abc import Iterator
from typing import Any

from wakeline.models.annotator import Annotator
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.model import Model
from wakeline.service.engine.sets.model_set import AnyModel, members_of
from wakeline.service.engine.wiring import build_annotators


def changes(old: Model, new: Model) -> dict[str, list[str]]:
    """By method, sentences that say in plain units what has changed notably."""
    said = {name: ["it is not in the new model"] for name in old.methods if name not in new.methods}
    said |= {name: ["it is only in the new model"] for name in new.methods if name not in old.methods}
    return {each.name: each.changes(old.methods[each.name]) for each in _shared(old, new)} | said


def drift(old: AnyModel, new: AnyModel) -> dict[str, dict[str, float]]:
    """By method and part, a distance from 0 for the same to 1 for nothing in common.

    In sets it is by `name: method`, for the models that both have a version of.
    """
    found = {}
    for name, model in members_of(new).items():
        if (before := members_of(old).get(name)) and (not name or before.id == model.id):
            for each in _shared(before, model):
                found[f"{name}: {each.name}" if name else each.name] = each.drift(before.methods[each.name])
    return {name: parts for name, parts in found.items() if parts}


def _shared(old: Model, new: Model) -> Iterator[Annotator[Any, Any]]:
    running = build_annotators(new, EngineSettings.model_validate({}))
    return (each for each in running if each.name in old.methods and each.name in new.methods)

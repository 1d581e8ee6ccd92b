"""From a model and settings to running annotators."""

from typing import Any

from wakeline.models.annotator import Annotator
from wakeline.models.registry import annotators
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.model import Model
from wakeline.service.engine.profiles import limits_for, scale_for
from wakeline.service.errors import InputError


def build_annotators(model: Model, settings: EngineSettings) -> list[Annotator[Any, Any]]:
    """The methods that the model holds and the settings leave on, in the order of the state record."""
    scale = scale_for(model.profile, limits_for(model.profile, model.step, settings))
    running = []
    for name, annotator in annotators().items():
        if name in model.methods and name not in settings.off:
            try:
                running.append(annotator(model.methods[name], settings.options_of(name), scale))
            except ValueError as error:
                raise InputError(f"{name}: {error}") from error
    return running

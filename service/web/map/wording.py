"""What the map takes from the model: words for its numbers, and when the engine lets a track expire."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from wakeline.models.units import say_duration

if TYPE_CHECKING:
    from wakeline.service.config.engine_settings import EngineSettings
    from wakeline.service.engine.model import Model
    from wakeline.service.engine.sets.model_set import AnyModel


class Wording(NamedTuple):
    label: str = ""
    # By field, then by number. For `state` it is the typical speed of each, slowest first.
    descriptions: Mapping[str, Mapping[int, str]] = {}
    expire_after: float | None = None
    models: Mapping[str, "Wording"] = {}  # by id: the model itself, or each of a set's

    def of(self, model_id: str) -> "Wording":
        """A set has no words of its own, so a model that it lacks gets none."""
        return self.models.get(model_id, self)


def wording_of(model: "AnyModel", settings: "EngineSettings") -> Wording:
    from wakeline.service.engine.sets.model_set import members_of

    # A rule may ask about the states of another model of a set, and has no words to give.
    plain = settings.model_copy(update={"rules": ()})
    models = {each.id: _wording_of_one(each, plain) for each in members_of(model).values()}
    return models.get(model.id, Wording(model.label))._replace(models=models)


def _wording_of_one(model: "Model", settings: "EngineSettings") -> Wording:
    from wakeline.service.engine.descriptions import descriptions
    from wakeline.service.engine.profiles import limits_for
    from wakeline.service.engine.wiring import build_annotators

    words = descriptions(model, settings)
    # A model for any interval reads sparse fixes as if they were a step apart, and its speeds are for those.
    rescales = getattr(model.methods.get("walk"), "any_interval", False)
    proviso = f" with fixes {say_duration(model.step)} apart" if rescales else ""
    for walk in (each for each in build_annotators(model, settings) if each.name == "walk"):
        words["state"] = {
            number: f"{row['typical_speed']}{proviso}" for number, row in enumerate(walk.describe()["states"])
        }
    return Wording(model.label, words, limits_for(model.profile, model.step, settings).expire_after)

"""Several models for one stream, and their saved form."""

import hashlib
import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, model_validator

from wakeline.kernels.tracks.routing import BANDS
from wakeline.models.annotator import Saved
from wakeline.models.units import say_duration
from wakeline.service.config.sections import explain
from wakeline.service.engine.model import Model
from wakeline.service.engine.sets.kinds import DEFAULT, RESERVED, Kind, type_name
from wakeline.service.errors import InputError

FORMAT = 3  # above a model's when sets began, so that a release without them asks to be upgraded
MOST_MODELS = 32
Name = Annotated[str, Field(min_length=1, max_length=200)]


class ModelSet(Saved):
    """Models, by the name of the tracks that each is for. It can stand wherever a `Model` does.

    >>> from wakeline.service import load_model
    >>> both = load_model("vessel", {"Cervus elaphus": "wildlife"})
    >>> {name: model.profile for name, model in both.members.items()}
    {'cervus_elaphus': 'wildlife', 'default': 'vessel'}
    """

    format: int = Field(FORMAT, ge=FORMAT, le=FORMAT)
    id: str = Field(pattern=r"^[A-Za-z0-9._-]{1,64}$")
    version: int = Field(0, ge=0)
    auto: bool = False  # learning may train a model for each kind of track
    chosen: tuple[Name, ...] = ()  # members that a person named, whose tracks are never sampled
    settled: tuple[Name, ...] = ()  # kinds that have had their last trial
    members: dict[Name, Model] = Field(max_length=MOST_MODELS)

    @model_validator(mode="after")
    def _check_members(self) -> Self:
        if DEFAULT not in self.members and not self.members.keys() >= {"vessel", "wildlife"}:
            raise ValueError(f"a set needs a model named {DEFAULT}, or both vessel and wildlife")
        if len({model.id for model in self.members.values()}) < len(self.members):
            raise ValueError("two models of the set have the same id")
        for name, model in self.members.items():
            if name != member_name(name):
                raise ValueError(f"the name {name!r} must be spelt {member_name(name)!r}")
            if name in ("vessel", "wildlife") and model.profile != name:
                raise ValueError(f"the model named {name} has the profile {model.profile}")
        return self

    @classmethod
    def of(cls, members: Mapping[str, Model], auto: bool = False, chosen: Iterable[str] = ()) -> Self:
        """Internal: named by content. A model that serves twice gets two ids, as each learns apart."""
        distinct: dict[str, Model] = {}
        # A profile's own model keeps its id, whoever else starts from it.
        for name in sorted(members, key=lambda name: name not in ("vessel", "wildlife", DEFAULT)):
            model = members[name]
            taken = any(model.id == each.id for each in distinct.values())
            distinct[name] = renamed(model, name) if taken else model
        try:
            ordered = {name: distinct[name] for name in members}
            unnamed = cls(
                id="set", auto=auto, chosen=tuple(chosen), members=ordered, format=FORMAT, version=0
            )
        except ValidationError as error:
            raise InputError(f"bad setting models: {explain(error)}") from None
        digest = hashlib.sha256(unnamed.to_json()).hexdigest()[:8]
        return unnamed.model_copy(update={"id": f"{'auto' if auto else 'set'}-{digest}"})

    @property
    def label(self) -> str:
        """For logs and metrics. States and alerts carry the label of the member that made them."""
        return f"{self.id}@{self.version}"

    def name_for(self, kind: Kind) -> str:
        """Of the model that runs this kind of track."""
        names = [] if kind.type in RESERVED else [kind.name, kind.type]
        for name in names:
            # A model that was found for tracks of an unknown nature may be for the other profile.
            fits = name in self.members and kind.known_profile in (None, self.members[name].profile)
            if name in self.members and (fits or name in self.chosen):
                return name
        return kind.profile if kind.profile in self.members else DEFAULT

    def seeks(self, kind: Kind) -> bool:
        """Whether a sample of this kind of track is wanted."""
        return (
            self.auto
            and kind.name is not None
            and kind.type not in RESERVED
            and kind.name not in self.settled
            and self.name_for(kind) not in self.chosen
        )

    def to_json(self) -> bytes:
        return self.model_dump_json().encode()


AnyModel = Model | ModelSet


def is_auto(model: AnyModel) -> bool:
    return isinstance(model, ModelSet) and model.auto


def members_of(model: AnyModel) -> dict[str, Model]:
    """A single model is like a set whose one member has no name."""
    return model.members if isinstance(model, ModelSet) else {"": model}


def newly_trained(old: AnyModel, new: AnyModel) -> list[str]:
    """A sentence for each model that `auto` has found between two versions of a set."""
    known = {each.id for each in members_of(old).values()}
    return [
        f"Tracks of the kind {name!r} now have the {each.profile} model {each.id}, "
        f"with a step of {say_duration(each.step)}"
        for name, each in members_of(new).items()
        if old.id == new.id and each.id not in known
    ]


def member_name(text: str) -> str:
    """Such as `cervus_elaphus/1h` for "Cervus elaphus/1h"."""
    kind, _, band = text.rpartition("/")
    return f"{type_name(kind)}/{band}" if kind and band in BANDS else type_name(text)


def renamed(model: Model, name: str) -> Model:
    """With an id that says which tracks it is for. It still begins with the profile, which the map reads."""
    digest = hashlib.sha256(name.encode() + model.to_json()).hexdigest()[:8]
    words = re.sub(r"[^a-z0-9_]+", "-", name)[:44].strip("-")
    return model.model_copy(update={"id": "-".join(filter(None, (model.profile, words, digest)))})


def read_model(text: bytes | str) -> AnyModel:
    """Whichever of the two the JSON holds."""
    document: Any = None
    with suppress(ValueError, RecursionError):
        document = json.loads(text)
    if not (isinstance(document, dict) and "members" in document):
        return Model.from_json(text)
    if isinstance(found := document.get("format"), int) and found > FORMAT:
        raise InputError(
            f"the set of models has format {found}, and this release reads up to {FORMAT}; upgrade wakeline"
        )
    if isinstance(members := document["members"], dict):
        for name, member in members.items():
            try:
                members[name] = Model.from_json(json.dumps(member))
            except InputError as error:
                raise InputError(f"its model {name[:64]!r}: {error}") from None
    try:
        return ModelSet.model_validate(document)
    except ValidationError as error:
        raise InputError(f"the set of models is damaged: {explain(error)}") from None

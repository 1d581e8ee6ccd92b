"""A model: the parameters of every method, and its saved form."""

import hashlib
import json
from typing import Any, Self

from pydantic import Field, SerializeAsAny, ValidationError, field_validator

from wakeline.models.annotator import Profile, Saved
from wakeline.models.registry import annotators
from wakeline.service.config.sections import explain
from wakeline.service.errors import InputError

FORMAT = 2


class Model(Saved):
    """Immutable. Learning makes new ones with the same `id` and a higher `version`."""

    format: int = Field(FORMAT, ge=1, le=FORMAT)
    id: str = Field(pattern=r"^[A-Za-z0-9._-]{1,64}$")
    version: int = Field(0, ge=0)
    profile: Profile
    step: float = Field(ge=1, description="seconds")
    methods: dict[str, SerializeAsAny[Saved]]

    @field_validator("format")
    @classmethod
    def _as_written(cls, found: int) -> int:
        """Each method reads its older forms, and writes only the newest."""
        return FORMAT

    @field_validator("methods", mode="before")
    @classmethod
    def _parse_methods(cls, methods: Any) -> Any:
        if not isinstance(methods, dict):
            return methods
        parsed = {}
        for name, parameters in methods.items():
            if name not in annotators():
                raise ValueError(f"{name!r} is not a method of this release")
            try:
                parsed[name] = annotators()[name].Parameters.model_validate(parameters)
            except ValidationError as error:
                raise ValueError(explain(error, name)) from None
        return parsed

    @classmethod
    def named_by_content(cls, profile: Profile, step: float, methods: dict[str, Saved]) -> Self:
        unnamed = cls(format=FORMAT, id=profile, version=0, profile=profile, step=step, methods=methods)
        digest = hashlib.sha256(unnamed.to_json()).hexdigest()
        return unnamed.model_copy(update={"id": f"{profile}-{digest[:8]}"})

    @property
    def label(self) -> str:
        """The `model` field of states and alerts."""
        return f"{self.id}@{self.version}"

    def to_json(self) -> bytes:
        return self.model_dump_json().encode()

    @classmethod
    def from_json(cls, text: bytes | str) -> Self:
        try:
            document = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"it is not a wakeline model, which is JSON ({error})") from None
        if not isinstance(document, dict) or not isinstance(document.get("format"), int):
            raise InputError("it is not a wakeline model: it has no format version")
        if "members" in document:
            raise InputError("it is a set of models, which `load_model` reads")
        if document["format"] > FORMAT:
            raise InputError(
                f"the model has format {document['format']}, and this release reads up to {FORMAT}; "
                "upgrade wakeline"
            )
        try:
            return cls.model_validate(document)
        except ValidationError as error:
            raise InputError(f"the model is damaged: {explain(error)}") from None

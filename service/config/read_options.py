"""What a user can say about their input where it cannot be inferred."""

import codecs
import json
import re
from typing import Any, Literal

from pydantic import Field, field_validator

from wakeline.service.config.reference_systems import find_zone, transformer
from wakeline.service.config.sections import Section
from wakeline.service.config.shape import DETAILS, ROLES, Shape, SpeedUnit, TimeUnit


class ReadOptions(Section):
    """How files and messages are read. Nothing here is needed for the known feeds and layouts."""

    columns: dict[str, str] = Field(default_factory=dict)  # role: column name or JSON path
    shapes: tuple[Shape, ...] = ()  # tried before the known ones
    track_id: str | None = None  # for input that has no id
    speed_unit: SpeedUnit | None = None
    time_unit: TimeUnit | None = None  # of times written as numbers
    time_zone: str | None = None  # of times that name none
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    crs: str | None = None
    encoding: str | None = None

    @property
    def reinterprets(self) -> bool:
        """Whether a fix in the contract's form could be read as something else."""
        return bool(self.columns or self.shapes or self.speed_unit or self.time_unit or self.crs)

    @field_validator("columns", mode="before")
    @classmethod
    def _pairs(cls, given: Any) -> Any:
        if isinstance(given, str):
            given = json.loads(given) if given.startswith(("{", "[")) else [given]
        if isinstance(given, list | tuple):
            pairs = [pair for text in given for pair in re.split(r",\s*(?=\w+=)", str(text))]
            given = {
                role.strip().lower(): name.strip() for role, _, name in (p.partition("=") for p in pairs)
            }
        for role, name in given.items() if isinstance(given, dict) else ():
            if role not in (roles := ROLES + DETAILS) or not name:
                raise ValueError(f"write ROLE=NAME, where ROLE is one of {', '.join(roles)}; got {role!r}")
        return given

    @field_validator("shapes", mode="before")
    @classmethod
    def _shapes(cls, given: Any) -> Any:
        given = json.loads(given) if isinstance(given, str) else given
        return [given] if isinstance(given, dict) else given

    @field_validator("shapes")
    @classmethod
    def _known_systems(cls, shapes: tuple[Shape, ...]) -> tuple[Shape, ...]:
        for shape in shapes:
            cls._known_crs(shape.crs)
        return shapes

    @field_validator("track_id", "crs", mode="before")
    @classmethod
    def _as_text(cls, given: Any) -> Any:
        return str(given) if type(given) is int else given

    @field_validator("date_order", mode="before")
    @classmethod
    def _lower_case(cls, given: Any) -> Any:
        return given.lower() if isinstance(given, str) else given

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None:
            find_zone(name)
        return name

    @field_validator("crs")
    @classmethod
    def _known_crs(cls, name: str | None) -> str | None:
        if name is not None:
            transformer(name)
        return name

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                "a".encode(name)
                return codecs.lookup(name).name
        except LookupError:
            raise ValueError(f"{name!r} is not an encoding; examples are cp1252, cp1251 and gbk") from None
        return None

"""What a user can say about their input where it cannot be inferred."""

import codecs
import json
import re
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from wakeline.service.config.fields import readable_by
from wakeline.service.config.reference_systems import find_zone
from wakeline.service.config.sections import Section
from wakeline.service.config.shape import DETAILS, ROLES, Crs, Shape, SpeedUnit, TimeUnit


class ReadOptions(Section):
    """How files and messages are read. Nothing here is needed for the known feeds and layouts."""

    columns: dict[str, str] = Field(
        default_factory=dict, description="The column or JSON path of each role, as in `--column lat=Breite`."
    )
    shapes: tuple[Shape, ...] = Field(
        default=(), description="Your own kinds of message, which are tried before the known ones."
    )
    track_id: str | None = Field(
        default=None, description="The id of input that has none. It also makes a GPX file one track."
    )
    speed_unit: SpeedUnit | None = Field(
        default=None,
        description="`m/s`, `knots`, `km/h`, `mph` or `cm/s`. `none` ignores reported speed. Default: "
        "inferred.",
    )
    time_unit: TimeUnit | None = Field(
        default=None,
        description="The unit of times that are written as numbers. `days` counts as a spreadsheet does. "
        "Default: inferred.",
    )
    time_zone: Annotated[str, readable_by(find_zone)] | None = Field(
        default=None,
        description="The zone of times that name none, such as `Europe/Oslo` or `+03:00`. Default: UTC.",
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="How to read a date such as 01/02/2025. Default: inferred."
    )
    crs: Crs | None = Field(
        default=None, description="The system of projected coordinates, such as `EPSG:32633`."
    )
    encoding: str | None = Field(
        default=None, description="The code page of text that is not Unicode, such as `cp1252`."
    )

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

    @field_validator("track_id", "crs", mode="before")
    @classmethod
    def _as_text(cls, given: Any) -> Any:
        return str(given) if type(given) is int else given

    @field_validator("date_order", mode="before")
    @classmethod
    def _lower_case(cls, given: Any) -> Any:
        return given.lower() if isinstance(given, str) else given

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

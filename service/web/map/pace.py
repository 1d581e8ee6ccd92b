"""The clock of a replay, which viewers can pause and speed up."""

from typing import Annotated

from msgspec import Meta, Struct

SLOWEST, FASTEST = 0.01, 1e9


class Pace(Struct):
    speed: float  # seconds of data a second
    speeds: list[float]  # to choose from
    simulated: bool
    paused: bool = False
    time: float | None = None  # None until the replay starts
    view: list[tuple[float, float]] | None = None  # two corners of where to look


class PaceChange(Struct, forbid_unknown_fields=True):
    speed: Annotated[float, Meta(ge=SLOWEST, le=FASTEST)] | None = None
    paused: bool | None = None

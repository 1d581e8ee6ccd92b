"""The terms in which a kind of message, or the layout of a table, is described."""

import re
from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from wakeline.models.units import KNOT
from wakeline.service.config.fields import ONE_OR_MORE, readable_by
from wakeline.service.config.reference_systems import transformer

ROLES = ("track", "time", "lat", "lon", "speed", "course", "accuracy")
# `type` is a ship's class or a species, where `ship_type` and `species` can be only one of them.
Detail = Literal[
    "name", "type", "ship_type", "species", "status", "heading", "length", "dop", "dead", "fix_type",
    "semi_major", "semi_minor",
]  # fmt: skip
DETAILS: tuple[str, ...] = get_args(Detail)
OUTSIDE_PATHS = ("@key", "@topic", "@arrival")
SPEED_UNITS = {"m/s": 1.0, "knots": KNOT, "km/h": 1 / 3.6, "mph": 0.44704, "cm/s": 0.01}
_SPELLINGS = {
    "m/s": ("ms", "mps", "ms1", "msec", "meterspersecond", "metrespersecond"),
    "knots": ("knots", "knot", "kn", "kt", "kts", "knop"),
    "km/h": ("kmh", "kph", "kmph", "kmh1", "kmhr"),
    "mph": ("mph",),
    "cm/s": ("cms",),
}
UNIT_BY_SPELLING = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings}


def _speed_unit(text: str) -> str:
    if text.lower() == "none":
        return "none"
    unit = UNIT_BY_SPELLING.get(re.sub(r"[\W_]", "", text.lower()))
    if unit is None:
        raise ValueError(f"{text!r} is not one of {', '.join(SPEED_UNITS)} or none")
    return unit


def _pattern(text: str) -> str:
    try:
        groups = re.compile(text).groups
    except re.error as error:
        raise ValueError(f"{text!r} is not a regular expression: {error}") from None
    if groups != 1:
        raise ValueError(f"{text!r} needs exactly one group in brackets, around the id")
    return text


SpeedUnit = Annotated[str, AfterValidator(_speed_unit)]
Crs = Annotated[str, readable_by(transformer)]
TimeUnit = Literal["s", "ms", "us", "ns", "days"]
Paths = Annotated[tuple[Annotated[str, Field(min_length=1)], ...], ONE_OR_MORE]
Values = dict[str, Annotated[tuple[bool | int | float | str, ...], ONE_OR_MORE]]


class Shape(BaseModel):
    """How to recognise a record, and where its fix is. A null counts as absent everywhere.

    A path is `key.key.0`, or `@key`, `@topic` or `@arrival` for the Kafka key, a header with "topic" in
    its name and the time of arrival. `a+b` joins the parts of a time or of an angle. Each role takes its
    first path that is present.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str = "your own shape"
    # Recognition. In `has`, `a|b` is met by either.
    when: Values = {}
    has: Paths = ()
    lacks: Paths = ()
    # Which records are only counted, and which the source has marked as wrong. An absent path passes.
    fixes: bool = True
    skip_if: Values = {}
    skip_unless: Values = {}
    outlier_if: Values = {}
    outlier_unless: Values = {}
    skip_unplaced: bool = False  # a record with no position is only counted

    track: Paths = ()
    time: Paths = ()
    lat: Paths = ()
    lon: Paths = ()
    speed: Paths = ()
    course: Paths = ()
    accuracy: Paths = ()
    details: dict[Detail, Paths] = {}  # here `a+b` is a sum
    static: bool = False  # such a record describes its track, and has no position
    static_if: Values = {}
    every_type: str | None = None  # the `type` of a record that gives none
    nmea: Paths = ()  # the sentences that hold the fix, in order

    track_pattern: Annotated[str, AfterValidator(_pattern)] | None = None
    no_id: Paths = ()  # what the source writes when it has none
    time_unit: TimeUnit | None = None
    clock: Literal["hhmmss", "hhmm", "hours", "days"] = "hhmmss"  # a joined time of day that is a bare number
    is_contract: bool = False  # then each record is a state or a reject, even one that is no ship's
    any_epoch: bool = True  # whether a number is a time even if that is before 1973 or after 2100
    spare_times: Paths = ()  # tried where it is not
    fullest_wins: bool = False  # among one track's records for one time
    speed_unit: SpeedUnit | None = None  # None: unknown
    crs: Crs | None = None
    ais: bool = False  # AIS's "not available" values hold, and the id is an MMSI
    lon_to_360: bool = False
    packed_minutes: bool = False  # 5615.5 is 56 degrees and 15.5 minutes
    # By path, in the order applied.
    words: dict[str, dict[str, float]] = {}
    wrap: dict[str, float] = {}  # added to negative values
    missing: dict[str, tuple[float, float]] = {}  # least and greatest value that mean "not available"
    divide: dict[str, Annotated[float, Field(gt=0)]] = {}
    units: dict[str, SpeedUnit] = {}  # of a speed, where it is not `speed_unit`

    @model_validator(mode="after")
    def _check_complete(self) -> "Shape":
        if self.fixes and not (self.nmea or self.static) and not (self.time and self.lat and self.lon):
            raise ValueError("a shape needs paths for time, lat and lon")
        if (self.static or not self.fixes) and not (self.when or self.has):
            raise ValueError("a shape of messages with no position needs `when` or `has`")
        return self

    def but(self, **changes: Any) -> "Shape":
        return Shape(**{**dict(self), **changes})

    def needs(self) -> list[list[str]]:
        """Groups of paths, of each of which a record of this shape has one."""
        if self.when or self.has:
            return [paths.split("|") for paths in self.has]
        return [list(self.nmea[:1] or self.lat)]

    def marks(self) -> list[str]:
        """The paths that recognition reads."""
        return [*self.when, *(path for paths in self.needs() for path in paths), *self.lacks]

    def paths(self) -> list[str]:
        """The paths that extraction reads."""
        rules = (self.skip_if, self.skip_unless, self.outlier_if, self.outlier_unless, self.static_if)
        roles = [path for role in (*ROLES, "nmea", "spare_times") for path in getattr(self, role)]
        roles += [path for paths in self.details.values() for path in paths]
        parts = [part for path in roles for part in path.split("+") if part]
        return [*parts, *(path for rule in rules for path in rule)]

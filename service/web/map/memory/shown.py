"""The parts of states and alerts that the map shows. Anyone may write to a topic, so all is bounded."""

from datetime import datetime
from typing import Annotated, Any

from msgspec import Meta, Struct, json

from wakeline.models.annotator import SEVERITIES, Severity
from wakeline.service.kafka.topic_values import decode_value
from wakeline.service.records.alert import old_severity
from wakeline.service.records.fix_batch import MAX_ID_BYTES

_LONGEST_TEXT, _LARGEST_RECORD = 2000, 16_000
Name = Annotated[str, Meta(max_length=MAX_ID_BYTES)]
Time = Annotated[datetime, Meta(tz=True)]
Latitude = Annotated[float, Meta(ge=-90, le=90)]
Longitude = Annotated[float, Meta(ge=-180, le=360)]
Number = Annotated[int, Meta(ge=0, le=32_767)]
Shares = Annotated[dict[Name, Annotated[float, Meta(ge=0, le=1)]], Meta(max_length=32)]


class SeenState(Struct, gc=False):
    track: Name
    time: Time
    lat: Latitude
    lon: Longitude
    speed: Annotated[float, Meta(ge=0, le=1e30)] | None = None
    course: Annotated[float, Meta(ge=-360, le=360)] | None = None
    state: Name | None = None
    probs: Shares | None = None
    embc: Name | None = None
    mode: Number | None = None
    route: Number | None = None
    pattern: Number | None = None
    model: Name = ""
    name: Name | None = None
    type: Name | None = None
    activity: Name | None = None
    flag: Name | None = None
    length: Annotated[float, Meta(ge=0, le=1e30)] | None = None
    heading: Annotated[float, Meta(ge=-360, le=360)] | None = None
    status: Number | None = None


class Side(Struct, gc=False):
    """Of an alert's `before` or `after`. Any kind may use these names, so one of another type is dropped."""

    cleared: Any = None
    lat: Latitude | None = None
    lon: Longitude | None = None
    radius: Annotated[float, Meta(ge=0, le=1e9)] | None = None
    search_radius: Any = None
    duration: Any = None
    zone: Any = None
    rule: Any = None
    port: Any = None
    activity: Any = None
    first_visit: Any = None

    def __post_init__(self) -> None:
        self.cleared = self.cleared if isinstance(self.cleared, bool) else None
        for name in ("search_radius", "duration"):
            if not (isinstance(value := getattr(self, name), int | float) and 0 <= value <= 1e10):
                setattr(self, name, None)
        for name in ("zone", "rule", "port", "activity", "first_visit"):
            value = getattr(self, name)
            setattr(self, name, value[:_LONGEST_TEXT] if isinstance(value, str) else None)


_NO_SIDE = Side()


class SeenAlert(Struct, gc=False):
    id: Name
    kind: Name
    track: Name
    time: Time
    detected: Time
    lat: Latitude
    lon: Longitude
    message: str
    before: Side | None = None
    after: Side | None = None
    model: Name = ""
    severity: Severity | None = None
    name: Name | None = None
    place: str | None = None
    episode: Name | None = None
    other: Name | None = None
    type: Name | None = None
    zones: list[str] | None = None

    def __post_init__(self) -> None:
        # A zone's name has no limit, and a long one must not cost the warning.
        self.message, self.place = self.message[:_LONGEST_TEXT], self.place and self.place[:_LONGEST_TEXT]

    def sides(self) -> tuple[Side, Side]:
        return self.before or _NO_SIDE, self.after or _NO_SIDE

    @property
    def clears(self) -> bool:
        return self.sides()[1].cleared is True

    @property
    def opens(self) -> bool:
        return self.sides()[1].cleared is False or self.episode == self.id

    def subject(self) -> tuple[str | None, ...]:
        after = self.sides()[1]
        return self.kind, after.zone, after.rule, after.first_visit, self.other


class Kept:
    """An alert, with what has become of it."""

    __slots__ = ("detected", "episode", "heard", "number", "opening", "seen", "severity", "standing", "value")

    def __init__(self, seen: SeenAlert, value: bytes) -> None:
        self.seen, self.value, self.number = seen, bounded(value), 0
        self.severity = seen.severity or old_severity(seen.kind, seen.model)
        self.detected = self.heard = seen.detected.timestamp()  # `heard`: its track, when last looked up
        self.standing: str | None = None  # open, and then cleared, lapsed or past
        self.episode: str | None = None
        self.opening: str | None = None  # for an all-clear, the message that it answers

    def urgency(self) -> tuple[int, float]:
        return SEVERITIES.index(self.severity), self.detected

    def shown(self) -> dict[str, Any]:
        seen, sides = self.seen, self.seen.sides()
        ranges = [(side.lat, side.lon, side.radius) for side in sides]
        said = {
            name: getattr(seen, name) for name in ("id", "kind", "track", "lat", "lon", "message", "other")
        }
        return said | {
            "number": self.number,
            "time": seen.time.timestamp(),
            "detected": self.detected,
            "cleared": seen.clears,
            "ranges": None if any(None in each for each in ranges) else ranges,
            "severity": self.severity,
            "name": seen.name,
            "episode": self.episode,
            "standing": self.standing,
            "opening": self.opening,
            "radius": sides[1].search_radius or sides[1].radius,
        }


def bounded(value: bytes) -> bytes:
    """A record to keep as it came, or nothing if it is far larger than any that the engine writes."""
    return value if len(value) <= _LARGEST_RECORD else b""


def whole_record(value: bytes, seen: SeenState | SeenAlert) -> dict[str, Any]:
    """As it came if JSON can hold that, else the parts that the map has read."""
    try:
        return dict(json.decode(json.encode(decode_value(value))))
    except (ValueError, TypeError, RecursionError):
        return dict(json.decode(json.encode(seen)))


def whole_state(value: bytes) -> dict[str, Any]:
    return whole_record(value, decode_value(value, SeenState))

"""The parts of states and alerts that the map shows. Anyone may write to a topic, so all is bounded."""

from datetime import datetime
from typing import Annotated, Any

from msgspec import Meta, Struct

from wakeline.service.records.fix_batch import MAX_ID_BYTES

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


class Side(Struct):
    """Of an alert's `before` or `after`."""

    cleared: Any = False
    lat: Latitude | None = None
    lon: Longitude | None = None
    radius: Annotated[float, Meta(ge=0, le=1e9)] | None = None


class SeenAlert(Struct):
    id: Name
    kind: Name
    track: Name
    time: Time
    detected: Time
    lat: Latitude
    lon: Longitude
    message: Annotated[str, Meta(max_length=2000)]
    before: Side | None = None
    after: Side | None = None

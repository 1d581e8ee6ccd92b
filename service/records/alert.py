"""The alert record."""

import hashlib
import math
from datetime import UTC, datetime, timedelta
from typing import Any

import msgspec
import numpy as np

from wakeline.models.annotator import Event

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Alert(msgspec.Struct):
    """Something that a person on watch should know. The same input gives the same `id`."""

    id: str
    kind: str
    track: str
    time: str
    detected: str
    lat: float
    lon: float
    before: dict[str, Any]
    after: dict[str, Any]
    message: str
    model: str


def iso_time(seconds: float) -> str:
    """As the state encoder writes it."""
    return (_EPOCH + timedelta(microseconds=int(seconds * 1e6 + 0.5))).isoformat().replace("+00:00", "Z")


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _plain(inner) for key, inner in value.items()}
    return value


def make_alert(event: Event, track: str, detected: float, model: str) -> Alert:
    time, seen = iso_time(min(event.time, detected)), iso_time(detected)
    identity = f"{event.kind}|{time}|{seen}|{event.after.get('cleared', False)}|{track}"
    name = track if track.isprintable() else track.encode("unicode_escape").decode()
    return Alert(
        id=hashlib.blake2b(identity.encode(), digest_size=12).hexdigest(),
        kind=event.kind,
        track=track,
        time=time,
        detected=seen,
        lat=round(float(event.lat), 6),
        lon=round(float(event.lon), 6),
        before=_plain(event.before),
        after=_plain(event.after),
        message=f"{name} {event.message}",
        model=model,
    )

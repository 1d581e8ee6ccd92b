"""The alert record."""

import math
from datetime import UTC, datetime, timedelta
from typing import Any

import msgspec
import numpy as np

from wakeline.models.annotator import Severity

ID_BYTES = 12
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
    severity: Severity = "info"
    name: str | None = None
    place: str | None = None
    episode: str | None = None
    other: str | None = None


def iso_time(seconds: float) -> str:
    """As the state encoder writes it."""
    return (_EPOCH + timedelta(microseconds=int(seconds * 1e6 + 0.5))).isoformat().replace("+00:00", "Z")


def plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: plain(inner) for key, inner in value.items()}
    return value

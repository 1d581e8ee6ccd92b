"""The alert record."""

import math
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any

import msgspec
import numpy as np

from wakeline.models.annotator import Severity

ID_BYTES = 12
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_WHOLE_SECONDS = {1_000_000 * second: f"{second:02}Z" for second in range(60)}
_PLAIN = {str, int, bool, type(None)}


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
    type: str | None = None
    zones: list[str] | None = None


def old_severity(kind: str, model: str) -> Severity:
    """Internal: for a record from before severities, when `immobile` was the only sign of a death."""
    grave = ("jump",) if model.startswith("vessel") else ("jump", "immobile", "silent")
    return "warning" if kind in grave else "info"


@lru_cache(1024)
def _iso_minute(minutes: int) -> str:
    return (_EPOCH + timedelta(minutes=minutes)).isoformat()[:17]


@lru_cache(1024, typed=True)  # the alerts of a batch share few times
def iso_time(seconds: float) -> str:
    """As the state encoder writes it."""
    minutes, micros = divmod(int(seconds * 1e6 + 0.5), 60_000_000)
    return _iso_minute(minutes) + (_WHOLE_SECONDS.get(micros) or f"{micros / 1e6:09.6f}Z")


def plain(facts: dict[str, Any]) -> dict[str, Any]:
    """A copy with Python's scalars for numpy's, and None for what is not finite."""
    facts = facts.copy()
    for key, value in facts.items():
        if (kind := type(value)) in _PLAIN or (kind is float and not value - value):
            continue
        if kind is dict:
            facts[key] = plain(value)
        else:
            value = value.item() if isinstance(value, np.generic) else value
            facts[key] = None if isinstance(value, float) and not math.isfinite(value) else value
    return facts

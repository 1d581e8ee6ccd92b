"""One track as the map remembers it: its latest state, and a short history packed in bytes."""

import math
import struct
from typing import Any, NamedTuple

import numpy as np
from msgspec import json

from wakeline.models.annotator import Profile
from wakeline.models.units import DAY
from wakeline.service.kafka.topic_values import decode_value
from wakeline.service.web.colours import ACTIVITIES, ANIMAL_ACTIVITIES, EMBC
from wakeline.service.web.map.memory.shown import SeenState, bounded
from wakeline.service.web.vitals import WEEK, Vitals

HISTORY = 300  # points
SPACING = 30.0  # seconds between points, unless the state changes
TRAIL, ANIMAL_TRAIL = 30, 100  # points
_POINT = struct.Struct("<dfffbbhhb")
_FIELDS = [
    *[("time", "<f8"), ("lat", "<f4"), ("lon", "<f4"), ("speed", "<f4")],
    *[("state", "i1"), ("embc", "i1"), ("mode", "<i2"), ("route", "<i2"), ("activity", "i1")],
]
_EMBC = {name: place for place, name in enumerate(EMBC)}
_ACTIVITIES = {name: place for place, name in enumerate(ACTIVITIES)}
_LABELS = ("state", "embc", "mode", "route", "activity")


def is_animal(seen: SeenState) -> bool:
    """States do not name their profile, but a model's id begins with it unless a user has changed that."""
    if seen.activity in ACTIVITIES:
        return seen.activity in ANIMAL_ACTIVITIES
    if seen.model.startswith(("vessel", "wildlife")):
        return seen.model.startswith("wildlife")
    return "travelling" in (seen.probs or ())


class Sort(NamedTuple):
    """What gives a track's numbers their meaning. Most tracks share one."""

    model: str  # its id
    states: tuple[str, ...]  # as the history's probabilities are ordered
    profile: Profile


def sort_of(seen: SeenState, former: Sort) -> Sort:
    model = seen.model.partition("@")[0]
    animal = (model == former.model and former.profile == "wildlife") or is_animal(seen)
    return Sort(model, tuple(seen.probs) if seen.probs else former.states, "wildlife" if animal else "vessel")


NO_SORT = Sort("", (), "vessel")


class Track:
    __slots__ = (
        "_figures",
        "_history",
        "_settled",
        "row",
        "sort",
        "time",
        "value",
        "version",
        "vitals",
    )

    def __init__(self) -> None:
        self.sort = NO_SORT
        self.time, self.version = -math.inf, 0
        self.vitals: Vitals | None = None  # an animal's
        self._figures: dict[str, float | None] | None = None
        self._history = bytearray()
        self._settled = (-math.inf, -1)  # time and state of the last point that will not be replaced

    def add(
        self, seen: SeenState, value: bytes, time: float, sort: Sort, sort_number: int, room: int = HISTORY
    ) -> None:
        """`room` is how many points a ship may keep. An animal's are too few and too dear to cut."""
        self._figures, names, former = None, sort.states, self.sort.states
        if sort.profile == "vessel":
            self.vitals = None
        elif self.vitals:
            self.vitals.add(time, seen.lat, seen.lon)
        else:
            self.vitals = Vitals(time, seen.lat, seen.lon)
        if time < self.time or (former and names != former):
            self._history.clear()  # its clock was put back, or the model has other states
        elif names != former:
            size, blank = _POINT.size, bytes(len(names))
            self._history = bytearray().join(
                self._history[start : start + size] + blank for start in range(0, len(self._history), size)
            )
        size = _POINT.size + len(names)
        if self._history and self.time > self._settled[0]:
            del self._history[-size:]
        state = names.index(seen.state) if seen.state in names else -1
        if not self._history or time - self._settled[0] >= SPACING or state != self._settled[1]:
            self._settled = time, state
        labels = (
            state,
            _EMBC.get(seen.embc or "", -1),
            -1 if seen.mode is None else seen.mode,
            -1 if seen.route is None else seen.route,
            _ACTIVITIES.get(seen.activity or "", -1),
        )
        speed = math.nan if seen.speed is None else seen.speed
        self._history += _POINT.pack(time, seen.lat, seen.lon, speed, *labels)
        self._history += bytes([round(255 * p) for p in seen.probs.values()] if seen.probs else len(names))
        del self._history[: -(HISTORY if self.vitals else room) * size]
        self.value, self.time, self.sort = bounded(value) or json.encode(seen), time, sort
        self.row = (
            seen.track,
            time,
            seen.lat,
            seen.lon,
            seen.speed,
            seen.course,
            *labels,
            seen.name,
            seen.type,
            sort_number,
        )

    @property
    def latest(self) -> SeenState:
        """Decoded when asked for, as the objects would take twice the memory of the record."""
        return decode_value(self.value, SeenState)

    def figures(self) -> dict[str, float | None]:
        """An animal's, for the morning view. They are slow, so they are kept until its next fix."""
        if self._figures is None and (own := self.vitals):
            self._figures = {
                "success": own.fix_success(),
                "day": own.travelled(DAY),
                "week": own.travelled(WEEK),
                "net": own.net_displacement(),
                "since": own.first.time,
            }
        return self._figures or {}

    def _points(self, count: int) -> Any:
        kind = np.dtype([*_FIELDS, ("probs", "u1", (len(self.sort.states),))])
        return np.frombuffer(self._history[-count * kind.itemsize :], kind)

    def trail(self) -> dict[str, list[Any]]:
        points = self._points(ANIMAL_TRAIL if self.vitals else TRAIL)
        places = {name: points[name].astype(float).round(5).tolist() for name in ("lat", "lon")}
        return places | {name: points[name].tolist() for name in ("time", *_LABELS)}

    def details(self) -> dict[str, Any]:
        points = self._points(HISTORY)
        return {
            "latest": self.latest,
            "states": self.sort.states,
            "time": points["time"].tolist(),
            "speed": points["speed"].astype(float).round(4).tolist(),
            "probs": (points["probs"] / 255).round(3).tolist(),
        }

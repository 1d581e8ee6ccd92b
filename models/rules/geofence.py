"""`zone` and `rule`: a track enters one of the user's zones, or one of the user's rules holds for it."""

import difflib
import hashlib
import math
import zlib
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from wakeline.kernels.jit import Array, Record
from wakeline.kernels.places.zone_geometry import first_zone_at
from wakeline.kernels.rows import SHIP_CLASSES
from wakeline.kernels.rules import geofence_watch as watch
from wakeline.kernels.rules.episodes import HOLDS
from wakeline.models.annotator import (
    Annotation,
    Batch,
    Column,
    Event,
    Saved,
    Scale,
    Severity,
    TrackArray,
    Tracks,
)
from wakeline.models.places.ports import describe_place
from wakeline.models.places.zones import Zones
from wakeline.models.rules.conditions import Facts, UserRule, refuse_unknown, spelt
from wakeline.models.rules.rule import Rule
from wakeline.models.units import MINUTE, Duration, say_duration, say_speed

_NAME_BYTES = 64  # kept of each open episode's name, to close it by if its zone or rule is removed
_CLEAR_AFTER = 5 * MINUTE
# One set of rules may serve ships and animals at once, so the other profile's words are no mistake.
_USUAL_WORDS = {
    "activity": "moored anchored stopped drifting fishing manoeuvring under_way"
    " resident migrating at_site dead",
    "state": "stopped manoeuvring transit resting foraging travelling encamped",
}
_OPENING = (watch.OPENED, watch.FOUND, watch.CROSSED)
_ZONE_MESSAGES = {
    watch.OPENED: "has entered {name}{speed}.",
    watch.FOUND: "is in {name}{speed}.",
    watch.CROSSED: "has crossed {name} between two fixes{speed}.",
    watch.CLOSED: "has left {name} after {duration}.",
    watch.PASSED: "is clear of {name}.",
    watch.CHANGED: "is outside {name}, which has been redrawn.",
    watch.REMOVED: "is no longer watched in {name}, as that zone has been removed.",
}
_RULE_MESSAGES = {
    watch.OPENED: 'has matched the rule "{name}"{lasted}{speed}{where}.',
    watch.CLOSED: 'has stopped matching the rule "{name}" after {duration}{where}.',
    watch.CHANGED: 'does not match the rule "{name}", which has been changed.',
    watch.REMOVED: 'is no longer watched for "{name}", as that rule has been removed.',
}


class GeofenceOptions(Saved):
    margin: float = Field(
        50.0,
        gt=0,
        description="The metres beyond a zone's border that still count as on it. This widens to four times "
        "a fix's error.",
    )
    leave_after: Duration = Field(
        15 * MINUTE, description="How long a track must stay just beyond the margin to have left."
    )


def _key(kind: str, name: str) -> int:
    """Odd for a rule and even for a zone."""
    digest = hashlib.blake2b(name.encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little") >> 2 << 1 | (kind == "rule")


@lru_cache(4)
def _subjects(
    zones: Zones, rules: tuple[UserRule, ...], options: GeofenceOptions, gap: float
) -> watch.Subjects:
    """Cached, as annotators are built again for every learnt version of a model."""
    ranked, versions, _ = zones.indexed
    rows = [
        (_key("zone", zone.name), version, 0.0, options.leave_after)
        for zone, version in zip(ranked, versions, strict=True)
    ]
    numbers = {zone.name: number for number, zone in enumerate(ranked)}
    roles = np.zeros((len(rules), len(ranked)), np.uint8)
    for rule, its_roles in zip(rules, roles, strict=True):
        version = zlib.crc32(rule.when.model_dump_json(exclude_none=True).encode())
        clear_after = _CLEAR_AFTER if rule.clear_after is None else rule.clear_after
        rows.append((_key("rule", rule.name), version, rule.lasts, clear_after))
        for role, names in ((watch.WITHIN, rule.when.zone), (watch.WITHOUT, rule.when.outside)):
            its_roles[[numbers[name] for name in names or ()]] = role
    table = np.array(rows, watch.SUBJECT)
    order = np.argsort(table["key"])
    named = np.bitwise_or.reduce(roles, axis=1)
    return watch.Subjects(table, table["key"][order], order, named, roles, options.margin, gap)


@lru_cache(4)
def zones_at(zones: Zones, lat: float, lon: float) -> tuple[str, ...]:
    """Cached, as one alert asks more than once."""
    ranked, _, shapes = zones.indexed
    names, number = [], -1
    while (number := first_zone_at(shapes, lat, lon, number + 1)) >= 0:
        names.append(ranked[number].name)
    return tuple(names)


class Geofence(Rule[GeofenceOptions]):
    name, rank, kinds = "geofence", 150, ("zone", "rule")
    severities: ClassVar[Mapping[str, Severity]] = {"zone": "warning", "rule": "warning"}
    Options = GeofenceOptions
    given = ("zones", "rules")

    def __init__(
        self,
        parameters: Saved,
        options: GeofenceOptions,
        scale: Scale,
        zones: Zones,
        rules: Sequence[UserRule],
    ) -> None:
        super().__init__(parameters, options, scale)
        self._zones, self._rules = zones, tuple(rules)
        self._columns: Mapping[str, Column] = {}

    def follow(self, earlier: Mapping[str, Column]) -> None:
        self._columns = earlier
        for rule in self._rules:
            try:
                self._check(rule)
            except ValueError as error:
                raise ValueError(f"rule {rule.name!r}: {error}") from None

    def _check(self, rule: UserRule) -> None:
        for fact, usual in _USUAL_WORDS.items():
            if words := getattr(rule.when, fact):
                if fact not in self._columns:
                    raise ValueError(f"it asks about the {fact}, but the method that gives that is off")
                own = list(map(spelt, self._columns[fact].names))
                refuse_unknown(f"a known {fact}", [word for word in words if word not in usual.split()], own)
        # A type may be any text, so only a near miss of a ship's class is taken for a slip.
        for word in rule.when.type or ():
            if self.scale.profile == "vessel" and difflib.get_close_matches(word, SHIP_CLASSES, 1, 0.85):
                refuse_unknown("a type of ship", [word], SHIP_CLASSES)

    def arrays(self) -> dict[str, TrackArray]:
        return {
            "last": TrackArray(watch.LAST),
            "held": TrackArray(watch.HELD, (watch.PLACES,), watch.PLACES),
            "names": TrackArray(f"S{_NAME_BYTES}", (watch.PLACES,), watch.PLACES),
        }

    def areas_at(self, lat: float, lon: float) -> tuple[str, ...]:
        return zones_at(self._zones, float(lat), float(lon)) if self._zones else ()

    def advance(self, batch: Batch, tracks: Tracks, learning: bool) -> Annotation:
        fixes, arrays = batch.fixes, tracks.arrays
        if not (self._zones or self._rules or arrays["last"]["used"][fixes["slot"]].any()):
            return Annotation()
        subjects = _subjects(self._zones, self._rules, self.options, self.scale.max_gap)
        memory = watch.Memory(arrays["last"], arrays["held"], tracks.changed["held"])
        evidence = self._weigh(batch)
        room = np.empty(4 * watch.MOST_NEWS, watch.NEWS)
        events, row = [], 0
        while row < len(fixes):
            desk = watch.Desk(np.zeros(watch.PLACES, watch.SEEN), room, np.zeros(1, np.int64))
            row = watch.watch_subjects(self._zones.indexed.shapes, subjects, memory, evidence, desk, row)
            events += [self._event(item, fixes, tracks) for item in room[: desk.told[0]]]
        return Annotation(events=events)

    def _weigh(self, batch: Batch) -> watch.Evidence:
        facts, count = Facts(batch, self._columns), len(batch.fixes)
        conditions = np.empty((count, len(self._rules)), np.uint8)
        for number, rule in enumerate(self._rules):
            conditions[:, number] = facts.judge(rule.when)
        knows = "activity" in self._columns
        anchored = facts.answer("activity", ["anchored"]) == HOLDS if knows else np.zeros(count, bool)
        return watch.Evidence(batch.fixes, conditions, anchored)

    def _event(self, item: Record, fixes: Array, tracks: Tracks) -> Event:
        row, what, place, key, number, zone, since, time, lat, lon = item.item()
        slot, speed = fixes["slot"][row], float(fixes["speed"][row])
        kind, opens, ranked = "rule" if key & 1 else "zone", what in _OPENING, self._zones.indexed.zones
        if what == watch.REMOVED:
            name, severity = tracks.arrays["names"][slot, place].decode(errors="ignore"), None
        else:
            subject = self._rules[number - len(ranked)] if kind == "rule" else ranked[number]
            name, severity = subject.name, subject.severity
        tracks.arrays["names"][slot, place] = name.encode()[:_NAME_BYTES] if opens else b""
        tracks.changed["names"][slot] |= 1 << place

        after: dict[str, Any] = {kind: name, "cleared": not opens}
        if opens:
            after |= {"speed": round(speed, 2)} | ({"crossed": True} if what == watch.CROSSED else {})
        elif what in (watch.REMOVED, watch.CHANGED):
            after["reason"] = "removed" if what == watch.REMOVED else "changed"
        area = name if kind == "zone" else ranked[zone].name if zone >= 0 else None
        area = area or next(iter(self.areas_at(lat, lon)), None)
        where = area or describe_place(lat, lon)
        message = (_ZONE_MESSAGES if kind == "zone" else _RULE_MESSAGES)[what].format(
            name=name,
            duration=say_duration(max(time - since, 0.0)),
            lasted=f" for {say_duration(time - since)}" if time > since else "",
            speed=f", making {say_speed(speed, self.scale.profile)}" if self._is_moving(speed) else "",
            where=f", in {area}" if area else f", {where}" if where else "",
        )
        return Event(
            row, kind, since if opens else time, lat, lon, {}, after, message, f"{key:x}", severity, where
        )

    def _is_moving(self, speed: float) -> bool:
        return math.isfinite(speed) and speed >= (0.1 if self.scale.profile == "vessel" else 0.01)

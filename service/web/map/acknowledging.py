"""What a viewer may say of an alert or a track. One that the map does not hold raises LookupError."""

import time
from typing import Any, Literal

import msgspec

from wakeline.models.units import DAY, parse_duration
from wakeline.service.notify.acks import Ack, Note, alert_key, track_key
from wakeline.service.records.alert import iso_time
from wakeline.service.web.map.memory.shown import Name
from wakeline.service.web.map.scene import Scene

LONGEST_SNOOZE = 90 * DAY


class Mark(msgspec.Struct, forbid_unknown_fields=True):
    alert: Name
    mark: Literal["seen", "false"] | None  # None takes it back
    note: Note = ""


class Snooze(msgspec.Struct, forbid_unknown_fields=True):
    track: Name
    span: float | Name | None = msgspec.field(name="for")  # None or zero ends it
    note: Note = ""

    def __post_init__(self) -> None:
        if not 0 <= self.seconds <= LONGEST_SNOOZE:
            raise ValueError(f"a snooze lasts up to {LONGEST_SNOOZE / DAY:.0f} days")

    @property
    def seconds(self) -> float:
        return parse_duration(self.span or 0)


async def mark(scene: Scene, asked: Mark) -> dict[str, Any] | None:
    """The mark is on the whole episode, whichever of its alerts is named."""
    alert, ack = scene.alerts.find(asked.alert), None
    episode = (alert and alert.episode) or asked.alert
    if asked.mark:
        if alert is None:
            raise LookupError("the map has no alert with that id")
        ack = Ack(asked.mark, alert.seen.track, time.time(), asked.note.strip(), episode)
    return await _set(scene, alert_key(episode), ack)


async def snooze(scene: Scene, asked: Snooze) -> dict[str, Any] | None:
    now, ack = time.time(), None
    if asked.seconds:
        if asked.track not in scene.fleet.tracks and all(
            a.seen.track != asked.track for a in scene.alerts.kept()
        ):
            raise LookupError("the map has no track with that id")
        ack = Ack("snoozed", asked.track, now, asked.note.strip(), until=now + asked.seconds)
    return await _set(scene, track_key(asked.track), ack)


def listed(scene: Scene) -> list[dict[str, Any]]:
    return list(map(_record, scene.acks.current()))


async def _set(scene: Scene, key: str, ack: Ack | None) -> dict[str, Any] | None:
    if ack or key in scene.acks:
        await scene.acks.set(key, ack)
    return _record(ack) if ack else None


def _record(ack: Ack) -> dict[str, Any]:
    times = {"time": iso_time(ack.time), "until": ack.until and iso_time(ack.until)}
    return {"mark": ack.mark, "alert": ack.alert, "track": ack.track, "note": ack.note} | times

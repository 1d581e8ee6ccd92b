"""From events to alerts: who, where, how urgent, and which episode each opens or closes."""

import hashlib
import zlib
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wakeline.kernels.jit import Record
from wakeline.kernels.rows import NOT_SHIPS
from wakeline.models.annotator import SEVERITIES, Annotator, Event, Severity, TrackArray
from wakeline.models.places.ports import describe_place
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.store.track_table import Group, TrackTable
from wakeline.service.records.alert import ID_BYTES, Alert, iso_time, plain

# An episode of one track. `key` stands for its kind and subject, and is 0 once it has closed.
_OPEN = np.dtype([("key", "u4"), ("id", f"V{ID_BYTES}"), ("since", "f8"), ("severity", "u1")])
_MOST_OPEN, _PAGES = 16, 4


class Notice(NamedTuple):
    """An event whose track and time of detection are settled."""

    detected: float
    row: int  # the input row that made it known; any number for a sweep
    slot: int
    who: Record  # the track's WHO at that moment
    event: Event


class Alerts:
    def __init__(
        self, table: TrackTable, settings: EngineSettings, running: Sequence[Annotator[Any, Any]], model: str
    ) -> None:
        self._table, self._muted, self._model = table, settings.mute, model
        self._severities = settings.severities()
        self._namers = [each for each in running if type(each).name_place is not Annotator.name_place]

    def groups(self) -> list[Group]:
        return [Group("episodes", {"open": TrackArray(_OPEN, (_MOST_OPEN,), _PAGES)}, optional=True)]

    def zone_at(self, lat: float, lon: float) -> str | None:
        return next(filter(None, (each.name_place(lat, lon) for each in self._namers)), None)

    def make(self, notices: list[Notice]) -> list[tuple[float, Alert]]:
        """Each alert with its time of detection. Call before the tracks leave the table."""
        made, repeats = [], Counter[str]()
        for detected, _, slot, who, event in sorted(notices, key=lambda notice: notice.row):
            if event.kind in self._muted:
                continue
            track, happened = self._table.names[slot], min(event.time, detected)
            time, seen, cleared = iso_time(happened), iso_time(detected), event.after.get("cleared")
            identity = f"{event.kind}|{time}|{seen}|{cleared or False}|{track}"
            identity += f"\0{event.subject}" if event.subject else ""
            repeats[identity] += 1
            identity += f"\0\0{repeats[identity]}" if repeats[identity] > 1 else ""
            name = _text(who["name"])
            place = event.place or self.zone_at(event.lat, event.lon) or describe_place(event.lat, event.lon)
            alert = Alert(
                id=hashlib.blake2b(identity.encode(), digest_size=ID_BYTES).hexdigest(),
                kind=event.kind,
                track=track,
                time=time,
                detected=seen,
                lat=round(float(event.lat), 6),
                lon=round(float(event.lon), 6),
                before=plain(event.before),
                after=plain(event.after),
                message=_printable(
                    f"{_introduce(track, name, _text(who['type']))} {self._say(event, place)}"
                ),
                model=self._model,
                severity=self._severity(event, who),
                name=name,
                place=place,
            )
            if cleared is not None:
                self._link(alert, slot, zlib.crc32(f"{event.kind}\0{event.subject}".encode()) or 1, happened)
            made.append((detected, alert))
        return made

    def _severity(self, event: Event, who: Record) -> Severity:
        return "info" if who["ship_class"] in NOT_SHIPS else event.severity or self._severities[event.kind]

    def _say(self, event: Event, place: str | None) -> str:
        """The place ends the first sentence, unless the event has said where it is."""
        if place is None or event.place:
            return event.message
        where = f"in {place}" if self._namers and self.zone_at(event.lat, event.lon) else place
        first, stop, rest = event.message.removesuffix(".").partition(". ")
        return f"{first}, {where}{stop}{rest}."

    def _link(self, alert: Alert, slot: int, key: int, time: float) -> None:
        """Remember an opening alert, or give an all-clear the id and severity of its own."""
        own = self._table["episodes"]
        episodes = own.arrays["open"][slot]
        keys = episodes["key"].tolist()
        if not alert.after["cleared"]:
            alert.episode = alert.id
            place = (
                keys.index(key) if key in keys else keys.index(0) if 0 in keys else episodes["since"].argmin()
            )
            episodes[place] = key, bytes.fromhex(alert.id), time, SEVERITIES.index(alert.severity)
        elif key in keys:
            place = keys.index(key)
            _, opener, since, severity = episodes[place].item()
            alert.episode, alert.severity = opener.hex(), SEVERITIES[severity]
            alert.after.setdefault("duration", max(0.0, float(time) - since))
            episodes["key"][place] = 0
        else:
            return
        own.changed["open"][slot] |= 1 << int(place) * _PAGES // _MOST_OPEN
        self._table.touched[slot] = True


def in_order(made: list[tuple[float, Alert]]) -> list[Alert]:
    """By time of detection, except that a track's own stay as they arose when its clock is put right."""
    latest: dict[str, float] = {}
    keys = []
    for detected, alert in made:
        latest[alert.track] = max(detected, latest.get(alert.track, detected))
        keys.append((latest[alert.track], alert.track))
    return [made[place][1] for place in sorted(range(len(made)), key=keys.__getitem__)]


def _text(stored: Record) -> str | None:
    return stored.tobytes().rstrip(b"\0").decode(errors="replace") or None


def _introduce(track: str, name: str | None, kind: str | None) -> str:
    """Such as `NORDLYS (tanker, 219999001)`."""
    asides = [kind.replace("_", " ")] if kind and kind != "other" else []
    asides += [track] if name and name != track else []
    return (name or track) + (f" ({', '.join(asides)})" if asides else "")


def _printable(text: str) -> str:
    """A stranger's line breaks and terminal codes are spelt out."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else each.encode("unicode_escape").decode() for each in text)

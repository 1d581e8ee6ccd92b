"""From events to alerts: who, where, how urgent, and which episode each opens or closes."""

import hashlib
import zlib
from collections.abc import Sequence
from functools import lru_cache
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.rows import NOT_SHIPS, WHO
from wakeline.models.annotator import SEVERITIES, Annotator, Event, TrackArray
from wakeline.models.places.ports import describe_places
from wakeline.models.registry import annotators
from wakeline.models.units import rounded
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.store.track_table import Group, TrackTable
from wakeline.service.printable import printable
from wakeline.service.records.alert import ID_BYTES, Alert, iso_time, plain
from wakeline.service.records.mmsi import GEAR

# An episode of one track. `key` stands for its kind and subject, and is 0 once it has closed.
_OPEN = np.dtype([("key", "u4"), ("id", f"V{ID_BYTES}"), ("since", "f8"), ("severity", "u1")])
_MOST_OPEN, _PAGES = 16, 4
_FIELDS: Any = WHO.fields
_TEXTS = [(_FIELDS[name][1], _FIELDS[name][1] + _FIELDS[name][0].itemsize) for name in ("name", "type")]
_CLASS = _FIELDS["ship_class"][1]
_NO_IDENTITY = hashlib.blake2b(digest_size=ID_BYTES)  # a copy is quicker than a new one


class Notice(msgspec.Struct, gc=False):
    """An event whose track and time of detection are settled."""

    detected: float
    row: int  # the input row that made it known; any number for a sweep
    slot: int
    who: bytes  # the track's row of WHO at that moment
    event: Event


class Alerts:
    def __init__(
        self, table: TrackTable, settings: EngineSettings, running: Sequence[Annotator[Any, Any]], model: str
    ) -> None:
        self._table, self._muted, self._model = table, settings.mute, model
        self._severities = settings.severities()
        watched = {kind for each in running for kind in each.kinds}
        kinds = {kind for each in annotators().values() for kind in each.kinds} - watched
        self._unwatched = {_key(kind, ""): kind for kind in kinds}
        self._namers = [each for each in running if type(each).areas_at is not Annotator.areas_at]

    def groups(self) -> list[Group]:
        return [
            Group("episodes", {"open": TrackArray(_OPEN, (_MOST_OPEN,), _PAGES)}, optional=True, sparse=True)
        ]

    def zone_at(self, lat: float, lon: float) -> str | None:
        """Of several zones there, the smallest."""
        return next(iter(self._zones_at(lat, lon)), None)

    def _zones_at(self, lat: float, lon: float) -> list[str]:
        names: list[str] = []
        for each in self._namers:
            names += each.areas_at(lat, lon)
        return names

    def make(self, notices: list[Notice]) -> list[tuple[float, Alert]]:
        """Each alert with its time of detection. Call before the tracks leave the table."""
        if not (notices := [notice for notice in notices if notice.event.kind not in self._muted]):
            return []
        notices.sort(key=attrgetter("row"))
        degrees = np.array([each for one in notices for each in (one.event.lat, one.event.lon)], np.float64)
        shown, ports, repeats = rounded(degrees, 6), describe_places(degrees.reshape(-1, 2)), dict[str, int]()
        return [
            (notice.detected, self._make(notice, lat, lon, port, repeats))
            for notice, lat, lon, port in zip(notices, shown[::2], shown[1::2], ports, strict=True)
        ]

    def close_unwatched(self, slots: Array, times: Array) -> list[tuple[float, Alert]]:
        """All-clears for the episodes that these tracks bring from a model with rules that this one lacks."""
        keys = self._table["episodes"].arrays["open"]["key"][slots].reshape(len(slots), _MOST_OPEN)
        notices = []
        for row, place in np.argwhere(np.isin(keys, list(self._unwatched))).tolist():
            slot, kind = int(slots[row]), self._unwatched[int(keys[row, place])]
            heard, lat, lon, *_ = self._table["gate"].arrays["last"][slot].item()
            time, who = float(np.fmax(times[row], heard)), self._table["attributes"].arrays["who"][slot]
            message = f"now runs under a model that does not watch for {kind}, so that alert is withdrawn."
            event = Event(-1, kind, time, lat, lon, {}, {"cleared": True, "reason": "model"}, message)
            notices.append(Notice(time, row, slot, who.tobytes(), event))
        return self.make(notices)

    def _make(
        self, notice: Notice, shown_lat: float, shown_lon: float, port: str | None, repeats: dict[str, int]
    ) -> Alert:
        _, kind, happened, lat, lon, before, after, message, subject, severity, place, is_plain = notice.event
        track, detected, cleared = self._table.names[notice.slot], notice.detected, after.get("cleared")
        happened = float(detected if detected < happened else happened)
        time, seen = iso_time(happened), iso_time(detected)
        identity = identity_of(kind, time, seen, bool(cleared), track, subject)
        count = repeats[identity] = repeats.get(identity, 0) + 1
        if count > 1:
            identity += f"\0\0{count}"
        zones = self._zones_at(lat, lon)
        if not place:
            message, place = placed(message, zones, port)
        name, type_, is_ship = _read(notice.who)
        matters = is_ship or (type_ == GEAR and kind in ("zone", "rule"))  # as nets in a reserve do
        alert = Alert(
            alert_id(identity),
            kind,
            track,
            time,
            seen,
            shown_lat,
            shown_lon,
            before if is_plain else plain(before),
            after if is_plain else plain(after),
            printable(f"{introduce(track, name, type_)} {message}"),
            self._model,
            (severity or self._severities[kind]) if matters else "info",
            name,
            place,
            type=type_,
            zones=zones or None,
        )
        if cleared is not None:
            self._link(alert, notice.slot, _key(kind, subject), happened)
        return alert

    def _link(self, alert: Alert, slot: int, key: int, time: float) -> None:
        """Remember an opening alert, or give an all-clear the id and severity of its own."""
        own = self._table["episodes"]
        pages = own.arrays["open"][slot]
        keys, episodes = pages["key"].ravel().tolist(), pages.flat
        if not alert.after["cleared"]:
            alert.episode = alert.id
            place = (
                keys.index(key) if key in keys else keys.index(0) if 0 in keys else pages["since"].argmin()
            )
            episodes[place] = key, bytes.fromhex(alert.id), time, SEVERITIES.index(alert.severity)
        elif key in keys:
            place = keys.index(key)
            _, opener, since, severity = episodes[place].item()
            alert.episode, alert.severity = opener.hex(), SEVERITIES[severity]
            alert.after.setdefault("duration", max(0.0, time - since))
            episodes[place] = 0, opener, since, severity
        else:
            return
        own.changed["open"][slot] |= 1 << int(place) * _PAGES // _MOST_OPEN
        self._table.touched[slot] = True


def _key(kind: str, subject: str) -> int:
    return zlib.crc32(f"{kind}\0{subject}".encode()) or 1


def notices_of(events: Sequence[Event], *columns: Array) -> list[Notice]:
    """`columns` hold a notice's first four fields, by an event's `fix`."""
    if not events:
        return []
    places = np.array([event.fix for event in events])
    *numbers, who = (column[places] for column in columns)
    return list(
        map(Notice, *(each.tolist() for each in numbers), who.view(f"V{WHO.itemsize}").tolist(), events)
    )


def in_order(made: list[tuple[float, Alert]]) -> list[Alert]:
    """By time of detection, except that a track's own stay as they arose when its clock is put right."""
    latest: dict[str, float] = {}
    keys = []
    for detected, alert in made:
        if detected >= latest.setdefault(track := alert.track, detected):
            latest[track] = detected
        keys.append((latest[track], track))
    return [made[place][1] for place in sorted(range(len(made)), key=keys.__getitem__)]


def identity_of(kind: str, time: str, detected: str, cleared: bool, track: str, subject: str) -> str:
    identity = f"{kind}|{time}|{detected}|{cleared!s}|{track}"
    return f"{identity}\0{subject}" if subject else identity


def alert_id(identity: str) -> str:
    digest = _NO_IDENTITY.copy()
    digest.update(identity.encode())
    return digest.hexdigest()


def placed(message: str, zones: Sequence[str], port: str | None) -> tuple[str, str | None]:
    """The message with the place added to its first sentence, and that place."""
    if place := zones[0] if zones else port:
        first, stop, rest = message.removesuffix(".").partition(". ")
        message = f"{first}, {'in ' if zones else ''}{place}{stop}{rest}."
    return message, place


@lru_cache(4096)
def _read(who: bytes) -> tuple[str | None, str | None, bool]:
    """The name and type in a row of WHO, and whether it could be a ship or an animal."""
    name, kind = (who[start:stop].rstrip(b"\0").decode(errors="replace") or None for start, stop in _TEXTS)
    return name, kind, who[_CLASS] not in NOT_SHIPS


def introduce(track: str, name: str | None, kind: str | None) -> str:
    """Such as `NORDLYS (tanker, 219999001)`."""
    if not (name or kind):
        return track
    asides = [kind.replace("_", " ")] if kind and kind != "other" else []
    asides += [track] if name and name != track else []
    return (name or track) + (f" ({', '.join(asides)})" if asides else "")

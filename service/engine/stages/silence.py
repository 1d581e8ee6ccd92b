"""`silent` alerts and expiry: the only output that depends on the rest of the feed."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from wakeline.kernels.jit import Array
from wakeline.kernels.sphere import destination
from wakeline.kernels.tracks import silence
from wakeline.kernels.tracks.coverage import heard_around
from wakeline.models.annotator import Batch, Event, Profile, TrackArray
from wakeline.models.places.land import distance_to_land
from wakeline.models.units import KNOT, MINUTE, say_duration, say_speed
from wakeline.service.engine.profiles import Limits
from wakeline.service.engine.stages.alerts import Notice
from wakeline.service.engine.stages.feed_clock import FeedClock
from wakeline.service.engine.store.track_table import Group, TrackTable

# A ship's silence is news if it was under way, and others are heard all round its place and its way ahead.
_UNDER_WAY, _AHEAD, _COVERAGE = 3 * KNOT, 15 * MINUTE, 30_000.0
_OFFSHORE = 1000.0  # nearer land, she has most likely reached her berth and switched off
_VELOCITY = np.dtype([("east", "f2"), ("north", "f2")])


class _Heard(NamedTuple):
    """A track at its last fix."""

    time: float
    lat: float
    lon: float
    east: float
    north: float
    who: bytes


class Before(NamedTuple):
    """What a batch is about to overwrite."""

    slots: Array
    lasts: Array  # LAST_FIX, of each of those slots
    overdue: dict[int, _Heard]  # by slot, those that may be about to end a silence


class Coverage:
    """Where every ship was last heard, at any moment of the batch in hand."""

    def __init__(self, table: TrackTable) -> None:
        self._table = table
        self._passed: list[tuple[Before, Array, Array]] = []

    def add(self, before: Before, fixes: Array, readings: Array) -> None:
        self._passed.append((before, fixes, readings))

    def end_batch(self) -> None:
        self._passed = []

    @contextmanager
    def as_it_stood(self, reading: float) -> Iterator[Array]:
        """Rows of LAST_FIX. The table is wound back meanwhile."""
        table = self._table
        lasts = table["gate"].arrays["last"][: len(table.names)]
        now = [(before.slots, lasts.take(before.slots)) for before, _, _ in self._passed]
        for before, _, _ in reversed(self._passed):
            lasts[before.slots] = before.lasts
        for _, fixes, readings in self._passed:
            earlier = fixes[readings <= reading]
            for part in ("time", "lat", "lon"):
                lasts[part][earlier["slot"]] = earlier[part]
        try:
            animals = table["seat"].arrays["animal"][: len(lasts)] if "seat" in table.groups else None
            yield lasts[~animals] if animals is not None and animals.any() else lasts
        finally:
            for slots, rows in now:
                lasts[slots] = rows


class Silence:
    def __init__(
        self,
        table: TrackTable,
        clock: FeedClock,
        coverage: Coverage,
        limits: Limits,
        profile: Profile,
        zone_at: Callable[[float, float], str | None],
    ) -> None:
        self._table, self._clock, self._profile, self._zone_at = table, clock, profile, zone_at
        self._patience = silence.Patience(limits.silent_after, limits.expire_after)
        self._coverage = coverage

    def groups(self) -> list[Group]:
        return [
            # `due` stands alone, so that finding the overdue among all tracks reads one short array.
            Group("silence", {"rhythm": TrackArray(silence.RHYTHM), "due": TrackArray("f8")}),
            Group("velocity", {"last": TrackArray(_VELOCITY)}, optional=True),
        ]

    def before(self, slots: Array) -> Before:
        """Call before the gate passes the rows that have these slots."""
        own = self._table["silence"].arrays
        due = own["due"][slots]
        chosen = slots[(due > 0) & ((due < self._clock.reading) | own["rhythm"]["silent"][slots])]
        overdue = {slot: self._last_heard(slot) for slot in set(chosen.tolist())}
        return Before(slots, self._table["gate"].arrays["last"].take(slots), overdue)

    def note(self, batch: Batch, rows: Array, readings: Array, before: Before) -> list[Notice]:
        """Take in a batch's fixes. One that ends a silence clears it, and first raises it if need be."""
        own, fixes, who = self._table["silence"].arrays, batch.fixes, batch.known["who"]
        returns = np.empty(len(fixes), silence.RETURN)
        count = silence.note_heard(fixes, readings, own["rhythm"], own["due"], self._patience, returns)
        notices = []
        for index, due, raised in returns[:count].tolist():
            time, lat, lon, slot = fixes[["time", "lat", "lon", "slot"]][index].item()
            if index and fixes["slot"][index - 1] == slot:
                last = _Heard(*fixes[list(_Heard._fields[:-1])][index - 1].item(), who[index - 1].tobytes())  # type: ignore[call-arg]
            else:
                last = before.overdue[slot]
            if not raised:
                notices.append(replace(self._fell_silent(slot, last, due), row=rows[index]))
            away = max(0.0, time - last.time)
            message = f"is reporting again after {say_duration(away)} of silence."
            event = Event(
                index,
                "silent",
                time,
                lat,
                lon,
                {"silent_for": away},
                {"cleared": True},
                message,
                severity="info",
            )
            notices.append(Notice(time, rows[index], slot, who[index].tobytes(), event))
        velocities, slots = self._table["velocity"].arrays["last"], fixes["slot"]
        velocities["east"][slots], velocities["north"][slots] = fixes["east"], fixes["north"]
        return notices

    def await_first_fix(self, slots: Array) -> None:
        """Let tracks that have only described themselves expire too."""
        if not len(slots):
            return
        own = self._table["silence"].arrays
        slots = slots[own["rhythm"]["fixes"][slots] == 0]
        own["rhythm"]["heard"][slots] = self._clock.reading
        own["due"][slots] = self._clock.reading + self._patience.expire_after

    def overdue(self) -> Array:
        due = self._table["silence"].arrays["due"][: len(self._table.names)]
        return ((due < self._clock.reading) & (due > 0)).nonzero()[0]

    def sweep(self, overdue: Array) -> tuple[list[Notice], Array]:
        """Alerts for tracks that have just become overdue, and the slots of those that have expired."""
        now = self._clock.reading
        notices = self.raise_overdue(overdue, now)
        return notices, overdue[self._table["silence"].arrays["due"][overdue] < now]

    def take_over(self, slots: Array, shifts: Array) -> None:
        """Go on with tracks from another model, whose clock is behind this one by `shifts`."""
        own = self._table["silence"].arrays
        own["rhythm"]["heard"][slots] += shifts
        own["due"][slots] += shifts * (own["due"][slots] > 0)

    def raise_overdue(self, slots: Array, readings: Array | float) -> list[Notice]:
        own = self._table["silence"].arrays
        slots = slots[own["due"][slots] < readings]
        since = np.empty(len(slots))
        silence.fall_silent(slots, own["rhythm"], own["due"], self._patience, since)
        self._table.touched[slots] = True
        news = ~np.isnan(since)
        notices = [
            self._fell_silent(slot, self._last_heard(slot), due)
            for slot, due in zip(slots[news].tolist(), since[news].tolist(), strict=True)
        ]
        # After an outage that outlasts a track, such as between two seasons, its silence is no news.
        return [each for each in notices if each.detected - each.event.time <= self._patience.expire_after]

    def _last_heard(self, slot: int) -> _Heard:
        time, lat, lon, *_ = self._table["gate"].arrays["last"][slot].item()
        east, north = self._table["velocity"].arrays["last"][slot].item()
        return _Heard(time, lat, lon, east, north, self._table["attributes"].arrays["who"][slot].tobytes())

    def _fell_silent(self, slot: int, last: _Heard, due: float) -> Notice:
        detected = max(self._clock.event_time(due), last.time)
        away, speed = detected - last.time, math.hypot(last.east, last.north)
        message, news = f"has not been heard for {say_duration(away)}", self._profile != "vessel"
        if not news and speed >= _UNDER_WAY:
            message += f", and was last making {say_speed(speed, 'vessel')}"
            news = bool(self._zone_at(last.lat, last.lon)) or self._in_coverage(last, due)
        after = {"silent_for": away, "cleared": False}
        event = Event(-1, "silent", *last[:3], {}, after, message + ".", severity=None if news else "info")
        return Notice(detected, 0, slot, last.who, event)

    def _in_coverage(self, last: _Heard, due: float) -> bool:
        """Judged on the other tracks as they stood when this one fell due, wherever batches were cut."""
        if distance_to_land(np.array([last.lat]), np.array([last.lon]))[0] < _OFFSHORE:
            return False
        ahead = destination(last.lat, last.lon, _AHEAD * last.east, _AHEAD * last.north)
        with self._coverage.as_it_stood(due) as lasts:
            return all(
                heard_around(lasts, last.time, *place, _COVERAGE) for place in ((last.lat, last.lon), ahead)
            )

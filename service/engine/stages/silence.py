"""`silent` alerts and expiry: the only output that depends on the rest of the feed."""

from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array, Record
from wakeline.kernels.tracks import silence
from wakeline.models.annotator import Event, TrackArray
from wakeline.models.units import say_duration
from wakeline.service.engine.profiles import Limits
from wakeline.service.engine.store.track_table import Group, TrackTable

_NO_GAPS = np.empty((0, 2))
LastFixes = dict[int, Record]  # by slot


class Notice(NamedTuple):
    """An event whose track and time of detection are settled."""

    detected: float
    track: str
    event: Event


class FeedClock:
    """Event time, less the spans in which the whole feed was out."""

    def __init__(self) -> None:
        self._feed = np.array([(np.nan, 0.0, 0.0, 0.0, False)], silence.FEED)
        self._stops = np.zeros((1, 2))

    @property
    def newest(self) -> float:
        return float(self._feed["newest"][0])

    @property
    def reading(self) -> float:
        return self.newest - float(self._feed["lost"][0])

    @property
    def pause(self) -> tuple[float, float]:
        return float(self._feed["pause_start"][0]), float(self._feed["pause_end"][0])

    def run(self, times: Array, gaps: Array | None, outage: float) -> Array:
        """The reading as each of these fixes arrives."""
        readings, stops = np.empty(len(times)), np.empty((2 * len(times) + 1, 2))
        stops[0] = -np.inf, self._feed["lost"][0]
        given = _NO_GAPS if gaps is None else np.ascontiguousarray(gaps, np.float64)
        count = silence.run_feed_clock(self._feed, times, given, outage, readings, stops[1:])
        self._stops = stops[: count + 1]
        return readings

    def event_time(self, reading: float) -> float:
        """When the clock passed a reading, during its latest run."""
        return reading + float(self._stops[np.searchsorted(self._stops[:, 0], reading, "right") - 1, 1])

    def to_bytes(self) -> bytes:
        return self._feed.tobytes()

    def restore(self, saved: bytes) -> None:
        self._feed = np.frombuffer(saved, silence.FEED).copy()


class Silence:
    def __init__(self, table: TrackTable, clock: FeedClock, limits: Limits) -> None:
        self._table, self._clock = table, clock
        self._patience = silence.Patience(limits.silent_after, limits.expire_after)

    def groups(self) -> list[Group]:
        # `due` stands alone, so that finding the overdue among all tracks reads one short array.
        return [Group("silence", {"rhythm": TrackArray(silence.RHYTHM), "due": TrackArray("f8")})]

    def note(self, fixes: Array, readings: Array, last_before: LastFixes) -> list[Notice]:
        """Take in a batch's fixes. One that ends a silence clears it, and first raises it if need be."""
        own = self._table["silence"].arrays
        returns = np.empty(len(fixes), silence.RETURN)
        count = silence.note_heard(fixes, readings, own["rhythm"], own["due"], self._patience, returns)
        notices = []
        for index, due, raised in returns[:count].tolist():
            fix = fixes[index]
            last = (
                fixes[index - 1]
                if index and fixes[index - 1]["slot"] == fix["slot"]
                else last_before[fix["slot"]]
            )
            track = self._table.names[fix["slot"]]
            if not raised:
                notices.append(self._fell_silent(track, last, due))
            away = max(0.0, fix["time"] - last["time"])
            message = f"is reporting again after {say_duration(away)} of silence."
            event = Event(
                index,
                "silent",
                fix["time"],
                fix["lat"],
                fix["lon"],
                {"silent_for": away},
                {"cleared": True},
                message,
            )
            notices.append(Notice(fix["time"], track, event))
        return notices

    def last_fixes(self, slots: Array) -> LastFixes:
        """Where those of these tracks that may be about to end a silence were last heard."""
        own = self._table["silence"].arrays
        due = own["due"][slots]
        chosen = slots[(due > 0) & ((due < self._clock.reading) | own["rhythm"]["silent"][slots])]
        return dict(zip(chosen.tolist(), self._table["gate"].arrays["last"][chosen], strict=True))

    def sweep(self) -> tuple[list[Notice], Array]:
        """Alerts for the tracks that have just become overdue, and the slots of those that have expired."""
        due = self._table["silence"].arrays["due"][: len(self._table.names)]
        now = self._clock.reading
        slots = np.flatnonzero((due < now) & (due > 0))
        return self.raise_overdue(slots, now), slots[due[slots] < now]

    def raise_overdue(self, slots: Array, readings: Array | float) -> list[Notice]:
        own, lasts = self._table["silence"].arrays, self._table["gate"].arrays["last"]
        slots = slots[own["due"][slots] < readings]
        since = np.empty(len(slots))
        silence.fall_silent(slots, own["rhythm"], own["due"], self._patience, since)
        self._table.touched[slots] = True
        news = ~np.isnan(since)
        notices = [
            self._fell_silent(self._table.names[slot], lasts[slot], due)
            for slot, due in zip(slots[news].tolist(), since[news].tolist(), strict=True)
        ]
        # After an outage that outlasts a track, such as between two seasons, its silence is no news.
        return [each for each in notices if each.detected - each.event.time <= self._patience.expire_after]

    def _fell_silent(self, track: str, last: Record, due: float) -> Notice:
        detected = max(self._clock.event_time(due), last["time"])
        away = detected - last["time"]
        message = f"has not been heard for {say_duration(away)}, while other tracks go on reporting."
        after = {"silent_for": away, "cleared": False}
        return Notice(
            detected, track, Event(-1, "silent", last["time"], last["lat"], last["lon"], {}, after, message)
        )

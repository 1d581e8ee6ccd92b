"""Internal: the figures in an animal's row of the morning view, kept up fix by fix in bounded memory."""

import math
from collections import deque
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wakeline.kernels.sphere import EARTH_RADIUS
from wakeline.models.units import DAY, HOUR, MINUTE

WEEK = 7 * DAY
JUDGED_FIXES = 200  # the newest, on which fix success is judged
_NEIGHBOURS = 12  # intervals to each side that show the schedule at one time
_SWITCHED_OFF = 30 * DAY  # tags are set to sleep through a season, which is no failure
_MARK_EVERY = 10 * MINUTE
_STATUSES = {"dead": "probably dead", "at_site": "at a site", None: "not known"}


class Fix(NamedTuple):
    time: float
    lat: float
    lon: float

    def metres_to(self, lat: float, lon: float) -> float:
        """In plain Python, as the live map compiles no kernels."""
        here, there, sweep = map(math.radians, (self.lat, lat, lon - self.lon))
        across = math.cos(here) * math.cos(there) * math.sin(sweep / 2) ** 2
        return 2 * EARTH_RADIUS * math.asin(min(1.0, math.sqrt(math.sin((there - here) / 2) ** 2 + across)))


class Vitals:
    """Distances are in metres. The day and the week end at the last fix, so that silence is not stillness."""

    def __init__(self, time: float, lat: float, lon: float) -> None:
        self.first = self.last = Fix(time, lat, lon)
        self._travelled = 0.0
        self._times = deque([time], JUDGED_FIXES)
        self._marks = deque([(time, 0.0)])  # the distance travelled by then, back to a week ago

    def add(self, time: float, lat: float, lon: float) -> None:
        if time == self.last.time:
            return
        if time < self.last.time:  # the tag's clock was put right, so the times before cannot be used
            self.last, self._times = Fix(time, lat, lon), deque([time], JUDGED_FIXES)
            self._marks = deque([(time, self._travelled)])
            return
        self._travelled += self.last.metres_to(lat, lon)
        self.last = Fix(time, lat, lon)
        self._times.append(time)
        marks = self._marks
        if len(marks) > 1 and marks[-1][0] - marks[-2][0] < _MARK_EVERY > time - marks[-1][0]:
            marks.pop()
        marks.append((time, self._travelled))
        while marks[1][0] <= time - WEEK:
            marks.popleft()

    def travelled(self, span: float) -> float | None:
        """Along the fixes, over the last `span` of up to a week. None where fixes are too sparse to say."""
        if len(self._times) < 2 or self._times[-1] - self._times[-2] > 2 * span:
            return None
        times, metres = zip(*self._marks, strict=True)
        return self._travelled - float(np.interp(self.last.time - span, times, metres))

    def net_displacement(self) -> float:
        """From the first fix straight to the last."""
        return self.first.metres_to(self.last.lat, self.last.lon)

    def fix_success(self) -> float | None:
        return fix_success(self._times)


def fix_success(times: Sequence[float]) -> float | None:
    """The share of scheduled fixes that came. None if the times show no schedule, as with Argos."""
    stamps = np.array(times)
    gaps = np.diff(stamps)
    if len(gaps) < _NEIGHBOURS // 2 or not _repeats(gaps):
        return None
    # A miss only lengthens a gap, so short gaps show the schedule. Where it changes, the slower side counts.
    width = min(_NEIGHBOURS, len(gaps))
    short = np.quantile(sliding_window_view(gaps, width), 0.15, axis=1, method="nearest")
    usual = np.maximum(np.pad(short, (width - 1, 0), "edge"), np.pad(short, (0, width - 1), "edge"))
    # Rounded down, as some tags take turns between a short and a longer interval.
    slots = np.floor(gaps / usual + 0.15)
    hours, missed = _hour(stamps[1:]), 0.0
    for at in np.flatnonzero((slots > 1) & (gaps < _SWITCHED_OFF)):
        # Many tags sleep for part of each day. An hour that hardly ever has a fix is not on the schedule.
        by_hour = np.bincount(hours[np.abs(usual / usual[at] - 1) < 0.25], minlength=24)
        awake = (by_hour > by_hour.max() / 5) | (usual[at] > DAY / 2)
        due = np.linspace(stamps[at], stamps[at + 1], int(min(slots[at], 1000)) + 1)[1:-1]
        missed += float((slots[at] - 1) * awake[_hour(due)].mean())
    return len(stamps) / (len(stamps) + missed)


def _repeats(gaps: np.ndarray) -> bool:
    """Whether most intervals are within 4% of another one close by."""
    alike = np.abs(gaps[:, None] - gaps) < 0.04 * gaps
    return bool((np.triu(np.tril(alike, 4), -4).sum(axis=1) > 1).mean() > 0.5)


def _hour(times: np.ndarray) -> np.ndarray:
    """The nearest, as fixes come a little before or after the hour that they are set for."""
    return np.round(times / HOUR).astype(int) % 24


def status(activity: str | None, open_kinds: Collection[str]) -> str:
    """A few words, from the newest state's `activity` and the kinds of the animal's open alerts."""
    if "silent" in open_kinds and activity != "dead":
        return "silent"
    return _STATUSES.get(activity, str(activity))

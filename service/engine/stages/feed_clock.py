"""The clock by which tracks fall silent and expire."""

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.tracks import silence
from wakeline.models.annotator import Profile

_NO_GAPS = np.empty((0, 2))


class FeedClock:
    """Event time, less the spans in which the whole feed was out."""

    def __init__(self) -> None:
        self._feed = np.array([(np.nan, 0.0, 0.0, 0.0, False)], silence.FEED)
        self._stops = np.zeros((1, 2))

    @property
    def newest(self) -> float:
        return self._feed["newest"].item()

    @property
    def reading(self) -> float:
        return self.newest - self._feed["lost"].item()

    @property
    def pause(self) -> tuple[float, float]:
        return self._feed["pause_start"].item(), self._feed["pause_end"].item()

    def run(self, times: Array, gaps: Array | None, outage: float | Array) -> Array:
        """The reading as each of these fixes arrives. Each may have its own measure of an outage."""
        readings, stops = np.empty(len(times)), np.empty((2 * len(times) + 1, 2))
        stops[0] = -np.inf, self._feed["lost"][0]
        given = _NO_GAPS if gaps is None else np.ascontiguousarray(gaps, np.float64)
        outages = np.array(outage, np.float64, ndmin=1)
        count = silence.run_feed_clock(self._feed, times, given, outages, readings, stops[1:])
        self._stops = stops[: count + 1]
        return readings

    def event_time(self, reading: float) -> float:
        """When the clock passed a reading, during its latest run."""
        return reading + float(self._stops[np.searchsorted(self._stops[:, 0], reading, "right") - 1, 1])

    def to_bytes(self) -> bytes:
        return self._feed.tobytes()

    def restore(self, saved: bytes, profile: Profile) -> None:
        """A set of models saves two clocks, the ships' and then the animals'."""
        size = silence.FEED.itemsize
        if len(saved) in (size, 2 * size):  # else the clock starts from the next fix
            saved = saved[:size] if profile == "vessel" else saved[-size:]
            self._feed = np.frombuffer(saved, silence.FEED).copy()

"""Live segmentation of positions: `range_shift` alerts when an animal settles somewhere new."""

import math
from typing import Any

import numpy as np
from pydantic import Field

from wakeline.kernels.segclust import range_watch as ranges
from wakeline.kernels.segclust import tuning
from wakeline.kernels.segclust.window_search import scratch
from wakeline.kernels.sphere import displacement
from wakeline.models import figures
from wakeline.models.annotator import Annotation, Annotator, Batch, Event, Saved, Scale, TrackArray, Tracks
from wakeline.models.segclust.range_size import chance_shift, usual_range
from wakeline.models.units import DAY, Duration, say_course, say_distance


class RangeParameters(Saved):
    radius: float = Field(ge=0, le=1e8)  # metres: of the median animal's range
    memory: float = Field(ge=1, le=1e9)  # seconds: the autocorrelation time of its position


class RangeOptions(Saved):
    hold: Duration = Field(
        7 * DAY,
        description="How long an animal must stay in a new range to raise `range_shift`. It is at least 4 "
        "steps.",
    )
    false_alerts_per_year: float = Field(
        0.2,
        ge=1e-6,
        le=12,
        description="The alerts to accept in a year from an animal that stays in its range.",
    )
    least_shift: float | None = Field(
        None, ge=1, le=2e7, description="The shortest shift to report, in metres. Default: 25 times `noise`."
    )


class Ranges(Annotator[RangeParameters, RangeOptions]):
    name = "ranges"
    rank = 60
    positions_back = 0
    kinds = ("range_shift",)
    profiles = ("wildlife",)
    Parameters = RangeParameters
    Options = RangeOptions

    def __init__(self, parameters: RangeParameters, options: RangeOptions, scale: Scale) -> None:
        super().__init__(parameters, options, scale)
        day = max(options.hold / tuning.HOLD_DAYS, scale.step)
        hold = max(round(options.hold / day), tuning.LEAST_HOLD_DAYS)
        least_shift = options.least_shift or max(tuning.SHIFT_IN_NOISES * scale.noise, 1.0)
        # One independent try each time a shift could have held, and a chi-squared of 4 degrees.
        tries = 365.25 * DAY / (hold * day)
        rarity = math.log(max(tries / options.false_alerts_per_year, 4.0))
        evidence = 2 * (rarity + math.log(1 + rarity)) + tuning.SEARCH_ALLOWANCE
        wandering = parameters.radius * chance_shift(parameters.memory, hold * day, rarity)
        self._rules = np.array([(day, least_shift, wandering, evidence, hold)], ranges.RULES)

    @classmethod
    def fit(cls, batch: Batch, options: RangeOptions, scale: Scale, seed: int) -> RangeParameters:
        radius, memory = usual_range(batch.fixes)
        return RangeParameters(radius=radius, memory=memory)

    def arrays(self) -> dict[str, TrackArray]:
        pages = ranges.DAYS // ranges.DAYS_A_PAGE
        return {"range": TrackArray(ranges.RANGE), "days": TrackArray(ranges.DAY, (ranges.DAYS,), pages)}

    def meaning(self) -> str:
        return f"days of {self._rules['day'][0]:g} s"

    def advance(self, batch: Batch, tracks: Tracks, learning: bool) -> Annotation:
        shifts = np.empty(len(batch.fixes), ranges.SHIFT)
        own = tracks.arrays["range"], tracks.arrays["days"], tracks.changed["days"]
        count = ranges.advance_ranges(batch.fixes, own, self._rules, scratch(), shifts)
        return Annotation(events=[_event(shift) for shift in shifts[:count].tolist()])

    def describe(self) -> dict[str, Any]:
        day, least_shift, _, _, hold = self._rules[0].tolist()
        return {
            "radius of a usual range": figures.distance(self.parameters.radius),
            "time to cross it": figures.duration(self.parameters.memory),
            "shortest shift": figures.distance(least_shift),
            "a shift must hold": figures.duration(hold * day),
            "false alerts per animal-year": self.options.false_alerts_per_year,
        }


def _event(shift: tuple[Any, ...]) -> Event:
    fix, time, old_lat, old_lon, old_radius, lat, lon, radius = shift
    east, north = displacement(old_lat, old_lon, lat, lon)
    distance, way = math.hypot(east, north), say_course(east, north)
    before = {"lat": round(old_lat, 5), "lon": round(old_lon, 5), "radius": round(old_radius)}
    after = {"lat": round(lat, 5), "lon": round(lon, 5), "radius": round(radius), "distance": round(distance)}
    message = f"settled in a new range {say_distance(distance)} {way} of its last one."
    return Event(fix, "range_shift", time, after["lat"], after["lon"], before, after, message)

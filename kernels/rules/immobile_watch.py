"""Whether each track has stayed within GPS noise of one spot."""

from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array, kernel
from wakeline.kernels.sphere import destination, displacement

SPOT = np.dtype(
    [
        ("lat", "f8"),  # the mean of the fixes there
        ("lon", "f8"),
        ("since", "f8"),
        ("watched", "f4"),  # seconds there, not counting gaps in full
        ("fixes", "u2"),
        ("strays", "u1"),  # fixes in a row elsewhere
        ("raised", "?"),
    ]
)
NEWS = np.dtype([("fix", "i8"), ("since", "f8"), ("lat", "f8"), ("lon", "f8"), ("cleared", "?")])
_LEAST_FIXES, _ERRORS_OFF = 6, 3.0
# A collar on the ground sees little sky, and now and then throws a fix far off.
_STRAYS_TO_LEAVE, _STRAYS_TO_CLEAR = 2, 3


class Stillness(NamedTuple):
    duration: float
    radius: float
    vague: float  # a fix with a larger error can show that the animal has left, but not that it is there
    max_gap: float  # the most that a pause between two bursts counts for


@kernel
def watch_stillness(fixes: Array, spots: Array, stillness: Stillness, news: Array) -> int:
    """Fill `news` from the front, and return how much there is."""
    count = 0
    for row in range(len(fixes)):
        fix = fixes[row]
        spot = spots[fix.slot]
        east, north = displacement(spot.lat, spot.lon, fix.lat, fix.lon)
        vague = fix.accuracy > stillness.vague
        reach = stillness.radius + _ERRORS_OFF * fix.accuracy * vague
        there = east**2 + north**2 <= reach**2
        if vague and (there or spot.fixes == 0):
            continue
        spot.strays = 0 if there else spot.strays + 1
        left = spot.fixes == 0 or spot.strays >= (
            _STRAYS_TO_CLEAR if spot.raised else min(spot.fixes, _STRAYS_TO_LEAVE)
        )
        if there and not left:
            spot.fixes = min(spot.fixes + 1, 1000)
            spot.since = min(spot.since, fix.time)
            spot.watched += min(fix.interval, stillness.max_gap) if fix.starts_burst else fix.interval
            spot.lat, spot.lon = destination(spot.lat, spot.lon, east / spot.fixes, north / spot.fixes)
        due = there and spot.watched >= stillness.duration and spot.fixes >= _LEAST_FIXES
        if left if spot.raised else due:
            item = news[count]
            item.fix, item.since, item.lat, item.lon, item.cleared = row, spot.since, spot.lat, spot.lon, left
            spot.raised = not left
            count += 1
        if left:
            spot.lat, spot.lon, spot.since = fix.lat, fix.lon, fix.time
            spot.watched, spot.fixes, spot.strays = 0.0, 0 if vague else 1, 0
    return count

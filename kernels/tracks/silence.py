"""How long each track has gone unheard, on a clock that stands still while the whole feed is out."""

import math
from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array, Record, inline, kernel

# The feed's own time is `newest - lost`.
FEED = np.dtype(
    [
        ("newest", "f8"),  # event time; NaN before the first fix
        ("lost", "f8"),  # seconds of outage so far
        ("pause_start", "f8"),  # the latest outage
        ("pause_end", "f8"),
        ("doubted", "?"),  # only one fix says that it has ended
    ]
)
RHYTHM = np.dtype([("heard", "f8"), ("gap", "f4"), ("fixes", "u1"), ("silent", "?")])
# A fix that ends a silence. `raised` says whether the silence was reported while it lasted.
RETURN = np.dtype([("fix", "i8"), ("due", "f8"), ("raised", "?")])

_RHYTHM_FIXES = 4
_OVERDUE = 3.0


class Patience(NamedTuple):
    silent_after: float
    expire_after: float


@kernel
def run_feed_clock(
    feeds: Array, times: Array, gaps: Array, outages: Array, clock: Array, stops: Array
) -> int:
    """The feed's own time as each fix arrives. `gaps` is `FixBatch.feed_gap`, or empty.

    `outages` is the shortest pause that counts as one: for each fix that may end it, or one for all.
    Each change in `lost` adds a row to `stops`: the feed's time, and `lost` from then on. Returns how many.
    """
    feed, count = feeds[0], 0
    for row in range(len(times)):
        time, outage = times[row], outages[min(row, len(outages) - 1)]
        if math.isnan(feed.newest):
            feed.newest = time
        if feed.doubted and time < feed.pause_end - outage:
            # The fix that seemed to end an outage had a wrong clock.
            feed.lost -= feed.pause_end - feed.pause_start
            feed.newest = feed.pause_end = feed.pause_start
            stops[count, 0], stops[count, 1] = feed.newest - feed.lost, feed.lost
            count += 1
        feed.doubted = False
        if time > feed.newest:
            start, end = feed.newest, time
            if len(gaps) and not math.isnan(gaps[row, 0]):
                start, end = gaps[row, 0], min(gaps[row, 1], time)
            if end - start > outage and end > feed.newest:
                feed.pause_start, feed.pause_end = max(start, feed.newest), end
                feed.lost += feed.pause_end - feed.pause_start
                feed.doubted = end == time
                stops[count, 0], stops[count, 1] = end - feed.lost, feed.lost
                count += 1
            feed.newest = time
        clock[row] = feed.newest - feed.lost
    return count


@inline
def _allowance(rhythm: Record, patience: Patience) -> float:
    return max(patience.silent_after, math.ceil(_OVERDUE * rhythm.gap))


@inline
def _can_fall_silent(rhythm: Record, patience: Patience) -> bool:
    return rhythm.fixes >= _RHYTHM_FIXES and _allowance(rhythm, patience) < patience.expire_after


@kernel
def note_heard(
    fixes: Array, clock: Array, rhythms: Array, due: Array, patience: Patience, returns: Array
) -> int:
    """Learn each track's longest usual gap, and set when it is next `due` to fall silent or expire."""
    count = 0
    for index in range(len(fixes)):
        slot = fixes[index].slot
        rhythm = rhythms[slot]
        gap = clock[index] - rhythm.heard if rhythm.fixes else 0.0
        if rhythm.silent or (_can_fall_silent(rhythm, patience) and clock[index] > due[slot]):
            back = returns[count]
            back.fix, back.due, back.raised = index, due[slot], rhythm.silent
            count += 1
            # One long absence is not a habit.
            gap = min(gap, _allowance(rhythm, patience))
        fading = max(0.0, 1.0 - gap / patience.expire_after)
        rhythm.heard, rhythm.gap, rhythm.silent = clock[index], max(gap, rhythm.gap * fading), False
        rhythm.fixes = min(rhythm.fixes + 1, _RHYTHM_FIXES)
        wait = _allowance(rhythm, patience) if _can_fall_silent(rhythm, patience) else patience.expire_after
        due[slot] = rhythm.heard + wait
    return count


@kernel
def fall_silent(slots: Array, rhythms: Array, due: Array, patience: Patience, since: Array) -> None:
    """Mark overdue tracks as silent. `since` is when each became so, or NaN if it is not news."""
    for index in range(len(slots)):
        rhythm = rhythms[slots[index]]
        since[index] = np.nan
        if not rhythm.silent and _can_fall_silent(rhythm, patience):
            since[index], rhythm.silent = due[slots[index]], True
        due[slots[index]] = rhythm.heard + patience.expire_after

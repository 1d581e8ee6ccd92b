"""The gate: which fixes join their track, and each one's velocity."""

import math
from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array, Record, inline, kernel
from wakeline.kernels.sphere import displacement, distance

LAST_FIX = np.dtype(
    [
        ("time", "f8"),
        ("lat", "f8"),
        ("lon", "f8"),
        ("interval", "f4"),  # from the fix before it
        ("usual", "f4"),  # the interval before that one
        ("behind", "f4"),  # how late the newest late fix since then was, or 0
        ("accuracy", "f4"),
        ("held", "u1"),  # fixes accepted since the track appeared here; stops counting at 255
        ("refused", "u1"),  # fixes in a row at the rival place
    ]
)
# Another place where the id keeps turning up.
RIVAL = np.dtype(
    [
        ("time", "f8"),
        ("lat", "f8"),
        ("lon", "f8"),
        ("since", "f8"),
        ("conflict", "f8"),  # when a rival was last confirmed, or 0
        ("count", "u1"),
    ]
)
JUMP = np.dtype(
    [("row", "i8"), ("time", "f8"), ("lat", "f8"), ("lon", "f8"), ("distance", "f8"), ("moved", "?")]
)

ACCEPTED, DUPLICATE, LATE, OUTLIER, EXPIRED = range(5)
_MOVED = 5
CONFIRMING_FIXES = 3
# Long-range AIS rounds positions to 185 m, and receivers stamp times a few seconds off.
_SLACK_METRES = 250.0
# A receiver that relays old reports makes a rival this near, which is no second transmitter.
_STALE_METRES = 2000.0
# Bursts' worth of peace after which a conflict is over, and another may be reported.
_PEACE = 12.0
_TIME, _LAT, _LON, _SPEED, _COURSE, _ACCURACY = range(6)


class GateLimits(NamedTuple):
    max_gap: float
    max_speed: float
    noise: float
    expire_after: float


class GateState(NamedTuple):
    last: Array  # LAST_FIX
    rival: Array  # RIVAL
    rival_changed: Array


class Gated(NamedTuple):
    verdicts: Array  # for each input row
    fixes: Array  # FIX, filled from the front
    rows: Array  # the input row of each fix
    measures: Array  # for each refused row: seconds late, or metres away
    jumps: Array  # JUMP, filled from the front


@inline
def _read(fix: Record, numbers: Array, row: int, limits: GateLimits) -> None:
    """Copy a row. An optional value that cannot be right is missing; the position still counts."""
    fix.time, fix.lat, fix.lon = numbers[_TIME, row], numbers[_LAT, row], numbers[_LON, row]
    speed, course, accuracy = numbers[_SPEED, row], numbers[_COURSE, row], numbers[_ACCURACY, row]
    fix.speed = speed if 0.0 <= speed <= limits.max_speed else np.nan
    fix.course = course if 0.0 <= course < 360.0 else (0.0 if course == 360.0 else np.nan)
    fix.accuracy = min(accuracy, 1e6) if accuracy > 0.0 else limits.noise


@inline
def _reach(seconds: float, accuracy: float, limits: GateLimits) -> float:
    return limits.max_speed * abs(seconds) + 3.0 * accuracy + _SLACK_METRES


@inline
def _clock_was_wrong(last: Record, time: float, limits: GateLimits) -> bool:
    """Whether a fix dated before the last one shows that the last one was dated too far ahead."""
    ahead = last.time - time
    if ahead >= last.interval:
        return False
    if 0.0 < np.float32(ahead) < last.behind:
        return True  # the second in a row to carry on from the fix before the suspect one
    if last.held == 1:
        return ahead > limits.max_gap
    return ahead > 0.5 * last.interval and ahead > 1.5 * min(last.usual, limits.max_gap)


@inline
def _follow_rival(last: Record, rival: Record, fix: Record, limits: GateLimits) -> bool:
    """Note an unreachable fix. True when enough of them agree on a place."""
    wait = fix.time - rival.time
    recent = rival.count > 0 and (last.refused > 0 or abs(wait) <= limits.max_gap)
    reach = _reach(wait, 2.0 * fix.accuracy, limits)
    if not (recent and distance(rival.lat, rival.lon, fix.lat, fix.lon) <= reach):
        rival.count, rival.since, last.refused = 0, fix.time, 0
    elif wait == 0.0:
        return False  # a repeat is no new evidence
    rival.time, rival.lat, rival.lon = fix.time, fix.lat, fix.lon
    rival.count = min(rival.count + 1, 255)
    last.refused = min(last.refused + 1, 255)
    return rival.count >= CONFIRMING_FIXES


@inline
def _set_velocity(fix: Record, east: float, north: float, limits: GateLimits) -> None:
    """Complete speed and course from the move since the last fix, where they were not reported."""
    moved = math.sqrt(east * east + north * north)
    fix.reported = not math.isnan(fix.speed)
    # Between fixes a moment apart, the slack of the gate would allow any speed at all.
    if not fix.reported and not fix.starts_burst and moved <= limits.max_speed * fix.interval:
        fix.speed = moved / fix.interval
    if not math.isnan(fix.course):
        bearing = math.radians(fix.course)
        fix.east, fix.north = fix.speed * math.sin(bearing), fix.speed * math.cos(bearing)
    elif moved > 0.0 and not fix.starts_burst and fix.speed > 0.0:
        course = math.degrees(math.atan2(east, north))
        fix.course = course + 360.0 if course < 0.0 else course
        fix.east, fix.north = fix.speed * east / moved, fix.speed * north / moved
    else:
        fix.east = fix.north = 0.0 if fix.speed == 0.0 else np.nan


@kernel
def pass_gate(
    order: Array, slots: Array, numbers: Array, state: GateState, limits: GateLimits, out: Gated
) -> tuple[int, int]:
    """Judge the rows in `order`, which keeps each track's together. Returns the count of fixes and of jumps.

    A fix that comes after its track expired is marked EXPIRED with the rest of that track's rows, for
    the caller to send again once it has forgotten the track.
    """
    lasts, rivals, rivals_changed = state
    verdicts, fixes, rows, measures, jumps = out
    fix_count = jump_count = 0
    expired_slot = -1
    for row in order:
        slot = slots[row]
        last, fix = lasts[slot], fixes[fix_count]
        _read(fix, numbers, row, limits)
        interval = fix.time - last.time
        if slot == expired_slot or (last.held > 0 and interval > limits.expire_after):
            verdicts[row], expired_slot = EXPIRED, slot
            continue

        verdict, east, north = _MOVED, 0.0, 0.0
        if last.held > 0 and interval < 0.0:
            if not _clock_was_wrong(last, fix.time, limits):
                verdict = DUPLICATE if np.float32(-interval) == last.interval else LATE
                measures[row] = -interval
                last.behind = -interval if np.float32(-interval) < last.interval else 0.0
        elif last.held > 0:
            east, north = displacement(last.lat, last.lon, fix.lat, fix.lon)
            away = measures[row] = math.sqrt(east * east + north * north)
            if away <= _reach(interval, fix.accuracy + last.accuracy, limits):
                verdict = ACCEPTED if interval > 0.0 else DUPLICATE
            else:
                verdict, rival = OUTLIER, rivals[slot]
                rivals_changed[slot] = 1
                if _follow_rival(last, rival, fix, limits):
                    shared = rival.conflict > 0.0 and fix.time - rival.conflict < _PEACE * limits.max_gap
                    # An id that two transmitters share stays with one for as long as that one is heard.
                    if last.refused >= CONFIRMING_FIXES and interval > (limits.max_gap if shared else 0.0):
                        verdict, rival.count = _MOVED, 0
                    # A lone fix that three others contradict was simply wrong.
                    if last.held > 1 and (verdict == _MOVED or away > _STALE_METRES):
                        rival.conflict = fix.time
                        if not shared:
                            jump = jumps[jump_count]
                            jump.row, jump.time, jump.lat, jump.lon = row, rival.since, last.lat, last.lon
                            jump.distance, jump.moved = away, verdict == _MOVED
                            jump_count += 1

        if verdict == _MOVED:
            verdict, interval, last.held = ACCEPTED, np.inf, 0
        verdicts[row] = verdict
        if verdict == ACCEPTED:
            fix.slot, fix.step, fix.interval, fix.starts_burst = slot, -1, interval, interval > limits.max_gap
            _set_velocity(fix, east, north, limits)
            last.time, last.lat, last.lon, last.accuracy = fix.time, fix.lat, fix.lon, fix.accuracy
            last.usual, last.interval, last.behind = last.interval, interval, 0.0
            last.held, last.refused = min(last.held + 1, 255), 0
            rows[fix_count] = row
            fix_count += 1
    return fix_count, jump_count

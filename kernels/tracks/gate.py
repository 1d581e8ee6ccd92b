"""The gate: which fixes join their track, and each one's velocity."""

import math
from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array, Record, exact_lean_kernel, float64, inline
from wakeline.kernels.sphere import displacement, distance
from wakeline.kernels.tracks import gate_table as table

LAST_FIX = np.dtype(
    [
        ("time", "f8"),
        ("lat", "f8"),
        ("lon", "f8"),
        ("interval", "f4"),  # from the fix before it
        ("usual", "f4"),  # a running mean of its intervals, or 0 before the first
        ("behind", "f4"),  # unused; it keeps its place in checkpoints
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
# Where the track was before its last fix, carried on by the earlier-dated fixes that agree with it.
EARLIER_FIX = np.dtype([("time", "f8"), ("lat", "f4"), ("lon", "f4"), ("witnesses", "u1")])
JUMP = np.dtype(
    [("row", "i8"), ("time", "f8"), ("lat", "f8"), ("lon", "f8"), ("distance", "f8"), ("moved", "?")]
)

CONFIRMING_FIXES = 3
# A clock that ran ahead by fewer intervals than this is cheaper to wait for than to correct.
_WORTH_CORRECTING = 3.0
# Long-range AIS rounds positions to 185 m, and receivers stamp times a few seconds off.
_SLACK_METRES = 250.0
# A receiver that relays old reports makes a rival this near, which is no second transmitter.
_STALE_METRES = 2000.0
# Bursts' worth of peace after which a conflict is over, and another may be reported.
_PEACE = 12.0
_RHYTHM_RATE = 0.25
_TIME, _LAT, _LON, _SPEED, _COURSE, _ACCURACY = range(6)


class GateLimits(NamedTuple):
    max_gap: float
    max_speed: float
    noise: float
    expire_after: float
    usual_gaps: float  # a pause beyond `max_gap` ends a burst only if it is also this many usual intervals
    seldom: float  # or if the interval before it was under this


class GateState(NamedTuple):
    last: Array  # LAST_FIX
    rival: Array  # RIVAL
    rival_changed: Array
    earlier: Array  # EARLIER_FIX


class Gated(NamedTuple):
    verdicts: Array  # for each input row, from `gate_table`
    fixes: Array  # FIX, filled from the front
    rows: Array  # the input row of each fix
    measures: Array  # for each refused row: seconds late, or metres away
    jumps: Array  # JUMP, filled from the front
    moves: Array  # for each fix: the latitude and longitude that it came from, and metres east and north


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
def _state_of(last: Record, rivals: Array, slot: int, time: float, limits: GateLimits) -> int:
    if last.held == 0:
        return table.NEW
    conflict = rivals[slot].conflict
    if conflict > 0.0 and time - conflict < _PEACE * limits.max_gap:
        return table.SHARED
    return table.LONE if last.held == 1 else table.SETTLED


@inline
def _classify_earlier(last: Record, earlier: Record, fix: Record, limits: GateLimits) -> int:
    """Counts the fix as a witness against the last one's clock, if it carries on from the earlier ones."""
    behind, wait = last.time - fix.time, fix.time - earlier.time
    if np.float32(behind) == last.interval:
        return table.REPEAT
    # With no fix before the last, only the last says where the track was.
    lat, lon = (last.lat, last.lon) if earlier.time == 0.0 else (float64(earlier.lat), float64(earlier.lon))
    reach = _reach(limits.max_gap if earlier.time == 0.0 else wait, 2.0 * fix.accuracy, limits)
    if wait <= 0.0 or distance(lat, lon, fix.lat, fix.lon) > reach:
        return table.EARLIER
    earlier.witnesses = min(earlier.witnesses + 1, CONFIRMING_FIXES)
    earlier.time, earlier.lat, earlier.lon, fix.interval = fix.time, fix.lat, fix.lon, wait
    sure = earlier.witnesses == CONFIRMING_FIXES and behind > _WORTH_CORRECTING * wait
    return table.CORRECTING if sure else table.EARLIER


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
def _classify_stray(last: Record, rival: Record, fix: Record, away: float, limits: GateLimits) -> int:
    # Receivers write 0,0 for "no fix", so however many agree on it, they are no second place.
    if (fix.lat == 0.0 and fix.lon == 0.0) or not _follow_rival(last, rival, fix, limits):
        return table.STRAY
    if last.refused >= CONFIRMING_FIXES and fix.interval > 0.0:
        return table.TAKEN_OVER if fix.interval > limits.max_gap else table.TAKING_OVER
    return table.RIVAL if away > _STALE_METRES else table.STRAY


@inline
def _set_velocity(fix: Record, east: float, north: float, limits: GateLimits) -> None:
    """Complete speed and course from the move since the last fix, where they were not reported."""
    moved = math.sqrt(east * east + north * north)
    fix.moved_east, fix.moved_north = east, north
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


@inline
def _join(last: Record, earlier: Record, fix: Record, verdict: int, limits: GateLimits) -> None:
    """Make the fix its track's last."""
    if verdict == table.START:
        fix.interval, last.held, last.usual, earlier.time = np.inf, 0, 0.0, 0.0
    elif verdict == table.ACCEPT:
        earlier.time, earlier.lat, earlier.lon = last.time, last.lat, last.lon
    usual = last.usual if 0.0 < last.usual < math.inf else fix.interval
    before = last.interval if last.interval < math.inf else 0.0
    paused = fix.interval > limits.max_gap and (
        fix.interval > limits.usual_gaps * usual or before < limits.seldom
    )
    fix.step, fix.starts_burst = -1, verdict != table.ACCEPT or paused
    if verdict == table.ACCEPT:
        last.usual = usual + _RHYTHM_RATE * (fix.interval - usual)
    last.time, last.lat, last.lon, last.accuracy = fix.time, fix.lat, fix.lon, fix.accuracy
    last.interval, last.held = fix.interval, min(last.held + 1, 255)
    last.refused = earlier.witnesses = 0


@exact_lean_kernel
def pass_gate(
    order: Array, slots: Array, numbers: Array, state: GateState, limits: GateLimits, out: Gated
) -> tuple[int, int]:
    """Judge the rows in `order`, which keeps each track's together. Returns the count of fixes and of jumps.

    A fix that comes after its track expired is marked EXPIRE with the rest of that track's rows, for
    the caller to send again once it has forgotten the track.
    """
    lasts, rivals, rivals_changed, earliers = state
    verdicts, fixes, rows, measures, jumps, moves = out
    fix_count = jump_count = 0
    expired_slot = -1
    for row in order:
        slot = slots[row]
        last, fix = lasts[slot], fixes[fix_count]
        _read(fix, numbers, row, limits)
        if slot == expired_slot or math.isnan(fix.lat):
            verdicts[row] = table.EXPIRE if slot == expired_slot else table.NO_POSITION
            continue

        fix.slot, fix.interval = slot, fix.time - last.time
        east, north = displacement(last.lat, last.lon, fix.lat, fix.lon)
        away = math.sqrt(east * east + north * north)
        if last.held == 0 or fix.interval > limits.expire_after:
            kind = table.OVERDUE
        elif fix.interval < 0.0:
            kind = _classify_earlier(last, earliers[slot], fix, limits)
        elif away <= _reach(fix.interval, fix.accuracy + last.accuracy, limits):
            kind = table.ONWARD if fix.interval > 0.0 else table.REPEAT
        else:
            kind, rivals_changed[slot] = _classify_stray(last, rivals[slot], fix, away, limits), 1

        action = table.TABLE[kind, _state_of(last, rivals, slot, fix.time, limits)]
        verdict = verdicts[row] = action & table.VERDICT
        measures[row] = last.time - fix.time if verdict == table.LATE else away
        if action & table.JUMP == table.JUMP:
            jump = jumps[jump_count]
            jump.row, jump.time, jump.lat, jump.lon = row, rivals[slot].since, last.lat, last.lon
            jump.distance, jump.moved = away, verdict == table.START
            jump_count += 1
        if action & table.CONFLICT:
            rivals[slot].conflict = fix.time
        if verdict == table.START and last.held > 0:
            rivals[slot].count = 0
        if verdict == table.EXPIRE:
            expired_slot = slot
        if verdict <= table.REWIND:
            moves[fix_count, 0], moves[fix_count, 1] = last.lat, last.lon
            moves[fix_count, 2], moves[fix_count, 3] = east, north
            _join(last, earliers[slot], fix, verdict, limits)
            _set_velocity(fix, east, north, limits)
            rows[fix_count] = row
            fix_count += 1
    return fix_count, jump_count

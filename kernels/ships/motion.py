"""How each ship has been moving, smoothed enough that GPS noise and single fixes do not decide."""

import math

import numpy as np

from wakeline.kernels.jit import Array, inline, lean_kernel
from wakeline.kernels.ships import tuning

# A ship's velocity over the last minute or so, and over the last ten. Zero before its first fix.
SMOOTHED = np.dtype(
    [
        ("east", "f4"),
        ("north", "f4"),
        ("slow_east", "f4"),
        ("slow_north", "f4"),
        ("unsteady", "f4"),  # the usual difference between the two, in m/s
        ("unlooked", "u2"),  # metres gone since the chart was last looked at
        ("heading", "u2"),  # at her last fix, plus one; 0 if unknown
        ("askew", "u1"),  # fixes at speed in a row, up to ASKEW, whose heading was far from their course
        ("fixes", "u1"),  # stops counting at 2, and becomes _SEEN_AT_SPEED
    ]
)
_SEEN_AT_SPEED = 3
MOTION = np.dtype(
    [
        ("speed", "f4"),  # NaN while unknown
        ("made_good", "f4"),  # the speed of the slower average
        ("unsteady", "f4"),
        ("leeway", "f4"),  # degrees between the bow and the way that it moves; NaN with no heading
        ("astern", "f4"),  # metres moved stern first since the last fix
        ("seen_at_speed", "?"),  # now or earlier, she has gone faster than wind and current would take her
        ("look", "?"),  # the distances to land and port are wanted here
    ],
    align=True,
)


@inline
def _length(east: float, north: float) -> float:
    return math.sqrt(east * east + north * north)


@inline
def _along_and_across(east: float, north: float, bearing: float) -> tuple[float, float]:
    sine, cosine = math.sin(math.radians(bearing)), math.cos(math.radians(bearing))
    return east * sine + north * cosine, east * cosine - north * sine


@lean_kernel
def smooth_motion(fixes: Array, headings: Array, ships: Array, out: Array) -> None:
    for row in range(len(fixes)):
        fix, motion = fixes[row], out[row]
        ship, wait = ships[fix.slot], fix.interval
        heading, last_heading = headings[row], ship.heading - 1.0
        ship.heading = 0 if math.isnan(heading) else int(heading) + 1
        if math.isinf(wait) or ship.fixes == 0:
            ship.east = ship.north = ship.slow_east = ship.slow_north = ship.unsteady = 0.0
            ship.fixes, ship.unlooked, motion.look = 1, 0, True
            motion.speed, motion.made_good, motion.unsteady, motion.astern = fix.speed, fix.speed, 0.0, 0.0
            motion.leeway, motion.seen_at_speed = np.nan, False
            continue

        east, north = fix.moved_east / wait, fix.moved_north / wait
        # Two fixes a moment apart say little, so even the first pair only nudges the average.
        quick = wait / (wait + (tuning.QUICK if ship.fixes > 1 else 0.1 * tuning.QUICK))
        slow = wait / (wait + tuning.SLOW) if ship.fixes > 1 else quick
        ship.east += quick * (east - ship.east)
        ship.north += quick * (north - ship.north)
        speed = _length(ship.east, ship.north)
        ship.slow_east += slow * (east - ship.slow_east)
        ship.slow_north += slow * (north - ship.slow_north)
        if _length(ship.slow_east, ship.slow_north) > max(2.0 * speed, tuning.UNDER_POWER):
            # She has taken her way off, and what she did before would mask a drift for an hour.
            ship.slow_east, ship.slow_north, ship.unsteady = ship.east, ship.north, tuning.STEADY * speed
        apart = _length(ship.east - ship.slow_east, ship.north - ship.slow_north)
        ship.unsteady += slow * (apart - ship.unsteady)
        ship.fixes = _SEEN_AT_SPEED if speed > tuning.UNDER_WAY else max(ship.fixes, 2)
        motion.seen_at_speed = ship.fixes == _SEEN_AT_SPEED

        east, north = ship.east, ship.north
        if fix.reported and wait > tuning.SLOW and not math.isnan(fix.east):
            speed, east, north = fix.speed, fix.east, fix.north
        elif fix.reported and fix.speed > tuning.UNDER_WAY and speed > tuning.STILL:
            speed = fix.speed
        elif fix.reported and speed < tuning.UNDER_WAY:
            speed = min(speed, fix.speed)  # positions wander among cranes; a speed stuck at 0 does not last
        motion.speed, motion.unsteady = speed, ship.unsteady
        motion.made_good = _length(ship.slow_east, ship.slow_north)
        motion.leeway, motion.astern = np.nan, 0.0
        if speed > tuning.ON_COURSE and not math.isnan(heading + fix.course):
            off = abs((heading - fix.course + 540.0) % 360.0 - 180.0)
            ship.askew = min(ship.askew + 1, tuning.ASKEW) if off > tuning.LEEWAY else 0
        if speed < tuning.UNDER_WAY and not math.isnan(heading) and ship.askew < tuning.ASKEW:
            ahead, abeam = _along_and_across(east, north, heading)
            motion.leeway = abs(math.degrees(math.atan2(abeam, ahead)))
            if last_heading >= 0.0:
                # Against her heading halfway, or each swing would count as going astern.
                halfway = heading - 0.5 * ((heading - last_heading + 540.0) % 360.0 - 180.0)
                motion.astern = -_along_and_across(fix.moved_east, fix.moved_north, halfway)[0]

        # Whole metres, so that the jitter of a ship at rest hardly counts.
        gone = ship.unlooked + int(_length(fix.moved_east, fix.moved_north))
        motion.look = speed < tuning.FASTEST_FISHING and gone > tuning.LOOK_EVERY
        ship.unlooked = 0 if motion.look else min(gone, 60_000)

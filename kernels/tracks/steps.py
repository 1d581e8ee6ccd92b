"""From gated fixes to steps. Nothing is interpolated: a step runs between two real fixes."""

import math

import numpy as np

from wakeline.kernels.jit import Array, Record, exact_lean_kernel, inline, kernel
from wakeline.kernels.sphere import displacement, wrap_angle

OPEN_STEP = np.dtype(
    [
        ("time", "f8"),
        ("lat", "f8"),
        ("lon", "f8"),
        ("speed_sum", "f4"),
        ("heading", "f4"),  # of the step before
        ("closed", "u4"),  # steps so far
        ("speeds", "u2"),
        ("phase", "u1"),
    ]
)
_UNSTARTED, _FIRST_OF_BURST, _WITHIN_BURST = range(3)
# A speed or course reported at one instant says little about a step between fixes further apart.
REPORT_HOLDS = 600.0

# A track may supply this share of the steps that are learnt from, and may save up this many steps.
CREDIT = np.dtype([("steps", "f4"), ("counted", "i8")])
_LARGEST_SHARE, _LARGEST_CREDIT = 0.02, 24.0


@inline
def _meridians_turn(lat: float, lon: float, to_lat: float, to_lon: float) -> float:
    """How far the heading of a straight course has swung, leftwards, by its end."""
    sweep = wrap_angle(math.radians(to_lon - lon))
    tilt = math.sin(math.radians(0.5 * (lat + to_lat)))
    if abs(sweep) < 1e-3:
        return -sweep * tilt
    return -2.0 * math.atan(math.tan(0.5 * sweep) * tilt / math.cos(math.radians(0.5 * (to_lat - lat))))


@inline
def _close(start: Record, fix: Record, move: Array, model_step: float, step: Record) -> None:
    step.time, step.lat, step.lon, step.duration = fix.time, fix.lat, fix.lon, fix.time - start.time
    if start.lat == move[0] and start.lon == move[1]:  # the gate has measured this very move
        step.east, step.north = move[2], move[3]
    else:
        step.east, step.north = displacement(start.lat, start.lon, fix.lat, fix.lon)
    length = math.sqrt(step.east**2 + step.north**2)
    step.speed = start.speed_sum / start.speeds if start.speeds else length / step.duration
    swing = _meridians_turn(start.lat, start.lon, fix.lat, fix.lon)
    if start.speeds and fix.reported and fix.speed > 0.0 and not math.isnan(fix.course):
        step.heading = wrap_angle(math.radians(90.0 - fix.course))
    elif length > 0.0 and step.speed > 0.0:
        step.heading = wrap_angle(math.atan2(step.north, step.east) + swing)
    else:
        step.heading = np.nan
    turn = step.heading - swing - start.heading
    step.turn = turn if math.isnan(turn) else wrap_angle(turn)
    step.reliability, step.weight = min(1.0, model_step / step.duration), 1.0
    step.number, step.slot, step.starts_burst = start.closed, fix.slot, start.phase == _FIRST_OF_BURST


@exact_lean_kernel
def build_steps(
    fixes: Array, moves: Array, open_steps: Array, staggers: Array, model_step: float, steps: Array
) -> int:
    """Fill `steps` from the front, link each to its closing fix, and return how many there are."""
    count = first = 0
    for index in range(len(fixes)):
        fix = fixes[index]
        if index == 0 or fix.slot != fixes[index - 1].slot:
            first = count
        start = open_steps[fix.slot]
        if fix.starts_burst or start.phase == _UNSTARTED:
            start.phase, start.heading = _FIRST_OF_BURST, np.nan
        else:
            if fix.reported and fix.interval <= REPORT_HOLDS and start.speeds < 65535:
                start.speed_sum += fix.speed
                start.speeds += 1
            # Close a little early when the next fix would overshoot by more.
            if fix.time - start.time < max(1.0, model_step - min(0.25 * model_step, 0.5 * fix.interval)):
                continue
            step = steps[count]
            _close(start, fix, moves[index], model_step, step)
            step.fix, step.first, step.stagger, fix.step = index, first, staggers[fix.slot], count
            start.phase, start.heading = _WITHIN_BURST, step.heading
            start.closed += 1
            count += 1
        start.time, start.lat, start.lon, start.speed_sum, start.speeds = fix.time, fix.lat, fix.lon, 0.0, 0
    return count


@kernel
def weigh_steps(steps: Array, order: Array, credits: Array, counted: int, tracks: int) -> None:
    """Cap each track's weight in learning. `order` is that of arrival, after `counted` earlier steps."""
    share = max(_LARGEST_SHARE, 1.0 / tracks)
    for index in order:
        step = steps[index]
        credit = credits[step.slot]
        counted += 1
        saved = min(_LARGEST_CREDIT, credit.steps + share * (counted - credit.counted))
        step.weight = min(1.0, saved)
        credit.steps, credit.counted = saved - step.weight, counted

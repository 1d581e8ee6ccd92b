"""The live filter over movement modes, fix by fix, and its smoother.

In an interval a track keeps its mode, or draws one afresh, and its velocity follows that mode's OU
transition; or it jumps, to a new mode and a velocity from that mode's stationary law.

Velocities are (east, north), or in the track's own frame: (ahead, to port) of its velocity before.
"""

import math
from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array, Record, float64, inline, kernel, lean_kernel
from wakeline.kernels.modes import tuning
from wakeline.kernels.modes.ou import (
    COVARIANCE,
    MEAN,
    correction,
    densities,
    density,
    expected,
    squared_distance,
    stationary_distance,
    transition_row,
    uncertainty,
)

PLACES = 24
WEIGHT = 10  # the row of `Bank.modes` after those of `kernels/modes/ou.py`; 0 for a place not in use
ESTIMATE = np.dtype([("east", "f4"), ("north", "f4"), ("variance", "f4")])  # variance 0: none yet

_NO_WAY = 1e-18  # a squared speed too small to give a direction
_PROBS, _SUITED, _KEPT, _ODDNESS, WORK_ROWS = range(5)
# A stored probability is bits 12 to 27 of its float32: five of exponent, eleven of mantissa.
_STORED_SHIFT, _STORED_BASE, _STORED_LEAST, _STORED_MOST = 12, 96 << 23, 2.0**-31, 1.0


class Bank(NamedTuple):
    modes: Array  # (WEIGHT + 1, PLACES)
    table: Array
    filled: Array
    step: float
    noise: float  # metres: the error of a position in training
    floor: float  # the variance that training added to every velocity
    own_frame: bool
    manoeuvre: (
        float  # in the own frame: the variance of an everyday change of velocity over a step, when slow
    )
    used: int  # no later place has a mode


class Filtered(NamedTuple):
    """A row for each fix."""

    mode: Array
    probs: Array
    surprise: Array
    oddness: Array  # the least squared distance from any mode's prediction
    kept: Array  # the part of each probability that comes of keeping the mode; may have no rows


@inline
def has_places(bank: Bank) -> bool:
    """Always true. Testing it tells the compiler the strides, which spares it run-time overlap checks."""
    return bank.modes.shape[1] == PLACES and bank.table.shape[2] == PLACES


@inline
def places_used(bank: Bank) -> int:
    """Rounded up to whole vectors of four, so that loops over them need no scalar code."""
    return min((bank.used + 3) & 28, PLACES)


@inline
def change_weight(from_x: float, from_y: float, x: float, y: float) -> float:
    """1 for a pure turn, and less for a pure change of speed: hard starts and stops are everyday events."""
    faster = math.sqrt(x * x + y * y) - math.sqrt(from_x * from_x + from_y * from_y)
    return 1.0 - tuning.SPEED_DISCOUNT * min(
        faster**2 / ((x - from_x) ** 2 + (y - from_y) ** 2 + 1e-300), 1.0
    )


@inline
def heading(from_x: float, from_y: float, x: float, y: float) -> tuple[float, float]:
    """The unit vector that is ahead in a track's own frame. With no way on before, it is that of (x, y)."""
    if not from_x * from_x + from_y * from_y > _NO_WAY:
        from_x, from_y = x, y
    square = from_x * from_x + from_y * from_y
    if not square > _NO_WAY:
        return 0.0, 0.0
    scale = 1.0 / math.sqrt(square)
    return from_x * scale, from_y * scale


@inline
def turned(x: float, y: float, cosine: float, sine: float) -> tuple[float, float]:
    """(x, y) as seen from a frame whose first axis is (cosine, sine)."""
    return x * cosine + y * sine, y * cosine - x * sine


@inline
def everyday_change(bank: Bank, speed_square: float) -> float:
    """The variance of an everyday change of velocity over a step, at this speed."""
    return bank.manoeuvre + tuning.EVERYDAY_TURN**2 * speed_square


@inline
def manoeuvre_size(bank: Bank, before: float, x: float, y: float, interval: float, noise: float) -> float:
    """In the own frame: the squared change from the speed `before`, in everyday changes over as long."""
    usual = everyday_change(bank, min(before * before, x * x + y * y))
    return ((x - before) ** 2 + y * y) / (usual * interval / bank.step + noise)


@lean_kernel
def _update(
    bank: Bank, work: Array, held: Record, x: float, y: float, noise: float, interval: float
) -> tuple[float, float]:
    """Take in a velocity measured with variance `noise`. Returns its density, and its oddness.

    `work[_PROBS]` and the estimate `held` go from before the fix to after it.
    """
    modes, table = bank.modes, bank.table
    if not has_places(bank) or work.shape[1] != PLACES:
        return np.nan, np.nan
    from_x, from_y, doubt = float64(held.east), float64(held.north), float64(held.variance)
    steps = min(interval / bank.step, 1e9) if doubt > 0.0 else 1e9
    cosine, sine = 1.0, 0.0
    if bank.own_frame:
        from_x, from_y = (from_x, from_y) if doubt > 0.0 else (0.0, 0.0)
        known = 1.0 if steps <= tuning.COURSE_HOLDS else 0.0
        cosine, sine = heading(known * from_x, known * from_y, x, y)
        from_x, from_y = math.sqrt(from_x * from_x + from_y * from_y), 0.0
        x, y = turned(x, y, cosine, sine)
    row = transition_row(table, bank.filled, modes, interval)
    jump = steps / (steps + tuning.JUMP_EVERY)
    suited = (1.0 - jump) * steps / (steps + tuning.SUITED_EVERY)
    blind = (1.0 - jump - suited) * steps / (steps + tuning.ANY_EVERY)
    keep, total = 1.0 - jump - suited - blind, 0.0
    used = places_used(bank)
    for k in range(used):
        distance, inverse = stationary_distance(modes, k, from_x, from_y, doubt)
        work[_SUITED, k] = modes[WEIGHT, k] * density(distance, inverse)
        total += work[_SUITED, k]
    suited /= total
    total = pull_x = pull_y = pull_square = sharpness = 0.0
    for k in range(used):
        xx, xy, yy = uncertainty(table, row, k, doubt, noise)
        to_x, to_y = expected(table, row, modes, k, from_x, from_y)
        distance, inverse = squared_distance(x - to_x, y - to_y, xx, xy, yy)
        moved_x, moved_y, moved_sharpness = correction(x - to_x, y - to_y, xx, xy, yy, inverse)
        afresh = stationary_distance(modes, k, x, y, noise)
        follows, lands = densities((distance, inverse), afresh)
        follows = follows if modes[WEIGHT, k] > 0.0 else 0.0
        work[_ODDNESS, k] = distance if modes[WEIGHT, k] > 0.0 else np.inf
        work[_KEPT, k] = keep * work[_PROBS, k] * follows
        moved = work[_KEPT, k] + (suited * work[_SUITED, k] + blind * modes[WEIGHT, k]) * follows

        xx, xy, yy = modes[COVARIANCE, k] + noise, modes[COVARIANCE + 1, k], modes[COVARIANCE + 2, k] + noise
        new_x, new_y, new_sharpness = correction(
            x - modes[MEAN, k], y - modes[MEAN + 1, k], xx, xy, yy, afresh[1]
        )
        jumped = jump * modes[WEIGHT, k] * lands

        work[_PROBS, k] = moved + jumped
        total += moved + jumped
        pull_x += moved * moved_x + jumped * new_x
        pull_y += moved * moved_y + jumped * new_y
        pull_square += moved * (moved_x**2 + moved_y**2) + jumped * (new_x**2 + new_y**2)
        sharpness += moved * moved_sharpness + jumped * new_sharpness
    scale, oddness = 1.0 / total, np.float64(np.inf).view(np.int64)
    for k in range(PLACES):
        work[_PROBS, k] = work[_PROBS, k] * scale if k < used else 0.0
        work[_KEPT, k] = work[_KEPT, k] * scale if k < used else 0.0
        bits = np.float64(abs(work[_ODDNESS, k]) if k < used else np.inf).view(np.int64)
        oddness = min(oddness, bits)  # on the bits, it vectorises
    # The mean and the (round) variance of the true velocity, over every way that it may have come about.
    pull_x, pull_y = pull_x * scale, pull_y * scale
    disagreement = 0.5 * (pull_square * scale - pull_x**2 - pull_y**2)
    held.east, held.north = turned(x - noise * pull_x, y - noise * pull_y, cosine, -sine)
    held.variance = min(max(noise + noise * noise * (disagreement - sharpness * scale), 1e-20), 1e20)
    weight = change_weight(from_x, from_y, x, y) if doubt > 0.0 else 0.0
    if bank.own_frame:
        return total, weight * manoeuvre_size(bank, from_x, x, y, interval, noise + doubt)
    return total, weight * np.int64(oddness).view(np.float64)


@inline
def _measured(bank: Bank, fix: Record, steps: Array, held: Record) -> tuple[float, float, float]:
    """The fix's velocity, and the variance of its error beyond what the modes were trained with."""
    x, y = fix.east, fix.north
    speed_square = held.east**2 + held.north**2 if held.variance > 0.0 else x * x + y * y
    if fix.reported:
        if fix.step < 0 or fix.interval <= tuning.REPORT_HOLDS:
            return x, y, tuning.REPORT_ERROR**2 + tuning.REPORT_ERROR_SHARE**2 * speed_square
        step = steps[fix.step]
        x, y = step.east / step.duration, step.north / step.duration
    clock = tuning.CLOCK_ERROR**2 * speed_square
    error = (2.0 * min(fix.accuracy, 1e6) ** 2 + clock) / max(fix.interval, 1e-3) ** 2
    return x, y, max(error - (2.0 * bank.noise**2 + clock) / bank.step**2, 0.0) + 0.1 * bank.floor


@lean_kernel
def filter_modes(
    fixes: Array, steps: Array, bank: Bank, stored: Array, estimates: Array, work: Array, out: Filtered
) -> None:
    """Move each track's `stored` probabilities and velocity estimate on, over its fixes."""
    modes, probs, surprise, oddness, kept = out
    places = stored.shape[1]  # PLACES. Loops of a known length would be unrolled, and not vectorised.
    for row in range(len(fixes)):
        fix = fixes[row]
        slot, held = fix.slot, estimates[fix.slot]
        x, y, noise = _measured(bank, fix, steps, held)
        if math.isnan(x) or math.isinf(fix.interval):
            held.variance = 0.0
        if math.isnan(x):
            modes[row], surprise[row], oddness[row] = -1, np.nan, 0.0
            for k in range(PLACES):
                probs[row, k] = np.nan
            continue
        for k in range(places):
            bits = np.int32((np.int32(stored[slot, k]) << _STORED_SHIFT) + _STORED_BASE)
            work[_PROBS, k] = bits.view(np.float32)
        likelihood, oddness[row] = _update(bank, work, held, x, y, noise, fix.interval)
        surprise[row] = -math.log(likelihood)
        best = 0
        for k in range(places):
            probs[row, k] = work[_PROBS, k] if work[_PROBS, k] > 1e-30 else 0.0  # subnormals are slow
            bits = np.float32(min(max(work[_PROBS, k], _STORED_LEAST), _STORED_MOST)).view(np.int32)
            stored[slot, k] = (bits - _STORED_BASE + (1 << (_STORED_SHIFT - 1))) >> _STORED_SHIFT
        for k in range(places_used(bank)):
            # Non-negative floats sort as their bits do, so one integer maximum finds the first best place.
            best = max(best, int(np.float32(work[_PROBS, k]).view(np.int32)) * 32 | (31 - k))
        modes[row] = 31 - (best & 31)
        if len(kept):
            for k in range(PLACES):
                kept[row, k] = work[_KEPT, k] / max(work[_PROBS, k], 1e-300)


@kernel
def smooth_modes(out: Filtered) -> None:
    """Turn the filtered modes and probabilities of whole tracks into smoothed ones.

    A new mode is drawn without regard to the old, so what was not kept says nothing of the fix before.
    A track's first fix keeps nothing, which stops the recursion between tracks.
    """
    probs, kept = out.probs, out.kept
    for row in range(len(probs) - 2, -1, -1):
        if out.mode[row] < 0 or out.mode[row + 1] < 0:
            continue
        changed, best = 0.0, 0
        for k in range(PLACES):
            changed += probs[row + 1, k] * (1.0 - kept[row + 1, k])
        for k in range(PLACES):
            probs[row, k] = probs[row + 1, k] * kept[row + 1, k] + probs[row, k] * changed
            best = k if probs[row, k] > probs[row, best] else best
        out.mode[row] = best


@kernel
def log_predictive(bank: Bank, moves: Array, estimates: Array) -> float:
    """The mean log density of each move's velocity, given the one before where there is one."""
    work, held, total = np.zeros((WORK_ROWS, PLACES)), estimates[0], 0.0
    for x, y, before_x, before_y, interval in moves:
        held.variance = 0.0
        if not math.isnan(before_x):
            _update(bank, work, held, before_x, before_y, 0.1 * bank.floor, interval)
        total += math.log(_update(bank, work, held, x, y, 0.1 * bank.floor, interval)[0])
    return total / len(moves)

"""What follows from a track's modes, step by step: its route, and movement that no mode explains."""

import math
from typing import NamedTuple

import numpy as np

from wakeline.kernels.fastmath import fast_exp
from wakeline.kernels.jit import Array, Record, float64, inline, kernel, lean_kernel, vector_kernel
from wakeline.kernels.modes import tuning
from wakeline.kernels.modes.mode_filter import (
    WEIGHT,
    Bank,
    Filtered,
    change_weight,
    everyday_change,
    heading,
    manoeuvre_size,
    places_used,
    turned,
)
from wakeline.kernels.modes.ou import (
    MEAN,
    expected,
    squared_distance,
    stationary_distance,
    transition_row,
    uncertainty,
)
from wakeline.kernels.row_sums import sum_rows

ROUTES = 8
NO_ROUTE = -1e30  # the log weight of a place that is not in use

WATCH = np.dtype(
    [
        ("east", "f4"),  # velocity over the last step
        ("north", "f4"),
        ("fix_oddness", "f4"),  # times seconds, summed over the open step
        ("suspicion", "f4"),  # in odd steps
        ("elapsed", "f4"),  # since suspicion began, which was at `lat` and `lon`
        ("lat", "f4"),
        ("lon", "f4"),
        ("calm_speed", "f4"),  # before it began
        ("calm_mode", "i1"),
        ("raised", "?"),
        ("steps", "u1"),  # counted as far as tuning.LEAST_ROUTE_STEPS
    ]
)
ANOMALY = np.dtype(
    [(name, "f8") for name in ("elapsed", "lat", "lon", "calm_speed", "speed")]
    + [("fix", "i4"), ("calm_mode", "i4"), ("outside", "?")],
    align=True,
)
# Columns of a move: a step's velocity, the one before (NaN at the start of a burst), and its duration.
X, Y, BEFORE_X, BEFORE_Y, DURATION, MOVE_COLUMNS = range(6)


class Routes(NamedTuple):
    log_shares: Array  # (places up to the last in use, ROUTES)
    log_weights: Array


class Alarm(NamedTuple):
    level: float  # of oddness
    hold: float  # odd steps


@kernel
def list_moves(steps: Array, watches: Array, own_frame: bool, moves: Array) -> None:
    for index in range(len(steps)):
        step = steps[index]
        watch, linked = watches[step.slot], not step.starts_burst
        from_x, from_y = (float64(watch.east), float64(watch.north)) if linked else (np.nan, np.nan)
        x, y = step.east / step.duration, step.north / step.duration
        watch.east, watch.north = x, y
        if own_frame:
            cosine, sine = heading(from_x, from_y, x, y)
            (from_x, from_y), (x, y) = turned(from_x, from_y, cosine, sine), turned(x, y, cosine, sine)
        moves[index, X], moves[index, Y] = x, y
        moves[index, BEFORE_X], moves[index, BEFORE_Y] = from_x, from_y
        moves[index, DURATION] = step.duration


@inline
def _ordered(distance: float) -> int:
    """An integer that sorts as the distance does: unlike a minimum of floats, one of these vectorises."""
    return int(np.float64(abs(distance)).view(np.int64))


@lean_kernel
def _distances(bank: Bank, moves: Array, index: int, noise: float) -> tuple[float, float]:
    """A move's squared distance from the nearest mode: of its velocity, and of its change in velocity."""
    modes, table = bank.modes, bank.table
    x, y, from_x, from_y = moves[index, X], moves[index, Y], moves[index, BEFORE_X], moves[index, BEFORE_Y]
    row = transition_row(table, bank.filled, modes, moves[index, DURATION])
    start = end = whole = _ordered(np.inf)
    for k in range(places_used(bank)):
        unused = 0.0 if modes[WEIGHT, k] > 0.0 else np.inf
        before = stationary_distance(modes, k, from_x, from_y, noise)[0] + unused
        to_x, to_y = expected(table, row, modes, k, from_x, from_y)
        xx, xy, yy = uncertainty(table, row, k, 2.0 * noise, noise)
        change = squared_distance(x - to_x, y - to_y, xx, xy, yy)[0]
        start, whole = min(start, _ordered(before)), min(whole, _ordered(before + change))
        end = min(end, _ordered(stationary_distance(modes, k, x, y, noise)[0] + unused))
    # One mode must hold both ends of the move; what either end costs on its own is not the change's.
    erratic = np.int64(whole).view(np.float64) - np.int64(max(start, end)).view(np.float64)
    return np.int64(end).view(np.float64), erratic


@inline
def _speed_distance(bank: Bank, speed: float, noise: float) -> float:
    """From the nearest mode's speed, squared, in everyday changes."""
    modes, nearest = bank.modes, _ordered(np.inf)
    for k in range(places_used(bank)):
        square = modes[MEAN, k] ** 2 + modes[MEAN + 1, k] ** 2
        distance = (speed - math.sqrt(square)) ** 2 / (everyday_change(bank, square) + noise)
        nearest = min(nearest, _ordered(distance if modes[WEIGHT, k] > 0.0 else np.inf))
    return np.int64(nearest).view(np.float64)


@lean_kernel
def rate_moves(fixes: Array, steps: Array, bank: Bank, moves: Array, oddness: Array) -> None:
    """How odd each move's velocity is, and its change in velocity, in squared standard deviations.

    In the own frame the hard turns of everyday traffic make a broad mode, which would excuse anything.
    There the yardstick is the everyday change of velocity instead.
    """
    for index in range(len(moves)):
        x, y, duration = moves[index, X], moves[index, Y], moves[index, DURATION]
        from_x, from_y = moves[index, BEFORE_X], moves[index, BEFORE_Y]
        # A fix that owns to being poor is excused the error that it brings.
        noise = 2.0 * max(min(fixes[steps[index].fix].accuracy, 1e6) ** 2 - bank.noise**2, 0.0) / duration**2
        if bank.own_frame:
            outside = _speed_distance(bank, math.sqrt(x * x + y * y), noise)
            erratic = manoeuvre_size(bank, from_x, x, y, duration, 3.0 * noise)
        else:
            outside, erratic = _distances(bank, moves, index, noise)
        oddness[index, 0] = outside
        oddness[index, 1] = 0.0 if math.isnan(from_x) else erratic * change_weight(from_x, from_y, x, y)


@inline
def _suspect(watch: Record, step: Record, oddness: float, alarm: Alarm) -> bool:
    """Count a step for or against an anomaly. True when one has just held for long enough."""
    evidence = min((oddness / alarm.level - tuning.NEUTRAL) / (1.0 - tuning.NEUTRAL), 1.0)
    if watch.suspicion == 0.0:
        watch.elapsed, watch.lat, watch.lon, watch.raised = 0.0, step.lat, step.lon, False
    else:
        watch.elapsed += step.duration
    evidence = (
        evidence if evidence > 0.0 else evidence * tuning.CALMING * (1.0 - tuning.NEUTRAL) / tuning.NEUTRAL
    )
    watch.suspicion = min(max(watch.suspicion + evidence, 0.0), 2.0 * alarm.hold)
    raising = watch.suspicion >= alarm.hold and not watch.raised
    watch.raised |= raising
    return raising


@kernel
def find_anomalies(
    fixes: Array, steps: Array, seen: Filtered, oddness: Array, alarm: Alarm, watches: Array, found: Array
) -> int:
    """Fill `found` from the front, once for each episode, and return how many there are."""
    count = 0
    for row in range(len(fixes)):
        fix = fixes[row]
        watch = watches[fix.slot]
        if fix.starts_burst:
            watch.suspicion = watch.fix_oddness = watch.calm_speed = 0.0
            watch.calm_mode = -1
            continue
        watch.fix_oddness += seen.oddness[row] * fix.interval
        if fix.step < 0:
            continue
        step, outside, erratic = steps[fix.step], oddness[fix.step, 0], oddness[fix.step, 1]
        # A step's mean velocity hides the turns within it. Its fixes show them, the more surely if many.
        surety = min(math.sqrt(step.duration / fix.interval), 2.0)
        erratic = tuning.CHANGE_EMPHASIS * max(erratic, surety * watch.fix_oddness / step.duration)
        watch.fix_oddness = 0.0
        if _suspect(watch, step, max(outside, erratic), alarm):
            anomaly = found[count]
            anomaly.fix, anomaly.elapsed, anomaly.lat, anomaly.lon = row, watch.elapsed, watch.lat, watch.lon
            anomaly.calm_speed, anomaly.calm_mode, anomaly.speed = (
                watch.calm_speed,
                watch.calm_mode,
                step.speed,
            )
            anomaly.outside = outside >= erratic
            count += 1
        elif watch.suspicion == 0.0:
            watch.calm_speed, watch.calm_mode = step.speed, seen.mode[row]
    return count


@vector_kernel
def follow_routes(
    fixes: Array, probs: Array, routes: Routes, scores: Array, watches: Array, route: Array, route_prob: Array
) -> None:
    """Each fix's likeliest route so far, and its probability. `scores` are tracks' log-likelihoods."""
    (log_shares, log_weights), fits = routes, np.empty(ROUTES, np.float32)
    for row in range(len(fixes)):
        fix = fixes[row]
        slot, watch = fix.slot, watches[fix.slot]
        if fix.step >= 0 and not math.isnan(probs[row, 0]):
            watch.steps = min(watch.steps + 1, tuning.LEAST_ROUTE_STEPS)
            sum_rows(fits, probs[row, : len(log_shares)], log_shares)
            for c in range(ROUTES):
                scores[slot, c] = (
                    scores[slot, c] * (1.0 - 1.0 / tuning.ROUTE_MEMORY) + tuning.DRAWS_PER_STEP * fits[c]
                )
        if watch.steps < tuning.LEAST_ROUTE_STEPS:
            route[row], route_prob[row] = -1, np.nan
            continue
        best, top, total = 0, -np.inf, 0.0
        for c in range(ROUTES):
            if scores[slot, c] + log_weights[c] > top:
                best, top = c, scores[slot, c] + log_weights[c]
        for c in range(len(log_weights)):  # of a known length, it would be unrolled and not vectorised
            total += fast_exp(scores[slot, c] + log_weights[c] - top)
        for c in range(ROUTES):
            # A route that is founded later starts level with the track's best.
            scores[slot, c] = scores[slot, best] if log_weights[c] == NO_ROUTE else scores[slot, c]
        route[row], route_prob[row] = best, 1.0 / total

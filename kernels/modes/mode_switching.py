"""Forward and backward passes over a velocity that follows one OU mode at a time.

Where velocities are measured with noise, each mode keeps its own Kalman estimate of the true one.
"""

import math
from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array, inline, lean_kernel, vector_kernel
from wakeline.kernels.modes import tuning
from wakeline.kernels.modes.ou import (
    NOISE,
    correction,
    density,
    expected,
    squared_distance,
    stationary_distance,
    transition_row,
    uncertainty,
)

# What is noted of each mode at each row: its probability, the row's density if the mode held and if it
# began within the interval, and its estimate of the velocity, with the variance.
_PROB, _STAY, _ENTER, _X, _Y, _DOUBT, _NOTES = range(7)


class Switching(NamedTuple):
    modes: Array  # as in `kernels/modes/ou.py`
    entry: Array  # each mode's share of visits
    elsewhere: Array  # 1 / (1 - entry)
    rate: float  # switches per unit of time
    table: Array
    filled: Array


@inline
def _chance_of_switch(model: Switching, interval: float) -> float:
    """Rate times interval, levelling off so that after a long gap one mode is as likely as another."""
    events, most = model.rate * interval, 1.0 - 1.0 / len(model.entry)
    return most * events / (most + events)


@lean_kernel
def _begin(model: Switching, x: float, y: float, now: Array) -> None:
    for k in range(len(model.entry)):
        distance, inverse = stationary_distance(model.modes, k, x, y, model.modes[NOISE, k])
        now[_PROB, k] = model.entry[k] * density(min(distance, tuning.FARTHEST_START), inverse)
        now[_STAY, k], now[_X, k], now[_Y, k], now[_DOUBT, k] = 1.0, x, y, model.modes[NOISE, k]


@lean_kernel
def _advance(model: Switching, before: Array, after: Array, interval: float, last: Array, now: Array) -> None:
    modes, table, entry, elsewhere = model.modes, model.table, model.entry, model.elsewhere
    row = transition_row(table, model.filled, modes, interval)
    from_x, from_y, x, y = before[0], before[1], after[0], after[1]
    leave, leaving = _chance_of_switch(model, interval), 0.0
    for k in range(len(entry)):
        leaving += last[_PROB, k] * elsewhere[k]
        to_x, to_y = expected(table, row, modes, k, from_x, from_y)
        xx, xy, yy = uncertainty(table, row, k, modes[NOISE, k], modes[NOISE, k])
        pull_x, pull_y = to_x - from_x, to_y - from_y
        distance, inverse = squared_distance(
            x - from_x - tuning.PART_PULL * pull_x,
            y - from_y - tuning.PART_PULL * pull_y,
            xx + tuning.PART_PULL_VARIANCE * pull_x * pull_x,
            xy + tuning.PART_PULL_VARIANCE * pull_x * pull_y,
            yy + tuning.PART_PULL_VARIANCE * pull_y * pull_y,
        )
        now[_ENTER, k] = density(distance, inverse)
    for k in range(len(entry)):
        noise = modes[NOISE, k]
        to_x, to_y = expected(table, row, modes, k, last[_X, k], last[_Y, k])
        xx, xy, yy = uncertainty(table, row, k, last[_DOUBT, k], noise)
        distance, inverse = squared_distance(x - to_x, y - to_y, xx, xy, yy)
        whole = density(distance, inverse)
        now[_STAY, k], now[_ENTER, k] = (
            whole + tuning.STRAY,
            0.2 * whole + 0.8 * now[_ENTER, k] + tuning.STRAY,
        )
        staying = (1.0 - leave) * last[_PROB, k]
        arriving = leave * entry[k] * max(leaving - last[_PROB, k] * elsewhere[k], 0.0)
        now[_PROB, k] = staying * now[_STAY, k] + arriving * now[_ENTER, k]
        trust = noise * staying * whole / now[_PROB, k]
        miss_x, miss_y, sharpness = correction(x - to_x, y - to_y, xx, xy, yy, inverse)
        now[_X, k], now[_Y, k] = x - trust * miss_x, y - trust * miss_y
        now[_DOUBT, k] = max(noise - trust * noise * sharpness, 0.0)


@lean_kernel
def _label(
    model: Switching, notes: Array, interval: Array, later: Array, labels: Array, filtered: Array
) -> None:
    """The backward pass over one sequence."""
    entry, count = model.entry, len(model.entry)
    for k in range(count):
        later[k] = 1.0
    for i in range(len(labels) - 1, -1, -1):
        now, best = notes[i], 0
        for k in range(count):
            if now[_PROB, k] * later[k] > now[_PROB, best] * later[best]:
                best = k
        labels[i] = best if now[_STAY, best] > 2.0 * tuning.STRAY else ~best
        filtered[i, 0], filtered[i, 1] = now[_X, best], now[_Y, best]
        if i:
            leave, onward, total = _chance_of_switch(model, interval[i]), 0.0, 0.0
            for k in range(count):
                onward += entry[k] * now[_ENTER, k] * later[k]
            for k in range(count):
                others = max(onward - entry[k] * now[_ENTER, k] * later[k], 0.0)
                later[k] = (1.0 - leave) * now[_STAY, k] * later[k] + leave * model.elsewhere[k] * others
                total += later[k]
            for k in range(count):
                later[k] = max(later[k] / total, 1e-100)


@vector_kernel
def decode(
    model: Switching, velocity: Array, interval: Array, starts: Array, labels: Array, filtered: Array
) -> float:
    """The log-likelihood of the sequences that `starts` delimits.

    Unless they are empty, `labels` gets each row's likeliest mode given its whole sequence (or ~mode for a
    stray that the mode does not explain), and `filtered` that mode's estimate of the velocity.
    """
    count, depth = len(model.entry), 2
    for sequence in range(len(starts) - 1 if len(labels) else 0):
        depth = max(depth, starts[sequence + 1] - starts[sequence])
    notes, later = np.empty((depth, _NOTES, count)), np.empty(count)
    log_likelihood = 0.0
    for sequence in range(len(starts) - 1):
        start, stop = starts[sequence], starts[sequence + 1]
        for i in range(start, stop):
            now = notes[(i - start) % depth]
            if i == start:
                _begin(model, velocity[i, 0], velocity[i, 1], now)
            else:
                _advance(
                    model, velocity[i - 1], velocity[i], interval[i], notes[(i - start - 1) % depth], now
                )
            total = 0.0
            for k in range(count):
                total += now[_PROB, k]
            log_likelihood += math.log(total)
            for k in range(count):
                now[_PROB, k] = max(now[_PROB, k] / total, 1e-100)
        if len(labels):
            _label(model, notes, interval[start:stop], later, labels[start:stop], filtered[start:stop])
    return log_likelihood

"""Forward and backward passes over a velocity that follows one OU mode at a time."""

import math
from typing import NamedTuple

import numpy as np

from wakeline.kernels.fastmath import fast_exp
from wakeline.kernels.jit import Array, inline, vector_kernel
from wakeline.kernels.ou import COVARIANCE, MEAN, SPREAD, expected, squared_distance, transition_row

_STRAY = 1e-10  # the density of a velocity that no mode explains, in units of the data's spread
_FAR = 200.0
_FARTHEST_START = 12.0  # a track may begin before its mode has drawn it in
# A switch falls anywhere in its interval, so the new mode's pull has this mean and variance, as shares.
_PART_PULL, _PART_PULL_VARIANCE = 0.55, 0.09


class Switching(NamedTuple):
    modes: Array  # as in `kernels/ou.py`
    entry: Array  # each mode's share of visits
    rate: float  # switches per unit of time
    table: Array
    filled: Array


@inline
def _density(x: float, y: float, xx: float, xy: float, yy: float, farthest: float) -> float:
    distance, inverse = squared_distance(x, y, xx, xy, yy)
    return fast_exp(-0.5 * min(distance, farthest)) * math.sqrt(inverse) / (2.0 * math.pi)


@inline
def _chance_of_switch(model: Switching, interval: float) -> float:
    """Rate times interval, levelling off so that after a long gap one mode is as likely as another."""
    events, most = model.rate * interval, 1.0 - 1.0 / len(model.entry)
    return most * events / (most + events)


@vector_kernel
def _transitions(model: Switching, row: int, before: Array, after: Array, stay: Array, enter: Array) -> None:
    """The density of `after` in each mode, when it held for the whole interval and when it began within."""
    modes, table = model.modes, model.table
    from_x, from_y, x, y = before[0], before[1], after[0], after[1]
    for k in range(len(stay)):
        to_x, to_y = expected(table, row, modes, k, from_x, from_y)
        xx, xy, yy = table[row, SPREAD, k], table[row, SPREAD + 1, k], table[row, SPREAD + 2, k]
        whole = _density(x - to_x, y - to_y, xx, xy, yy, _FAR)
        pull_x, pull_y = to_x - from_x, to_y - from_y
        part = _density(
            x - from_x - _PART_PULL * pull_x,
            y - from_y - _PART_PULL * pull_y,
            xx + _PART_PULL_VARIANCE * pull_x * pull_x,
            xy + _PART_PULL_VARIANCE * pull_x * pull_y,
            yy + _PART_PULL_VARIANCE * pull_y * pull_y,
            _FAR,
        )
        stay[k] = whole + _STRAY
        enter[k] = 0.2 * whole + 0.8 * part + _STRAY


@vector_kernel
def decode(model: Switching, velocity: Array, interval: Array, starts: Array, labels: Array) -> float:
    """The log-likelihood of the sequences that `starts` delimits.

    Unless it is empty, `labels` gets each row's likeliest mode given its whole sequence, or that
    mode's complement (~mode) where the row is a stray that the mode does not explain.
    """
    modes, entry, count = model.modes, model.entry, len(model.entry)
    depth = 1
    for sequence in range(len(starts) - 1 if len(labels) else 0):
        depth = max(depth, starts[sequence + 1] - starts[sequence])
    filtered, stay, enter = np.empty((depth, count)), np.empty((depth, count)), np.empty((depth, count))
    current, elsewhere = np.empty(count), np.empty(count)
    for k in range(count):
        elsewhere[k] = 1.0 / max(1.0 - entry[k], 1e-9)
    log_likelihood = 0.0
    for sequence in range(len(starts) - 1):
        start, stop = starts[sequence], starts[sequence + 1]
        for i in range(start, stop):
            at = i - start if len(labels) else 0
            if i == start:
                for k in range(count):
                    x, y = velocity[i, 0] - modes[MEAN, k], velocity[i, 1] - modes[MEAN + 1, k]
                    xx, xy, yy = modes[COVARIANCE, k], modes[COVARIANCE + 1, k], modes[COVARIANCE + 2, k]
                    stay[at, k] = 1.0
                    current[k] = entry[k] * _density(x, y, xx, xy, yy, _FARTHEST_START)
            else:
                row = transition_row(model.table, model.filled, modes, interval[i])
                _transitions(model, row, velocity[i - 1], velocity[i], stay[at], enter[at])
                leave, leaving = _chance_of_switch(model, interval[i]), 0.0
                for k in range(count):
                    leaving += current[k] * elsewhere[k]
                for k in range(count):
                    arriving = leave * entry[k] * max(leaving - current[k] * elsewhere[k], 0.0)
                    current[k] = (1.0 - leave) * current[k] * stay[at, k] + arriving * enter[at, k]
            total = 0.0
            for k in range(count):
                total += current[k]
            log_likelihood += math.log(total)
            for k in range(count):
                current[k] = filtered[at, k] = max(current[k] / total, 1e-100)
        if not len(labels):
            continue
        for k in range(count):
            current[k] = 1.0
        for at in range(stop - start - 1, -1, -1):
            best = 0
            for k in range(count):
                if filtered[at, k] * current[k] > filtered[at, best] * current[best]:
                    best = k
            labels[start + at] = best if stay[at, best] > 2.0 * _STRAY else ~best
            if at:
                leave, onward, total = _chance_of_switch(model, interval[start + at]), 0.0, 0.0
                for k in range(count):
                    onward += entry[k] * enter[at, k] * current[k]
                for k in range(count):
                    others = max(onward - entry[k] * enter[at, k] * current[k], 0.0)
                    current[k] = (1.0 - leave) * stay[at, k] * current[k] + leave * elsewhere[k] * others
                    total += current[k]
                for k in range(count):
                    current[k] = max(current[k] / total, 1e-100)
    return log_likelihood

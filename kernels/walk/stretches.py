"""Cutting each track's steps into short stretches, which the learner keeps as examples."""

import math

import numpy as np

from wakeline.kernels.jit import Array, kernel
from wakeline.kernels.lottery import lottery

# An example: its track, the time of its last step, then each step's speed, turn and duration.
TRACK, TIME, STEPS = range(3)
LENGTH, NUMBERS = 20, 3
COLUMNS = STEPS + LENGTH * NUMBERS
NO_TURN = 9.0  # statistics must be finite
FILLING = np.dtype([("filled", "i4"), ("weight", "f4")])


@kernel
def cut_stretches(steps: Array, chance: float, fillings: Array, held: Array, out: Array) -> int:
    """`held` is (tracks, LENGTH * NUMBERS). Returns the rows of `out` filled.

    A stretch is kept with `chance` times its mean weight.
    """
    count = 0
    for index in range(len(steps)):
        step = steps[index]
        filling = fillings[step.slot]
        if step.starts_burst or filling.filled == LENGTH:
            filling.filled, filling.weight = 0, 0.0
        at = filling.filled * NUMBERS
        held[step.slot, at], held[step.slot, at + 2] = step.speed, step.duration
        held[step.slot, at + 1] = NO_TURN if math.isnan(step.turn) else step.turn
        filling.filled += 1
        filling.weight += step.weight / LENGTH
        wanted = filling.filled == LENGTH and count < len(out)
        if wanted and lottery(step.stagger, step.time) < chance * filling.weight:
            out[count, TRACK], out[count, TIME] = step.stagger, step.time
            for place in range(LENGTH * NUMBERS):
                out[count, STEPS + place] = held[step.slot, place]
            count += 1
    return count

"""Cutting each track's steps into short stretches, which the learner keeps as examples."""

import math

import numpy as np

from wakeline.kernels.jit import Array, Record, inline, kernel
from wakeline.kernels.lottery import lottery
from wakeline.kernels.rows import PAST_STEP
from wakeline.kernels.tracks.window import Ring, recent_moves

# An example: its track, the time of its last step, then each step's speed, turn and duration.
TRACK, TIME, STEPS = range(3)
LENGTH, NUMBERS = 20, 3
COLUMNS = STEPS + LENGTH * NUMBERS
NO_TURN = 9.0  # statistics must be finite
FILLING = np.dtype([("filled", "i4"), ("weight", "f4")])


@inline
def _note(row: Array, at: int, step: Record) -> None:
    row[at], row[at + 1], row[at + 2] = (
        step.speed,
        NO_TURN if math.isnan(step.turn) else step.turn,
        step.duration,
    )


@kernel
def cut_stretches(steps: Array, ring: Ring, chance: float, fillings: Array, held: Array, out: Array) -> int:
    """Returns the rows of `out` filled.

    A stretch is kept with `chance` times its mean weight. `held` is (tracks, LENGTH * NUMBERS), or has no
    columns where the steps are those of the track's window.
    """
    count, past = 0, np.empty(LENGTH, PAST_STEP)
    for index in range(len(steps)):
        step = steps[index]
        filling = fillings[step.slot]
        if step.starts_burst or filling.filled == LENGTH:
            filling.filled, filling.weight = 0, 0.0
        if held.shape[1]:
            _note(held[step.slot], filling.filled * NUMBERS, step)
        filling.filled += 1
        filling.weight += step.weight / LENGTH
        wanted = filling.filled == LENGTH and count < len(out)
        if wanted and lottery(step.stagger, step.time) < chance * filling.weight:
            out[count, TRACK], out[count, TIME] = step.stagger, step.time
            for place in range(held.shape[1]):
                out[count, STEPS + place] = held[step.slot, place]
            for place in range(0 if held.shape[1] else recent_moves(ring, steps, index, past)):
                _note(out[count], STEPS + place * NUMBERS, past[place])
            count += 1
    return count

"""What learning must follow along a track: its stays in a mode, and its voyages."""

import math
from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array, Record, inline, kernel
from wakeline.kernels.lottery import lottery
from wakeline.kernels.modes import tuning
from wakeline.kernels.modes.mode_filter import PLACES
from wakeline.kernels.modes.mode_watch import BEFORE_X, BEFORE_Y, DURATION, X, Y

STRETCH = np.dtype([("run", "i4"), ("filled", "i4"), ("duration", "f4"), ("weight", "f4"), ("label", "i4")])
VOYAGE = np.dtype(
    [
        ("time", "f8"),  # of its last step
        ("weight", "f4"),  # summed
        ("track", "i4"),  # a hash of the id
        ("steps", "i2"),
        ("strays", "i2"),
        ("run", "i2"),
        ("mode", "i1"),
        ("first", "?"),  # it is the track's first
        ("begun", "?"),  # it was seen from its beginning
    ]
)
# Sums over pairs of steps in one mode: of 1, the interval, the change d, d d', and before x after.
PAIRS, INTERVAL, CHANGE, SQUARES, CROSS, PAIR_SUMS = 0, 1, 2, 4, 7, 8
# A stretch of steps, as an example: its track, its mean interval, then each step's x and y.
TRACK, MEAN_INTERVAL, VELOCITIES = range(3)
# A voyage, as an example: its track, its weight, whether it has ended, then steps and visits by place.
WEIGHT, ENDED, USAGE = range(1, 4)
VOYAGE_COLUMNS = USAGE + 2 * PLACES


class Stays(NamedTuple):
    owner: Array  # for each step: its label if the step before had the same, else -1
    lasting: Array  # by label: the weight of steps that are in a run long enough
    examples: Array
    chance: float  # that a stretch of full weight is kept


class Voyages(NamedTuple):
    trails: Array  # VOYAGE
    usage: Array  # (tracks, 2, PLACES): steps and visits
    gap: float  # seconds of silence that end a voyage
    preview: int  # steps after which a voyage is shown once, before its end


@kernel
def add_moves(moves: Array, owner: Array, weights: Array, sums: Array) -> None:
    """Add each move to the pair sums of its `owner`, unless that is negative."""
    for index in range(len(moves)):
        if owner[index] >= 0:
            x, y, from_x, from_y = (
                moves[index, X],
                moves[index, Y],
                moves[index, BEFORE_X],
                moves[index, BEFORE_Y],
            )
            dx, dy = x - from_x, y - from_y
            terms = (1.0, moves[index, DURATION], dx, dy, dx * dx, dx * dy, dy * dy, from_x * y - from_y * x)
            for place in range(PAIR_SUMS):
                sums[owner[index], place] += weights[index] * terms[place]


@kernel
def follow_stays(
    steps: Array, moves: Array, labels: Array, lasting: int, trails: Array, held: Array, out: Stays
) -> int:
    """Follow each track's run of one label, and cut its steps into stretches. Returns how many it kept.

    `held` is (tracks, steps of a stretch, 2). A stretch's chance of being kept goes with its mean weight.
    """
    count, length = 0, held.shape[1]
    for index in range(len(steps)):
        step, label = steps[index], labels[index]
        trail = trails[step.slot]
        linked = trail.run > 0 and not math.isnan(moves[index, BEFORE_X])
        stayed = linked and trail.label == label
        trail.label, trail.run = label, min(trail.run, lasting) + 1 if stayed else 1
        out.owner[index] = label if stayed else -1
        out.lasting[label] += step.weight * (trail.run >= lasting)
        if not linked or trail.filled == length:
            trail.filled, trail.duration, trail.weight = 0, 0.0, 0.0
        held[step.slot, trail.filled, 0], held[step.slot, trail.filled, 1] = moves[index, X], moves[index, Y]
        trail.filled += 1
        trail.duration += step.duration / length
        trail.weight += step.weight / length
        if (
            trail.filled == length
            and count < len(out.examples)
            and lottery(step.stagger, step.time) < out.chance * trail.weight
        ):
            row = out.examples[count]
            row[TRACK], row[MEAN_INTERVAL] = step.stagger, trail.duration
            for place in range(2 * length):
                row[VELOCITIES + place] = held[step.slot, place // 2, place % 2]
            count += 1
    return count


@inline
def _show(trail: Record, usage: Array, ended: bool, out: Array, count: int) -> int:
    """Write the voyage to the next row of `out`, if it is fit to learn from. Returns the rows now filled."""
    whole = trail.begun or trail.steps >= tuning.ROUTE_MEMORY
    known = trail.strays <= tuning.MOST_STRAYS * trail.steps
    if not (whole and known and trail.steps >= tuning.LEAST_ROUTE_STEPS and count < len(out)):
        return count
    # One track can have only one first voyage, so that needs no cap.
    weight = 1.0 if trail.first else trail.weight / trail.steps
    out[count, TRACK], out[count, WEIGHT], out[count, ENDED] = trail.track, weight, ended
    for place in range(2 * PLACES):
        out[count, USAGE + place] = usage[place // PLACES, place % PLACES]
    return count + 1


@kernel
def follow_voyages(steps: Array, modes: Array, voyages: Voyages, out: Array) -> int:
    """Count each step's mode, or -1 for a stray, into its voyage. Returns the rows of `out` filled."""
    count = 0
    for index in range(len(steps)):
        step, mode = steps[index], modes[index]
        trail, usage = voyages.trails[step.slot], voyages.usage[step.slot]
        paused = trail.time > 0.0 and step.time - step.duration - trail.time > voyages.gap
        if paused or not 0 < trail.steps < tuning.ROUTE_MEMORY:
            count = _show(trail, usage, True, out, count)
            trail.first = step.number == 0
            trail.begun = trail.first or paused or trail.steps > 0
            trail.track, trail.weight, trail.steps, trail.strays, trail.run = step.stagger, 0.0, 0, 0, 0
            usage[:] = 0
        trail.time = step.time
        trail.weight += step.weight
        trail.steps += 1
        if mode < 0:
            trail.strays += 1
        else:
            trail.mode, trail.run = mode, trail.run + 1 if trail.mode == mode else 1
            usage[0, mode] += 1
            usage[1, mode] += trail.run == tuning.LEAST_RUN
        if trail.steps == voyages.preview:
            count = _show(trail, usage, False, out, count)
    return count


@kernel
def end_voyages(now: float, first: int, slots: int, voyages: Voyages, out: Array, count: int) -> int:
    """End the voyages of silent tracks among so many `slots` from `first`, wrapping round."""
    for place in range(first, first + min(slots, len(voyages.trails))):
        slot = place % len(voyages.trails)
        trail = voyages.trails[slot]
        if trail.steps and now - trail.time > voyages.gap and count < len(out):
            count = _show(trail, voyages.usage[slot], True, out, count)
            trail.steps = 0
    return count

"""Each track's recent speed profile, measured now and then and given the pattern of its nearest exemplar."""

from typing import NamedTuple

import numpy as np

from wakeline.kernels.fbtc.curve_measures import MEASURES, WORK_ROWS, measure_curve
from wakeline.kernels.jit import Array, inline, int64, kernel, vector_kernel
from wakeline.kernels.tracks.window import NEAR, Ring, foresee, recent_steps

STILL = 0  # the pattern of a profile that never rises above the noise


class Window(NamedTuple):
    steps: int
    least_steps: int
    every: int  # steps between assignments
    longest_pause: float  # seconds; a profile does not reach back over a longer one
    noise: float  # a speed up to this is no movement


class Exemplars(NamedTuple):
    """Standardised measures are `(clip(measures, low, high) - centre) * weight`."""

    low: Array
    high: Array
    centre: Array
    weight: Array
    points: Array  # (MEASURES, exemplars), float32
    pattern: Array


@kernel
def speed_profile(window: Window, past: Array, count: int, speeds: Array, times: Array) -> int:
    """Fill in the speeds of the `count` steps in `past` that follow the last long pause; return how many.

    Time starts at 0, and short pauses are closed up.
    """
    first = count - 1
    while first > 0:
        pause = np.float64(past[first].time) - np.float64(past[first - 1].time) - past[first].duration
        if abs(pause) > window.longest_pause:
            break
        first -= 1
    for i in range(count - first):
        step = past[first + i]
        speeds[i] = step.speed if step.speed > window.noise else 0.0
        times[i] = times[i - 1] + step.duration if i else 0.0
    return count - first


@vector_kernel
def nearest_pattern(exemplars: Exemplars, measured: Array, distances: Array) -> int:
    for j in range(len(distances)):
        distances[j] = 0.0
    for m in range(MEASURES):
        held = min(max(measured[m], exemplars.low[m]), exemplars.high[m])
        value = np.float32((held - exemplars.centre[m]) * exemplars.weight[m])
        for j in range(len(distances)):
            difference = exemplars.points[m, j] - value
            distances[j] += difference * difference
    best = 0
    for j in range(len(distances)):
        if distances[j] < distances[best]:
            best = j
    return exemplars.pattern[best]


@inline
def _next_due(steps: Array, start: int, ring: Ring, window: Window) -> int:
    """The next step at which a pattern is assigned. Its window is fetched meanwhile."""
    for index in range(start, len(steps)):
        step = steps[index]
        if (step.number + step.stagger) % window.every == 0:
            foresee(ring.moves, step, window.steps)
            foresee(ring.near, step, min(window.steps, NEAR))
            return index
    return len(steps)


@kernel
def assign_patterns(
    fixes: Array, steps: Array, ring: Ring, window: Window, exemplars: Exemplars, past: Array, held: Array
) -> Array:
    """Each fix's pattern, or -1. `held` keeps each track's pattern plus one; `past` is room for a window."""
    patterns, due = np.empty(len(fixes), np.int32), _next_due(steps, int64(0), ring, window)
    speeds, times, work = np.empty(window.steps), np.empty(window.steps), np.empty((WORK_ROWS, window.steps))
    measured, distances = np.empty(MEASURES), np.empty(len(exemplars.pattern), np.float32)
    for row in range(len(fixes)):
        fix = fixes[row]
        if fix.starts_burst and fix.interval > window.longest_pause:
            held[fix.slot] = 0
        if fix.step == due:
            due = _next_due(steps, due + 1, ring, window)
            count = speed_profile(window, past, recent_steps(ring, steps, fix.step, past), speeds, times)
            moved = False
            for i in range(count):
                moved |= speeds[i] > 0.0
            if count < window.least_steps or (moved and not len(distances)):
                held[fix.slot] = 0
            elif moved:
                measure_curve(speeds[:count], times[:count], 0.5 * times[count - 1], work, measured)
                held[fix.slot] = 1 + nearest_pattern(exemplars, measured, distances)
            else:
                held[fix.slot] = 1 + STILL
        patterns[row] = held[fix.slot] - 1
    return patterns

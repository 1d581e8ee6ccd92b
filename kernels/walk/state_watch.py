"""The watch for a change of hidden state that holds."""

from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array, Record, float64, inline, int64, kernel
from wakeline.kernels.sphere import distance
from wakeline.kernels.walk import tuning

WATCH = np.dtype(
    [
        ("since", "f8"),  # when the held state last stopped being the likeliest
        ("lat", "f4"),
        ("lon", "f4"),
        ("held_for", "f4"),
        ("evidence", "f4"),  # log likelihood ratio against the held state since then
        ("east", "f4"),  # metres from where it last came to rest
        ("north", "f4"),
        ("rested", "f4"),  # seconds since then
        ("held", "u1"),  # 1 + the state last announced, or 0
        ("latest", "u1"),  # the likeliest state at the step before
        ("doubted", "?"),
    ]
)
CHANGE = np.dtype(
    [("step", "i8"), ("before", "i8"), ("since", "f8"), ("lat", "f8"), ("lon", "f8"), ("held_for", "f8")]
)


class Alertness(NamedTuple):
    hold: float  # seconds
    evidence: float  # nats
    departure: float  # metres that a track must get from where it rested
    own_steps: float  # the hold is also at least so many times the step's own duration


@inline
def _follow(watch: Record, step: Record, alertness: Alertness) -> None:
    if step.starts_burst:
        watch.held, watch.doubted = 0, False
        watch.held_for = watch.east = watch.north = watch.rested = 0.0
    watch.held_for += step.duration
    watch.rested += step.duration
    watch.east, watch.north = watch.east + step.east, watch.north + step.north
    if watch.east**2 + watch.north**2 > alertness.departure**2:
        watch.east = watch.north = watch.rested = 0.0


@inline
def _has_held(watch: Record, step: Record, state: int, states: int, alertness: Alertness) -> bool:
    lately, hold = step.time - watch.since, max(alertness.hold, alertness.own_steps * step.duration)
    # Every stop and start leads through the states between, and a ferry would fill the list.
    passing = 0 < state < states - 1
    restless = watch.held_for - lately < tuning.SETTLING_HOLDS * hold
    if lately < hold * (1.0 + passing + restless if watch.held else 1.0):
        return False
    if watch.held and watch.evidence < alertness.evidence:
        return False
    # One still step is a touch at a pier, and no stop.
    if state == 0 and watch.latest != 0 and step.duration < hold:
        return False
    # A ship that swings at anchor moves, but goes nowhere.
    gone = distance(float64(watch.lat), float64(watch.lon), step.lat, step.lon)
    return watch.held != 1 or gone >= alertness.departure


@kernel
def watch_states(
    steps: Array, likeliest: Array, evidence: Array, watches: Array, alertness: Alertness, changes: Array
) -> int:
    """`likeliest` has a row a fix, and `evidence` is (steps, states). Returns the number of changes."""
    count = 0
    for index in range(len(steps)):
        step = steps[index]
        watch, state = watches[step.slot], likeliest[step.fix]
        _follow(watch, step, alertness)
        held = int64(watch.held) - 1
        if state != held:
            if not watch.doubted:
                watch.evidence, watch.since = 0.0, step.time - step.duration
                watch.lat, watch.lon = step.lat, step.lon
            watch.evidence = max(0.0, watch.evidence + evidence[index, state] - evidence[index, max(held, 0)])
        watch.doubted = state != held
        if watch.doubted and _has_held(watch, step, state, evidence.shape[1], alertness):
            if state == 0:
                # A stop dates from reaching the place, however long the settling took.
                watch.since = min(watch.since, step.time - min(watch.rested, watch.held_for))
            lately = step.time - watch.since
            if held >= 0:
                change = changes[count]
                change.step, change.before, change.since = index, held, watch.since
                change.lat, change.lon, change.held_for = watch.lat, watch.lon, watch.held_for - lately
                count += 1
            watch.held, watch.doubted, watch.held_for = state + 1, False, lately
        watch.latest = state
    return count

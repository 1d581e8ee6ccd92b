"""Walks drawn from a model."""

import bisect
import cmath
from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.models.walk.parameters import Walk


class Simulated(NamedTuple):
    """A row a step. `x` and `y` are where it began, and `targets` the directions from there."""

    length: Array
    heading: Array
    states: Array
    x: Array
    y: Array
    targets: Array


def draw_states(walk: Walk, count: int, rng: np.random.Generator) -> Array:
    onward = np.cumsum(walk.phase_transition, axis=1).tolist()
    cumulative, phases = np.cumsum(walk.chain.initial).tolist(), []
    for draw in rng.random(count).tolist():
        phases.append(bisect.bisect(cumulative, draw * cumulative[-1]))
        cumulative = onward[phases[-1]]
    return walk.chain.state[phases].astype(np.int64)


def simulate(
    walk: Walk, count: int, places: Array, start: complex, turn_bias: bool, rng: np.random.Generator
) -> Simulated:
    """`places` are the targets' positions as complex numbers; with none, only persistence steers."""
    states = draw_states(walk, count, rng)
    shape = walk.shape[states]
    length = (rng.weibull(shape) if walk.family == "weibull" else rng.gamma(shape)) * walk.scale[states]
    length[rng.random(count) < walk.zero_mass[states]] = 0.0
    persistence = (walk.kappa[:, 0] + (1j * walk.kappa[:, -1] if turn_bias else 0j))[states]
    facing = rng.uniform(-np.pi, np.pi)
    if len(places):
        heading, position = np.empty(count), start
        for step, pulls in enumerate(walk.kappa[states, 1 : 1 + len(places)]):
            towards = pulls @ np.exp(1j * np.angle(places - position))
            strength, mean = cmath.polar(persistence[step] * cmath.rect(1, facing) + towards)
            facing = heading[step] = rng.vonmises(mean, strength)
            position += cmath.rect(length[step], facing)
    else:
        heading = np.angle(
            np.exp(1j * (facing + np.cumsum(rng.vonmises(np.angle(persistence), abs(persistence)))))
        )
    moves = length * np.exp(1j * heading)
    positions = start + np.cumsum(moves) - moves
    targets = np.angle(places - positions[:, None])
    return Simulated(
        length, np.where(length > 0, heading, np.nan), states, positions.real, positions.imag, targets
    )

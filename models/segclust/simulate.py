"""The two simulations of Patin et al., for trying out a minimum length or a choice of signals."""

import math
from collections.abc import Sequence

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.models.arguments import as_count


def simulate_home_ranges(
    centres: Sequence[tuple[float, float]] = ((0, 0), (60, 60), (80, 80)),
    turn_sds: Sequence[float] | None = None,
    *,
    steps: int = 10_000,
    every: int = 60,
    seed: int = 0,
) -> tuple[Array, Array]:
    """Positions (rows, 2) of a central-place forager, and the phase of each.

    It takes `steps` unit steps around each centre, and one position in `every` is kept. It turns more when
    it heads away from the centre. A phase's `turn_sds` (0.5 radians by default) sets the size of its range.

    >>> positions, phases = simulate_home_ranges(seed=1)
    >>> positions.shape, np.bincount(phases).tolist()
    ((500, 2), [167, 167, 166])
    """
    spreads = [0.5] * len(centres) if turn_sds is None else turn_sds
    if not len(centres) or len(spreads) != len(centres):
        raise ValueError("give at least one centre, and one of turn_sds for each")
    steps, every = as_count(steps, "steps"), as_count(every, "every")
    rng = np.random.default_rng(seed)
    (x, y), heading, path = centres[0], rng.uniform(-math.pi, math.pi), []
    for (centre_x, centre_y), spread in zip(centres, spreads, strict=True):
        before = math.hypot(x - centre_x, y - centre_y)
        for draw in rng.normal(0, spread, steps).tolist():
            path.append((x, y))
            away = math.hypot(x - centre_x, y - centre_y)
            heading += draw * (1 + 0.5 * (away - before))
            x, y, before = x + math.cos(heading), y + math.sin(heading), away
    return np.array(path[::every], float), np.arange(0, len(path), every) // steps


def simulate_foraging(
    noise: float = 0.3, *, bout: int = 20, cycles: int = 5, seed: int = 0
) -> tuple[Array, Array]:
    """Positions (rows, 2) with Gaussian `noise`, and the behaviour of the step that leaves each.

    Transit (2), intensive search (1) and rest (0) follow each other `cycles` times, `bout` steps each.

    >>> positions, behaviours = simulate_foraging(seed=1)
    >>> positions.shape, behaviours[:60:20].tolist()
    ((300, 2), [2, 1, 0])
    """
    if not noise >= 0:
        raise ValueError(f"noise must not be negative, but is {noise}")
    rng = np.random.default_rng(seed)
    behaviours = np.tile(np.repeat([2, 1, 0], as_count(bout, "bout")), as_count(cycles, "cycles"))
    log_variance = math.log(1 + 0.1**2)
    lengths = 0.5 * behaviours * rng.lognormal(-log_variance / 2, math.sqrt(log_variance), len(behaviours))
    moves = lengths * np.exp(1j * np.cumsum(rng.normal(0, np.array([0.0, 0.4, 0.3])[behaviours])))
    path = np.cumsum(moves) - moves
    return np.column_stack([path.real, path.imag]) + rng.normal(0, noise, (len(path), 2)), behaviours

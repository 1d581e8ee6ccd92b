"""The sums that online learning of the modes needs, from a batch of moves."""

import math
from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array, inline, kernel, lean_kernel
from wakeline.kernels.modes.mode_filter import PLACES, WEIGHT, Bank, has_places
from wakeline.kernels.modes.mode_watch import BEFORE_X, BEFORE_Y, DURATION, X, Y
from wakeline.kernels.modes.ou import (
    density,
    expected,
    squared_distance,
    stationary_distance,
    transition_row,
    uncertainty,
)

# Both kinds of sums begin with the moments 1, x, y, xx, xy, yy.
MOMENTS = 6
# A mode's then have the weight of the moves that it fits best, of those that it also began, and their misses.
WINS, PAIRS, MISSES, MODE_SUMS = range(MOMENTS, MOMENTS + 4)
# A cell's then have the log density under the mixture, and under the one mode that fits best.
LOG_MIXTURE, LOG_BEST, CELL_SUMS = range(MOMENTS, MOMENTS + 3)
# Cells tile the plane of velocities: a disc, then rings in ratio sqrt(2), each cut at the compass points.
_RINGS, _RINGS_BELOW_TOP = 11, 8
CELLS = 1 + 8 * _RINGS
_FOREIGN = 25.0  # the squared distance beyond which a mode does not learn from a move
_LARGEST_MISS = 30.0
_TAN_SIXTEENTH = math.tan(math.pi / 8)


class Sums(NamedTuple):
    work: Array
    modes: Array
    cells: Array


def empty_sums() -> Sums:
    return Sums(np.empty((2, PLACES)), np.zeros((MODE_SUMS, PLACES)), np.zeros((CELLS, CELL_SUMS)))


@inline
def _cell(x: float, y: float, top_speed: float) -> int:
    ring = (int(np.float64((x * x + y * y) / top_speed**2).view(np.int64)) >> 52) - 1023 + _RINGS_BELOW_TOP
    if ring < 0:
        return 0
    across = 1 + int(x > _TAN_SIXTEENTH * abs(y)) - int(x < -_TAN_SIXTEENTH * abs(y))
    along = 1 + int(y > _TAN_SIXTEENTH * abs(x)) - int(y < -_TAN_SIXTEENTH * abs(x))
    square = 3 * along + across  # of nine, and never the middle one
    return 1 + 8 * min(ring, _RINGS - 1) + square - int(square > 4)


@inline
def _keyed(share: float, k: int) -> int:
    """An integer that sorts as the non-negative `share` does, with `k` in its last bits."""
    return int(np.float64(share).view(np.int64)) & ~31 | k


@lean_kernel
def sum_moves(bank: Bank, moves: Array, weights: Array, top_speed: float, sums: Sums) -> None:
    """Weigh each move against the mixture of the modes' stationary laws, and add it to `sums`.

    Shares are squared before they are normalised, which keeps overlapping modes from growing alike.
    """
    modes, table = bank.modes, bank.table
    work, modes_out, cells = sums
    if not has_places(bank) or work.shape[1] != PLACES or modes_out.shape[1] != PLACES:
        return
    for index in range(len(moves)):
        x, y, from_x, from_y = (
            moves[index, X],
            moves[index, Y],
            moves[index, BEFORE_X],
            moves[index, BEFORE_Y],
        )
        weight, total, squares, best, before = weights[index], 0.0, 1e-300, 0, 0
        linked = not math.isnan(from_x)
        from_x, from_y = (from_x, from_y) if linked else (x, y)
        for k in range(PLACES):
            distance, inverse = stationary_distance(modes, k, x, y, 0.0)
            share = modes[WEIGHT, k] * density(distance, inverse)
            work[0, k], work[1, k] = share, share * share if distance < _FOREIGN else 0.0
            total += share
            squares += share * share
            best = max(best, _keyed(share, k))
            distance = stationary_distance(modes, k, from_x, from_y, 0.0)[0]
            before = max(before, _keyed(modes[WEIGHT, k] * density(distance, inverse), k))
        terms, scale, winner = (1.0, x, y, x * x, x * y, y * y), weight / squares, best & 31
        for k in range(PLACES):
            share = work[1, k] * scale
            modes_out[0, k] += share
            modes_out[1, k] += share * terms[1]
            modes_out[2, k] += share * terms[2]
            modes_out[3, k] += share * terms[3]
            modes_out[4, k] += share * terms[4]
            modes_out[5, k] += share * terms[5]
        cell = _cell(x, y, top_speed)
        for place in range(MOMENTS):
            cells[cell, place] += weight * terms[place]
        cells[cell, LOG_MIXTURE] += weight * math.log(total)
        cells[cell, LOG_BEST] += weight * math.log(work[0, winner] / modes[WEIGHT, winner])
        if work[1, winner] == 0.0:
            continue
        modes_out[WINS, winner] += weight
        if linked and before & 31 == winner:
            row = transition_row(table, bank.filled, modes, moves[index, DURATION])
            to_x, to_y = expected(table, row, modes, winner, from_x, from_y)
            xx, xy, yy = uncertainty(table, row, winner, 0.0, 0.0)
            miss, inverse = squared_distance(x - to_x, y - to_y, xx, xy, yy)
            # Add what the noise that training put on both ends would have added.
            wide_xx, wide_xy, wide_yy = uncertainty(table, row, winner, bank.floor, bank.floor)
            miss += (yy * wide_xx - 2.0 * xy * wide_xy + xx * wide_yy) * inverse - 2.0
            modes_out[PAIRS, winner] += weight
            modes_out[MISSES, winner] += weight * min(miss, _LARGEST_MISS)


@kernel
def sum_routes(steps: Array, probs: Array, route: Array, route_prob: Array, out: Array) -> None:
    """Add each step's modes to the row of its track's route."""
    for step in steps:
        row = step.fix
        if route[row] >= 0 and not math.isnan(probs[row, 0]):
            weight, c = step.weight * route_prob[row], route[row]
            for k in range(PLACES):
                out[c, k] += weight * probs[row, k]

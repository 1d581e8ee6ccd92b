"""The Ornstein-Uhlenbeck transition in two dimensions, and a table of it by interval.

A set of modes is one array with a column a mode and the rows named below, so loops over modes vectorise.
"""

import math

import numpy as np

from wakeline.kernels.fastmath import fast_exp, fast_exps
from wakeline.kernels.jit import Array, inline, kernel

MEAN, COVARIANCE, RECALL, NOISE = 0, 2, 5, 9  # x y | xx xy yy | xx xy yx yy | variance
DECAY, SPREAD, TRANSITION_ROWS = 0, 4, 7  # xx xy yx yy | xx xy yy

# The table is keyed by the interval's leading seven bits: exact for whole numbers to 128, else within 0.8%.
_DROPPED_BITS, _SHORTEST, _OCTAVES = 17, 2.0**-12, 32
_FIRST_KEY = int(np.float32(_SHORTEST).view(np.int32)) >> _DROPPED_BITS
_LONGEST = _SHORTEST * 2.0**_OCTAVES
TABLE_ROWS = _OCTAVES << (23 - _DROPPED_BITS)
_FAR = 600.0

Matrix = tuple[float, float, float, float]
Symmetric = tuple[float, float, float]


@inline
def decay(recall: Matrix, interval: float) -> Matrix:
    """exp(-recall * interval), for a recall whose eigenvalues have positive real parts."""
    xx, xy, yx, yy = recall
    rate, skew = 0.5 * (xx + yy), 0.5 * (xx - yy)
    discriminant = skew * skew + xy * yx
    root = math.sqrt(abs(discriminant))
    if root * interval < 1e-6:
        even = math.exp(-rate * interval)
        odd = even * interval
    elif discriminant > 0.0:
        slow, fast = math.exp((root - rate) * interval), math.exp(-(root + rate) * interval)
        even, odd = 0.5 * (slow + fast), 0.5 * (slow - fast) / root
    else:
        shrink = math.exp(-rate * interval)
        even, odd = shrink * math.cos(root * interval), shrink * math.sin(root * interval) / root
    return even - odd * skew, -odd * xy, -odd * yx, even + odd * skew


@inline
def spread(kept: Matrix, covariance: Symmetric) -> Symmetric:
    """The transition's covariance: the stationary one, less the part that the decay `kept` carries over."""
    a, b, c, d = kept
    xx, xy, yy = covariance
    first, second = a * xx + b * xy, a * xy + b * yy
    ridge = 1e-12 * (xx + yy)  # keeps it positive when the subtraction cancels
    return (
        xx - first * a - second * b + ridge,
        xy - first * c - second * d,
        yy - (c * xx + d * xy) * c - (c * xy + d * yy) * d + ridge,
    )


@inline
def blurred(kept: Matrix, added: Symmetric, doubt: float, noise: float) -> Symmetric:
    """A transition's covariance, from a start known with variance `doubt` to an end measured with `noise`."""
    a, b, c, d = kept
    return (
        added[0] + noise + doubt * (a * a + b * b),
        added[1] + doubt * (a * c + b * d),
        added[2] + noise + doubt * (c * c + d * d),
    )


@inline
def correction(x: float, y: float, xx: float, xy: float, yy: float, inverse: float) -> Symmetric:
    """The precision times a miss, and half the precision's trace: all that a Kalman update needs."""
    return (yy * x - xy * y) * inverse, (xx * y - xy * x) * inverse, 0.5 * (xx + yy) * inverse


@inline
def squared_distance(x: float, y: float, xx: float, xy: float, yy: float) -> tuple[float, float]:
    """The squared Mahalanobis length of (x, y) under a covariance, and one over its determinant."""
    inverse = 1.0 / (xx * yy - xy * xy)
    return (yy * x * x - 2.0 * xy * x * y + xx * y * y) * inverse, inverse


@inline
def table_row(interval: float) -> int:
    bits = int(np.float32(min(max(interval, _SHORTEST), _LONGEST)).view(np.int32))
    return min(((bits + (1 << (_DROPPED_BITS - 1))) >> _DROPPED_BITS) - _FIRST_KEY, TABLE_ROWS - 1)


@kernel
def fill_row(table: Array, row: int, modes: Array) -> None:
    """Work out every mode's transition over the interval of `row`."""
    interval = np.float64(np.int32((row + _FIRST_KEY) << _DROPPED_BITS).view(np.float32))
    for k in range(modes.shape[1]):
        recall = (modes[RECALL, k], modes[RECALL + 1, k], modes[RECALL + 2, k], modes[RECALL + 3, k])
        kept = decay(recall, interval)
        covariance = (modes[COVARIANCE, k], modes[COVARIANCE + 1, k], modes[COVARIANCE + 2, k])
        added = spread(kept, covariance)
        for place in range(4):
            table[row, DECAY + place, k] = kept[place]
        for place in range(3):
            table[row, SPREAD + place, k] = added[place]


@inline
def transition_row(table: Array, filled: Array, modes: Array, interval: float) -> int:
    """The table's row for this interval, filled on first use."""
    row = table_row(interval)
    if not filled[row]:
        fill_row(table, row, modes)
        filled[row] = True
    return row


@inline
def expected(table: Array, row: int, modes: Array, k: int, x: float, y: float) -> tuple[float, float]:
    """Where mode `k` expects the velocity (x, y) to be, one interval later."""
    x, y = x - modes[MEAN, k], y - modes[MEAN + 1, k]
    return (
        modes[MEAN, k] + table[row, DECAY, k] * x + table[row, DECAY + 1, k] * y,
        modes[MEAN + 1, k] + table[row, DECAY + 2, k] * x + table[row, DECAY + 3, k] * y,
    )


@inline
def uncertainty(table: Array, row: int, k: int, doubt: float, noise: float) -> Symmetric:
    """The covariance about `expected`; see `blurred`."""
    kept = table[row, DECAY, k], table[row, DECAY + 1, k], table[row, DECAY + 2, k], table[row, DECAY + 3, k]
    added = table[row, SPREAD, k], table[row, SPREAD + 1, k], table[row, SPREAD + 2, k]
    return blurred(kept, added, doubt, noise)


@inline
def stationary_distance(modes: Array, k: int, x: float, y: float, noise: float) -> tuple[float, float]:
    """`squared_distance` from the stationary law of mode `k`, seen through noise."""
    xx, xy, yy = modes[COVARIANCE, k] + noise, modes[COVARIANCE + 1, k], modes[COVARIANCE + 2, k] + noise
    return squared_distance(x - modes[MEAN, k], y - modes[MEAN + 1, k], xx, xy, yy)


@inline
def density(distance: float, inverse: float) -> float:
    """The Gaussian density, from the results of `squared_distance`. It never reaches 0."""
    return fast_exp(-0.5 * min(distance, _FAR)) * math.sqrt(inverse) * (0.5 / math.pi)


@inline
def densities(one: tuple[float, float], other: tuple[float, float]) -> tuple[float, float]:
    """`density` twice, in less time."""
    first, second = fast_exps(-0.5 * min(one[0], _FAR), -0.5 * min(other[0], _FAR))
    return first * math.sqrt(one[1]) * (0.5 / math.pi), second * math.sqrt(other[1]) * (0.5 / math.pi)

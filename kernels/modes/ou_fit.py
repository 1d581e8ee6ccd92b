"""The OU likelihood of pairs of successive velocities, from their moments by interval."""

import math

from wakeline.kernels.jit import Array, inline, kernel
from wakeline.kernels.modes.ou import TABLE_ROWS, blurred, decay, spread, table_row

# Moments are sums of z z' for z = (1, interval, earlier x, earlier y, later x, later y), in bins of
# interval 4% wide. A bin stands for its mean interval.
_ROWS_PER_BIN = 4
BINS = TABLE_ROWS // _ROWS_PER_BIN
ONE, INTERVAL, EARLIER, LATER, TERMS = 0, 1, 2, 4, 6
_DOUBT = 0.5  # the share of measurement noise that is left in a filtered velocity
_NUDGE = 1e-6


@kernel
def add_pairs(filtered: Array, velocity: Array, interval: Array, owner: Array, moments: Array) -> None:
    """Add each velocity, with the filtered one before it, to the moments of its `owner` unless negative."""
    for row in range(1, len(velocity)):
        if owner[row] >= 0:
            before, after = filtered[row - 1], velocity[row]
            terms = (1.0, interval[row], before[0], before[1], after[0], after[1])
            sums = moments[owner[row], table_row(interval[row]) // _ROWS_PER_BIN]
            for i in range(TERMS):
                for j in range(TERMS):
                    sums[i, j] += terms[i] * terms[j]


@inline
def _product(sums: Array, left: tuple[float, ...], right: tuple[float, ...]) -> float:
    total = 0.0
    for i in range(TERMS):
        for j in range(TERMS):
            total += left[i] * sums[i, j] * right[j]
    return total


@kernel
def loss(free: Array, moments: Array, floor: float) -> float:
    """Minus the log-likelihood per pair, less log(2 pi), of moments scaled to mean 0 and variance 1.

    `free` is the mean (2), the Cholesky factor L of the stationary covariance (log, plain, log), a factor
    of P (log, slant, log) and a spin w. The recall L (P + w J) L^-1 is stable whatever their values.
    A tenth value is the log variance of measurement noise, beyond `floor`.
    """
    mean_x, mean_y = free[0], free[1]
    l_xx, l_yx, l_yy = math.exp(free[2]), free[3], math.exp(free[4])
    p_xx, p_yx, p_yy = math.exp(free[5]), free[6], math.exp(free[7])
    covariance = (l_xx * l_xx, l_xx * l_yx, l_yx * l_yx + l_yy * l_yy)
    g_xx, g_yy = p_xx * p_xx, p_yy * p_yy * (1.0 + p_yx * p_yx)
    g_xy, g_yx = p_xx * p_yx * p_yy - free[8], p_xx * p_yx * p_yy + free[8]
    shear = l_yx / l_yy
    recall = (
        g_xx - g_xy * shear,
        g_xy * l_xx / l_yy,
        (l_yx * g_xx + l_yy * g_yx - (l_yx * g_xy + l_yy * g_yy) * shear) / l_xx,
        g_xy * shear + g_yy,
    )
    # One draw from the stationary law with the data's own moments pins down a mode that hardly reverts.
    total = (
        2.0 * (free[2] + free[4])
        + (
            covariance[2] * (1.0 + mean_x * mean_x)
            - 2.0 * covariance[1] * mean_x * mean_y
            + covariance[0] * (1.0 + mean_y * mean_y)
        )
        / (l_xx * l_yy) ** 2
    )
    count, noise = 0.0, floor + (math.exp(free[9]) if len(free) > 9 else 0.0)
    for sums in moments:
        pairs = sums[ONE, ONE]
        a, b, c, d = decay(recall, sums[ONE, INTERVAL] / pairs)
        xx, xy, yy = blurred((a, b, c, d), spread((a, b, c, d), covariance), _DOUBT * noise, noise)
        miss_x = (a * mean_x + b * mean_y - mean_x, 0.0, -a, -b, 1.0, 0.0)
        miss_y = (c * mean_x + d * mean_y - mean_y, 0.0, -c, -d, 0.0, 1.0)
        scatter = (
            yy * (_product(sums, miss_x, miss_x) + pairs * floor)
            - 2.0 * xy * _product(sums, miss_x, miss_y)
            + xx * (_product(sums, miss_y, miss_y) + pairs * floor)
        )
        determinant = max(xx * yy - xy * xy, 1e-300)
        total += pairs * math.log(determinant) + abs(scatter) / determinant
        count += pairs
    return 0.5 * total / count


@kernel
def loss_and_slope(free: Array, moments: Array, floor: float, slope: Array) -> float:
    """`loss`, with its gradient written to `slope`."""
    here = loss(free, moments, floor)
    for place in range(len(free)):
        value = free[place]
        free[place] = value + _NUDGE
        slope[place] = (loss(free, moments, floor) - here) / _NUDGE
        free[place] = value
    return here

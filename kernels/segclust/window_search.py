"""Exact segmentation of a short window of two signals, at a price for each break.

Signals are in units of their noise, and a segment of n values costs n ln((1 + var_1) (1 + var_2)). The 1 is
the noise floor. All the work is done in one scratch array, so that nothing is allocated.
"""

import numpy as np

from wakeline.kernels.fastmath import fast_log
from wakeline.kernels.jit import Array, inline, kernel, vector_kernel
from wakeline.kernels.segclust.segment_search import INFINITY_BITS, float_order

CLEARLY = 0.999  # less, whatever the rounding
LONGEST = 127  # a place in the window fits in the low bits of a cost
# Rows of the scratch array. Callers fill the first two.
FIRST, SECOND, _SUM_1, _SUM_2, _SQUARES_1, _SQUARES_2, _BEST = range(7)


def scratch() -> tuple[Array, Array]:
    """The scratch array, and room for the bounds of the segments."""
    return np.zeros((_BEST + 1, LONGEST + 1)), np.zeros(LONGEST + 1, np.int64)


@inline
def accumulate(work: Array, size: int) -> None:
    """Call it once the signals are filled in, before anything else here."""
    sum_1 = sum_2 = squares_1 = squares_2 = 0.0
    for place in range(size):
        first, second = work[FIRST, place], work[SECOND, place]
        sum_1, sum_2 = sum_1 + first, sum_2 + second
        squares_1, squares_2 = squares_1 + first * first, squares_2 + second * second
        work[_SUM_1, place + 1], work[_SUM_2, place + 1] = sum_1, sum_2
        work[_SQUARES_1, place + 1], work[_SQUARES_2, place + 1] = squares_1, squares_2


@inline
def moments(work: Array, start: int, end: int) -> tuple[float, float, float, float]:
    """The two means, then the two variances."""
    share = 1.0 / (end - start)
    low, high = (
        np.uint64(start),
        np.uint64(end),
    )  # unsigned, or the check for negative places stops vectorising
    mean_1 = (work[_SUM_1, high] - work[_SUM_1, low]) * share
    mean_2 = (work[_SUM_2, high] - work[_SUM_2, low]) * share
    variance_1 = (work[_SQUARES_1, high] - work[_SQUARES_1, low]) * share - mean_1 * mean_1
    variance_2 = (work[_SQUARES_2, high] - work[_SQUARES_2, low]) * share - mean_2 * mean_2
    return mean_1, mean_2, abs(variance_1), abs(variance_2)


@inline
def cost(work: Array, start: int, end: int) -> float:
    """Of one segment."""
    _, _, variance_1, variance_2 = moments(work, start, end)
    return (end - start) * fast_log((1.0 + variance_1) * (1.0 + variance_2))


@vector_kernel
def best_cut(work: Array, size: int, min_length: int) -> tuple[float, int]:
    """How much the best single break saves, and where it is. It needs two segments' worth of values."""
    least = np.int64(INFINITY_BITS)
    for cut in range(min_length, size - min_length + 1):
        least = min(least, float_order(cost(work, 0, cut) + cost(work, cut, size)) & ~LONGEST | cut)
    return cost(work, 0, size) - np.int64(least).view(np.float64), int(least & LONGEST)


@vector_kernel
def partition(work: Array, size: int, min_length: int, price: float, bounds: Array) -> int:
    """Write the bounds of the cheapest segmentation, from 0 to `size`; return the number of segments."""
    work[_BEST, 0] = 0.0
    for end in range(1, size + 1):
        least = np.int64(INFINITY_BITS)
        if end <= size - min_length or end == size:
            # No cost is negative, so a stretch that costs less than a break is best left whole.
            starts = 1 if cost(work, 0, end) < CLEARLY * price else end
            for start in range(min(starts, end - min_length + 1)):
                least = min(
                    least, float_order(work[_BEST, start] + cost(work, start, end)) & ~LONGEST | start
                )
        work[_BEST, end], bounds[end] = np.int64(least & ~LONGEST).view(np.float64) + price, least & LONGEST
    return _trace_back(bounds, size)


@kernel
def _trace_back(bounds: Array, size: int) -> int:
    """Turn each end's best start into the list of bounds, in place, by way of the array's tail."""
    segments, end = 0, size
    while end > 0:
        start = bounds[end]
        bounds[size - segments] = end
        segments, end = segments + 1, start
    for segment in range(1, segments + 1):
        bounds[segment] = bounds[size - segments + segment]
    bounds[0] = 0
    return segments

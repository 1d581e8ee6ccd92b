"""The exact dynamic programme over segments, for every number of segments at once.

Costs are made afresh for each end, so memory is linear in the rows. `table[k, end]` is the least cost of
the first `end` rows in k segments, and `starts[k, end]` is where the last of those segments begins.
"""

import numpy as np

from wakeline.kernels.fastmath import fast_exp, fast_log
from wakeline.kernels.jit import Array, inline, kernel, vector_kernel

INFINITY_BITS = 0x7FF0000000000000


@inline
def float_order(value: float) -> np.int64:
    """Non-negative floats sort as their bits do, and a minimum of integers vectorises."""
    return np.float64(value).view(np.int64)


@kernel
def _extend(table: Array, starts: Array, costs: Array, end: int, min_length: int) -> None:
    """Fill column `end`, given the non-negative cost of each segment that ends there."""
    latest = end - min_length
    table[1, end] = costs[0]
    for count in range(2, min(len(table) - 1, end // min_length) + 1):
        before = table[count - 1]
        least = np.int64(INFINITY_BITS)
        for start in range(latest + 1):
            least = min(least, float_order(before[start] + costs[start]))
        # The best start is nearly always that of the row before, or else a recent one.
        best = starts[count, end - 1]
        if float_order(before[best] + costs[best]) != least:
            best = latest
            while best > 0 and float_order(before[best] + costs[best]) != least:
                best -= 1
        table[count, end], starts[count, end] = before[best] + costs[best], best


@vector_kernel
def _take_in(value: float, counts: Array, means: Array, squares: Array, end: int) -> None:
    """Welford's update of every open segment: unlike prefix sums, it loses nothing to a large offset."""
    for start in range(end):
        counts[start] += 1.0
        gap = value - means[start]
        means[start] += gap / counts[start]
        squares[start] += gap * (value - means[start])


@vector_kernel
def _add_deviance(costs: Array, counts: Array, squares: Array, overall: float, min_length: int) -> None:
    for start in range(len(costs)):
        # Where values are missing, the overall variance stands in, so that one lone value is no perfect fit.
        lacking = max(min_length - counts[start], 0.0)
        variance = max((squares[start] + lacking * overall) / (counts[start] + lacking), 1.0)
        costs[start] += counts[start] * fast_log(variance) + max(squares[start], 0.0) / variance


@kernel
def search_gaussian(columns: Array, overall: Array, min_length: int, table: Array, starts: Array) -> None:
    """Segments with their own means and variances. Each of `columns` is in units of its least deviation.

    A cost is minus twice the log-likelihood, less ln(2 pi) a value.
    """
    variables, rows = columns.shape
    counts, means = np.zeros((variables, rows)), np.zeros((variables, rows))
    squares, costs = np.zeros((variables, rows)), np.zeros(rows)
    for end in range(1, rows + 1):
        for variable in range(variables):
            value = columns[variable, end - 1]
            if not np.isnan(value):
                _take_in(value, counts[variable], means[variable], squares[variable], end)
        if end >= min_length:
            open_costs = costs[: end - min_length + 1]
            open_costs.fill(0.0)
            for variable in range(variables):
                _add_deviance(open_costs, counts[variable], squares[variable], overall[variable], min_length)
            _extend(table, starts, costs, end, min_length)


@vector_kernel
def _mixture_costs(running: Array, log_shares: Array, end: int, peaks: Array, costs: Array) -> None:
    peaks.fill(-np.inf)
    costs.fill(0.0)
    for cluster in range(len(running)):
        sums, whole = running[cluster], running[cluster, end] + log_shares[cluster]
        for start in range(len(costs)):
            peaks[start] = max(peaks[start], whole - sums[start])
    for cluster in range(len(running)):
        sums, whole = running[cluster], running[cluster, end] + log_shares[cluster]
        for start in range(len(costs)):
            costs[start] += fast_exp(max(whole - sums[start] - peaks[start], -50.0))
    for start in range(len(costs)):
        costs[start] = abs(peaks[start] + fast_log(costs[start]))


@kernel
def search_mixture(running: Array, log_shares: Array, min_length: int, table: Array, starts: Array) -> None:
    """Segments drawn whole from given clusters. A cost is minus the log of the mixture density.

    `running` is (clusters, rows + 1): cumulative log densities, each row's shifted to be at most 0.
    """
    rows = running.shape[1] - 1
    peaks, costs = np.empty(rows), np.zeros(rows)
    for end in range(min_length, rows + 1):
        size = end - min_length + 1
        _mixture_costs(running, log_shares, end, peaks[:size], costs[:size])
        _extend(table, starts, costs, end, min_length)

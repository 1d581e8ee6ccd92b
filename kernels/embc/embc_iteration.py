"""One iteration of EMbC in any number of variables, over (variables, rows) columns.

A missing value is held as 0, with `seen` and `trust` both 0. Every inner loop runs along the rows.
"""

import numpy as np

from wakeline.kernels.fastmath import fast_exp, fast_log
from wakeline.kernels.jit import Array, kernel, vector_kernel


@vector_kernel
def bounded_mean(columns: Array, seen: Array, trust: Array, weights: Array, box: Array, mean: Array) -> int:
    """The weighted mean of the rows in `box` (2, variables); returns their number.

    A variable with no weight there keeps its value in `mean`.
    """
    variables, rows = columns.shape
    inside = np.ones(rows)
    for variable in range(variables):
        values, known, low, high = columns[variable], seen[variable], box[0, variable], box[1, variable]
        for row in range(rows):
            outside = (values[row] < low) | (values[row] > high)
            inside[row] *= 1.0 - known[row] * outside
    for variable in range(variables):
        values, trusted = columns[variable], trust[variable]
        total = mass = 0.0
        for row in range(rows):
            weight = inside[row] * trusted[row] * weights[row]
            mass += weight
            total += weight * values[row]
        if mass > 1e-200:
            mean[variable] = min(max(total / mass, box[0, variable]), box[1, variable])
    count = 0.0
    for row in range(rows):
        count += inside[row]
    return int(count)


@vector_kernel
def covariance_about(columns: Array, pair_trust: Array, weights: Array, mean: Array, out: Array) -> None:
    """Of all rows about `mean`. `pair_trust` has a row for each entry of the lower triangle."""
    pair = 0
    for first in range(len(columns)):
        for second in range(first + 1):
            ones, others, trusted = columns[first], columns[second], pair_trust[pair]
            one_mean, other_mean = mean[first], mean[second]
            total = mass = 0.0
            for row in range(len(weights)):
                weight = trusted[row] * weights[row]
                mass += weight
                total += weight * (ones[row] - one_mean) * (others[row] - other_mean)
            out[first, second] = out[second, first] = total / mass if mass > 1e-200 else 0.0
            pair += 1


@vector_kernel
def log_densities(columns: Array, means: Array, precisions: Array, constants: Array) -> Array:
    """(clusters, rows): each cluster's constant, less half the squared Mahalanobis distance."""
    variables, rows = columns.shape
    densities = np.empty((len(means), rows))
    for cluster in range(len(means)):
        out = densities[cluster]
        out.fill(constants[cluster])
        for first in range(variables):
            for second in range(first + 1):
                ones, others = columns[first], columns[second]
                one_mean, other_mean = means[cluster, first], means[cluster, second]
                factor = precisions[cluster, first, second] * (0.5 if first == second else 1.0)
                for row in range(rows):
                    out[row] -= factor * (ones[row] - one_mean) * (others[row] - other_mean)
    return densities


@vector_kernel
def normalise(densities: Array, labels: Array) -> float:
    """Turn log densities into weights in place, and label each row. Returns the log-likelihood."""
    clusters, rows = densities.shape
    peaks, totals = np.full(rows, -np.inf), np.zeros(rows)
    for cluster in range(clusters):
        values = densities[cluster]
        for row in range(rows):
            labels[row] = cluster if values[row] > peaks[row] else labels[row]
            peaks[row] = max(peaks[row], values[row])
    for cluster in range(clusters):
        values = densities[cluster]
        for row in range(rows):
            # Weights far below any that matter become 0, since products of them would be slow denormals.
            gap = values[row] - peaks[row]
            values[row] = fast_exp(max(gap, -300.0)) * (gap > -300.0)
            totals[row] += values[row]
    for cluster in range(clusters):
        values = densities[cluster]
        for row in range(rows):
            values[row] /= totals[row]
    log_likelihood = 0.0
    for row in range(rows):
        log_likelihood += peaks[row] + fast_log(totals[row])
    return log_likelihood


@kernel
def most_even(candidates: Array, low: float, high: float, odds: Array) -> tuple[float, int]:
    """The candidate at which two clusters are nearest to even, and 1 or -1 if high or low wins at them all.

    On the line from the low mean (0) to the high one (1), the log odds of high are the polynomial `odds`.
    """
    best, least, high_wins = low, np.inf, 0
    for value in candidates:
        along = (value - low) / (high - low)
        log_odds = odds[0] + along * (odds[1] + along * odds[2])
        high_wins += log_odds > 0.0
        if abs(log_odds) < least:
            best, least = value, abs(log_odds)
    return best, 1 if high_wins == len(candidates) else -1 if high_wins == 0 else 0

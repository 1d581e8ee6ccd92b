"""The twenty FBTC measures of a curve observed at any increasing times. Integrals are trapezoid sums."""

import math

from wakeline.kernels.jit import Array, inline, kernel

MEASURES = 20
WORK_ROWS = 3
_ROUNDING = 1e-14  # of the largest value: a point this near the mean or the line is on it


@kernel
def _summary(series: Array, weight: Array, count: int) -> tuple[float, float, float, float]:
    """Maximum, minimum, mean and standard deviation."""
    high = low = series[0]
    offset = 0.0
    for i in range(count):
        high, low = max(high, series[i]), min(low, series[i])
        offset += weight[i] * (series[i] - series[0])
    mean, variance = series[0] + offset, 0.0
    for i in range(count):
        variance += weight[i] * (series[i] - mean) ** 2
    return high, low, mean, math.sqrt(variance)


@kernel
def _differentiate(series: Array, times: Array, count: int, out: Array) -> None:
    """Slopes on either side, the nearer neighbour counting more; one-sided at the ends."""
    gap = times[1] - times[0]
    slope = out[0] = (series[1] - series[0]) / gap
    for i in range(1, count - 1):
        next_gap = times[i + 1] - times[i]
        next_slope = (series[i + 1] - series[i]) / next_gap
        out[i] = slope + (next_slope - slope) * gap / (gap + next_gap)
        gap, slope = next_gap, next_slope
    out[count - 1] = slope


@inline
def _side(value: float, tolerance: float) -> int:
    return int(value > tolerance) - int(value < -tolerance)


@kernel
def measure_curve(values: Array, times: Array, midpoint: float, work: Array, out: Array) -> None:
    """Write m1 to m20 to `out`. The curve has three points or more; `work` is (WORK_ROWS, as many)."""
    count, last = len(values), len(values) - 1
    weight, first_derivative, second_derivative = work[0], work[1], work[2]
    span, centre, middle = times[last] - times[0], 0.0, 1
    for i in range(count):
        weight[i] = (times[min(i + 1, last)] - times[max(i - 1, 0)]) * (0.5 / span)
        centre += weight[i] * (times[i] - times[0])
        if 0 < i < last and abs(times[i] - midpoint) < abs(times[middle] - midpoint):
            middle = i
    high, low, mean, deviation = _summary(values, weight, count)
    covariance = time_variance = variation = 0.0
    for i in range(count):
        away = times[i] - times[0] - centre
        covariance += weight[i] * away * (values[i] - mean)
        time_variance += weight[i] * away * away
        variation += abs(values[i] - values[max(i - 1, 0)])
    slope, tolerance = covariance / time_variance, _ROUNDING * max(abs(high), abs(low))
    crossings = last_side = 0
    balance = off_mean = 0.0
    for i in range(count):
        side = _side(values[i] - mean - slope * (times[i] - times[0] - centre), tolerance)
        crossings += side * last_side < 0
        last_side = side if side else last_side
        side = _side(values[i] - mean, tolerance)
        balance += side * weight[i]
        off_mean += abs(side) * weight[i]
    out[0], out[1], out[2], out[3], out[4] = high, low, high - low, mean, deviation
    out[5], out[6] = slope, mean - slope * (times[0] + centre)
    out[7] = slope * covariance / (deviation * deviation) if off_mean else 1.0
    out[8], out[9] = crossings / span, (values[last] - values[0]) / span
    out[10], out[11] = values[last] - 2.0 * values[middle] + values[0], variation / span
    out[12] = balance / off_mean if off_mean else 0.0
    _differentiate(values, times, count, first_derivative)
    out[13], out[14], _, out[15] = _summary(first_derivative, weight, count)
    out[16] = (first_derivative[last] - first_derivative[0]) / span
    _differentiate(first_derivative, times, count, second_derivative)
    out[17], out[18], _, out[19] = _summary(second_derivative, weight, count)


@kernel
def measure_curves(
    values: Array, times: Array, starts: Array, midpoint: float, work: Array, out: Array
) -> None:
    """Measure curves laid end to end. The row of one with fewer than three points is left alone."""
    for curve in range(len(starts) - 1):
        start, stop = starts[curve], starts[curve + 1]
        if stop - start >= 3:
            measure_curve(values[start:stop], times[start:stop], midpoint, work, out[curve])

"""`exp` and `log` without calls or branches, so that loops over them vectorise.

Both are good to 1e-14, or `exp` to 1e-13 once a caller that reorders sums has joined the two parts of ln 2.
"""

import numpy as np

from wakeline.kernels.jit import inline

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_EXP_SERIES = tuple(1.0 / float(np.prod(np.arange(1.0, power + 1))) for power in range(11, -1, -1))
_ATANH_SERIES = tuple(1.0 / power for power in range(17, 0, -2))


@inline
def _split_exp(x: float) -> tuple[float, float]:
    """exp(x) is the first, a power of two, times the exponential of the second, which is small."""
    x = min(max(x, -700.0), 700.0)
    twos = np.floor(x * 1.4426950408889634 + 0.5)
    rest = x - twos * _LN2_HIGH - twos * _LN2_LOW
    return np.int64((np.int64(np.int32(twos)) + 1023) << 52).view(np.float64), rest


@inline
def fast_exp(x: float) -> float:
    """exp(x), with x held to [-700, 700]. Not for NaN."""
    (power, rest), total = _split_exp(x), 0.0
    for coefficient in _EXP_SERIES:
        total = total * rest + coefficient
    return total * power


@inline
def fast_exps(x: float, y: float) -> tuple[float, float]:
    """Two at once. Each term of a series waits for the last, so the processor has time for another series."""
    (x_power, x_rest), (y_power, y_rest), x_total, y_total = _split_exp(x), _split_exp(y), 0.0, 0.0
    for coefficient in _EXP_SERIES:
        x_total, y_total = x_total * x_rest + coefficient, y_total * y_rest + coefficient
    return x_total * x_power, y_total * y_power


@inline
def fast_log(x: float) -> float:
    """log(x) for a positive, finite, normal x."""
    bits = np.float64(x).view(np.int64)
    twos = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (twos << 52)).view(np.float64)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square = ratio * ratio
    total = 0.0
    for coefficient in _ATANH_SERIES:
        total = total * square + coefficient
    return 2.0 * ratio * total + np.float64(np.int32(twos)) * 0.6931471805599453

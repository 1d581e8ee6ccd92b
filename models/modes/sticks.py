"""Truncated stick-breaking weights with concentration 1, along the last axis of their counts."""

import numpy as np
from scipy.special import betaln, digamma

from wakeline.kernels.jit import Array


def _breaks(counts: Array) -> tuple[Array, Array]:
    """The Beta posterior of every break but the last, which takes all that is left."""
    later = np.cumsum(counts[..., :0:-1], axis=-1)[..., ::-1]
    return 1.0 + counts[..., :-1], 1.0 + later


def expected_log_weights(counts: Array) -> Array:
    taken, left = _breaks(counts)
    whole = digamma(taken + left)
    logs = np.zeros(counts.shape)
    logs[..., :-1] = digamma(taken) - whole
    logs[..., 1:] += np.cumsum(digamma(left) - whole, axis=-1)
    return logs


def log_evidence(counts: Array) -> float:
    """The log probability of assignments with these counts, with the weights integrated out."""
    return float(betaln(*_breaks(counts)).sum())

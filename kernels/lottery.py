"""Choosing examples without a random state."""

from wakeline.kernels.jit import inline


@inline
def lottery(track: int, time: float) -> float:
    """Evenly spread between 0 and 1, and the same on every worker."""
    return (time * 0.6180339887498949 + track * 0.7548776662466927) % 1.0

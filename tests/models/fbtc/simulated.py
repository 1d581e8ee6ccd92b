"""Curves of four shapes, at irregular times."""

import numpy as np

_SHAPES = (
    lambda t: t / 2,
    lambda t: 5 - t / 2,
    lambda t: 2 * np.sin(1.5 * t),
    lambda t: 5 * np.exp(-((t - 5) ** 2)),
)


def shapes(count, noise=0.05, seed=0):
    """Values, times, and each curve's shape."""
    rng, kinds = np.random.default_rng(seed), np.arange(count) % len(_SHAPES)
    times = [
        (np.arange(size) + rng.uniform(0, 0.6, size)) * 10 / size for size in rng.integers(20, 40, count)
    ]
    pairs = zip(kinds, times, strict=True)
    return (
        [rng.uniform(0.8, 1.2) * _SHAPES[k](t) + rng.normal(0, noise, len(t)) for k, t in pairs],
        times,
        kinds,
    )

"""Exact segmentation in mean and variance, and Lavielle's choice of the number of segments."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from wakeline.kernels.jit import Array
from wakeline.kernels.segclust import tuning
from wakeline.kernels.segclust.segment_mixture import segment_moments
from wakeline.models.arguments import as_count
from wakeline.models.segclust.series import Optima, Series


@dataclass(frozen=True, eq=False)
class Segmentation:
    """What `segment` found."""

    breaks: Array  # first row of each segment but the first
    n_segments: int
    labels: Array = field(repr=False)  # each row's segment
    means: Array = field(repr=False)  # (segments, variables)
    sds: Array = field(repr=False)
    log_likelihoods: Array = field(repr=False)  # of the best 1, 2, ... segments
    _optima: Optima = field(repr=False)

    def breaks_for(self, n_segments: int) -> Array:
        """The best breaks for another number of segments, with no new search."""
        if as_count(n_segments, "n_segments") > len(self.log_likelihoods):
            raise ValueError(
                f"the search stopped at {len(self.log_likelihoods)} segments; raise max_segments"
            )
        return self._optima.bounds(n_segments)[1:-1]


def segment(
    X: ArrayLike,
    min_length: int,
    max_segments: int | None = None,
    n_segments: int | None = None,
    *,
    min_sd: ArrayLike | None = None,
    threshold: float = 0.75,
) -> Segmentation:
    """Cut a series into phases, each with its own mean and variance of every variable.

    X is (rows,) or (rows, variables), and NaN is missing. No segment is shorter than `min_length` rows or
    varies less than `min_sd`. Unless `n_segments` is given, Lavielle's rule chooses it at `threshold`.

    >>> rng = np.random.default_rng(0)
    >>> X = np.concatenate([rng.normal(0, 1, (60, 2)), rng.normal(5, 1, (40, 2)), rng.normal(5, 6, (50, 2))])
    >>> segment(X, min_length=10).breaks.tolist()
    [60, 100]
    """
    if not threshold > 0:
        raise ValueError(f"threshold must be positive, not {threshold}")
    series = Series(X, min_length, min_sd)
    optima = series.segmentations(series.most_segments(max_segments, n_segments))
    chosen = int(n_segments or _choose(optima.costs, threshold, series, guarded=max_segments is None))
    bounds = optima.bounds(chosen)
    counts, means, squares = segment_moments(series.columns, bounds)
    seen = np.where(counts > 0, counts, np.nan)
    return Segmentation(
        breaks=bounds[1:-1],
        n_segments=chosen,
        labels=np.repeat(np.arange(chosen), np.diff(bounds)),
        means=np.where(counts > 0, series.centre + means * series.unit, np.nan),
        sds=np.sqrt(squares / seen) * series.unit,
        log_likelihoods=series.log_constant - 0.5 * optima.costs,
        _optima=optima,
    )


def _choose(contrast: Array, threshold: float, series: Series, guarded: bool) -> int:
    """Lavielle's rule. Its answer depends on the curve's length, so a length of our choosing is `guarded`."""
    # Near the most segments that fit, the minimum length forces the contrast up again: that is no bend.
    curve = np.minimum.accumulate(contrast)
    # A break adds its means and variances, and its position, which the search makes worth three parameters.
    price = (2 * series.variables + 3) * math.log(series.rows * series.variables)
    bic = contrast + price * np.arange(len(contrast))
    if len(curve) < 3:
        return int(bic.argmin()) + 1
    fall, span = curve[0] - curve[-1], len(curve) - 1
    if guarded and span < tuning.LEAST_SPAN:
        # On a short curve one great break hides a lesser one, so go on at the slope of its tail.
        fall, span = fall + (curve[-2] - curve[-1]) * (tuning.LEAST_SPAN - span), tuning.LEAST_SPAN
    if fall <= 1e-9 * series.rows:
        return 1
    sharp = np.diff(curve, 2) * span / fall >= threshold
    if guarded:
        sharp &= bic[1:-1] < bic[:-2]
    return int(np.flatnonzero(sharp)[-1]) + 2 if sharp.any() else 1

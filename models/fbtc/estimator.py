"""The public face of feature-based trajectory clustering."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from wakeline.kernels.fbtc.curve_measures import MEASURES
from wakeline.kernels.jit import Array
from wakeline.models.arguments import as_count
from wakeline.models.fbtc import spectral
from wakeline.models.fbtc.measures import LEAST_POINTS, Curves, checked_midpoint

_CONTRAST = 11  # the measure that needs a midpoint
_LEVELS = [0, 1, 3, 6]  # the places of those that move with the curve's height
_MEAN = 3


class FBTC:
    """Clusters curves by twenty measures of their shape, whatever their lengths and times.

    `select` lists the measures to use, from 1 to 20; m11 is left out unless a `midpoint` time is given.
    `center` subtracts each curve's mean, and `align` counts each curve's time from its own start.
    `cap` holds each measure within so many standard deviations of the bulk of the curves.

    Attributes after `fit`, with clusters numbered from the largest:

    - `labels_`: each curve's cluster, or -1 if it has fewer than three points.
    - `memberships_`: (curves, clusters); 0 or 1 unless `fuzzy`, and NaN where the label is -1.
    - `measures_`: (curves, 20), before capping and standardising.

    >>> rng = np.random.default_rng(0)
    >>> times = [np.sort(rng.uniform(0, 10, 40)) for _ in range(50)]
    >>> values = [t * rng.uniform(1, 2) for t in times[:30]] + [np.sin(t) for t in times[30:]]
    >>> model = FBTC(n_clusters=2).fit(values, times)
    >>> np.bincount(model.labels_).tolist(), model.predict([np.sin(times[0])], [times[0]]).tolist()
    ([30, 20], [1])
    """

    def __init__(
        self,
        n_clusters: int = 3,
        fuzzy: bool = False,
        seed: int = 0,
        *,
        select: Sequence[int] | None = None,
        midpoint: float | None = None,
        center: bool = False,
        align: bool = False,
        cap: float | None = None,
    ) -> None:
        every = range(1, MEASURES + 1)
        if select is None:
            select = [number for number in every if number != _CONTRAST or midpoint is not None]
        if not len(select) or not set(select) <= set(every):
            raise ValueError(f"select must list measures numbered from 1 to {MEASURES}, not {select!r}")
        if cap is not None and not 0 < cap < np.inf:
            raise ValueError(f"cap must be a positive number of standard deviations, not {cap!r}")
        self.n_clusters, self.fuzzy, self.seed = as_count(n_clusters, "n_clusters"), fuzzy, seed
        self.select, self.midpoint = tuple(select), checked_midpoint(midpoint)
        self.center, self.align, self.cap = center, align, cap

    def fit(self, values: Any, times: Any = None) -> Self:
        """Cluster curves, given the values and the times of each, or a table with a curve in each row.

        Points with NaN are left out.
        """
        curves = self._curves(values, times)
        usable = np.diff(curves.starts) >= LEAST_POINTS
        if usable.sum() <= self.n_clusters:
            raise ValueError(
                f"too few curves: {self.n_clusters} clusters need more than {usable.sum()} "
                f"with at least {LEAST_POINTS} points"
            )
        # The intercept at a far-off time 0, as with epoch seconds, would only repeat the slope.
        earliest = float(curves.times.min())
        self._origin = earliest if abs(earliest) > np.ptp(curves.times) else 0.0
        self._midpoint = curves.middle() if self.midpoint is None else self.midpoint
        self.measures_ = self._measure(curves)
        used = np.isin(np.arange(1, MEASURES + 1), self.select)
        used[_MEAN] &= not self.center
        self._scaling = spectral.Scaling.fit(self.measures_[usable], used, self.cap)
        points = self._scaling.apply(self.measures_[usable])
        self._known = spectral.cluster(points, self.n_clusters, self.fuzzy, np.random.default_rng(self.seed))
        self._neighbours = spectral.Neighbours(points)
        self.memberships_ = np.full((len(usable), self.n_clusters), np.nan)
        self.memberships_[usable] = self._known
        self.labels_ = _labels(self.memberships_)
        return self

    def predict(self, values: Any, times: Any = None) -> Array:
        """The clusters of other curves: a vote of their nearest fitted curves, the nearer counting more."""
        if not hasattr(self, "labels_"):
            raise ValueError("this model has not been fitted; call fit first")
        measured = self._measure(self._curves(values, times))
        usable = ~np.isnan(measured[:, 0])
        count = spectral.neighbour_count(len(self._known), self.n_clusters)
        distance, nearest = self._neighbours.nearest(self._scaling.apply(measured[usable]), count)
        votes = np.full((len(usable), self.n_clusters), np.nan)
        votes[usable] = (self._known[nearest] / np.maximum(distance, 1e-12)[..., None]).sum(axis=1)
        return _labels(votes)

    def _curves(self, values: Any, times: Any) -> Curves:
        curves = Curves.of(values, times)
        return curves.aligned() if self.align else curves

    def _measure(self, curves: Curves) -> Array:
        measured = curves._replace(times=curves.times - self._origin).measures(self._midpoint - self._origin)
        broken = np.flatnonzero(
            (np.diff(curves.starts) >= LEAST_POINTS) & ~(np.abs(measured) < 1e150).all(axis=1)
        )
        if len(broken):
            raise ValueError(f"the measures of curve {broken[0]} overflow; rescale its values or times")
        if self.center:
            measured[:, _LEVELS] -= measured[:, [_MEAN]]
        return measured


def _labels(memberships: Array) -> Array:
    return np.where(np.isnan(memberships[:, 0]), -1, memberships.argmax(axis=1))

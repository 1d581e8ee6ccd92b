"""Segmentation-clustering: segments that share a few states, chosen by BIC."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wakeline.kernels.jit import Array
from wakeline.kernels.segclust import tuning
from wakeline.kernels.segclust.segment_mixture import Mixture, segment_moments
from wakeline.kernels.segclust.segment_search import search_mixture
from wakeline.models.arguments import as_count
from wakeline.models.segclust.mixtures import Clustered, from_groups, improve, merged_groups
from wakeline.models.segclust.series import Optima, Series


@dataclass(frozen=True, eq=False)
class SegmentClusters:
    """What `segment_cluster` found. Clusters are numbered by the mean of the first variable."""

    breaks: Array  # first row of each segment but the first
    n_segments: int
    n_clusters: int
    log_likelihood: float
    labels: Array = field(repr=False)  # each row's cluster
    probs: Array = field(repr=False)  # (segments, clusters)
    means: Array = field(repr=False)  # (clusters, variables)
    sds: Array = field(repr=False)
    proportions: Array = field(repr=False)  # each cluster's share of the segments
    log_likelihoods: dict[tuple[int, int], float] = field(repr=False)  # by (clusters, segments)
    bic: dict[tuple[int, int], float] = field(repr=False)  # likewise; the largest wins


class _Fit(NamedTuple):
    bounds: Array
    clustered: Clustered


def segment_cluster(
    X: ArrayLike,
    min_length: int,
    n_clusters: int | Iterable[int] = (2, 3, 4),
    max_segments: int | None = None,
    n_segments: int | None = None,
    *,
    min_sd: ArrayLike | None = None,
) -> SegmentClusters:
    """Cut a series into phases, and sort the phases into clusters that share means and variances.

    `n_clusters` is one number, or several for BIC to choose from. The rest is as for `segment`.

    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(np.repeat([0, 6, 0, 6], 30)[:, None], 1, (120, 2))
    >>> found = segment_cluster(X, min_length=10)
    >>> found.breaks.tolist(), found.n_clusters, found.labels[::30].tolist()
    ([30, 60, 90], 2, [0, 1, 0, 1])
    """
    series = Series(X, min_length, min_sd)
    asked = n_clusters if isinstance(n_clusters, Iterable) else [n_clusters]
    sizes = sorted({as_count(size, "n_clusters") for size in asked})
    if not sizes:
        raise ValueError("n_clusters is empty")
    most = series.most_segments(max_segments, n_segments)
    if max_segments is None and n_segments is None:
        most = min(max(most, sizes[0]), series.rows // series.min_length)
    if sizes[0] > (n_segments or most):
        raise ValueError(
            f"{sizes[0]} clusters need as many segments, but {series.rows} rows with "
            f"min_length={min_length}, max_segments={max_segments} and n_segments={n_segments} "
            f"allow {n_segments or most}"
        )
    searches = [_Search(series, size, most, n_segments) for size in sizes if size <= (n_segments or most)]
    _start(searches, series, most)
    for search in searches:
        search.settle()
    best = max(searches, key=lambda search: search.bic(search.ranked()[0]))
    return _report(best, searches, series)


class _Search:
    """The best fit so far for each number of segments, with one number of clusters.

    One dynamic programme gives the best breaks for every number of segments, so each fit's clusters are
    offered to all the others. That also lifts fits out of poor local optima.
    """

    def __init__(self, series: Series, clusters: int, most: int, wanted: int | None) -> None:
        self.series, self.clusters, self.most, self.wanted = series, clusters, most, wanted
        self.fits: dict[int, _Fit] = {}
        self.unsettled: set[int] = set()

    def log_likelihood(self, segments: int) -> float:
        return self.fits[segments].clustered.log_likelihood + self.series.log_constant

    def bic(self, segments: int) -> float:
        parameters = (2 * self.series.variables + 1) * self.clusters - 1 + segments
        values = self.series.rows * self.series.variables
        return self.log_likelihood(segments) - 0.5 * parameters * math.log(values)

    def ranked(self) -> list[int]:
        return sorted(self.fits, key=lambda segments: (segments != self.wanted, -self.bic(segments)))

    def offer(self, bounds: Array, start: Mixture) -> None:
        segments = len(bounds) - 1
        clustered = improve(segment_moments(self.series.columns, bounds), start)
        held = self.fits.get(segments)
        if held is None or clustered.log_likelihood > held.clustered.log_likelihood + tuning.GAIN:
            self.fits[segments] = _Fit(bounds, clustered)
            self.unsettled.add(segments)

    def settle(self) -> None:
        leaders = max(tuning.ALWAYS_SETTLED, tuning.SETTLING_WORK // (self.series.rows**2 * (self.most + 30)))
        while due := [segments for segments in self.ranked()[:leaders] if segments in self.unsettled]:
            self.unsettled.remove(due[0])
            mixture = self.fits[due[0]].clustered.mixture
            optima = self._resegment(mixture)
            for segments in range(self.clusters, self.most + 1):
                self.offer(optima.bounds(segments), mixture)

    def _resegment(self, mixture: Mixture) -> Optima:
        series, variances = self.series, mixture.variances[:, :, None]
        deviances = (series.columns - mixture.means[:, :, None]) ** 2 / variances + np.log(variances)
        densities = -0.5 * np.nansum(deviances, axis=1)
        running = np.zeros((self.clusters, series.rows + 1))
        # Rows that rule a cluster out are capped, or the running sums would drown the others in rounding.
        np.cumsum(np.maximum(densities - densities.max(axis=0), -1e5), axis=1, out=running[:, 1:])
        log_shares = np.log(mixture.shares)
        return Optima.search(
            series.rows,
            self.most,
            lambda table, starts: search_mixture(running, log_shares, series.min_length, table, starts),
        )


def _start(searches: list[_Search], series: Series, most: int) -> None:
    """Group the segments of plain segmentations: of every size up to 30, and of a spread of larger ones."""
    optima = series.segmentations(most)
    larger = np.geomspace(min(30, most), most, 8).round().astype(int).tolist()
    sizes = {search.clusters for search in searches}
    for segments in sorted({*range(1, min(30, most)), *larger, searches[0].wanted or most}):
        bounds = optima.bounds(segments)
        moments = segment_moments(series.columns, bounds)
        groups = merged_groups(moments, sizes)
        for search in searches:
            if search.clusters <= segments:
                search.offer(bounds, from_groups(moments, groups[search.clusters], series.overall))


def _report(best: _Search, searches: list[_Search], series: Series) -> SegmentClusters:
    segments = best.ranked()[0]
    bounds, (_, mixture, posterior) = best.fits[segments]
    order = np.lexsort(mixture.means.T[::-1])
    tried = [(search, count) for search in searches for count in sorted(search.fits)]
    return SegmentClusters(
        breaks=bounds[1:-1],
        n_segments=segments,
        n_clusters=best.clusters,
        log_likelihood=best.log_likelihood(segments),
        labels=np.repeat(posterior[:, order].argmax(axis=1), np.diff(bounds)),
        probs=posterior[:, order],
        means=series.centre + mixture.means[order] * series.unit,
        sds=np.sqrt(mixture.variances[order]) * series.unit,
        proportions=mixture.shares[order],
        log_likelihoods={(search.clusters, count): search.log_likelihood(count) for search, count in tried},
        bic={(search.clusters, count): search.bic(count) for search, count in tried},
    )

"""Clusters of given segments: a start by merging, then EM."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.segclust.segment_mixture import Mixture, Moments, fit_mixture, maximise


class Clustered(NamedTuple):
    log_likelihood: float  # short of a constant
    mixture: Mixture
    posterior: Array  # (segments, clusters)


def improve(moments: Moments, start: Mixture) -> Clustered:
    """EM from `start`, which is left as it was."""
    mixture = Mixture(*(part.copy() for part in start))
    posterior = np.empty((len(moments.counts), len(mixture.shares)))
    return Clustered(fit_mixture(moments, mixture, posterior), mixture, posterior)


def from_groups(moments: Moments, groups: Array, overall: Array) -> Mixture:
    """The mixture in which each segment belongs wholly to its group."""
    members = (groups[:, None] == np.unique(groups)).astype(float)
    size = members.shape[1]
    mixture = Mixture(np.empty(size), np.zeros((size, len(overall))), np.tile(overall, (size, 1)))
    maximise(moments, members, mixture)
    return mixture


def merged_groups(moments: Moments, sizes: Collection[int]) -> dict[int, Array]:
    """Each segment's group, for each of `sizes` groups. The merge that loses least likelihood comes first."""
    counts, means, squares = (part.copy() for part in moments)
    groups = np.arange(len(counts))
    alive = np.ones(len(counts), bool)

    def pooled(one: int) -> Moments:
        total = counts[one] + counts
        share, gap = counts / np.maximum(total, 1), means - means[one]
        return Moments(total, means[one] + share * gap, squares[one] + squares + counts[one] * share * gap**2)

    def losses_with(one: int) -> Array:
        both, own = pooled(one), _deviance(counts, squares)
        losses = np.where(alive, _deviance(both.counts, both.squares) - own - own[one], np.inf)
        losses[one] = np.inf
        return losses

    losses = np.array([losses_with(one) for one in range(len(groups))])
    found = {}
    for size in range(len(groups), min(sizes) - 1, -1):
        if size < len(groups):
            kept, gone = divmod(int(losses.argmin()), len(groups))
            counts[kept], means[kept], squares[kept] = (part[gone] for part in pooled(kept))
            groups[groups == gone], alive[gone] = kept, False
            losses[gone] = losses[:, gone] = np.inf
            losses[kept] = losses[:, kept] = losses_with(kept)
        if size in sizes:
            found[size] = groups.copy()
    return found


def _deviance(counts: Array, squares: Array) -> Array:
    variances = np.maximum(squares / np.maximum(counts, 1), 1.0)
    return (counts * np.log(variances) + squares / variances).sum(axis=1)

"""Trajectory clusters from the final modes.

Step 1 counts every row as fresh evidence, so chance differences in sojourn split a route into several
clusters. Here a track's evidence is which modes it uses, and its share of each at a draw or two a visit.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betaln, digamma, gammaln, softmax, xlogy

from wakeline.kernels.jit import Array
from wakeline.kernels.modes import tuning
from wakeline.models.modes import sticks
from wakeline.models.modes.fitting.mixture import spread_out
from wakeline.models.modes.fitting.refinement import Runs
from wakeline.models.modes.series import Series


class Usage(NamedTuple):
    """Of tracks, or summed over each cluster's tracks."""

    tracks: Array
    draws: Array  # (.., modes)
    uses: Array  # (.., modes)

    @classmethod
    def of(cls, series: Series, labels: Array, modes: int) -> "Usage":
        runs = Runs.of(series, labels)
        places = (np.searchsorted(series.starts, runs.first, side="right") - 1, runs.mode)
        rows, visits = np.zeros((2, len(series.starts) - 1, modes))
        np.add.at(rows, places, runs.rows)
        np.add.at(visits, places, runs.rows >= tuning.LEAST_RUN)
        return cls.counted(rows, visits, draws_per_visit(series, labels))

    @classmethod
    def counted(cls, rows: Array, visits: Array, per_visit: float) -> "Usage":
        """From each track's rows in each mode, and its visits to each."""
        shares = rows / np.maximum(rows.sum(axis=1, keepdims=True), 1.0)
        draws = shares * np.maximum(visits.sum(axis=1, keepdims=True), 1.0) * per_visit
        return cls(np.ones(len(rows)), draws, ((visits > 0) | (shares > 0.2)).astype(float))

    def summed(self, membership: Array) -> "Usage":
        return Usage(*(membership.T @ part for part in self))

    def widened(self, clusters: int, modes: int) -> "Usage":
        more = (0, clusters - len(self.tracks)), (0, modes - self.draws.shape[1])
        return Usage(np.pad(self.tracks, more[0]), np.pad(self.draws, more), np.pad(self.uses, more))

    def plus(self, other: "Usage") -> "Usage":
        return Usage(*(a + b for a, b in zip(self, other, strict=True)))

    def unused(self) -> Array:
        return np.maximum(self.tracks[:, None] - self.uses, 0.0)

    def log_evidence(self) -> float:
        whole = tuning.ROUTE_PRIOR * self.draws.shape[1]
        shares = (gammaln(self.draws + tuning.ROUTE_PRIOR) - gammaln(tuning.ROUTE_PRIOR)).sum()
        shares -= (gammaln(self.draws.sum(axis=1) + whole) - gammaln(whole)).sum()
        uses = (
            betaln(self.uses + tuning.ROUTE_PRIOR, self.unused() + tuning.ROUTE_PRIOR)
            - betaln(tuning.ROUTE_PRIOR, tuning.ROUTE_PRIOR)
        ).sum()
        return float(shares + uses) + sticks.log_evidence(np.r_[np.sort(self.tracks)[::-1], 0.0])


def draws_per_visit(series: Series, labels: Array) -> float:
    """Up to 2 where a track's visits to a mode all last about as long, so that its shares vary less."""
    runs = Runs.of(series, labels)
    track = np.searchsorted(series.starts, runs.first, side="right") - 1
    whole = np.r_[False, (track[:-2] == track[2:]), False][: len(track)] & (runs.rows >= tuning.LEAST_RUN)
    group = np.unique((track * (runs.mode.max() + 1) + runs.mode)[whole], return_inverse=True)[1]
    logs, sizes = np.log(runs.duration[whole]), np.bincount(group)
    scatter = ((logs - (np.bincount(group, logs) / sizes)[group]) ** 2).sum()
    variance = (scatter + 5.0) / (len(logs) - len(sizes) + 5.0)  # as if five more had a variance of 1
    return max(1.0, 1.0 / (0.5 + variance))


def fits(usage: Usage, clusters: Usage) -> Array:
    """Each track's expected log likelihood under each cluster."""
    draws = clusters.draws + tuning.ROUTE_PRIOR
    fit = usage.draws @ (digamma(draws) - digamma(draws.sum(axis=1, keepdims=True))).T
    whole = digamma(clusters.tracks + 2 * tuning.ROUTE_PRIOR)[:, None]
    fit += usage.uses @ (digamma(clusters.uses + tuning.ROUTE_PRIOR) - whole).T
    fit += usage.unused() @ (digamma(clusters.unused() + tuning.ROUTE_PRIOR) - whole).T
    return fit


def prior_fits(usage: Usage) -> Array:
    """Each track's log likelihood as the first of a cluster."""
    whole = tuning.ROUTE_PRIOR * usage.draws.shape[1]
    shares = (gammaln(usage.draws + tuning.ROUTE_PRIOR) - gammaln(tuning.ROUTE_PRIOR)).sum(axis=1)
    return (
        shares - gammaln(usage.draws.sum(axis=1) + whole) + gammaln(whole) - usage.draws.shape[1] * np.log(2)
    )


def assign(usage: Usage, clusters: Usage) -> Array:
    """Each track's probability of each cluster."""
    return softmax(fits(usage, clusters) + digamma(clusters.tracks + 1e-3), axis=1)


def _converge(usage: Usage, membership: Array, known: Usage | None, passes: int) -> tuple[Array, float]:
    def clusters() -> Usage:
        summed = usage.summed(membership)
        return summed.plus(known.widened(*summed.draws.shape)) if known else summed

    for _ in range(passes):
        previous, membership = membership, assign(usage, clusters())
        if np.abs(membership - previous).max() < 1e-3:
            break
    return membership, clusters().log_evidence() - float(xlogy(membership, membership).sum())


def _dissolve(usage: Usage, start: Array, known: Usage | None) -> tuple[Array, float]:
    """Give up clusters of `start`, but not the known ones, while the ELBO hardly falls."""
    fixed = len(known.tracks) if known else 0
    membership, elbo = _converge(usage, start, known, 50)
    while membership.shape[1] > max(fixed, 1):
        for spare in fixed + np.argsort(membership.sum(axis=0)[fixed:]):
            trial, bound = _converge(usage, np.delete(membership, spare, axis=1), known, 10)
            if bound >= elbo - _margin(usage):
                membership, elbo = _converge(usage, trial, known, 50)
                break
        else:
            break
    return membership, elbo - _margin(usage) * membership.shape[1]


def _margin(usage: Usage) -> float:
    """The nats that a cluster must earn."""
    return min(tuning.MARGIN_A_TRACK * len(usage.tracks), tuning.ROUTE_MARGIN)


def find_routes(usage: Usage, first: Array, known: Usage | None, rng: np.random.Generator) -> Array:
    """Each track's cluster, from the best of step 1's memberships `first` and a few fresh starts.

    Known clusters keep their numbers; the others follow, largest first.
    """
    fixed, most = len(known.tracks) if known else 0, first.shape[1]
    place = np.sqrt(usage.draws / usage.draws.sum(axis=1, keepdims=True)) + usage.uses
    if known:
        old = assign(usage, known.widened(fixed, usage.draws.shape[1]))
        fresh = [
            np.eye(most - fixed)[spread_out(place, most - fixed, rng)] for _ in range(3 * (most > fixed))
        ]
        starts = [old, *(np.hstack([0 * old, new]) for new in fresh)]
    else:
        starts = [first, *(np.eye(most)[spread_out(place, most, rng)] for _ in range(3))]
    membership = max((_dissolve(usage, start, known) for start in starts), key=lambda run: run[1])[0]
    labels = membership.argmax(axis=1)
    sizes = np.bincount(labels, minlength=membership.shape[1])
    order = np.r_[np.arange(fixed), fixed + np.argsort(-sizes[fixed:], kind="stable")]
    return np.argsort(order)[labels]

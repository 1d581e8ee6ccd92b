"""The EMbC iteration: its balanced start, bounded means, delimiters and stopping rules."""

import copy
from typing import Literal, NamedTuple

import numpy as np

from wakeline.kernels.embc import tuning
from wakeline.kernels.embc.embc_iteration import bounded_mean, covariance_about, most_even
from wakeline.kernels.jit import Array
from wakeline.models.embc.mixture import Clusters, Labelled, Rows, neighbours

Status = Literal["stable", "cycle", "limit"]


class Fit(NamedTuple):
    clusters: Clusters
    labelled: Labelled
    trace: list[float]  # the log-likelihood of each iteration
    status: Status


class Fitting:
    """Rows with their reliabilities, in the forms that each iteration needs."""

    def __init__(self, rows: Rows, reliability: Array, min_sd: Array) -> None:
        self.rows, self.floors = rows, min_sd**2
        self.filled, self.seen = np.where(rows.seen, rows.columns, 0.0), rows.seen.astype(float)
        self.trust = np.ascontiguousarray(reliability * self.seen)
        first, second = np.tril_indices(rows.variables)
        self.pair_trust = np.sqrt(0.5 * (self.trust[first] ** 2 + self.trust[second] ** 2))
        self.pair_trust *= self.seen[first] * self.seen[second]
        self.ordered = [np.sort(column[~np.isnan(column)]) for column in rows.columns]
        self.extent = np.array([[values[0], values[-1]] for values in self.ordered]).T

    def iterate(self, start: Clusters | None, max_iterations: int, pinned: int | None = None) -> Fit:
        """From `start`, or from the balanced start. A `pinned` variable keeps its delimiters."""
        # A cluster that vanished has nothing to go on from, and the new rows may need it.
        if start is None or not start.priors.all():
            clusters = self._balanced_start()
            weights = np.repeat(clusters.priors[:, None], self.rows.count, axis=1)
        else:
            clusters = self._warm_start(start)
            weights = clusters.label(self.rows).weights
        trace: list[float] = []
        states: list[tuple[int, bytes]] = []
        shares = weights.mean(axis=1)
        while True:
            self._maximise(clusters, weights, shares)
            labelled = clusters.label(self.rows)
            weights, shares = labelled.weights, labelled.weights.mean(axis=1)
            trace.append(labelled.log_likelihood)
            states.append((hash(labelled.labels.astype(np.int8).tobytes()), clusters.boxes.tobytes()))
            if status := _stop(states, max_iterations):
                return Fit(clusters, labelled, trace, status)
            clusters.priors = shares
            self._move_delimiters(clusters, np.bincount(labelled.labels, minlength=len(shares)) > 0, pinned)

    def _balanced_start(self) -> Clusters:
        variables = self.rows.variables
        size = 1 << variables
        boxes, alive = np.tile(self.extent, (size, 1, 1)), np.ones(size, bool)

        def split(columns: Array, members: Array, left: list[int]) -> None:
            if not left:
                return
            cuts = {variable: self._median_cut(columns[variable], variable) for variable in left}
            variable = max(left, key=lambda variable: cuts[variable][1])
            cut, score = cuts[variable]
            high = (members >> (variables - 1 - variable)) & 1 == 1
            boxes[members[high], 0, variable] = boxes[members[~high], 1, variable] = cut
            if score == 0:
                # With nothing to split, the two halves would be twins for ever: keep the one that fits.
                ordered = self.ordered[variable]
                alive[members[high != (cut > 0.5 * (ordered[0] + ordered[-1]))]] = False
            rest = [other for other in left if other != variable]
            split(columns[:, ~(columns[variable] > cut)], members[~high], rest)
            split(columns[:, ~(columns[variable] < cut)], members[high], rest)

        split(self.rows.columns, np.arange(size), list(range(variables)))
        return Clusters(
            alive / alive.sum(), boxes.mean(axis=1), np.tile(np.eye(variables), (size, 1, 1)), boxes
        )

    def _median_cut(self, values: Array, variable: int) -> tuple[float, float]:
        """Where to halve the values, and the score by which variables take turns: 0 if all are equal."""
        values = values[~np.isnan(values)]
        if not len(values):
            return float(self.extent[0, variable]), 0.0
        cut = float(np.partition(values, len(values) // 2)[len(values) // 2])
        gaps = np.abs(values - cut)
        return cut, float(np.square(gaps / gaps.sum()).sum()) if gaps.any() else 0.0

    def _warm_start(self, start: Clusters) -> Clusters:
        clusters = copy.deepcopy(start)
        for variable, low, high in neighbours(self.rows.variables):
            delimiter = clusters.boxes[low, 1, variable]
            clusters.boxes[low, 0, variable] = min(self.extent[0, variable], delimiter)
            clusters.boxes[high, 1, variable] = max(self.extent[1, variable], delimiter)
        return clusters

    def _maximise(self, clusters: Clusters, weights: Array, shares: Array) -> None:
        counts = np.zeros(len(shares))
        for cluster in np.flatnonzero(shares):
            mean, covariance, own = clusters.means[cluster], clusters.covariances[cluster], weights[cluster]
            counts[cluster] = bounded_mean(
                self.filled, self.seen, self.trust, own, clusters.boxes[cluster], mean
            )
            covariance_about(self.filled, self.pair_trust, own, mean, covariance)
        # The fullest box always lives on, however few the rows.
        priors = shares * (counts >= min(2, counts.max()))
        clusters.priors = priors / priors.sum()
        clusters.covariances = _floored(clusters.covariances, self.floors)

    def _move_delimiters(self, clusters: Clusters, has_rows: Array, pinned: int | None) -> None:
        precisions, constants = clusters.gaussians(np.arange(self.rows.variables))
        for variable, low, high in neighbours(self.rows.variables):
            if variable == pinned:
                continue
            ordered, ends = self.ordered[variable], clusters.means[[low, high], variable]
            between = ordered[ordered.searchsorted(ends[0]) : ordered.searchsorted(ends[1], "right")]
            if not clusters.priors[high]:
                delimiter, winner = 0.0, -1
            elif not clusters.priors[low] or len(between) < 2 or ends[0] == ends[1]:
                delimiter, winner = 0.0, 1
            else:
                line = clusters.means[high] - clusters.means[low]
                from_low, from_high = 0.5 * precisions[[low, high]] @ line @ line
                odds = [constants[high] - constants[low] - from_high, 2 * from_high, from_low - from_high]
                delimiter, winner = most_even(between, ends[0], ends[1], np.array(odds))
            if winner > 0:
                delimiter = ends[0] if has_rows[low] else ordered[0]
            elif winner < 0:
                delimiter = ends[1] if has_rows[high] else ordered[-1]
            clusters.boxes[low, 1, variable] = clusters.boxes[high, 0, variable] = delimiter


def _floored(covariances: Array, floors: Array) -> Array:
    """A variance at its floor loses its covariances, and those of a singular matrix are shrunk."""
    variances = np.diagonal(covariances, axis1=1, axis2=2)
    free, sds = variances >= floors, np.sqrt(np.maximum(variances, floors))
    scales, identity = sds[:, :, None] * sds[:, None, :], np.eye(len(floors))
    correlations = covariances / scales * (free[:, :, None] & free[:, None, :]) * (1 - identity)
    excess = np.maximum(-np.linalg.eigvalsh(correlations)[:, 0] / (1 - 1e-6), 1.0)
    return (identity + correlations / excess[:, None, None]) * scales


def _stop(states: list[tuple[int, bytes]], max_iterations: int) -> Status | None:
    if states[-3:] == [states[-1]] * 3:
        return "stable"
    if states.count(states[-1]) >= tuning.CYCLE_VISITS and states[-1] != states[-2]:
        return "cycle"
    return "limit" if len(states) >= max_iterations else None

"""Expectation-maximisation binary clustering (Garriga, Palmer, Oltra and Bartumeus)."""

import warnings
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from wakeline.kernels.jit import Array
from wakeline.models.arguments import (
    as_columns,
    as_count,
    as_deviations,
    as_numbers,
    require_values,
    track_bounds,
)
from wakeline.models.embc.fitting import Fitting
from wakeline.models.embc.mixture import Clusters, Rows, cluster_names

_MOST_VARIABLES = 6
_RESOLUTION = 1.49e-8


class EMbC:
    """Label each row low or high in every variable: LL, LH, HL and HH for speed and turn.

    `min_sd` is the least standard deviation of a cluster, for all variables or for each. With `warm_start`,
    each `fit` goes on from the one before. docs/methods/embc.md lists the fitted attributes.

    >>> rng = np.random.default_rng(0)
    >>> corners = np.array([[1, 0.3], [1, 2.5], [8, 0.3], [8, 2.5]])
    >>> model = EMbC(min_sd=(0.01, 0.087)).fit(rng.normal(np.repeat(corners, 100, axis=0), (0.5, 0.1)))
    >>> np.bincount(model.labels_).tolist(), model.names_[model.predict([[7.5, 0.2]])[0]]
    ([100, 100, 100, 100], 'HL')
    """

    def __init__(
        self, min_sd: ArrayLike | None = None, *, max_iterations: int = 200, warm_start: bool = False
    ) -> None:
        self.min_sd, self.max_iterations, self.warm_start = min_sd, max_iterations, warm_start
        self._clusters: Clusters | None = None

    def fit(
        self, X: ArrayLike, reliability: ArrayLike | None = None, tracks: ArrayLike | None = None
    ) -> Self:
        """Fit to X (rows, 1 to 6 variables), in which NaN is missing.

        `reliability` runs from 0 to 1, for each row or each value. `tracks` gives each row's track in a
        pooled fit, so that `smooth` and `bursts` stay within tracks.
        """
        rows = Rows(as_columns(X))
        if rows.variables > _MOST_VARIABLES:
            raise ValueError(
                f"X has {rows.variables} variables (columns), but EMbC takes 1 to {_MOST_VARIABLES}"
            )
        if rows.count < 1 << rows.variables:
            raise ValueError(f"X has {rows.count} rows, too few for {1 << rows.variables} clusters")
        require_values(rows.columns)
        trust, bounds = _as_reliability(reliability, rows), track_bounds(tracks, rows.count)
        start = self._fitted(rows) if self.warm_start and self._clusters else None
        known = rows.seen.any(axis=0)
        usable = Rows(np.ascontiguousarray(rows.columns[:, known]))
        fitting = Fitting(usable, trust[:, known], self._floors(rows))
        clusters, labelled, trace, status = fitting.iterate(
            start, as_count(self.max_iterations, "max_iterations")
        )
        if status == "limit":
            warnings.warn(f"EMbC had not settled after {len(trace)} iterations", RuntimeWarning, stacklevel=2)

        self._clusters, self._track_bounds = clusters, bounds
        self.names_ = cluster_names(rows.variables)
        self.labels_, self.probs_ = np.full(rows.count, -1), np.full((rows.count, len(self.names_)), np.nan)
        self.labels_[known], self.probs_[known] = labelled.labels, labelled.weights.T
        self.unreliable_ = ~known | (rows.seen & (trust == 0)).any(axis=0)
        self.priors_ = labelled.weights.mean(axis=1)
        gone = clusters.priors == 0
        self.means_ = np.where(gone[:, None], np.nan, clusters.means)
        self.covariances_ = np.where(gone[:, None, None], np.nan, clusters.covariances)
        self.delimiters_ = clusters.delimiters()
        self.log_likelihood_, self.log_likelihoods_ = trace[-1], np.array(trace)
        self.n_iterations_, self.status_ = len(trace), status
        return self

    def predict(self, X: ArrayLike) -> Array:
        """The likeliest cluster of each new row; -1 for a row with no values."""
        probs = self.predict_proba(X)
        return np.where(np.isnan(probs[:, 0]), -1, probs.argmax(axis=1))

    def predict_proba(self, X: ArrayLike) -> Array:
        """(rows, clusters) probabilities of new rows."""
        rows = Rows(as_columns(X))
        return np.where(rows.seen.any(axis=0), self._fitted(rows).label(rows).weights, np.nan).T

    def smooth(self, delta: float = 1.0) -> Array:
        """`labels_`, with each lone label between two equal ones changed to theirs.

        A label changes only if its probability exceeds that of its neighbours' label by less than `delta`.
        """
        self._fitted()
        if not delta >= 0:
            raise ValueError(f"delta must not be negative, but is {delta}")
        labels, sound = self.labels_.copy(), ~self.unreliable_
        lone = np.zeros(len(labels), bool)
        lone[1:-1] = (labels[:-2] == labels[2:]) & (labels[1:-1] != labels[2:])
        lone[1:-1] &= sound[:-2] & sound[1:-1] & sound[2:]
        lone[self._track_bounds[:-1]] = lone[self._track_bounds[1:] - 1] = False
        singles = np.flatnonzero(lone)
        margins = self.probs_[singles, labels[singles]] - self.probs_[singles, labels[singles - 1]]
        order = np.argsort(margins, kind="stable")
        for row in singles[order][margins[order] < delta].tolist():
            if lone[row]:
                labels[row] = labels[row - 1]
                lone[row - 1] = lone[row + 1] = False
        return labels

    def bursts(self, labels: ArrayLike | None = None) -> Array:
        """Runs of one label within a track, as rows of (first row, row after the last, label)."""
        self._fitted()
        values = self.labels_ if labels is None else np.asarray(labels)
        if values.shape != self.labels_.shape:
            raise ValueError(f"labels must have the shape {self.labels_.shape}, not {values.shape}")
        bounds = np.union1d(self._track_bounds, np.flatnonzero(np.diff(values)) + 1)
        return np.column_stack([list(pairwise(bounds.tolist())), values[bounds[:-1]]])

    def _fitted(self, rows: Rows | None = None) -> Clusters:
        if self._clusters is None:
            raise ValueError("this EMbC is not fitted yet: call fit first")
        fitted = self._clusters.means.shape[1]
        if rows and rows.variables != fitted:
            raise ValueError(f"X has {rows.variables} variables (columns), but the fit had {fitted}")
        return self._clusters

    def _floors(self, rows: Rows) -> Array:
        if self.min_sd is not None:
            return as_deviations(self.min_sd, rows.variables)
        ranges = np.nanmax(rows.columns, axis=1) - np.nanmin(rows.columns, axis=1)
        return _RESOLUTION * np.where(ranges > 0, ranges, 1.0)


def _as_reliability(reliability: ArrayLike | None, rows: Rows) -> Array:
    """(variables, rows). A missing reliability is 0."""
    given = np.ones(rows.count) if reliability is None else as_numbers(reliability, "reliability")
    shapes = (rows.count,), (rows.count, rows.variables)
    if given.shape not in (*shapes, (rows.count, 1)):
        raise ValueError(f"reliability must have the shape {shapes[0]} or {shapes[1]}, not {given.shape}")
    if (given < 0).any() or (given > 1).any():
        raise ValueError("reliability must lie between 0 and 1")
    trust = np.broadcast_to(np.nan_to_num(given.T), rows.columns.shape)
    useless = np.flatnonzero(~(trust * rows.seen).any(axis=1))
    if len(useless):
        raise ValueError(f"reliability is 0 for every value in column {useless[0]} of X")
    return trust

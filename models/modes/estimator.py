"""The public face of the movement-mode model."""

import warnings
from datetime import timedelta
from typing import Any, Self

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.modes import tuning
from wakeline.models.arguments import as_count, as_number
from wakeline.models.modes import routes
from wakeline.models.modes.fitting import mixture, refinement
from wakeline.models.modes.series import Prepared, Series, prepare

_LEAST_ROWS = 10


class MovementModes:
    """Movement modes as Ornstein-Uhlenbeck velocities, and clusters of tracks that use them alike.

    `max_modes` and `max_clusters` are upper limits: the data decide how many are used. A mode is kept
    only if some track stays in it for `min_duration`, in the units of `time`. SVI runs from `restarts`
    starting points. `iterate` repeats step 2 and pools modes that step 1 split; by default it does so
    unless the modes would then stop being regions of velocity, and `iterated_` tells which it was.

    Attributes after `fit`, with modes and clusters numbered from the largest:

    - `labels_`: each row's mode, or -1 where it has NaN.
    - `clusters_`: each track's cluster, in the order of `tracks_`, the sorted track ids.
    - `mean_`, `recall_`, `diffusion_`, `covariance_`: each mode's mu, Gamma, Sigma and stationary covariance.
    - `noise_`: each mode's standard deviation of measurement noise; about 0 unless the data show some.
    - `weights_`: (clusters, modes), each cluster's share of time in each mode.
    - `elbo_`: step 1's evidence lower bound; `elbo_trace_` has it after each full-batch pass.

    >>> rng = np.random.default_rng(0)
    >>> velocity = np.repeat([[5.0, 0.0], [0.0, 3.0]], [300, 200], axis=0) + rng.normal(0, 0.2, (500, 2))
    >>> model = MovementModes().fit(velocity, time=60.0 * np.arange(500))
    >>> np.bincount(model.labels_).tolist(), np.abs(model.mean_).round().tolist()
    ([300, 200], [[5.0, 0.0], [0.0, 3.0]])
    """

    def __init__(
        self,
        max_modes: int = 12,
        max_clusters: int = 5,
        min_duration: float | timedelta = 600.0,
        seed: int = 0,
        *,
        restarts: int = 6,
        iterate: bool | None = None,
    ) -> None:
        self.max_modes = as_count(max_modes, "max_modes")
        self.max_clusters = as_count(max_clusters, "max_clusters")
        self.restarts = as_count(restarts, "restarts")
        if (min_duration := as_number(min_duration, "min_duration")) < 0:
            raise ValueError(f"min_duration must be a finite time of at least 0, not {min_duration!r}")
        self.min_duration, self.seed, self.iterate = min_duration, seed, iterate

    def fit(self, velocity: Any, time: Any, tracks: Any = None) -> Self:
        """Fit to velocities (rows, 2) at any times, in any order. `tracks` holds each row's track id."""
        data = prepare(velocity, time, tracks)
        series = data.series
        if (pairs := np.count_nonzero(series.interval)) < _LEAST_ROWS:
            raise ValueError(f"too few rows: {pairs} follow another of their track, and {_LEAST_ROWS} must")
        self._units, self._rng = data.units, np.random.default_rng(self.seed)
        first = mixture.fit_mixture(series, self.max_modes, self.max_clusters, self.restarts, self._rng)
        modes, consistent, self.iterated_ = self._second_step(series, first, self.iterate)
        if not consistent:
            warnings.warn(
                f"no mode lasts min_duration={self.min_duration:g} in any track, so none was dropped as "
                "too brief; give it in the units of time",
                stacklevel=2,
            )
        if self.iterated_:
            modes = refinement.estimate(series, modes.label(series), self.min_duration / self._units.time)
        labels = modes.label(series).labels
        sizes = np.bincount(labels)
        order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
        self._modes = modes.only(order)
        self._routes: routes.Usage | None = None
        rank = np.zeros(len(sizes), dtype=np.int64)
        rank[order] = np.arange(len(order))
        return self._publish(data, first, rank[labels])

    def partial_fit(self, velocity: Any, time: Any, tracks: Any = None) -> Self:
        """Learn from more tracks, without the earlier ones. Modes and clusters keep their numbers.

        New ones take the next numbers. `labels_`, `clusters_` and `elbo_` then describe these rows.
        """
        if not hasattr(self, "labels_"):
            return self.fit(velocity, time, tracks)
        data = prepare(velocity, time, tracks, self._units)
        series = data.series
        first = mixture.absorb(series, self._posterior, self._rng, tuning.LEAST_STEP)
        if np.count_nonzero(series.interval) >= _LEAST_ROWS:
            found, consistent, _ = self._second_step(series, first, self.iterated_)
            room = self.max_modes if consistent else 0
            self._modes = refinement.extend(self._modes, found, room, 1.0 - tuning.LEAST_STEP)
        return self._publish(data, first, self._modes.label(series).labels)

    def predict(self, velocity: Any, time: Any, tracks: Any = None) -> Array:
        """The modes of other rows, without learning from them."""
        if not hasattr(self, "labels_"):
            raise ValueError("this model has not been fitted; call fit first")
        data = prepare(velocity, time, tracks, self._units)
        return np.r_[self._modes.label(data.series).labels, -1][data.source]

    def _second_step(
        self, series: Series, first: mixture.Mixture, iterate: bool | None
    ) -> refinement.Refined:
        sample, rows = series.sample(tuning.SEARCH_ROWS, self._rng)
        labels = mixture.likeliest_modes(first, series, rows)
        return refinement.refine(sample, labels, self.min_duration / self._units.time, iterate)

    def _publish(self, data: Prepared, first: mixture.Mixture, labels: Array) -> Self:
        (centre, speed, time, _), processes = self._units, self._modes.processes
        usage = routes.Usage.of(data.series, labels, len(processes))
        clusters = routes.find_routes(usage, first.membership, self._routes, self._rng)
        known = 0 if self._routes is None else len(self._routes.tracks)
        summed = usage.summed(np.eye(max(clusters.max() + 1, known))[clusters])
        self._routes = summed.plus(self._routes.widened(*summed.draws.shape)) if self._routes else summed
        self._posterior = first.posterior
        self.labels_ = np.r_[labels, -1][data.source]
        self.tracks_, self.clusters_ = data.ids, np.full(len(data.ids), -1)
        self.clusters_[data.present] = clusters
        self.weights_ = self._routes.draws / self._routes.draws.sum(axis=1, keepdims=True)
        self.mean_ = np.array([centre + speed * process.mean for process in processes])
        self.covariance_ = np.array([speed**2 * process.covariance for process in processes])
        self.recall_ = np.array([process.recall / time for process in processes])
        self.diffusion_ = np.array([speed / np.sqrt(time) * process.diffusion() for process in processes])
        self.noise_ = np.array([speed * np.sqrt(process.noise) for process in processes])
        self.elbo_trace_ = np.array(first.elbo) - 2 * len(labels) * np.log(speed)
        self.elbo_ = float(self.elbo_trace_[-1])
        return self

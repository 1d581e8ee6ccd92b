"""Step 1: velocities as independent draws from modes, and tracks as draws from clusters of mode weights."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import digamma, gammaln, softmax, xlogy

from wakeline.kernels.jit import Array
from wakeline.kernels.modes import tuning
from wakeline.kernels.modes.local_step import sum_responsibilities
from wakeline.models.modes import sticks
from wakeline.models.modes.series import Series


def natural_step(held: Array, found: Array, step: Any, scale: Any) -> Array:
    """SVI's global step on expected sufficient statistics. `scale` takes a batch's up to the whole data's."""
    return (1 - step) * held + step * scale * found


class Gaussians(NamedTuple):
    """The modes' expected sufficient statistics. Added to the prior's, they give a Gaussian-Wishart each."""

    sizes: Array
    moments: Array  # (modes, 5): sums of x, y, xx, xy, yy
    prior_scatter: float = tuning.PRIOR_SCATTER

    @classmethod
    def with_laws(cls, sizes: Array, means: Array, covariances: Array, prior_scatter: float) -> "Gaussians":
        """The inverse of `laws`."""
        sums = means * (sizes + tuning.PRIOR_COUNT)[:, None]
        squares = covariances * (sizes + tuning.PRIOR_DEGREES)[:, None, None] - prior_scatter * np.eye(2)
        squares += sums[:, :, None] * means[:, None, :]
        return cls(sizes, np.column_stack([sums, squares.reshape(-1, 4)[:, [0, 1, 3]]]), prior_scatter)

    def joined(self, more: "Gaussians") -> "Gaussians":
        return self._replace(
            sizes=np.r_[self.sizes, more.sizes], moments=np.vstack([self.moments, more.moments])
        )

    def scatters(self) -> tuple[Array, Array]:
        """Each mode's mean and scatter matrix (the inverse of the Wishart's scale)."""
        mean = self.moments[:, :2] / (self.sizes + tuning.PRIOR_COUNT)[:, None]
        scatter = self.moments[:, 2:] - self.moments[:, [0, 0, 1]] * mean[:, [0, 1, 1]]
        return mean, scatter[:, [0, 1, 1, 2]].reshape(-1, 2, 2) + self.prior_scatter * np.eye(2)

    def laws(self) -> tuple[Array, Array]:
        """Each mode's expected mean, and the inverse of its expected precision."""
        mean, scatter = self.scatters()
        return mean, scatter / (self.sizes + tuning.PRIOR_DEGREES)[:, None, None]

    def shapes(self) -> Array:
        """The expected log density of each mode, as `sum_responsibilities` takes it."""
        mean, scatter = self.scatters()
        xx, xy, _, yy = scatter.reshape(-1, 4).T
        degrees, determinant = self.sizes + tuning.PRIOR_DEGREES, xx * yy - xy * xy
        log_det = digamma(degrees / 2) + digamma((degrees - 1) / 2) - np.log(determinant / 4)
        constant = 0.5 * log_det - 1 / (self.sizes + tuning.PRIOR_COUNT) - np.log(2 * np.pi)
        return np.column_stack([mean, *np.array([yy, -xy, xx]) * (degrees / determinant), constant])

    def log_evidence(self) -> float:
        def normaliser(count: Array, log_det: Array) -> Array:
            half = (count + tuning.PRIOR_DEGREES) / 2
            return gammaln(half) + gammaln(half - 0.5) - half * log_det - np.log(count + tuning.PRIOR_COUNT)

        prior = normaliser(np.zeros(1), 2 * np.log([self.prior_scatter]))
        found = normaliser(self.sizes, np.linalg.slogdet(self.scatters()[1])[1])
        return float((found - prior - self.sizes * np.log(np.pi)).sum())


class Posterior(NamedTuple):
    """Expected sufficient statistics. Added to the prior's, they are the natural parameters."""

    tracks: Array  # (clusters,)
    counts: Array  # (clusters, modes)
    moments: Array  # as in `Gaussians`

    @property
    def modes(self) -> Gaussians:
        return Gaussians(self.counts.sum(axis=0), self.moments)

    def towards(self, target: "Posterior", step: float, scale: float = 1.0) -> "Posterior":
        return Posterior(*(natural_step(a, b, step, scale) for a, b in zip(self, target, strict=True)))

    def log_evidence(self) -> float:
        """The ELBO, less the entropy of the assignments that gave these statistics."""
        return self.modes.log_evidence() + sticks.log_evidence(self.counts) + sticks.log_evidence(self.tracks)


class Mixture(NamedTuple):
    posterior: Posterior
    membership: Array  # (tracks, clusters)
    elbo: list[float]  # after each full-batch pass


def whole_tracks(series: Series) -> Array:
    return np.column_stack([series.starts[:-1], series.starts[1:], np.ones(len(series.starts) - 1, int)])


def local_step(
    posterior: Posterior, velocity: Array, spans: Array, membership: Array | None = None
) -> tuple[Posterior, Array, float]:
    """Update the rows' modes and then the tracks' clusters. Returns their statistics, the clusters, the ELBO.

    The ELBO is that of the data in `spans`, once the returned statistics are taken as the posterior.
    """
    if membership is None:
        shares = posterior.counts.sum(axis=0) + 1.0
        log_weights = np.tile(np.log(shares / shares.sum()), (len(spans), 1))
    else:
        log_weights = membership @ sticks.expected_log_weights(posterior.counts)
    shapes = posterior.modes.shapes()
    counts, moments = np.zeros(log_weights.shape), np.zeros(posterior.moments.shape)
    evidence = sum_responsibilities(
        velocity, spans, shapes, log_weights, counts, moments, np.empty(0), np.empty(0, int)
    )
    fit = counts @ sticks.expected_log_weights(posterior.counts).T
    membership = softmax(fit + sticks.expected_log_weights(posterior.tracks), axis=1)
    found = Posterior(membership.sum(axis=0), membership.T @ counts, moments)
    expected_log_density = (coefficients(shapes) * np.column_stack(found.modes[:2])).sum()
    entropy = evidence - (counts * log_weights).sum() - expected_log_density
    return found, membership, float(found.log_evidence() + entropy - xlogy(membership, membership).sum())


def fit_mixture(
    series: Series, modes: int, clusters: int, restarts: int, rng: np.random.Generator
) -> Mixture:
    """Run SVI from several starts, and take the one with the best ELBO on to convergence."""
    runs = (_stochastic_run(series, _start(series, modes, clusters, rng), rng) for _ in range(restarts))
    best = max((converge(series, posterior, passes=2) for posterior in runs), key=lambda run: run.elbo[-1])
    return converge(series, best.posterior, best.membership)


def converge(
    series: Series, posterior: Posterior, membership: Array | None = None, passes: int = tuning.MOST_PASSES
) -> Mixture:
    """Full-batch coordinate ascent, under which the ELBO cannot fall."""
    spans, elbo = whole_tracks(series), list[float]()
    while True:
        posterior, membership, bound = local_step(posterior, series.velocity, spans, membership)
        elbo.append(bound)
        if len(elbo) == passes or (
            len(elbo) > 1 and bound - elbo[-2] < tuning.TOLERANCE * len(series.velocity)
        ):
            return Mixture(posterior, membership, elbo)


def absorb(series: Series, posterior: Posterior, rng: np.random.Generator, least_step: float) -> Mixture:
    """One SVI step on tracks not seen before. The ELBO is that of these tracks alone."""
    seen, rows = posterior.counts.sum(), len(series.velocity)
    spans = whole_tracks(series)
    trial, membership = _reseeded(series, posterior, rng), None
    step = max(rows / (seen + rows), least_step)
    for _ in range(10):
        found, membership, bound = local_step(trial, series.velocity, spans, membership)
        trial = Posterior(
            *((1 - step) / step * rows / seen * a + b for a, b in zip(posterior, found, strict=True))
        )
    assert membership is not None
    return Mixture(trial, membership, [bound])


def _reseeded(series: Series, posterior: Posterior, rng: np.random.Generator) -> Posterior:
    """Move the least used mode to where new rows are explained worst, so that it can take them."""
    some = series.velocity[rng.integers(len(series.velocity), size=2000)]
    worst = some[np.argsort(_log_densities(posterior.modes.shapes(), some).max(axis=1))[:20]]
    spare = posterior.counts.sum(axis=0).argmin()
    counts, moments = posterior.counts.copy(), posterior.moments.copy()
    counts[:, spare] = len(worst) / len(counts)
    moments[spare] = terms(worst)[:, 1:].sum(axis=0)
    return Posterior(posterior.tracks, counts, moments)


def likeliest_modes(mixture: Mixture, series: Series, rows: Array) -> Array:
    """The mode with the greatest responsibility for each of `rows`."""
    shapes = mixture.posterior.modes.shapes()
    log_weights = mixture.membership @ sticks.expected_log_weights(mixture.posterior.counts)
    labels = []
    for part in np.array_split(rows, len(rows) // 10_000 + 1):
        track = np.searchsorted(series.starts, part, side="right") - 1
        labels.append((_log_densities(shapes, series.velocity[part]) + log_weights[track]).argmax(axis=1))
    return np.concatenate(labels)


def _log_densities(shapes: Array, velocity: Array) -> Array:
    mean_x, mean_y, xx, xy, yy, constant = shapes.T
    x, y = velocity[:, :1] - mean_x, velocity[:, 1:] - mean_y
    return constant - (xx * x * x + 2 * xy * x * y + yy * y * y) / 2


def terms(velocity: Array) -> Array:
    """Each velocity's sufficient statistics: 1, then those of `Gaussians.moments`."""
    x, y = velocity.T
    return np.column_stack([np.ones(len(x)), x, y, x * x, x * y, y * y])


def coefficients(shapes: Array) -> Array:
    """Each mode's expected log density is the product of its row with `terms`."""
    mean_x, mean_y, xx, xy, yy, constant = shapes.T
    pull_x, pull_y = xx * mean_x + xy * mean_y, xy * mean_x + yy * mean_y
    level = constant - (pull_x * mean_x + pull_y * mean_y) / 2
    return np.column_stack([level, pull_x, pull_y, -xx / 2, -xy, -yy / 2])


def spread_out(points: Array, count: int, rng: np.random.Generator) -> Array:
    """Each point's nearest among `count` seeds, drawn as in k-means++."""
    nearest, distance = np.zeros(len(points), int), np.full(len(points), np.inf)
    chance = np.ones(len(points))
    for seed in range(count):
        away = ((points - points[rng.choice(len(points), p=chance / chance.sum())]) ** 2).sum(axis=1)
        nearest[away < distance] = seed
        distance = np.minimum(distance, away)
        chance = np.minimum(distance, 4.0) + 1e-300  # a few wild points must not take every seed
    return nearest


def _start(series: Series, modes: int, clusters: int, rng: np.random.Generator) -> Posterior:
    spans = _minibatch(series, rng, max(tuning.BATCH_ROWS, 200 * modes))
    rows = [np.arange(*span) for span in spans]
    track = np.repeat(np.arange(len(rows)), list(map(len, rows)))
    velocity = series.velocity[np.concatenate(rows)]
    mode = spread_out(velocity, modes, rng)
    counts, moments = np.zeros((len(rows), modes)), np.zeros((modes, 5))
    np.add.at(counts, (track, mode), 1.0)
    np.add.at(moments, mode, terms(velocity)[:, 1:])
    shares = counts / counts.sum(axis=1, keepdims=True)
    membership = np.eye(clusters)[spread_out(np.sqrt(shares), clusters, rng)]
    return Posterior(membership.sum(axis=0), membership.T @ counts, moments)


def _minibatch(series: Series, rng: np.random.Generator, rows: int) -> Array:
    """Spans of random tracks, the long ones thinned."""
    tracks = len(series.starts) - 1
    each = min(len(series.velocity) / tracks, tuning.ROWS_PER_TRACK)
    chosen = rng.choice(tracks, min(tracks, int(np.ceil(rows / each))), replace=False)
    start, stop = series.starts[chosen], series.starts[chosen + 1]
    stride = np.maximum((stop - start) // max(tuning.ROWS_PER_TRACK, rows // len(chosen)), 1)
    return np.column_stack([start + rng.integers(stride), stop, stride])


def _stochastic_run(series: Series, posterior: Posterior, rng: np.random.Generator) -> Posterior:
    rows = max(tuning.BATCH_ROWS, 200 * len(posterior.moments))
    for step in range(int(np.clip(len(series.velocity) / rows, 20, 500))):
        spans = _minibatch(series, rng, rows)
        membership = local_step(posterior, series.velocity, spans)[1]
        found = local_step(posterior, series.velocity, spans, membership)[0]
        posterior = posterior.towards(
            found, (1.0 + step) ** -tuning.FORGETTING, (len(series.starts) - 1) / len(spans)
        )
    return posterior

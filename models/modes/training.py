"""Training for the live method. Its modes stay regions of velocity, which online learning can follow."""

from itertools import combinations
from typing import Any

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.modes import trails, tuning
from wakeline.kernels.modes.mode_watch import MOVE_COLUMNS, ROUTES, WATCH, list_moves
from wakeline.models.annotator import CannotFit, Scale
from wakeline.models.modes import routes
from wakeline.models.modes.fitting import mixture
from wakeline.models.modes.fitting.mixture import Gaussians
from wakeline.models.modes.fitting.refinement import Runs
from wakeline.models.modes.learning.evidence import voyage_gap
from wakeline.models.modes.learning.posterior import Weigher, route_fields
from wakeline.models.modes.learning.recall import fit_recall
from wakeline.models.modes.process import GRID, GRID_WEIGHTS, likeliest, log_density
from wakeline.models.modes.saved_modes import Mode, Route
from wakeline.models.modes.series import Series, prepare


def velocity_floor(scale: Scale) -> float:
    """The variance added to every velocity, so that GPS noise at rest makes one mode and not several."""
    return float(np.clip(scale.noise / scale.step, 1e-6, 0.15) ** 2)


def _moves(steps: Array, directions: bool) -> Array:
    moves = np.empty((len(steps), MOVE_COLUMNS))
    list_moves(steps, np.zeros(steps["slot"].max() + 1, WATCH), not directions, moves)
    return moves


def everyday_manoeuvre(steps: Array, scale: Scale) -> float:
    """The variance of a change of velocity over a step, under way."""
    x, y, from_x, from_y, duration = _moves(steps, False).T
    floor, changes = velocity_floor(scale), ((x - from_x) ** 2 + (y - from_y) ** 2) * scale.step / duration
    changes = changes[(x * x + y * y > tuning.UNDER_WAY**2 * floor) & ~np.isnan(changes)]
    return max(tuning.EVERYDAY * float(changes.sum()) / max(len(changes), 1), 2 * floor)


def fit_modes(
    steps: Array, most: int, min_duration: float, directions: bool, scale: Scale, rng: np.random.Generator
) -> list[Mode]:
    """Step 1, then pooling of split modes, temporal consistency and each mode's recall. Slowest first."""
    if (linked := np.count_nonzero(~steps["starts_burst"])) < tuning.LEAST_STEPS:
        raise CannotFit(f"it needs {tuning.LEAST_STEPS} steps that follow another, and there are {linked}")
    floor = velocity_floor(scale)
    moves = _moves(steps, directions)
    true = moves[:, :2]
    blurred = true + rng.normal(0.0, np.sqrt(floor), true.shape)
    data = prepare(blurred, np.cumsum(steps["duration"]), np.cumsum(steps["starts_burst"]))
    series, rows = data.series.sample(tuning.MOST_STEPS, rng)
    first = mixture.fit_mixture(series, most, ROUTES, tuning.RESTARTS, rng)
    found = first.posterior.modes
    centre, speed, time, _ = data.units
    series = Series(blurred[rows], series.interval * time, series.starts)
    components = [
        _moments(count, centre + speed * mean, speed**2 * covariance)
        for count, mean, covariance in zip(found.sizes, *found.laws(), strict=True)
        if count > 2
    ]
    moments = np.array(_pooled(components))
    runs = Runs.of(series, _likeliest(moments, series.velocity))
    lasting = np.flatnonzero(runs.lasting_shares(min_duration) > tuning.LEAST_LASTING)
    moments = moments[lasting] if len(lasting) else moments
    modes = _polished(Gaussians(moments[:, 0], moments[:, 1:], floor), true[rows])
    modes, labels = _with_missed(modes, Series(true[rows], *series[1:]), min_duration, most)
    labels[Runs.of(series, labels).first] = -1
    pairs, weights = np.zeros((len(modes.sizes) + 1, trails.PAIR_SUMS)), modes.sizes / modes.sizes.sum()
    trails.add_moves(moves[rows], labels, np.ones(len(rows)), pairs)
    return [
        Mode(
            number=k,
            place=k,
            weight=weights[k],
            usual=weights[k],
            mean=mean.tolist(),
            covariance=covariance.tolist(),
            recall=fit_recall(pairs[k], mean, covariance, floor, scale.step, directions).tolist(),
            steps=modes.sizes[k],
        )
        for k, (mean, covariance) in enumerate(zip(*modes.laws(), strict=True))
    ]


def _law(moments: Array) -> tuple[Array, Array]:
    """Mean and covariance from sums of 1, x, y, xx, xy, yy."""
    mean = moments[1:3] / moments[0]
    covariance = moments[[3, 4, 4, 5]].reshape(2, 2) / moments[0] - np.outer(mean, mean)
    return mean, covariance + 1e-9 * (mean @ mean) * np.eye(2)


def _moments(count: float, mean: Array, covariance: Array) -> Array:
    return count * np.r_[1.0, mean, (covariance + np.outer(mean, mean)).ravel()[[0, 1, 3]]]


def _likeliest(moments: Array, velocity: Array) -> Array:
    return likeliest([_law(sums) for sums in moments], moments[:, 0], velocity)


def _pooling_loss(one: Array, other: Array) -> float:
    """The divergence of two components' mixture from their pooled Gaussian, by Gauss-Hermite quadrature."""
    laws, both = [_law(sums) for sums in (one, other)], one + other
    shares = np.array([one[0], other[0]]) / both[0]
    points = np.vstack([mean + GRID @ np.linalg.cholesky(covariance).T for mean, covariance in laws])
    logs = [np.log(share) + log_density(*law, points) for share, law in zip(shares, laws, strict=True)]
    mixed = np.outer(shares, GRID_WEIGHTS).ravel() @ np.logaddexp(*logs)
    return float(mixed + np.log(2 * np.pi * np.e) + np.linalg.slogdet(_law(both)[1])[1] / 2)


def _pooled(components: list[Array]) -> list[Array]:
    """Autocorrelation makes step 1 cut modes into pieces. Put them together again, closest first."""
    parts, draws = dict(enumerate(components)), sum(sums[0] for sums in components) / tuning.STEPS_PER_DRAW

    def excess(i: int, j: int) -> float:
        smaller, both = min(parts[i][0], parts[j][0]), parts[i][0] + parts[j][0]
        allowed = max(
            tuning.POOLING_LOSS * smaller, min(3 * np.log(draws) * tuning.STEPS_PER_DRAW, 0.3 * both)
        )
        return both * _pooling_loss(parts[i], parts[j]) / allowed

    pairs = {pair: excess(*pair) for pair in combinations(parts, 2)}
    while pairs and min(pairs.values()) < 1:
        kept, gone = min(pairs, key=pairs.__getitem__)
        parts[kept] = parts[kept] + parts.pop(gone)
        pairs = {
            pair: excess(*pair) if kept in pair else old for pair, old in pairs.items() if gone not in pair
        }
    return list(parts.values())


def _polished(modes: Gaussians, velocity: Array) -> Gaussians:
    """Full-batch passes of the live local step, which leaves out the steps between modes. Slowest first."""
    for _ in range(tuning.POLISHING_PASSES):
        sizes, moments, floor = Weigher.of(modes, modes.sizes).weigh(velocity).found
        kept = np.flatnonzero(sizes >= min(tuning.LEAST_WINS, sizes.max()))
        kept = kept[np.argsort((moments[kept, 2] + moments[kept, 4]) / sizes[kept])]
        modes = Gaussians(sizes[kept], moments[kept], floor)
    return modes


def _with_missed(modes: Gaussians, series: Series, min_duration: float, most: int) -> tuple[Gaussians, Array]:
    """The modes, with any that were dropped in error, and each row's label.

    If step 1 cuts a mode into many pieces, no piece lasts. Its steps then show as long runs of strays.
    """
    for tries_left in range(most - len(modes.sizes), -1, -1):
        labels = Weigher.of(modes, modes.sizes).weigh(series.velocity).labels
        runs = Runs.of(series, labels)
        missed = runs.rows * ((runs.mode == len(modes.sizes)) & (runs.duration >= min_duration))
        if not tries_left or missed.sum() <= tuning.LEAST_MISSED * len(labels):
            break
        first = runs.first[missed.argmax()]
        sums = mixture.terms(series.velocity[first : first + missed.max()]).sum(axis=0, keepdims=True)
        modes = _polished(modes.joined(Gaussians(sums[:, 0], sums[:, 1:])), series.velocity)
    return modes, labels


def fit_routes(
    steps: Array, labels: Array, modes: int, most: int, scale: Scale, rng: np.random.Generator
) -> dict[str, Any]:
    """Clusters of voyages, which are cut as they are live, as fields of the saved form."""
    steps, labels, rows = steps[labels >= 0], labels[labels >= 0], np.arange(np.count_nonzero(labels >= 0))
    paused = np.diff(steps["time"]) - steps["duration"][1:] > voyage_gap(scale)
    began = np.maximum.accumulate(rows * np.r_[True, paused | (np.diff(steps["slot"]) != 0)])
    starts = np.r_[np.flatnonzero((rows - began) % tuning.ROUTE_MEMORY == 0), len(steps)]
    series = Series(np.empty((0, 2)), steps["duration"], starts)
    usage = routes.Usage.of(series, labels, modes)
    clusters = routes.find_routes(usage, rng.dirichlet(np.ones(most), len(usage.tracks)), None, rng)
    summed = usage.summed(np.eye(clusters.max() + 1)[clusters])
    found = tuple(
        Route.model_validate(
            {"number": c, "place": c, "weight": count / len(clusters)} | route_fields(summed, c)
        )
        for c, count in enumerate(summed.tracks)
    )
    return {
        "routes": found,
        "next_route": len(found),
        "voyage_steps": int(np.median(np.diff(starts))),
        "draws_per_visit": routes.draws_per_visit(series, labels),
    }

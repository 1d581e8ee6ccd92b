"""Training for the live method. Its modes stay regions of velocity, which online learning can follow."""

from itertools import combinations

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.modes import tuning
from wakeline.kernels.modes.mode_sums import MOMENTS, empty_sums, sum_moves
from wakeline.kernels.modes.mode_watch import MOVE_COLUMNS, ROUTES, WATCH, list_moves
from wakeline.models.annotator import CannotFit, Scale
from wakeline.models.modes import mixture, routes, saved_modes
from wakeline.models.modes.likelihood import fit_process, pair_count, pair_moments
from wakeline.models.modes.process import Process, likeliest, log_density
from wakeline.models.modes.refinement import Runs
from wakeline.models.modes.saved_modes import Mode, Route
from wakeline.models.modes.series import Series, prepare

_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_GRID = np.stack(np.meshgrid(_NODES, _NODES), axis=-1).reshape(-1, 2)
_GRID_WEIGHTS = np.outer(_NODE_WEIGHTS, _NODE_WEIGHTS).ravel() / (2 * np.pi)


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
    true = _moves(steps, directions)[:, :2]
    blurred = true + rng.normal(0.0, np.sqrt(floor), true.shape)
    data = prepare(blurred, np.cumsum(steps["duration"]), np.cumsum(steps["starts_burst"]))
    series, rows = data.series.sample(tuning.MOST_STEPS, rng)
    first = mixture.fit_mixture(series, most, ROUTES, tuning.RESTARTS, rng)
    shares = first.posterior.counts.sum(axis=0)
    _, means, scatters = first.posterior.gaussians()
    centre, speed, time, _ = data.units
    series = Series(blurred[rows], series.interval * time, series.starts)
    components = [
        _moments(count, centre + speed * mean, speed**2 * scatter / (count + 3))
        for count, mean, scatter in zip(shares, means, scatters, strict=True)
        if count > 2
    ]
    moments = np.array(_pooled(components))
    runs = Runs.of(series, _likeliest(moments, series.velocity))
    lasting = np.flatnonzero(runs.lasting_shares(min_duration) > tuning.LEAST_LASTING)
    moments = _polished(moments[lasting] if len(lasting) else moments, true[rows], floor, scale)
    moments = moments[np.argsort((moments[:, 3] + moments[:, 5]) / moments[:, 0])]
    labels = _likeliest(moments, series.velocity)
    labels[Runs.of(series, labels).first] = -1
    modes = []
    for sums, pairs in zip(moments, pair_moments(series, series.velocity, labels, len(moments)), strict=True):
        law = saved_modes.gaussian(sums, 0.0)
        recall = np.eye(2) / scale.step
        if pair_count(pairs) >= tuning.LEAST_PAIRS:
            recall = fit_process(pairs, law)[0].recall + 1e-3 * recall
        if not directions:
            recall = _own_recall(recall, law[1], scale.step)
        modes.append(
            saved_modes.new_mode(saved_modes.region(*law, sums[0] / moments[:, 0].sum()), recall, sums[0])
        )
    return modes


def _own_recall(recall: Array, covariance: Array, step: float) -> Array:
    """In its own frame a track starts each interval on course, and its turn builds up over about a step."""
    root = np.linalg.cholesky(covariance)
    return root @ np.diag([max(recall[0, 0], 0.005 / step), 1 / step]) @ np.linalg.inv(root)


def _moments(count: float, mean: Array, covariance: Array) -> Array:
    return count * np.r_[1.0, mean, (covariance + np.outer(mean, mean)).ravel()[[0, 1, 3]]]


def _likeliest(moments: Array, velocity: Array) -> Array:
    return likeliest([saved_modes.gaussian(sums, 0.0) for sums in moments], moments[:, 0], velocity)


def _pooling_loss(one: Array, other: Array) -> float:
    """The divergence of two components' mixture from their pooled Gaussian, by Gauss-Hermite quadrature."""
    laws, both = [saved_modes.gaussian(sums, 0.0) for sums in (one, other)], one + other
    shares = np.array([one[0], other[0]]) / both[0]
    points = np.vstack([mean + _GRID @ np.linalg.cholesky(covariance).T for mean, covariance in laws])
    logs = [np.log(share) + log_density(*law, points) for share, law in zip(shares, laws, strict=True)]
    mixed = np.outer(shares, _GRID_WEIGHTS).ravel() @ np.logaddexp(*logs)
    return float(mixed - saved_modes.log_likelihood(both, 0.0) / both[0])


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


def _polished(moments: Array, velocity: Array, floor: float, scale: Scale) -> Array:
    """A few passes of the live learner's own sums, which leave out the steps between modes."""
    moves = np.column_stack([velocity, np.full((len(velocity), 3), np.nan)])
    for _ in range(tuning.POLISHING_PASSES):
        processes = [Process(*saved_modes.gaussian(sums, 0.0), np.eye(2)) for sums in moments]
        found = empty_sums()
        sum_moves(
            saved_modes.make_bank(processes, moments[:, 0], floor, scale, None),
            moves,
            np.ones(len(moves)),
            1.0,
            found,
        )
        sums = found.modes
        moments = sums[:MOMENTS, sums[0] >= min(3.0, sums[0].max())].T
        moments[:, [3, 5]] += floor * moments[:, :1]
    return moments


def fit_routes(steps: Array, labels: Array, modes: int, rng: np.random.Generator) -> list[Route]:
    """Clusters of tracks by their steps' modes. A long track counts once for each span of the live memory."""
    steps, labels = steps[labels >= 0], labels[labels >= 0]
    begins = np.r_[
        True, (np.diff(steps["slot"]) != 0) | (np.diff(steps["number"] // tuning.ROUTE_MEMORY) != 0)
    ]
    series = Series(np.empty((0, 2)), steps["duration"], np.r_[np.flatnonzero(begins), len(steps)])
    usage = routes.Usage.of(series, labels, modes)
    clusters = routes.find_routes(usage, rng.dirichlet(np.ones(ROUTES), len(usage.tracks)), None, rng)
    counts = np.zeros((clusters.max() + 1, modes))
    np.add.at(counts, (clusters[np.cumsum(begins) - 1], labels), 1.0)
    shares = (counts / counts.sum(axis=1, keepdims=True)).round(6).tolist()
    weights = np.bincount(clusters) / len(clusters)
    return [
        Route(weight=weight, shares=each, home=each) for weight, each in zip(weights, shares, strict=True)
    ]

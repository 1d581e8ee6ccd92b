"""Putting an unused stick of the modes on recent stretches of steps, and judging it by the paper's step 2."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from wakeline.kernels.jit import Array
from wakeline.kernels.modes import trails, tuning
from wakeline.kernels.modes.mode_filter import PLACES
from wakeline.models.annotator import Scale
from wakeline.models.modes.fitting.mixture import Gaussians, coefficients, terms
from wakeline.models.modes.learning import places, posterior
from wakeline.models.modes.learning.evidence import lasting_steps
from wakeline.models.modes.learning.posterior import Weighed, Weigher
from wakeline.models.modes.learning.recall import fit_recall
from wakeline.models.modes.saved_modes import Mode, ModesParameters, each

_SEEDS, _SEED_PASSES, _PASSES = 6, 5, 5


class _Stretches(NamedTuple):
    """The newest, oldest first."""

    tracks: Array
    intervals: Array
    velocity: Array  # (stretches, steps, 2)
    lasting: Array  # for each, the steps in a row that make a stay

    @property
    def points(self) -> Array:
        return self.velocity.reshape(-1, 2)

    def stays(self, inside: Array) -> Array:
        """Which stretches have enough steps in a row that are `inside`."""
        return _runs(inside).max(axis=1) >= self.lasting

    def crossings(self, inside: Array) -> Array:
        """The change of velocity over each stay."""
        rows = np.flatnonzero(self.stays(inside))
        runs = _runs(inside[rows])
        last = runs.argmax(axis=1)
        return self.velocity[rows, last] - self.velocity[rows, last + 1 - runs.max(axis=1)]


def _runs(inside: Array) -> Array:
    """For each step, how many in a row have been `inside`."""
    places = np.arange(inside.shape[1])
    return places - np.maximum.accumulate(np.where(inside, -1, places), axis=1)


def with_new_modes(old: ModesParameters, examples: Array, scale: Scale) -> ModesParameters:
    """At most one is founded, or moved, in a version."""
    if len(examples) < tuning.FOUNDING_STAYS or not places.has_room(old.modes, PLACES, scale.step):
        return old
    velocity = examples[:, trails.VELOCITIES :].reshape(len(examples), -1, 2).copy()
    # A stay is a length of time, as in training, and real steps are often longer than the model's.
    intervals, steps = examples[:, trails.MEAN_INTERVAL], min(lasting_steps(old, scale), velocity.shape[1])
    lasting = np.clip(np.round(steps * scale.step / intervals), min(tuning.LEAST_RUN, steps), steps)
    recent = _Stretches(examples[:, trails.TRACK], intervals, velocity, lasting)
    held = posterior.mode_posterior(old.modes, old.floor)
    seed = _best_seed(held, posterior.weight_counts(old), recent)
    return old if seed is None else _tried(old, held, seed, recent, scale)


def _best_seed(held: Gaussians, counts: Array, recent: _Stretches) -> Gaussians | None:
    """A cheap first look: grow a Gaussian from each of a few stretches, with the known modes as they are."""
    features, floor = terms(recent.points), held.prior_scatter
    counts = Weigher.of(held, counts).weigh(recent.points).found.sizes
    weigher = Weigher.of(held, counts)
    logs = coefficients(weigher.shapes) @ features.T + weigher.log_weights[:, None]
    known = logs.max(axis=0)
    known += np.log(np.exp(np.maximum(logs - known, -40.0)).sum(axis=0))

    def gaussians(sums: Array) -> Gaussians:
        return Gaussians(sums[:, 0], sums[:, 1:] + floor * sums[:, :1] * [0, 0, 1, 0, 1], floor)

    sums = features.reshape(*recent.velocity.shape[:2], -1).sum(axis=1)
    by_known = known.reshape(len(sums), -1).sum(axis=1)
    gains = (coefficients(gaussians(sums).shapes()) * sums).sum(axis=1) - by_known
    # The worst explained, and ever fewer of those after it, so that one oddity cannot hide the rest.
    ranks = np.unique(np.geomspace(1, max(len(sums) / 4, 2), _SEEDS).astype(int) - 1)
    sums = sums[np.argsort(-gains)[ranks]]
    for _ in range(_SEED_PASSES):
        share = np.clip(sums[:, :1] / len(known), 1e-9, 0.9)
        odds = coefficients(gaussians(sums).shapes()) @ features.T + np.log(share / (1 - share)) - known
        sums = expit(odds) @ features
    gains = np.log1p(np.exp(odds.clip(-40, 40))).sum(axis=1) + len(known) * np.log1p(-share[:, 0])
    gains *= [_lasts(recent, (row > 0).reshape(len(recent.tracks), -1)) for row in odds]
    return gaussians(sums[[gains.argmax()]]) if gains.max() > tuning.MODE_NATS / 2 else None


def _lasts(recent: _Stretches, inside: Array) -> bool:
    """Whether tracks stay among these steps, lately too, and do not just pass through."""
    stays = recent.stays(inside)
    enough = stays.sum() >= tuning.FOUNDING_STAYS and inside[stays].sum() >= tuning.STAYING * inside.sum()
    return bool(enough and stays[len(stays) // 2 :].any())


def _fitted(anchor: Gaussians, start: Gaussians, points: Array) -> tuple[Gaussians, Weighed]:
    """Coordinate ascent on these points alone. The `anchor` keeps a mode that has none of them in place."""
    for _ in range(_PASSES):
        found = Weigher.of(start, start.sizes).weigh(points).found
        start = Gaussians(anchor.sizes + found.sizes, anchor.moments + found.moments, anchor.prior_scatter)
    return start, Weigher.of(start, start.sizes).weigh(points)


def _tried(
    old: ModesParameters, held: Gaussians, seed: Gaussians, recent: _Stretches, scale: Scale
) -> ModesParameters:
    """Refit every mode with the seed and without it, so that it gets no credit for their drift."""
    means, covariances = held.laws()
    anchor = Gaussians.with_laws(np.full(len(means), tuning.ANCHOR_STEPS), means, covariances, old.floor)
    _, before = _fitted(anchor, held, recent.points)
    blank = Gaussians(0 * seed.sizes, 0 * seed.moments, old.floor)
    fitted, after = _fitted(anchor.joined(blank), held.joined(seed), recent.points)
    labels, new = after.labels.reshape(len(recent.tracks), -1), len(means)
    inside, size, gain = labels == new, after.found.sizes[new], after.evidence - before.evidence
    if not _lasts(recent, inside):
        return old
    new_means, new_covariances = fitted.laws()
    mean, covariance, stays = new_means[new], new_covariances[new], recent.stays(inside)
    # On the way from one mode to another, a stay ends further from its start than a stationary one can.
    crossed = recent.crossings(inside)
    if np.mean(crossed @ np.linalg.inv(covariance) * crossed) > tuning.MOST_CROSSED:
        return old

    # If its steps were no mode's, it is a novelty. Otherwise it refines a mode, and may be a chance clump.
    taken = np.maximum(before.found.sizes - after.found.sizes[:new], 0.0)
    novel = taken.sum() < size / 2
    recall = _recall(old, recent, inside, mean, covariance, scale)
    memory = 2 / (np.trace(recall if novel else old.modes[taken.argmax()].recall) * scale.step)
    roomy = novel or len(old.modes) < PLACES - tuning.RESERVED_PLACES
    each_step = tuning.MODE_GAIN if roomy else tuning.CROWDED_GAIN
    if gain < max(each_step * size, tuning.MODE_NATS + tuning.NATS_A_STEP_OF_MEMORY * memory):
        return old
    several = len(set(recent.tracks[stays])) >= min(tuning.FOUNDING_TRACKS, len(set(recent.tracks)))
    if novel and not several:
        return old
    law = {"mean": mean.tolist(), "covariance": covariance.tolist(), "recall": recall.tolist(), "steps": size}

    quarter = max(len(labels) // 4, 1)
    if several and (twin := _twin(old.modes, mean, covariance)) is not None:
        if (labels[-quarter:] == twin).sum() < tuning.STARVED * inside[-quarter:].sum():
            return _replaced(old, {twin: law})
        if not stays[:quarter].any():
            return old  # until it is plain whether the twin goes on beside it
    # A mode that had stretched to cover the new one's steps gives them up at once.
    parts = {
        k: {
            "mean": new_means[k].tolist(),
            "covariance": new_covariances[k].tolist(),
            "steps": fitted.sizes[k],
        }
        | {"recall": _recall(old, recent, labels == k, new_means[k], new_covariances[k], scale).tolist()}
        for k in np.flatnonzero(taken > size / 2).tolist()
    }
    weight = min(float(inside[np.argmax(stays) :].mean()), tuning.LARGEST_STEP)
    return places.with_mode(_replaced(old, parts), weight, **law)


def _twin(modes: tuple[Mode, ...], mean: Array, covariance: Array) -> int | None:
    """The mode that this could be, a little changed."""
    means, spreads = each(modes, "mean"), np.sqrt(np.trace(each(modes, "covariance"), axis1=1, axis2=2))
    change = np.hypot(*(means - mean).T) / np.maximum(np.hypot(*means.T), 1e-300)
    change[np.abs(np.log(spreads / math.sqrt(np.trace(covariance)))) > math.log(tuning.TWIN_SPREAD)] = np.inf
    return int(change.argmin()) if change.min() < tuning.TWIN_CHANGE else None


def _replaced(old: ModesParameters, laws: dict[int, dict[str, object]]) -> ModesParameters:
    modes = (
        Mode.model_validate(dict(mode) | laws[k]) if k in laws else mode for k, mode in enumerate(old.modes)
    )
    return old.model_copy(update={"modes": tuple(modes)})


def _recall(
    old: ModesParameters, recent: _Stretches, inside: Array, mean: Array, covariance: Array, scale: Scale
) -> Array:
    pairs = inside[:, 1:] & inside[:, :-1]
    before, intervals = recent.velocity[:, :-1][pairs], recent.intervals[np.nonzero(pairs)[0]]
    if not old.directions:
        before = np.hypot(*before.T)[:, None] * [1, 0]
    moves = np.column_stack([recent.velocity[:, 1:][pairs], before, intervals])
    sums = np.zeros((1, trails.PAIR_SUMS))
    trails.add_moves(moves, np.zeros(len(moves), int), np.ones(len(moves)), sums)
    return fit_recall(sums[0], mean, covariance, old.floor, scale.step, old.directions)

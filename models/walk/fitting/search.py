"""Maximum likelihood with no starting values: many short EM runs, then the best few to the end."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.walk import tuning
from wakeline.kernels.walk.von_mises import LARGEST_KAPPA
from wakeline.models.walk import observations as row
from wakeline.models.walk.fitting.likelihood import run_filter, run_smoother
from wakeline.models.walk.fitting.maximise import maximise, maximise_emissions, normalised, switches
from wakeline.models.walk.observations import Observations
from wakeline.models.walk.parameters import StepFamily, Walk

Initial = Literal["estimated", "uniform", "stationary"]


class Fit(NamedTuple):
    walk: Walk
    log_likelihood: float
    iterations: int
    converged: bool


def em_pass(walk: Walk, data: Observations, free_initial: bool) -> tuple[Walk, float]:
    """Better parameters, and the log-likelihood of those given."""
    smoothed = run_smoother(walk, data)
    return maximise(walk, data, smoothed, free_initial), smoothed.log_likelihood


def climb(walk: Walk, data: Observations, most: int, tolerance: float, free_initial: bool = False) -> Fit:
    """Up to `most` passes of EM, until one gains no more than `tolerance`."""
    before = -np.inf
    for iteration in range(1, most + 1):
        better, log_likelihood = em_pass(walk, data, free_initial)
        if iteration == most or not abs(log_likelihood - before) > tolerance:
            break
        walk, before = better, log_likelihood
    return Fit(walk, log_likelihood, iteration, iteration < most)


def flat_walk(states: int, family: StepFamily, data: Observations) -> Walk:
    """States that are all alike."""
    return Walk(
        family=family,
        initial=np.full(states, 1 / states),
        transition=np.full((states, states), 1 / states),
        shape=np.ones(states),
        scale=np.full(states, data.lengths.mean()),
        zero_mass=np.zeros(states),
        kappa=np.zeros((states, len(data.sines))),
    )


def random_start(flat: Walk, data: Observations, rng: np.random.Generator, kind: int) -> Walk:
    """Parameters that explain a random, soft partition of the rows.

    The kinds take turns: bands of length cut by rank; bands cut on the scale of length itself, which finds
    small states; a narrow, crowded band among wide ones, which finds work done at one steady speed; and
    scattered centres in length and direction, which find states of equal speed.
    """
    states, moved = flat.states, data.table[row.MOVED] > 0
    logs = np.where(moved, data.table[row.LOG_LENGTH], np.log(data.lengths.min()))

    def by_rank(bands: int) -> Array:
        shares = np.cumsum(rng.dirichlet(np.full(bands, 3.0)))[:-1]
        return np.searchsorted(np.quantile(logs[moved], shares), logs)

    if kind % 4 == 0 or states == 1:
        labels = by_rank(states)
    elif kind % 4 == 1:
        low, high = np.sqrt(np.quantile(data.lengths, [0.01, 0.99]))
        cuts = np.sort(rng.uniform(low, high, states - 1))
        labels = np.searchsorted(cuts, np.exp(logs / 2))
    elif kind % 4 == 2:
        bands = np.quantile(logs[moved], rng.uniform(0, 0.88, (5, 1)) + np.array([0.0, 0.12]))
        low, high = bands[np.argmin(np.diff(bands))]
        labels = np.where((logs >= low) & (logs <= high), states - 1, by_rank(states - 1))
    else:
        features = np.vstack([logs, data.cosines])
        features *= rng.exponential(size=(len(features), 1)) / (features.std(axis=1, keepdims=True) + 1e-9)
        centres = features[:, rng.choice(len(data), states, replace=False)]
        labels = ((features[:, :, None] - centres[:, None, :]) ** 2).sum(axis=0).argmin(axis=1)
    weights = 0.01 / states + (labels == np.arange(states)[:, None])
    stay = rng.uniform(0.6, 0.97)
    return maximise_emissions(
        replace(flat, transition=stay * np.eye(states) + (1 - stay) / states), data, weights
    )


def _standing(fit: Fit) -> tuple[bool, float]:
    """A sound fit beats one with a state that is never visited or has closed in on a few rows."""
    walk = fit.walk
    tightest = walk.shape.max() ** (2 if walk.family == "weibull" else 1)
    collapsed = tightest > 0.99 * tuning.LARGEST_SHAPE or np.abs(walk.kappa).max() > 0.99 * LARGEST_KAPPA
    sound = walk.stationary_phases.min() > 1e-3 and not collapsed
    return bool(sound), fit.log_likelihood if np.isfinite(fit.log_likelihood) else -np.inf


def search(
    data: Observations,
    flat: Walk,
    semi_markov: bool,
    initial: Initial,
    starts: int,
    seed: int,
    precision: float = 1e-10,
) -> Fit:
    """EM stops once the log-likelihood gains less than `precision` a row."""
    rng = np.random.default_rng(seed)
    part = data.sample(tuning.SEARCH_ROWS, rng)
    part = part if len(part.lengths) else data

    # The initial distribution is freed late: it jumps to a corner at once, and EM never leaves one.
    walks = (random_start(flat, part, rng, kind) for kind in range(starts if flat.states > 1 else 1))
    trials = sorted((climb(walk, part, tuning.SHORT_RUN, 1e-2) for walk in walks), key=_standing)
    finalists = [climb(trial.walk, part, 300, 1e-3) for trial in trials[-tuning.FINALISTS :]]
    tolerance = precision * max(1000, len(data))
    fits = []
    for finalist in sorted(finalists, key=_standing)[-(tuning.FINALISTS if part is data else 1) :]:
        fits.append(climb(finalist.walk, data, tuning.LONG_RUN, 100 * tolerance, initial == "estimated"))
    walk = max(fits, key=_standing).walk
    if semi_markov:
        walk = with_dwell(walk)
    fit = climb(walk, data, tuning.LONG_RUN, tolerance * (100 if semi_markov else 1), initial == "estimated")
    if initial == "stationary":
        walk = replace(fit.walk, initial=fit.walk.by_state(fit.walk.stationary_phases))
        fit = climb(walk, data, tuning.LONG_RUN, tolerance)
    walk = fit.walk.sorted_by_length()
    return fit._replace(walk=walk, log_likelihood=run_filter(walk, data).log_likelihood)


def with_dwell(markov: Walk) -> Walk:
    """The semi-Markov model equal to this one: stays of size 1 are geometric."""
    leaving = np.clip(markov.hazards[:, 0], 1e-5, 0.999)
    dwell = np.column_stack([np.ones(markov.states), leaving])
    initial = normalised(markov.initial + 0.01)
    return replace(
        markov,
        initial=initial if np.ptp(markov.initial) else markov.initial,
        transition=switches(markov.transition),
        dwell=dwell,
    )

"""Fitting the live walk to the engine's steps."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.walk import tuning
from wakeline.kernels.walk.von_mises import consensus_score
from wakeline.models.annotator import Scale
from wakeline.models.walk import observations as row
from wakeline.models.walk.fitting.likelihood import run_smoother
from wakeline.models.walk.fitting.maximise import steered_weights
from wakeline.models.walk.fitting.search import climb, em_pass, flat_walk, search, with_dwell
from wakeline.models.walk.naming import usual_names
from wakeline.models.walk.observations import Observations
from wakeline.models.walk.parameters import Walk
from wakeline.models.walk.places import Compass, read_targets
from wakeline.models.walk.saved_walk import Counts, State, WalkOptions, WalkParameters


def observe_steps(
    steps: Array, targets: Array, step: float, floor: float, turn_trust: float
) -> tuple[Observations, Array]:
    """A row for each model step of time, as the live filter counts them. Also returns each step's row."""
    starts = steps["starts_burst"] | (np.diff(steps["slot"], prepend=-1) != 0)
    rows = np.cumsum(np.clip(steps["duration"] / step + 0.5, 1, tuning.MOST_TRANSITIONS).astype(np.int64)) - 1
    length, turn, trust = np.full((3, rows[-1] + 1), np.nan)
    off_target, first = np.full((len(length), targets.shape[1]), np.nan), np.zeros(len(length), bool)
    length[rows] = np.maximum(steps["speed"] - floor, 0.0)
    moved = steps["speed"] > floor
    turn[rows[moved]], trust[rows] = steps["turn"][moved], turn_trust * steps["reliability"]
    off_target[rows[moved]] = steps["heading"][moved, None] - targets[moved]
    first[np.append(0, rows[:-1] + 1)[starts]] = True
    data = Observations.from_turns(length, turn, off_target, np.ones_like(off_target), first, False)
    return replace(data, trust=np.nan_to_num(trust)), rows


def state_names(options: WalkOptions, usual: tuple[str, ...]) -> tuple[str, ...]:
    if options.names is not None and not len(options.names) == len(set(options.names)) == len(usual):
        raise ValueError(f"names must be {len(usual)} different names, one for each state")
    return options.names or usual


def fit_live_walk(steps: Array, options: WalkOptions, scale: Scale, seed: int) -> WalkParameters:
    count, semi_markov = options.states, options.dwell == "semi-markov" and options.states > 1
    targets = read_targets(options.targets) if options.targets else ()
    directions = Compass(targets, options.memory).whole(steps)
    rng = np.random.default_rng(seed)

    def observed(floor: float, turn_trust: float) -> Observations:
        every = observe_steps(steps, directions, scale.step, floor, turn_trust)[0]
        return every.sample(tuning.MOST_ROWS, rng)

    floor, turn_trust, forgetting = tuning.STILL_METRES / scale.step, tuning.TURN_TRUST, tuning.FORGETTING
    data, guarded = observed(0.0, 1.0), observed(floor, turn_trust)
    evidence = float(len(steps))
    if len(data.lengths) < tuning.STEPS_A_STATE * count:
        walk, evidence = _generic_walk(count, len(data.sines), scale), 0.0
        counts = [Counts(steps=0, moves=0)] * count
    else:
        part = data.sample(10_000, rng)
        part = part if len(part.lengths) >= count else data
        walk = search(
            part, flat_walk(count, "gamma", part), False, "uniform", tuning.STARTS, seed, tuning.PRECISION
        ).walk
        if len(guarded.lengths) >= tuning.STEPS_A_STATE * count and not _fits_textbook(walk, part):
            flat = flat_walk(count, "gamma", guarded)
            flat = replace(
                flat,
                kappa=flat.kappa + 5 * (np.arange(len(data.sines)) == 0),
                stray=np.full(count, 0.2),
                largest_kappa=tuning.GUARDED_KAPPA,
            )
            data = guarded
            walk = search(guarded, flat, False, "uniform", tuning.STARTS, seed, tuning.PRECISION).walk
        else:
            floor, turn_trust, forgetting = 0.0, 1.0, 0.0
        walk = with_dwell(walk) if semi_markov else walk
        walk = climb(walk, data, 200, 10 * tuning.PRECISION * len(data)).walk.sorted_by_length()
        counts = counts_of(walk, data)
    names = state_names(options, usual_names(walk, floor, scale))
    return WalkParameters(
        states=saved_states(walk, names, walk.by_state(walk.stationary_phases), counts),
        floor=floor,
        turn_trust=turn_trust,
        forgetting=0.0 if walk.dwell is not None else forgetting,
        largest_kappa=walk.largest_kappa,
        evidence=evidence,
        targets=targets,
        memory=options.memory,
    )


def counts_of(walk: Walk, data: Observations) -> list[Counts]:
    weights, counts = run_smoother(walk, data).states, []
    sizes = weights @ (data.table[row.MOVED] + data.table[row.STILL])
    for kappa, size, moves, steered in zip(
        walk.kappa, sizes, weights.sum(axis=1), steered_weights(walk, data, weights)[1], strict=True
    ):
        curvature: Any = None
        if not data.simple:
            curvature = np.zeros((len(kappa), len(kappa)))
            consensus_score(data.cosines, data.sines, steered, kappa, np.zeros(len(kappa)), curvature)
            curvature = (curvature / max(size, 1.0)).tolist()
        counts.append(Counts(steps=size, moves=moves, curvature=curvature))
    return counts


def saved_states(
    walk: Walk, names: tuple[str, ...], shares: Array, counts: list[Counts]
) -> tuple[State, ...]:
    transition = np.maximum(walk.transition, tuning.LEAST_TRANSITION) * (
        1.0 if walk.dwell is None else 1 - np.eye(walk.states)
    )
    transition /= transition.sum(axis=1, keepdims=True)
    # A step with no movement belongs to the slowest state, unless the data say otherwise.
    still = np.clip(walk.zero_mass, np.where(np.arange(walk.states), tuning.LEAST_STILL, 1e-3), 1 - 1e-4)
    return tuple(
        State(
            name=name,
            share=min(1.0, shares[state]),
            still=still[state],
            shape=walk.shape[state],
            scale=walk.scale[state],
            kappa=tuple(walk.kappa[state]),
            stray=0.0 if walk.stray is None else walk.stray[state],
            transition=tuple(transition[state]),
            dwell=None if walk.dwell is None else tuple(walk.dwell[state]),
            counts=counts[state],
        )
        for state, name in enumerate(names)
    )


def _fits_textbook(walk: Walk, data: Observations) -> bool:
    return not _speeds_linger(walk, data) and not _turns_have_tails(walk, data)


def _speeds_linger(walk: Walk, data: Observations) -> bool:
    """Whether a step that is fast for its state is clearly followed by another."""
    states = run_smoother(walk, data).states.argmax(axis=0)
    moved = data.table[row.MOVED] > 0
    pairs = np.flatnonzero(moved[1:] & moved[:-1] & ~data.starts[1:] & (np.diff(states) == 0))
    roots = np.sqrt(data.table[row.LENGTH] / walk.scale[states])
    means = np.bincount(states, roots, walk.states) / np.maximum(np.bincount(states, moved, walk.states), 1)
    misses = roots - means[states]
    correlation = misses[pairs] @ misses[pairs + 1] / (misses[pairs] @ misses[pairs] + 1e-12)
    return bool(correlation > tuning.LINGERING + 3 / math.sqrt(len(pairs) + 1))


def _turns_have_tails(walk: Walk, data: Observations) -> bool:
    """Whether a share of random turns beats plain von Mises by BIC, and by enough to matter."""
    plain = em_pass(walk, data, False)[1]
    with_strays = climb(replace(walk, stray=np.full(walk.states, 0.1)), data, 30, 0.1)
    turns = max(2.0, data.table[row.DIRECTED].sum())
    needed = max(0.5 * walk.states * math.log(turns), tuning.TAIL_GAIN * turns)
    return with_strays.log_likelihood - plain > needed


def _generic_walk(count: int, pulls: int, scale: Scale) -> Walk:
    """For an input with too little movement to fit: states spread from rest to a usual travelling speed."""
    rank = np.linspace(0, 1, count)
    slowest = tuning.STILL_METRES / scale.step
    speeds = slowest * (max(6.0 if scale.profile == "vessel" else 1.0, 30 * slowest) / slowest) ** (rank**0.7)
    return Walk(
        family="gamma",
        initial=np.full(count, 1 / count),
        transition=0.9 * np.eye(count) + 0.1 / count,
        shape=1 + 2 * rank,
        scale=speeds / (1 + 2 * rank),
        zero_mass=0.9 * 1e-4**rank,
        kappa=np.outer(10 * rank**2, np.arange(pulls) == 0),
        stray=np.full(count, 0.2),
        largest_kappa=tuning.GUARDED_KAPPA,
    )

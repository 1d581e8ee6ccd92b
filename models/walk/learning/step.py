"""One step of learning for the live walk.

Each part's posterior is held as its estimate and the count that it stands on. A step adds the new expected
statistics to those that the posterior implies, and the count is then cut back, so that old steps fade.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.walk import step_sums as column
from wakeline.kernels.walk import tuning
from wakeline.kernels.walk.von_mises import bessel, concentration
from wakeline.models.walk.fitting.maximise import best_dwell, gamma_shape, log_spread, switches
from wakeline.models.walk.parameters import Walk
from wakeline.models.walk.saved_walk import Counts, Review, State, WalkParameters
from wakeline.models.walk.training import saved_states


def learn_walk(
    parameters: WalkParameters, statistics: Mapping[str, Array], largest_step: float = tuning.LARGEST_STEP
) -> WalkParameters:
    old, usual = parameters.walk(), np.maximum(parameters.each("share"), 1e-3)
    sums, before = statistics["states"], parameters.counts()
    found = sums[:, column.MOVED] + sums[:, column.STILL]
    starved = found < tuning.STARVED * usual * found.sum()
    # With a state missing from the feed, the minor ones would only creep in to share the major one's steps.
    learning = (found == found.max()) if starved.any() else np.ones(old.states, bool)

    # What training counted may be of other waters, so it never counts for more than the short memory.
    most = {"steps": tuning.LONG_MEMORY if parameters.review else tuning.MEMORY, "moves": tuning.MEMORY}

    def held(name: str, part: float = 1.0) -> Array:
        counts = np.clip(
            [getattr(each, name) for each in before], usual * tuning.LEAST_MEMORY, usual * most[name]
        )
        return np.maximum(part * counts, found * (1 / largest_step - 1))

    def grown(name: str, state: int) -> float:
        """Past the short memory it grows more slowly, so that what came before a change still fades."""
        count = min(getattr(before[state], name), usual[state] * most[name])
        short = min(count + found[state], usual[state] * tuning.MEMORY)
        return max(short, count + tuning.GROWTH * found[state], 0.0)

    names, after = ("shape", "scale", "zero_mass", "kappa", "stray"), list(before)
    new = replace(old, **{name: getattr(old, name).copy() for name in names})
    for state, memory in zip(np.flatnonzero(learning).tolist(), held("steps")[learning], strict=True):
        saved, curvature = parameters.states[state], before[state].curvature
        blend = _blended(memory * _expected(saved, parameters.turn_trust), sums[state])
        _set_speeds(new, state, blend)
        if sums[state, column.TURNS] > 0 and len(saved.kappa) == 1:
            new.kappa[state] = concentration(blend[column.COSINE] / blend[column.STEERED])
        elif "pulls" in statistics and statistics["pulls"][state].any():
            new.kappa[state], curvature = _newton_step(
                saved, curvature, memory, found[state], statistics["pulls"][state]
            )
        if sums[state, column.TURNS] > 0 and saved.stray and new.stray is not None:
            new.stray[state] = np.clip(1 - blend[column.STEERED] / blend[column.TURNS], *tuning.STRAY_RANGE)
        after[state] = Counts(steps=grown("steps", state), moves=before[state].moves, curvature=curvature)
    np.clip(new.kappa, -old.largest_kappa, old.largest_kappa, out=new.kappa)
    new.zero_mass[-1] = min(new.zero_mass[-1], most_still(old))

    # A name means a place in the order of speed, so two states that would cross both stay as they were.
    while (crossed := np.flatnonzero((np.diff(new.mean_length) < 0) & (np.diff(old.mean_length) >= 0))).size:
        for name in ("shape", "scale", "zero_mass"):
            getattr(new, name)[[*crossed, *crossed + 1]] = getattr(old, name)[[*crossed, *crossed + 1]]
    if not starved.any() and (old.dwell is None or "stays" in statistics):
        new = _with_chain(new, held("moves", _plainly_seen(statistics)), statistics)
        after = [each.model_copy(update={"moves": grown("moves", state)}) for state, each in enumerate(after)]
    states = saved_states(new, parameters.names, parameters.each("share"), after)
    review = parameters.review or (Review(trained=parameters.states) if parameters.reviewable else None)
    evidence = parameters.evidence + float(found.sum())
    return parameters.model_copy(update={"states": states, "evidence": evidence, "review": review})


def most_still(walk: Walk) -> float:
    """The largest chance of a still step that the fastest state may learn."""
    return max(float(walk.zero_mass[-1]), tuning.MOST_STILL) if walk.states > 2 else 1.0


def _plainly_seen(statistics: Mapping[str, Array]) -> float:
    """The part of the information about changes of state that the steps show.

    The rest of each expected count only repeats the model, and would slow the chain's learning as much.
    """
    chances, squares = statistics.get("switches", (1.0, 1.0))
    return float(np.clip((squares + 1) / (chances + 1), tuning.LEAST_SEEN, 1.0))


def _expected(state: State, turn_trust: float) -> Array:
    """The sums that one step of this state gives, on average."""
    moved, mean, kappa = 1 - state.still, state.shape * state.scale, state.kappa[0]
    sums = np.zeros(column.SUMS)
    sums[[column.MOVED, column.STILL]] = moved, state.still
    sums[column.EXCESS] = moved * mean
    sums[column.LOG_EXCESS] = moved * (math.log(mean) - log_spread(state.shape))
    sums[[column.TURNS, column.STEERED]] = moved * turn_trust, moved * turn_trust * (1 - state.stray)
    sums[column.COSINE] = sums[column.STEERED] * math.copysign(bessel(abs(kappa))[1], kappa)
    return sums


def _blended(held: Array, found: Array) -> Array:
    """Smoothing can take back more than a batch adds, but may cost no count more than half of itself."""
    counts = [column.MOVED, column.EXCESS, column.TURNS, column.STEERED]
    taken = np.max(-found[counts] / np.maximum(held[counts], 1e-300))
    return held + found / max(2 * taken, 1.0)


def _set_speeds(walk: Walk, state: int, sums: Array) -> None:
    mean = sums[column.EXCESS] / sums[column.MOVED]
    walk.shape[state] = gamma_shape(math.log(mean) - sums[column.LOG_EXCESS] / sums[column.MOVED])
    walk.scale[state] = mean / walk.shape[state]
    walk.zero_mass[state] = sums[column.STILL] / (sums[column.STILL] + sums[column.MOVED])


def _newton_step(
    state: State, curvature: tuple[tuple[float, ...], ...] | None, held: float, found: float, sums: Array
) -> tuple[Array, tuple[tuple[float, ...], ...]]:
    """All the pulls together: the top of a Gaussian posterior times a quadratic likelihood."""
    kappa, fresh = np.array(state.kappa), sums[:-1]
    precision = held * (fresh / found if curvature is None else np.array(curvature)) + fresh
    change = np.linalg.solve(precision + tuning.PULL_PRIOR * np.eye(len(kappa)), sums[-1] - fresh @ kappa)
    # The likelihood flattens as the pulls grow, so from far above its top a full step would overshoot.
    reach = tuning.PULL_REACH * (1 + float(np.linalg.norm(kappa)))
    change *= reach / max(float(np.linalg.norm(change)), reach)
    return kappa + change, tuple(map(tuple, (precision / (held + found)).tolist()))


def _with_chain(walk: Walk, held: Array, statistics: Mapping[str, Array]) -> Walk:
    if walk.dwell is None:
        blend = held[:, None] * walk.transition + statistics["moves"]
        return replace(walk, transition=blend / blend.sum(axis=1, keepdims=True))
    # How many of the held steps were at each age of a stay, and so how many stays went on or ended there.
    ages = walk.stationary_phases.reshape(walk.states, -1)
    ages = ages * (held / np.maximum(ages.sum(axis=1), 1e-300))[:, None]
    ended = ages * walk.hazards
    stays, ends = statistics["stays"] + [ages - ended, ended]
    dwell = np.array([best_dwell(*each) for each in zip(walk.dwell, stays, ends, strict=True)])
    transition = switches(ended.sum(axis=1, keepdims=True) * walk.transition + statistics["moves"])
    return replace(walk, transition=transition, dwell=dwell)

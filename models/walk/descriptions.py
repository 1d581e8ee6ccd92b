"""The live walk for people: as tables with intervals, and by how it differs from an earlier version."""

import math
from typing import Any

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.walk.von_mises import bessel
from wakeline.models import figures
from wakeline.models.annotator import Scale
from wakeline.models.units import MINUTE, say_duration, say_speed
from wakeline.models.walk.naming import median_speeds
from wakeline.models.walk.parameters import Walk
from wakeline.models.walk.saved_walk import Counts, State, WalkParameters

_NOTABLE, _NOTABLE_KAPPA = 0.05, 0.15  # relative changes
_BOTH_WAYS = np.array([-1.96, 1.96])


def pull_names(parameters: WalkParameters) -> list[str]:
    return [
        "persistence",
        *(target.name for target in parameters.targets),
        *["memory"] * bool(parameters.memory),
    ]


def mean_speeds(parameters: WalkParameters) -> Array:
    walk = parameters.walk()
    return walk.mean_length + parameters.floor * (1 - walk.zero_mass / 2)


def tables(parameters: WalkParameters, names: tuple[str, ...], scale: Scale) -> dict[str, Any]:
    walk, pulls = parameters.walk(), pull_names(parameters)
    shares, medians = walk.by_state(walk.stationary_phases), median_speeds(walk, parameters.floor)
    means = mean_speeds(parameters)
    states = [
        {
            "name": names[k],
            "share": float(shares[k]),
            "typical_speed": figures.speed(medians[k], scale.profile),
            "mean_speed_m_s": float(means[k]),
            "still": state.still,
            "mean_stay_min": float(walk.mean_stay[k]) * scale.step / MINUTE,
            "random_turns": state.stray,
        }
        | {f"kappa_{pull}": kappa for pull, kappa in zip(pulls, state.kappa, strict=True)}
        for k, state in enumerate(parameters.states)
    ]
    transitions = [
        {"from": name} | {f"to_{to}": chance for to, chance in zip(names, state.transition, strict=True)}
        for name, state in zip(names, parameters.states, strict=True)
    ]
    return {
        "dwell": "markov" if walk.dwell is None else "semi-markov",
        "steps_learnt_from": round(parameters.evidence),
        "still_below_m_s": parameters.floor,
        "states": states,
        "transitions": transitions,
    } | ({"95% intervals": intervals(parameters, names, scale)} if parameters.evidence else {})


def intervals(parameters: WalkParameters, names: tuple[str, ...], scale: Scale) -> list[dict[str, Any]]:
    """A row for each state, of 95% intervals. They take each step's state as known."""
    from scipy.special import betaincinv

    walk, rows = parameters.walk(), []
    for k, (state, counts) in enumerate(zip(parameters.states, parameters.counts(), strict=True)):
        moved, still = max(counts.steps * (1 - state.still), 1.0), counts.steps * state.still
        error = math.sqrt((1 / state.shape + state.still) / moved)
        speed = mean_speeds(parameters)[k] + walk.mean_length[k] * np.expm1(_BOTH_WAYS * min(error, 5.0))
        stay, ended = walk.mean_stay[k], counts.moves / walk.mean_stay[k]
        if state.dwell is None:
            stays = 1 / betaincinv(ended + 0.5, counts.moves - ended + 0.5, [0.975, 0.025])
        else:
            error = math.sqrt((stay - 1) / state.dwell[1] / max(ended, 1.0)) / stay
            stays = stay * np.exp(_BOTH_WAYS * min(error, 5.0))
        row: dict[str, Any] = {
            "name": names[k],
            "mean speed": figures.speed_span(speed[0], speed[1], scale.profile),
            "still": figures.share_span(still, counts.steps),
            "mean stay": figures.span(stays[0] * scale.step, stays[1] * scale.step, 1 / MINUTE, " min", "s"),
        }
        errors = _kappa_errors(state, counts, parameters.turn_trust)
        for pull, kappa, each in zip(pull_names(parameters), state.kappa, errors, strict=True):
            ends = np.clip(kappa + _BOTH_WAYS * each, -parameters.largest_kappa, parameters.largest_kappa)
            row[f"kappa {pull}"] = None if math.isnan(each) else figures.span(*ends)
        rows.append(row)
    return rows


def _kappa_errors(state: State, counts: Counts, turn_trust: float) -> Array:
    """From the Gaussian at the posterior's mode. Format 1 kept no curvature for targets."""
    if counts.curvature is not None:
        curvature = np.array(counts.curvature)
    elif len(state.kappa) == 1:
        kappa = max(abs(state.kappa[0]), 1e-6)
        mean = bessel(kappa)[1]
        curvature = np.array(
            [[(1 - mean / kappa - mean**2) * turn_trust * (1 - state.still) * (1 - state.stray)]]
        )
    else:
        return np.full(len(state.kappa), np.nan)
    return np.sqrt(np.abs(np.diag(np.linalg.pinv(counts.steps * curvature + 1e-8 * np.eye(len(curvature))))))


def comparable(old: WalkParameters, new: WalkParameters) -> bool:
    return len(old.states) == len(new.states) and pull_names(old) == pull_names(new)


def changes(old: WalkParameters, new: WalkParameters, names: tuple[str, ...], scale: Scale) -> list[str]:
    if not comparable(old, new):
        return ["the states or the targets are not the same, so they cannot be compared"]
    said, walks = [], (old.walk(), new.walk())
    if new.refits > old.refits:
        said.append("the states were fitted afresh, and divide the speeds differently")
    shares = [walk.by_state(walk.stationary_phases) for walk in walks]
    for k, name in enumerate(names):
        was, now = (mean_speeds(each)[k] for each in (old, new))
        speeds = [say_speed(speed, scale.profile) for speed in (now, was)]
        if abs(now / was - 1) >= _NOTABLE and speeds[0] != speeds[1]:
            said.append(
                f"{name} is {figures.by(was, now, 'faster', 'slower')}: {speeds[0]}, from {speeds[1]}"
            )
        was, now = (walk.mean_stay[k] * scale.step for walk in walks)
        if abs(now / was - 1) >= 2 * _NOTABLE:
            more = figures.by(was, now, "longer", "shorter")
            said.append(f"stays in {name} are {more}: {say_duration(now)}, from {say_duration(was)}")
        if abs(shares[1][k] - shares[0][k]) >= _NOTABLE:
            said.append(f"{name} takes {shares[1][k]:.0%} of the time, from {shares[0][k]:.0%}")
        # The directions of a state that hardly moves, or turns at random, mean nothing.
        steers = (1 - new.states[k].still) * (1 - new.states[k].stray) > 2 * _NOTABLE
        for pull, was, now in zip(pull_names(new), old.states[k].kappa, new.states[k].kappa, strict=True):
            if steers and abs(now - was) >= _NOTABLE_KAPPA * max(abs(was), 1.0):
                what = pull if pull == "persistence" else f"the pull of {pull}"
                said.append(f"in {name}, {what} is {now:.1f}, from {was:.1f}")
    return said


def drift(old: WalkParameters, new: WalkParameters) -> dict[str, float]:
    """For each part, the Hellinger distance between the versions, as a root mean square over the states."""
    if not comparable(old, new):
        return {}
    walks, shares = (old.walk(), new.walk()), old.each("share") / max(old.each("share").sum(), 1e-300)
    overlaps = {
        "speeds": _speed_overlap(*walks),
        "directions": np.sqrt(_direction_chances(walks[0]) * _direction_chances(walks[1]))
        .sum(axis=2)
        .mean(axis=1),
        "stays": np.sqrt(_stay_chances(walks[0]) * _stay_chances(walks[1])).sum(axis=1),
    }
    weights = {"directions": shares * (1 - walks[0].zero_mass)}
    return {
        part: math.sqrt(max(float(weights.get(part, shares) @ (1 - overlap)), 0.0))
        for part, overlap in overlaps.items()
    }


def _speed_overlap(one: Walk, other: Walk) -> Array:
    from scipy.special import gammaln

    def normaliser(shape: Array, rate: Array) -> Array:
        return gammaln(shape) - shape * np.log(rate)

    between = normaliser((one.shape + other.shape) / 2, (1 / one.scale + 1 / other.scale) / 2)
    moving = np.exp(between - sum(normaliser(each.shape, 1 / each.scale) for each in (one, other)) / 2)
    return (
        np.sqrt(one.zero_mass * other.zero_mass)
        + np.sqrt((1 - one.zero_mass) * (1 - other.zero_mass)) * moving
    )


def _direction_chances(walk: Walk) -> Array:
    """(states, scenes, headings), with the targets in other directions in each scene."""
    pulls = walk.kappa.shape[1]
    towards = np.random.default_rng(0).uniform(0, 2 * np.pi, (pulls, 32 if pulls > 1 else 1))
    logs = np.tensordot(walk.kappa, np.cos(np.radians(np.arange(360)) - towards[:, :, None]), 1)
    chances = np.exp(logs - logs.max(axis=2, keepdims=True))
    stray = 0.0 if walk.stray is None else walk.stray[:, None, None]
    return (1 - stray) * chances / chances.sum(axis=2, keepdims=True) + stray / 360


def _stay_chances(walk: Walk) -> Array:
    """(states, lengths). The last is that of all longer stays."""
    hazards = walk.hazards[:, np.minimum(np.arange(2000), walk.hazards.shape[1] - 1)]
    return -np.diff(np.cumprod(1 - hazards, axis=1), axis=1, prepend=1.0, append=0.0)

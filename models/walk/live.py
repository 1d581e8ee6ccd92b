"""The hidden-state walk, live: `state`, `probs` and `state_change`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from wakeline.kernels.jit import Array, Record
from wakeline.kernels.tracks.steps import REPORT_HOLDS
from wakeline.kernels.walk import state_watch, step_filter, tuning
from wakeline.models.annotator import (
    SAMPLE_ROWS,
    Annotation,
    Annotator,
    Batch,
    Column,
    Event,
    Scale,
    Statistics,
    TrackArray,
    Tracks,
)
from wakeline.models.units import DAY, MINUTE, say_duration, say_speed
from wakeline.models.walk import observations as row
from wakeline.models.walk.fitting.likelihood import (
    linear_terms,
    log_densities,
    predicted_states,
    run_filter,
    run_smoother,
)
from wakeline.models.walk.fitting.residuals import Residuals, pseudo_residuals
from wakeline.models.walk.observations import Observations
from wakeline.models.walk.online import learn_walk
from wakeline.models.walk.places import Compass
from wakeline.models.walk.saved_walk import WalkOptions, WalkParameters
from wakeline.models.walk.training import fit_live_walk, observe_steps, state_names

_PHRASES = {"transit": "in transit"}


class WalkAnnotator(Annotator[WalkParameters, WalkOptions]):
    name, rank, fields, kinds = "walk", 10, ("state", "probs"), ("state_change",)
    Parameters, Options = WalkParameters, WalkOptions

    def __init__(self, parameters: WalkParameters, options: WalkOptions, scale: Scale) -> None:
        super().__init__(parameters, options, scale)
        self.names = state_names(options, tuple(state.name for state in parameters.states))
        walk = parameters.walk()
        self.shares = walk.by_state(walk.stationary_phases)
        self._walk = replace(walk, initial=self.shares)
        self._compass = Compass(parameters.targets, parameters.memory)

        terms = linear_terms(walk, simple=True)
        emissions = np.zeros(walk.states, step_filter.EMISSION)
        emissions["moved"], emissions["still"] = terms[:, row.MOVED], terms[:, row.STILL]
        emissions["power"], emissions["rate"] = terms[:, row.LOG_LENGTH], -terms[:, row.LENGTH]
        emissions["log_bessel"], emissions["stray"] = (
            -terms[:, row.DIRECTED] - math.log(2 * math.pi),
            walk.stray,
        )
        chain = walk.chain._replace(initial=walk.stationary_phases)
        self._live = step_filter.LiveWalk(
            chain,
            emissions,
            walk.kappa,
            scale.step,
            parameters.floor,
            parameters.turn_trust,
            parameters.forgetting,
            scale.step <= REPORT_HOLDS,
        )
        # Against a right model, evidence passes h by chance about once in exp(h) steps.
        self._alertness = state_watch.Alertness(
            hold=tuning.HOLD_STEPS * scale.step if options.hold is None else options.hold,
            evidence=math.log(DAY / scale.step / options.false_alerts_per_day),
            departure=tuning.DEPARTURE * scale.noise,
        )

    @classmethod
    def fit(cls, batch: Batch, options: WalkOptions, scale: Scale, seed: int) -> WalkParameters:
        return fit_live_walk(batch.steps, options, scale, seed)

    def arrays(self) -> dict[str, TrackArray]:
        phases = len(self._live.chain.state)
        return {
            "phases": TrackArray("f4", (phases,)),
            "watch": TrackArray(state_watch.WATCH),
        } | self._compass.arrays()

    def meaning(self) -> str:
        return f"{len(self.names)} {self.parameters.memory}"

    def columns(self) -> tuple[Column, ...]:
        return Column("state", "label", self.names), Column("probs", "shares", self.names)

    def advance(self, batch: Batch, tracks: Tracks, learning: bool) -> Annotation:
        states, chain = len(self.names), self._live.chain
        targets = self._compass.advance(batch.steps, *tracks)
        found = step_filter.Found(
            shares=np.empty((len(batch.fixes), states), np.float32),
            likeliest=np.empty(len(batch.fixes), np.int32),
            evidence=np.empty((len(batch.steps) + 1, states)),
            sums=np.zeros((states * learning, step_filter.SUMS)),
            moves=np.zeros(len(chain.chance)),
        )
        given = step_filter.Filtering(batch.fixes, batch.steps, targets, tracks.arrays["phases"])
        scratch = step_filter.Scratch(*np.empty((2, len(chain.state))), *np.empty((2, states)))
        step_filter.filter_walk(self._live, given, found, scratch)
        changes, watches = np.empty(len(batch.steps), state_watch.CHANGE), tracks.arrays["watch"]
        count = state_watch.watch_states(
            batch.steps, found.likeliest, found.evidence, watches, self._alertness, changes
        )
        events = [self._event(change, batch.steps, found) for change in changes[:count]]
        annotation = Annotation({"state": found.likeliest, "probs": found.shares}, events)
        if learning and len(batch.steps):
            moves = np.zeros((states, states))
            np.add.at(
                moves, (chain.state[chain.source], np.repeat(chain.state, np.diff(chain.bounds))), found.moves
            )
            some = batch.steps[:: -(-len(batch.steps) // SAMPLE_ROWS)]
            sample = np.column_stack([some["speed"], some["turn"], some["weight"]])
            annotation.statistics = Statistics({"states": found.sums, "moves": moves}, sample)
        return annotation

    def _event(self, change: Record, steps: Array, found: step_filter.Found) -> Event:
        step, before, since, lat, lon, held_for = change.item()
        fix, speed = int(steps["fix"][step]), float(steps["speed"][step])
        after = found.likeliest[fix]
        pace = f" at {say_speed(speed, self.scale.profile)}" if after else ""
        message = f"is now {self._doing(after)}{pace}, after {say_duration(held_for)} {self._doing(before)}."
        was = {"state": self.names[before], "duration": round(held_for)}
        now = {
            "state": self.names[after],
            "probability": round(float(found.shares[fix, after]), 4),
            "speed": round(speed, 4),
        }
        return Event(fix, "state_change", since, lat, lon, was, now, message)

    def _doing(self, state: int) -> str:
        """Words that can follow "is". A state with only a number goes by its rank in speed."""
        name = self.names[state]
        if name != f"state_{state + 1}":
            return _PHRASES.get(name, name)
        if not state:
            return "barely moving"
        last = len(self.names) - 1
        return "moving fast" if state == last else "moving slowly" if 2 * state <= last else "moving briskly"

    def learn(self, sums: Mapping[str, Array]) -> WalkParameters:
        return learn_walk(self.parameters, sums)

    def score(self, sample: Array) -> float:
        speed, turn, weight = sample.T
        excess, nowhere = np.maximum(speed - self.parameters.floor, 0.0), np.empty((len(speed), 0))
        data = Observations.from_turns(
            excess, np.where(excess > 0, turn, np.nan), nowhere, nowhere, excess < 0, False
        )
        densities = log_densities(replace(self._walk, kappa=self._walk.kappa[:, :1]), data)
        mixed = np.logaddexp.reduce(densities + np.log(self.parameters.each("share") + 1e-9)[:, None], axis=0)
        return float(np.average(np.maximum(mixed, -30.0), weights=weight + 1e-9))

    def hindsight(self, batch: Batch) -> dict[str, Array]:
        """Each fix takes the smoothed state of the step that it lies in, or else of the one before."""
        fixes, steps = batch.fixes, batch.steps
        if not len(steps):
            return {}
        data, rows = self._observe(steps)
        smoothed = run_smoother(self._walk, log_densities(self._walk, data), data.starts).states.T[rows]
        bursts = np.cumsum(fixes["starts_burst"])
        following = np.minimum(np.searchsorted(steps["fix"], np.arange(len(fixes))), len(steps) - 1)
        chosen = np.where(bursts[steps["fix"][following]] == bursts, following, np.maximum(following - 1, 0))
        known = bursts[steps["fix"][chosen]] == bursts
        shares = np.where(known[:, None], smoothed[chosen], np.nan)
        return {"state": np.where(known, smoothed[chosen].argmax(axis=1), -1), "probs": shares}

    def residuals(self, batch: Batch) -> Residuals:
        """Pseudo-residuals of each step's speed and direction, given whole tracks."""
        data, rows = self._observe(batch.steps)
        filtered = run_filter(self._walk, log_densities(self._walk, data), data.starts)
        residuals = pseudo_residuals(self._walk, data, predicted_states(self._walk, filtered, data.starts))
        return Residuals(residuals.length[rows], residuals.heading[rows])

    def speed_density(self, speeds: Array) -> Array:
        """(states, speeds). The chance of no movement is spread evenly below the floor, if there is one."""
        floor, terms = self.parameters.floor, linear_terms(self._walk, simple=True)[:, :, None]
        excess = np.maximum(speeds - floor, 1e-12)
        above = (
            terms[:, row.MOVED] + terms[:, row.LOG_LENGTH] * np.log(excess) + terms[:, row.LENGTH] * excess
        )
        return np.where(
            speeds > floor, np.exp(above), self._walk.zero_mass[:, None] / floor if floor else 0.0
        )

    def turn_density(self, turns: Array) -> Array:
        """(states, turns), for steps that moved, leaving targets aside."""
        terms, stray = (
            linear_terms(replace(self._walk, kappa=self._walk.kappa[:, :1]), simple=True)[:, :, None],
            self.parameters.each("stray")[:, None],
        )
        return (1 - stray) * np.exp(
            terms[:, row.DIRECTED] + terms[:, row.COSINES] * np.cos(turns)
        ) + stray / (2 * np.pi)

    def _observe(self, steps: Array) -> tuple[Observations, Array]:
        parameters = self.parameters
        return observe_steps(
            steps, self._compass.whole(steps), self.scale.step, parameters.floor, parameters.turn_trust
        )

    def describe(self) -> dict[str, Any]:
        parameters, walk = self.parameters, self._walk
        pulls = [
            "persistence",
            *(target.name for target in parameters.targets),
            *["memory"] * bool(parameters.memory),
        ]
        speeds = walk.mean_length + parameters.floor * (1 - walk.zero_mass / 2)
        stays = (
            1 / np.maximum(walk.hazards[:, 0], 1e-9)
            if walk.dwell is None
            else 1 + walk.dwell[:, 0] * (1 / walk.dwell[:, 1] - 1)
        )
        states = [
            {
                "name": name,
                "share": float(self.shares[number]),
                "mean_speed_m_s": float(speeds[number]),
                "still": state.still,
            }
            | {"mean_stay_min": float(stays[number]) * self.scale.step / MINUTE, "random_turns": state.stray}
            | {f"kappa_{pull}": kappa for pull, kappa in zip(pulls, state.kappa, strict=True)}
            for number, (name, state) in enumerate(zip(self.names, parameters.states, strict=True))
        ]
        transitions = [
            {"from": name}
            | {f"to_{other}": chance for other, chance in zip(self.names, state.transition, strict=True)}
            for name, state in zip(self.names, parameters.states, strict=True)
        ]
        return {
            "dwell": "markov" if walk.dwell is None else "semi-markov",
            "steps_learnt_from": round(parameters.evidence),
            "still_below_m_s": parameters.floor,
            "states": states,
            "transitions": transitions,
        }

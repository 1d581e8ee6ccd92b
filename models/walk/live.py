"""The hidden-state walk, live: `state`, `probs` and `state_change`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from wakeline.kernels.jit import Array, Record
from wakeline.kernels.tracks.steps import REPORT_HOLDS
from wakeline.kernels.walk import state_watch, step_filter, step_sums, tuning
from wakeline.models.annotator import (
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
from wakeline.models.units import DAY, rounded, say_duration, say_speed
from wakeline.models.walk import descriptions
from wakeline.models.walk import observations as row
from wakeline.models.walk.fitting.likelihood import linear_terms, log_densities, run_smoother
from wakeline.models.walk.fitting.residuals import Residuals, pseudo_residuals
from wakeline.models.walk.learning import evidence
from wakeline.models.walk.learning.review import reviewed
from wakeline.models.walk.learning.step import learn_walk
from wakeline.models.walk.naming import median_speeds
from wakeline.models.walk.observations import Observations
from wakeline.models.walk.places import Compass
from wakeline.models.walk.rescaling import at_model_step, rescale
from wakeline.models.walk.saved_walk import WalkOptions, WalkParameters
from wakeline.models.walk.training import fit_live_walk, observe_steps, state_names

_PHRASES = {
    "transit": "in transit",
    "local": "moving locally",
    "slow": "moving slowly",
    "moderate": "moving at a moderate pace",
}
# m/s. The middle state also takes a fast ship's hard turns, which a seaman would not call manoeuvring,
# and a ship's swing at anchor or her last creep to a berth, which he would not either.
_SLOWEST_MANOEUVRE, _FASTEST_MANOEUVRE = 0.25, 4.0


class WalkAnnotator(Annotator[WalkParameters, WalkOptions]):
    name, rank, fields, kinds = "walk", 10, ("state", "probs"), ("state_change",)
    Parameters, Options = WalkParameters, WalkOptions
    positions_back = 0

    def __init__(self, parameters: WalkParameters, options: WalkOptions, scale: Scale) -> None:
        super().__init__(parameters, options, scale)
        self.names = state_names(options, parameters.names)
        self._phrases = [self._doing(state) for state in range(len(self.names))]
        walk = parameters.walk()
        self.shares = walk.by_state(walk.stationary_phases)
        self._walk = replace(walk, initial=self.shares)
        self._compass = Compass(parameters.targets, parameters.memory)

        terms = linear_terms(walk, simple=True)
        emissions = np.zeros(walk.states, step_filter.EMISSION)
        emissions["moved"], emissions["still"] = terms[:, row.MOVED], terms[:, row.STILL]
        emissions["power"], emissions["rate"] = terms[:, row.LOG_LENGTH], -terms[:, row.LENGTH]
        emissions["log_bessel"] = -terms[:, row.DIRECTED] - math.log(2 * math.pi)
        emissions["stray"] = walk.stray
        chain = walk.chain._replace(initial=walk.stationary_phases)
        self._live = step_filter.LiveWalk(
            chain,
            emissions,
            walk.kappa,
            scale.step,
            parameters.floor,
            parameters.turn_trust,
            parameters.forgetting,
            scale.step <= REPORT_HOLDS and not parameters.any_interval,
        )
        # Against a right model, evidence passes h by chance about once in exp(h) steps.
        self._alertness = state_watch.Alertness(
            hold=tuning.HOLD_STEPS * scale.step if options.hold is None else options.hold,
            evidence=math.log(DAY / scale.step / options.false_alerts_per_day),
            departure=tuning.DEPARTURE * scale.noise,
            own_steps=tuning.HOLD_STEPS if parameters.any_interval and options.hold is None else 0.0,
        )

    @classmethod
    def fit(cls, batch: Batch, options: WalkOptions, scale: Scale, seed: int) -> WalkParameters:
        return fit_live_walk(at_model_step(batch, scale, False).steps, options, scale, seed)

    def arrays(self) -> dict[str, TrackArray]:
        phases = len(self._live.chain.state)
        return {
            "phases": TrackArray("f4", (phases,)),
            "watch": TrackArray(state_watch.WATCH),
        } | self._compass.arrays()

    def learning_arrays(self) -> dict[str, TrackArray]:
        more = evidence.review_arrays(self.scale.profile == "wildlife") if self.parameters.reviewable else {}
        return evidence.trail_arrays(self._live) | more

    def meaning(self) -> str:
        return f"{len(self.names)} {self.parameters.memory}"

    def columns(self) -> tuple[Column, ...]:
        return Column("state", "label", self.names), Column("probs", "shares", self.names)

    def advance(self, batch: Batch, tracks: Tracks, learning: bool) -> Annotation:
        states, chain = len(self.names), self._live.chain
        targets, steps = self._compass.advance(batch.steps, *tracks), self._seen(batch)
        found = step_filter.Found(
            shares=np.empty((len(batch.fixes), states), np.float32),
            likeliest=np.empty(len(batch.fixes), np.int32),
            evidence=np.empty((len(batch.steps) + 1, states)),
            weighed=step_sums.Weighed(
                *(np.empty((len(batch.steps) * learning, n)) for n in (4, states, states))
            ),
        )
        given = step_filter.Filtering(batch.fixes, steps, targets, tracks.arrays["phases"])
        scratch = step_filter.Scratch(*np.empty((2, len(chain.state))), *np.empty((2, states)))
        step_filter.filter_walk(self._live, given, found, scratch)
        refits = self.parameters.refits
        if learning and self.parameters.reviewable:
            evidence.follow_refit(refits, steps, found.likeliest, tracks)
        changes, watches = np.empty(len(batch.steps), state_watch.CHANGE), tracks.arrays["watch"]
        count = state_watch.watch_states(
            batch.steps, found.likeliest, found.evidence, watches, self._alertness, changes
        )
        events = self._events(changes[:count], batch.steps, found) if count else []
        annotation = Annotation({"state": found.likeliest, "probs": found.shares}, events)
        if learning and len(batch.steps):
            sums, sample = evidence.statistics(self._live, steps, targets, found.weighed, tracks)
            if self.parameters.reviewable:
                sums = evidence.tagged(sums, refits) | {
                    evidence.STRETCHES: evidence.examples(steps, batch.ring, tracks)
                }
            annotation.statistics = Statistics(sums, sample)
        return annotation

    def _events(self, changes: Array, steps: Array, found: step_filter.Found) -> list[Event]:
        steps = steps.take(changes["step"])
        states = found.likeliest[steps["fix"]]
        facts = rounded(found.shares[steps["fix"], states], 4), rounded(steps["speed"], 4)
        closing = steps[["fix", "speed", "duration"]].tolist()
        return list(map(self._event, changes.tolist(), closing, states.tolist(), *facts))

    def _event(
        self, change: Record, step: Record, after: int, probability: float, shown_speed: float
    ) -> Event:
        (_, before, since, lat, lon, held_for), (fix, speed, duration) = change, step
        pace = f" at {say_speed(speed, self.scale.profile)}" if after else ""
        was = {"state": self.names[before], "duration": round(held_for)}
        now = {"state": self.names[after], "probability": probability, "speed": shown_speed}
        doing = [self._phrases[after], self._phrases[before]]
        if self.scale.profile == "wildlife":
            # A name alone says little, since a puma's slow day is a tortoise's dash.
            typical = self._typical_speeds(duration)[[after, before]].tolist()
            now["typical_speed"], was["typical_speed"] = (round(each, 6) for each in typical)
            pace += f" (typically {say_speed(typical[0], 'wildlife')})"
            doing[1] += f" ({say_speed(typical[1], 'wildlife')})"
        news = doing[0] + pace
        if doing[0] == "manoeuvring" and speed > _FASTEST_MANOEUVRE:
            news = f"making {say_speed(speed, self.scale.profile)}"
        elif doing[0] == "manoeuvring" and speed < _SLOWEST_MANOEUVRE:
            news = "barely moving"
        earlier = f", after {say_duration(held_for)} {doing[1]}" if held_for > 0 else ""
        message = f"is now {news}{earlier}."
        return Event(fix, "state_change", since, lat, lon, was, now, message, is_plain=True)

    def _typical_speeds(self, interval: float) -> Array:
        """Each state's median speed. In a model for any interval, that is for fixes `interval` apart."""
        if not self.parameters.any_interval:
            return self._median_speeds
        step = self.scale.step
        return rescale(self._median_speeds * step, step, interval, self.scale.noise) / interval

    @cached_property
    def _median_speeds(self) -> Array:
        return median_speeds(self._walk, self.parameters.floor)

    def _seen(self, batch: Batch) -> Array:
        return at_model_step(batch, self.scale, self.parameters.any_interval).steps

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
        own = evidence.untagged(sums, self.parameters.refits)
        new = learn_walk(self.parameters, own) if "states" in own else self.parameters
        if evidence.STRETCHES not in sums:
            return new
        # Names that a person chose may stand for roles, such as towing, that no rule here can check.
        return reviewed(new, sums[evidence.STRETCHES], self.scale, keep_roles=self.options.names is not None)

    def score(self, sample: Array) -> float:
        (speed, turn, weight), off_target = sample[:, :3].T, sample[:, 3:]
        excess = np.maximum(speed - self.parameters.floor, 0.0)
        turn = np.where(excess > 0, turn, np.nan)
        data = Observations.from_turns(excess, turn, off_target, np.ones_like(off_target), excess < 0, False)
        # A sample of format 1 has no targets.
        densities = log_densities(replace(self._walk, kappa=self._walk.kappa[:, : len(data.sines)]), data)
        mixed = np.logaddexp.reduce(densities + np.log(self.parameters.each("share") + 1e-9)[:, None], axis=0)
        return float(np.average(np.maximum(mixed, -30.0), weights=weight + 1e-9))

    def hindsight(self, batch: Batch) -> dict[str, Array]:
        """Each fix takes the smoothed state of the step that it lies in, or else of the one before."""
        fixes, steps = batch.fixes, batch.steps
        if not len(steps):
            return {}
        data, rows = self._observe(self._seen(batch))
        smoothed = run_smoother(self._walk, data).states.T[rows]
        bursts = np.cumsum(fixes["starts_burst"])
        following = np.minimum(np.searchsorted(steps["fix"], np.arange(len(fixes))), len(steps) - 1)
        chosen = np.where(bursts[steps["fix"][following]] == bursts, following, np.maximum(following - 1, 0))
        known = bursts[steps["fix"][chosen]] == bursts
        shares = np.where(known[:, None], smoothed[chosen], np.nan)
        return {"state": np.where(known, smoothed[chosen].argmax(axis=1), -1), "probs": shares}

    def residuals(self, batch: Batch) -> Residuals:
        """Pseudo-residuals of each step's speed and direction, given whole tracks."""
        data, rows = self._observe(self._seen(batch))
        residuals = pseudo_residuals(self._walk, data)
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
        terms = linear_terms(replace(self._walk, kappa=self._walk.kappa[:, :1]), simple=True)[:, :, None]
        steered = np.exp(terms[:, row.DIRECTED] + terms[:, row.COSINES] * np.cos(turns))
        stray = self.parameters.each("stray")[:, None]
        return (1 - stray) * steered + stray / (2 * np.pi)

    def _observe(self, steps: Array) -> tuple[Observations, Array]:
        parameters = self.parameters
        return observe_steps(
            steps, self._compass.whole(steps), self.scale.step, parameters.floor, parameters.turn_trust
        )

    def describe(self) -> dict[str, Any]:
        return descriptions.tables(self.parameters, self.names, self.scale)

    def changes(self, old: WalkParameters) -> list[str]:
        return descriptions.changes(old, self.parameters, self.names, self.scale)

    def drift(self, old: WalkParameters) -> dict[str, float]:
        return descriptions.drift(old, self.parameters)

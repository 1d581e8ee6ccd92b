"""The live walk in a model file, and the options that shape it."""

from itertools import chain
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from wakeline.kernels.walk.von_mises import LARGEST_KAPPA
from wakeline.models.annotator import Saved
from wakeline.models.units import Duration
from wakeline.models.walk.parameters import Walk

Chance = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
Kappa = Annotated[float, Field(ge=-LARGEST_KAPPA, le=LARGEST_KAPPA)]
Name = Annotated[str, Field(min_length=1, max_length=64)]


def _listed(value: Any) -> Any:
    return [name.strip() for name in value.split(",")] if isinstance(value, str) else value


class WalkOptions(Saved):
    states: int = Field(
        3, ge=1, le=12, description="In training: the number of hidden states, as `--states` gives it."
    )
    dwell: Literal["markov", "semi-markov"] = Field(
        "markov",
        description="In training: `semi-markov` also learns how long each state lasts, and stores 30 "
        "numbers a state for each track.",
    )
    targets: Path | None = Field(
        None,
        description="In training: a GeoJSON file of places that attract or repel, as `--targets` gives it.",
    )
    memory: Positive | None = Field(
        None,
        description="In training: makes the nearest of a track's last 16 visited patches a target. It is "
        "their radius in metres.",
    )
    names: Annotated[tuple[Name, ...] | None, BeforeValidator(_listed)] = Field(
        None,
        description="The names of the states, slowest first. Default: by profile, and for animals by speed.",
    )
    hold: Duration | None = Field(
        None, description="How long a change must hold to raise `state_change`. Default: 2.25 steps."
    )
    false_alerts_per_day: float = Field(
        0.1, gt=0, le=100, description="The false `state_change` alerts to accept from one track in a day."
    )


class Counts(Saved):
    """What a state's posterior stands on. With the estimates, they give its Dirichlet and Beta parameters."""

    steps: float = Field(ge=0)  # for its speeds and directions
    moves: float = Field(ge=0)  # for its stays, and where they lead
    curvature: tuple[tuple[float, ...], ...] | None = None  # of a step's likelihood of `kappa`; with targets


class State(Saved):
    name: Name
    share: Chance  # of the training steps
    still: Chance  # that a step's speed does not pass the floor
    shape: Positive  # gamma, of the speed above the floor
    scale: Positive
    kappa: tuple[Kappa, ...]  # persistence, then targets
    stray: Chance = 0.0
    transition: tuple[Chance, ...]
    dwell: tuple[Positive, Annotated[float, Field(gt=0, lt=1)]] | None = None
    counts: Counts | None = None  # format 1 has none


class Rival(Saved):
    """A walk whose states have other roles, on trial beside the published one."""

    states: tuple[State, ...]
    since: float  # the feed's time
    looks: int = Field(default=0, ge=0)
    lead: float = 0.0  # its mean gain at those looks, in nats a step


class Review(Saved):
    """What the learner keeps from one look at its examples to the next."""

    trained: tuple[State, ...]  # as they were before learning
    time: float = 0.0  # the feed's, at the last look
    gained: float = 0.0  # over `trained` at recent looks, in nats a step
    rival: Rival | None = None
    refits: int = Field(default=0, ge=0, lt=2**30)  # rivals that have taken over


class Target(Saved):
    name: Name
    places: tuple[tuple[Annotated[float, Field(ge=-90, le=90)], float], ...] = Field(min_length=1)  # lat, lon


class WalkParameters(Saved):
    states: tuple[State, ...] = Field(min_length=1, max_length=12)
    floor: float = Field(ge=0)  # m/s
    turn_trust: Chance  # the power of the density of a turn
    forgetting: Chance  # the part of its belief that the filter spreads evenly before each step
    largest_kappa: Positive
    evidence: float = Field(ge=0)  # steps learnt from
    targets: tuple[Target, ...] = ()
    memory: Positive | None = None  # radius of a patch
    any_interval: bool = False  # every step is rescaled to the model's; see rescaling.py
    review: Review | None = None  # only once it has learnt

    @model_serializer(mode="wrap")
    def _without_the_defaults(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A model that does not use the later fields keeps its id, and opens in a release without them."""
        later = ("any_interval", "review")
        return {name: value for name, value in serialize(self).items() if name not in later or value}

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        pulls = 1 + len(self.targets) + (self.memory is not None)
        others = [self.review.trained] if self.review else []
        others += [self.review.rival.states] if self.review and self.review.rival else []
        if any(len(states) != len(self.states) for states in others):
            raise ValueError("each walk in review needs as many states as the walk itself")
        for state in chain(self.states, *others):
            if len(state.transition) != len(self.states) or abs(sum(state.transition) - 1) > 1e-6:
                raise ValueError(f"{state.name}: transition needs a chance for each state, summing to 1")
            if len(state.kappa) != pulls:
                raise ValueError(f"{state.name}: kappa needs {pulls} values, for persistence and each target")
            curvature = state.counts and state.counts.curvature
            if curvature is not None and [len(row) for row in curvature] != [pulls] * pulls:
                raise ValueError(f"{state.name}: curvature needs {pulls} rows of {pulls} values")
            if (state.dwell is None) != (self.states[0].dwell is None):
                raise ValueError("either every state has a dwell, or none")
        if len({state.name for state in self.states}) < len(self.states):
            raise ValueError("two states have the same name")
        return self

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(state.name for state in self.states)

    @property
    def refits(self) -> int:
        return self.review.refits if self.review else 0

    @property
    def reviewable(self) -> bool:
        """Examples are too short to show semi-Markov stays, and hold no targets."""
        return len(self.states[0].kappa) == 1 and self.states[0].dwell is None

    def with_states(self, states: tuple[State, ...]) -> Self:
        return self.model_copy(update={"states": states})

    def each(self, name: str) -> Any:
        """One field of every state, as an array."""
        return np.array([getattr(state, name) for state in self.states], float)

    def counts(self) -> list[Counts]:
        shared = self.each("share") * self.evidence
        return [
            state.counts or Counts(steps=n, moves=n) for state, n in zip(self.states, shared, strict=True)
        ]

    def walk(self) -> Walk:
        """As the batch code holds it, with speeds above the floor for lengths."""
        return Walk(
            family="gamma",
            initial=np.full(len(self.states), 1 / len(self.states)),
            transition=self.each("transition"),
            shape=self.each("shape"),
            scale=self.each("scale"),
            zero_mass=self.each("still"),
            kappa=self.each("kappa"),
            dwell=None if self.states[0].dwell is None else self.each("dwell"),
            stray=self.each("stray"),
            largest_kappa=self.largest_kappa,
        )

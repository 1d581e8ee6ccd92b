"""A walk's parameters, and the hidden chain that they define."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Literal

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.walk.chain import Chain
from wakeline.kernels.walk.von_mises import LARGEST_KAPPA

StepFamily = Literal["gamma", "weibull", "exponential"]
# Stays up to this long have their exact negative binomial chance; longer ones a geometric tail.
DWELL_PHASES = 30


@dataclass(frozen=True)
class Walk:
    """Arrays have a row a state."""

    family: StepFamily
    initial: Array
    transition: Array  # under semi-Markov dwell: where a stay leads when it ends, with a zero diagonal
    shape: Array
    scale: Array
    zero_mass: Array
    kappa: Array  # (states, pulls)
    dwell: Array | None = None  # (states, 2): size and probability of the negative binomial
    stray: Array | None = None  # the share of directions that are drawn at random
    largest_kappa: float = LARGEST_KAPPA

    @property
    def states(self) -> int:
        return len(self.initial)

    @property
    def mean_length(self) -> Array:
        factor = self.shape
        if self.family == "weibull":
            factor = np.array([math.gamma(1 + 1 / shape) for shape in self.shape])
        return (1 - self.zero_mass) * factor * self.scale

    @property
    def mean_stay(self) -> Array:
        """In steps."""
        if self.dwell is None:
            return 1 / np.maximum(self.hazards[:, 0], 1e-9)
        return 1 + self.dwell[:, 0] * (1 / self.dwell[:, 1] - 1)

    @cached_property
    def hazards(self) -> Array:
        """(states, phases a state): the chance that a stay ends after each phase."""
        if self.dwell is None:
            return 1 - np.diag(self.transition)[:, None]
        return np.array([dwell_hazards(size, probability) for size, probability in self.dwell])

    @cached_property
    def phase_transition(self) -> Array:
        if self.dwell is None:
            return self.transition
        matrix = np.zeros((self.states, DWELL_PHASES, self.states, DWELL_PHASES))
        matrix[:, :, :, 0] = self.hazards[:, :, None] * self.transition[:, None, :]
        phases = np.arange(DWELL_PHASES)
        for state in range(self.states):
            matrix[state, phases, state, np.minimum(phases + 1, DWELL_PHASES - 1)] = 1 - self.hazards[state]
        return matrix.reshape(self.states * DWELL_PHASES, -1)

    @cached_property
    def chain(self) -> Chain:
        matrix, each = self.phase_transition, self.hazards.shape[1]
        entered, left = np.nonzero(matrix.T)
        initial = np.zeros(len(matrix))
        initial[::each] = self.initial
        return Chain(
            state=np.repeat(np.arange(self.states, dtype=np.uint32), each),
            initial=initial,
            bounds=np.searchsorted(entered, np.arange(len(matrix) + 1)).astype(np.uint32),
            source=left.astype(np.uint32),
            chance=matrix[left, entered],
        )

    @cached_property
    def stationary_phases(self) -> Array:
        size = len(self.phase_transition)
        system = np.eye(size) - self.phase_transition + 1.0
        shares = np.maximum(np.linalg.lstsq(system.T, np.ones(size))[0], 0.0)
        return shares / shares.sum()

    def by_state(self, phases: Array) -> Array:
        """Sum the last axis, which runs over phases, within each state."""
        return phases.reshape(*phases.shape[:-1], self.states, -1).sum(axis=-1)

    def sorted_by_length(self) -> "Walk":
        order = np.argsort(self.mean_length, kind="stable")
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        arrays = {name: value[order] for name, value in values.items() if isinstance(value, np.ndarray)}
        return replace(self, **arrays | {"transition": self.transition[np.ix_(order, order)]})  # type: ignore[arg-type]


def dwell_hazards(size: float, probability: float) -> Array:
    """For a stay of one step plus a negative binomial number more."""
    from scipy.special import betainc, gammaln

    extra = np.arange(DWELL_PHASES)
    log_mass = gammaln(extra + size) - gammaln(size) - gammaln(extra + 1)
    mass = np.exp(log_mass + size * math.log(probability) + extra * math.log1p(-probability))
    beyond = betainc(extra + 1, size, 1 - probability)
    return np.clip((mass + 1e-300) / (mass + beyond + 1e-300), 1e-12, 1 - 1e-12)

"""The learner's examples of the walk, laid out for the code that training uses."""

from typing import NamedTuple, Self

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.rows import STEP
from wakeline.kernels.walk import stretches
from wakeline.models.annotator import Scale
from wakeline.models.walk import observations as row
from wakeline.models.walk.fitting.likelihood import filter_densities, log_densities, run_smoother
from wakeline.models.walk.fitting.maximise import steered_weights
from wakeline.models.walk.fitting.search import em_pass
from wakeline.models.walk.observations import Observations
from wakeline.models.walk.parameters import Walk
from wakeline.models.walk.saved_walk import WalkParameters
from wakeline.models.walk.training import observe_steps


class Recent(NamedTuple):
    data: Observations
    tracks: Array  # of each row, numbered from 0
    steps: int
    time: float  # the feed's

    @classmethod
    def of(cls, examples: Array, parameters: WalkParameters, scale: Scale) -> Self:
        steps = np.zeros(len(examples) * stretches.LENGTH, STEP)
        speed, turn, duration = examples[:, stretches.STEPS :].reshape(-1, stretches.NUMBERS).T
        steps["speed"], steps["turn"] = speed, np.where(turn == stretches.NO_TURN, np.nan, turn)
        steps["duration"], steps["reliability"] = duration, np.minimum(scale.step / duration, 1.0)
        steps["starts_burst"][:: stretches.LENGTH] = True
        no_targets = np.empty((len(steps), 0))
        data, _ = observe_steps(steps, no_targets, scale.step, parameters.floor, parameters.turn_trust)
        tracks = np.unique(examples[:, stretches.TRACK], return_inverse=True)[1]
        time = float(np.median(examples[:, stretches.TIME]))
        return cls(data, tracks[np.cumsum(data.starts) - 1], len(steps), time)

    def refitted(self, walk: Walk, passes: int, most_still: float) -> Walk:
        for _ in range(passes):
            walk = em_pass(walk, self.data, False)[0].sorted_by_length()
            walk.zero_mass[-1] = min(walk.zero_mass[-1], most_still)
        return walk

    def sums(self, walk: Walk) -> dict[str, Array]:
        """As a worker would send them, had it run this walk."""
        table = self.data.table
        _, states, moves = run_smoother(walk, self.data)
        directed, steered = steered_weights(walk, self.data, states)
        turns = directed.sum(axis=1), steered.sum(axis=1), steered @ table[row.COSINES]
        return {"states": np.column_stack([states @ table[: row.DIRECTED].T, *turns]), "moves": moves}

    def gain(self, walk: Walk, over: Walk) -> float:
        """In nats a step, without the tracks that gain and lose most, so that no one track decides."""
        return float(np.sort(self._fits(walk) - self._fits(over))[1:-1].sum()) / self.steps

    def _fits(self, walk: Walk) -> Array:
        densities = log_densities(walk, self.data)
        largest = densities.max(axis=0)
        scales = filter_densities(walk, densities, self.data.starts).scales
        return np.bincount(self.tracks, largest + np.log(scales))

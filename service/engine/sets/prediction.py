"""How well a model predicts steps, by a measure that compares models of any step and profile."""

from dataclasses import replace

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.models.annotator import Batch, Scale
from wakeline.models.walk.fitting.likelihood import filter_densities
from wakeline.models.walk.rescaling import at_model_step
from wakeline.models.walk.saved_walk import WalkParameters

_CLASSES = 10
_LEAST_CHANCE = 1e-3


def speed_score(parameters: WalkParameters, scale: Scale, batch: Batch) -> float:
    """The mean log chance that a walk gives each step's class of speed, knowing the steps before.

    The classes are the batch's own tenths. Densities would not do, as models differ in what they call still.
    """
    from scipy.special import gammainc

    steps, walk, floor = batch.steps, parameters.walk(), parameters.floor
    edges = np.unique(np.quantile(steps["speed"], np.arange(1, _CLASSES) / _CLASSES))
    still, shape, spread = (each[:, None] for each in (walk.zero_mass, walk.shape, walk.scale))

    def seen(speed: float) -> Array:
        """The steps as this model would read them, had all been made at one speed."""
        moved = steps.copy()
        moved["speed"], moved["east"], moved["north"] = speed, speed * steps["duration"], 0.0
        return at_model_step(batch._replace(steps=moved), scale, parameters.any_interval).steps

    def below(speeds: Array) -> Array:
        resting = np.minimum(speeds / floor, 1.0) if floor else 1.0
        return still * resting + (1 - still) * gammainc(shape, np.maximum(speeds - floor, 0.0) / spread)

    chances = np.diff([below(seen(edge)["speed"]) for edge in edges], axis=0, prepend=0.0, append=1.0)
    chances = (chances + _LEAST_CHANCE) / (1 + _LEAST_CHANCE * len(chances))
    found = chances[np.searchsorted(edges, steps["speed"]), :, np.arange(len(steps))]
    if walk.dwell is None:
        transitions = max(1, round(float(np.median(seen(0.0)["duration"])) / scale.step))
        walk = replace(walk, transition=np.linalg.matrix_power(walk.transition, transitions))
    starts = steps["starts_burst"] | (np.diff(steps["slot"], prepend=-1) != 0)
    return filter_densities(walk, np.ascontiguousarray(np.log(found.T)), starts).log_likelihood / len(steps)

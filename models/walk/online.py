"""One natural-gradient step for the live walk.

Every part is an exponential family, so the step is a weighted average of expected sufficient statistics.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.walk import step_filter as column
from wakeline.kernels.walk import tuning
from wakeline.kernels.walk.von_mises import bessel, concentration
from wakeline.models.walk.fitting.maximise import gamma_shape, log_spread
from wakeline.models.walk.saved_walk import WalkParameters
from wakeline.models.walk.training import saved_states

# The model counts as at most this many steps, which is the floor under the step size.
_MEMORY, _LEAST_MEMORY = 5000.0, 200.0
# However large the fleet, one version moves no more than this share of the way.
_LARGEST_STEP = 0.25
# A state with less than this part of its usual share of steps is starved.
_STARVED = 0.05


def learn_walk(parameters: WalkParameters, statistics: Mapping[str, Array]) -> WalkParameters:
    old, usual = parameters.walk(), np.maximum(parameters.each("share"), 1e-3)
    sums = statistics["states"]
    counts = sums[:, column.MOVED] + sums[:, column.STILL]
    starved = counts < _STARVED * usual * counts.sum()
    # With a state missing from the feed, the minor ones would only creep in to share the major one's steps.
    learning = (counts == counts.max()) if starved.any() else np.ones(old.states, bool)
    memory = np.maximum(
        usual * np.clip(parameters.evidence, _LEAST_MEMORY, _MEMORY), counts * (1 / _LARGEST_STEP - 1)
    )

    new = replace(
        old, **{name: getattr(old, name).copy() for name in ("shape", "scale", "zero_mass", "kappa", "stray")}
    )
    for state in np.flatnonzero(learning):
        saved = parameters.states[state]
        moved, mean, kappa = 1 - saved.still, saved.shape * saved.scale, saved.kappa[0]
        turns = moved * parameters.turn_trust
        expected = np.zeros(column.SUMS)
        expected[[column.MOVED, column.STILL]] = moved, saved.still
        expected[[column.EXCESS, column.LOG_EXCESS]] = (
            moved * mean,
            moved * (math.log(mean) - log_spread(saved.shape)),
        )
        expected[[column.TURNS, column.STEERED]] = turns, turns * (1 - saved.stray)
        expected[column.COSINE] = expected[column.STEERED] * math.copysign(bessel(abs(kappa))[1], kappa)
        blend = memory[state] * expected + sums[state]

        mean = blend[column.EXCESS] / blend[column.MOVED]
        new.shape[state] = gamma_shape(math.log(mean) - blend[column.LOG_EXCESS] / blend[column.MOVED])
        new.scale[state] = mean / new.shape[state]
        new.zero_mass[state] = blend[column.STILL] / (blend[column.STILL] + blend[column.MOVED])
        if sums[state, column.TURNS] > 0 and len(saved.kappa) == 1:
            kappa = concentration(blend[column.COSINE] / blend[column.STEERED])
            new.kappa[state, 0] = np.clip(kappa, -old.largest_kappa, old.largest_kappa)
            if saved.stray and new.stray is not None:
                new.stray[state] = np.clip(
                    1 - blend[column.STEERED] / blend[column.TURNS], *tuning.STRAY_RANGE
                )

    # A name means a place in the order of speed, so two states that would cross both stay as they were.
    while (crossed := np.flatnonzero((np.diff(new.mean_length) < 0) & (np.diff(old.mean_length) >= 0))).size:
        for name in ("shape", "scale", "zero_mass"):
            getattr(new, name)[[*crossed, *crossed + 1]] = getattr(old, name)[[*crossed, *crossed + 1]]
    if old.dwell is None and not starved.any():
        blend = memory[:, None] * old.transition + statistics["moves"]
        new = replace(new, transition=blend / blend.sum(axis=1, keepdims=True))
    states = saved_states(new, tuple(state.name for state in parameters.states), parameters.each("share"))
    return parameters.model_copy(
        update={"states": states, "evidence": parameters.evidence + float(counts.sum())}
    )

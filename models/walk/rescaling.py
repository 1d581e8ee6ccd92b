"""Reading an animal's step of any duration as a step of the model's.

An animal turns, so its displacement grows more slowly than time, and GPS noise does not grow at all. A move
within the noise is therefore kept, and longer ones are rescaled in logs so that travel stays travel.
"""

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.walk import tuning
from wakeline.models.annotator import Batch, Scale
from wakeline.models.units import HOUR


def rescale(metres: Array, seconds: Array | float, to_seconds: Array | float, noise: float) -> Array:
    """The move in `to_seconds` that says as much as this one in `seconds`."""
    still = tuning.NOISES_OF_A_REST * noise

    def reach(duration: Array | float) -> Array:
        return np.log1p(tuning.TRAVEL_AN_HOUR * (np.asarray(duration) / HOUR) ** tuning.SPREADING / still)

    beyond = still * np.maximum(metres / still, 1.0) ** (reach(to_seconds) / reach(seconds))
    return np.where(metres > still, beyond, metres)


def at_model_step(batch: Batch, scale: Scale, any_interval: bool) -> Batch:
    """The batch as the walk sees it. Unless `any_interval`, only steps longer than `max_gap` change."""
    if scale.profile != "wildlife" or scale.step < tuning.SHORTEST_RESCALED:
        return batch
    closing = batch.steps["fix"]
    if not (any_interval or (chosen := batch.fixes["interval"][closing] > scale.max_gap).any()):
        return batch
    rows = np.arange(len(closing)) if any_interval else np.flatnonzero(chosen)
    steps, error = batch.steps.copy(), batch.fixes["accuracy"][closing[rows]]
    moved, seconds = np.hypot(steps["east"][rows], steps["north"][rows]), steps["duration"][rows]
    metres = rescale(moved, seconds, scale.step, scale.noise)
    if any_interval:
        # A vague fix never shows a rest, and stays on the edge of travel unless it is clearly on one side.
        vague = error > tuning.VAGUE_NOISES * scale.noise
        doubt = np.outer([-1, 1], tuning.VAGUE_ERRORS * error)
        least, most = rescale(moved + doubt, seconds, scale.step, scale.noise)
        metres = np.where(vague, np.clip(tuning.EDGE_OF_TRAVEL, least, most), metres)
        steps["weight"][vague], steps["turn"][vague] = 0.0, np.nan
    steps["speed"][rows] = metres / scale.step
    steps["duration"][rows] = scale.step
    steps["reliability"][rows] = 1
    return batch._replace(steps=steps)

"""A worker's part: the local steps over one batch, summed by place so that they add across versions."""

import math

import numpy as np
from scipy.special import softmax

from wakeline.kernels.jit import Array
from wakeline.kernels.modes import trails, tuning
from wakeline.kernels.modes.mode_filter import PLACES
from wakeline.kernels.modes.mode_watch import ROUTES
from wakeline.models.annotator import EXAMPLES, SAMPLE_ROWS, Scale, Statistics, TrackArray, Tracks
from wakeline.models.modes import routes, sticks
from wakeline.models.modes.learning import posterior
from wakeline.models.modes.saved_modes import ModesParameters, each
from wakeline.models.units import MINUTE

STRETCHES, VOYAGES = EXAMPLES + "stretches", EXAMPLES + "voyages"
# Columns of the sums of a mode. The first six are also those of format 1.
SIZE, MOMENTS, WINS, LASTING, PAIRS = 0, slice(1, 6), 6, 7, slice(8, 8 + trails.PAIR_SUMS)
_MOST_STRETCHES = 128  # from one batch
_MIDDLES = np.arange(SAMPLE_ROWS) + 0.5


def usual_stay(scale: Scale) -> float:
    """The default of `min_duration`."""
    return min(max(10 * MINUTE, 3 * scale.step), 10 * scale.step)


def lasting_steps(parameters: ModesParameters, scale: Scale) -> int:
    return parameters.lasting or round(usual_stay(scale) / scale.step)


def voyage_gap(scale: Scale) -> float:
    return float(max(scale.max_gap, tuning.VOYAGE_GAP * scale.step))


def usage_of(voyages: Array, parameters: ModesParameters) -> routes.Usage:
    counts = voyages[:, trails.USAGE :].reshape(-1, 2, PLACES)[:, :, each(parameters.modes, "place")]
    return routes.Usage.counted(counts[:, 0], counts[:, 1], parameters.draws_per_visit)


class Gatherer:
    def __init__(self, parameters: ModesParameters, scale: Scale) -> None:
        self._parameters, self._scale, modes = parameters, scale, parameters.modes
        self._places = each(modes, "place")
        self._places_by_label, self._lasting = (
            np.append(self._places, PLACES),
            lasting_steps(parameters, scale),
        )
        self._preview = max(round(tuning.PREVIEW * parameters.voyage_steps), tuning.LEAST_ROUTE_STEPS)
        gaussians = posterior.mode_posterior(modes, parameters.floor)
        self._weigher = posterior.Weigher.of(gaussians, posterior.weight_counts(parameters))

    def arrays(self) -> dict[str, TrackArray]:
        length = int(np.clip(self._lasting, *tuning.STRETCH_STEPS))
        return {
            "stretch": TrackArray(trails.STRETCH),
            "stretch velocities": TrackArray(np.float32, (length, 2)),
            "voyage": TrackArray(trails.VOYAGE),
            "voyage usage": TrackArray(np.uint16, (2, PLACES)),
        }

    def statistics(self, steps: Array, moves: Array, modes: Array, tracks: Tracks) -> Statistics:
        """`modes` are the places that the filter gave to the steps."""
        weigher, weights, held = self._weigher, steps["weight"].copy(), tracks.arrays["stretch velocities"]
        sizes, moments, labels, _ = weigher.sums(moves[:, :2].copy(), weights)
        places, examples = (
            self._places_by_label[labels],
            np.empty((_MOST_STRETCHES, trails.VELOCITIES + held[0].size)),
        )
        # A large batch is thinned evenly, or its first tracks would give all the examples.
        chance = min(_MOST_STRETCHES * held.shape[1] / (2 * len(steps)), 1.0)
        stays = trails.Stays(np.empty(len(steps), int), np.zeros(PLACES + 1), examples, chance)
        count = trails.follow_stays(
            steps, moves, places, self._lasting, tracks.arrays["stretch"], held, stays
        )
        pairs, sums = np.zeros((PLACES + 1, trails.PAIR_SUMS)), np.zeros((PLACES + 1, PAIRS.stop))
        trails.add_moves(moves, stays.owner, weights, pairs)
        sums[self._places_by_label, SIZE], sums[self._places_by_label, MOMENTS] = sizes, moments
        sums[:, WINS], sums[:, LASTING] = np.bincount(places, weights, PLACES + 1), stays.lasting
        sums[:, PAIRS] = pairs

        # Evenly spaced by weight, so that a track which crowds the batch does not also judge the version.
        mass = weights.cumsum()
        rows = min(SAMPLE_ROWS, math.ceil(total := mass.item(-1)))
        sample = moves.take(mass.searchsorted(_MIDDLES[:rows] * (total / max(rows, 1))), 0)
        clock = np.array([total, weights @ steps["time"]])
        taught = {"places": sums[:PLACES], "clock": clock, STRETCHES: examples[:count].copy()}
        voyages = self._voyages(steps, np.where(places < PLACES, modes, -1), tracks)
        return Statistics(taught | self._route_sums(voyages) if len(voyages) else taught, sample)

    def _voyages(self, steps: Array, modes: Array, tracks: Tracks) -> Array:
        arrays, gap = tracks.arrays, voyage_gap(self._scale)
        voyages = trails.Voyages(arrays["voyage"], arrays["voyage usage"], gap, self._preview)
        out = np.empty((len(steps) + 64, trails.VOYAGE_COLUMNS))
        count = trails.follow_voyages(steps, modes, voyages, out)
        # The earliest step sets the time, so that no track with a fast clock ends the others' voyages.
        # Each batch looks at a part of the table that is in proportion to its own size.
        now, first = (
            float(np.minimum.reduce(steps["time"])),
            steps["stagger"].item(-1) + 7919 * steps["number"].item(-1),
        )
        return out[: trails.end_voyages(now, first, 1024 + 4 * len(steps), voyages, out, count)]

    def _route_sums(self, voyages: Array) -> dict[str, Array]:
        known, ended = self._parameters.routes, voyages[voyages[:, trails.ENDED] > 0]
        usage = usage_of(ended, self._parameters)
        fits = routes.fits(usage, posterior.route_posterior(known))
        fits += sticks.expected_log_weights(posterior.route_counts(known))
        unused = routes.prior_fits(usage) + math.log(tuning.UNUSED_ROUTE_WEIGHT)
        membership = softmax(np.column_stack([fits, unused]), axis=1)[:, :-1] * ended[:, trails.WEIGHT, None]
        summed, sums = usage.summed(membership), np.zeros((ROUTES, 3, PLACES))
        rows = each(known, "place")[:, None]
        sums[rows, 0, 0], sums[rows, 1, self._places] = summed.tracks[:, None], summed.draws
        sums[rows, 2, self._places] = summed.uses
        luck = (voyages[:, trails.TRACK :] @ np.sqrt(np.arange(2.0, 2 + trails.VOYAGE_COLUMNS))) % 1
        return {"voyages": sums, VOYAGES: voyages[luck < voyages[:, trails.WEIGHT]]}

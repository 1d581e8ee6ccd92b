"""A worker's part: what one batch of steps says of the walk, in sums that add across workers and versions."""

from collections.abc import Mapping

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.row_sums import LANES
from wakeline.kernels.tracks.window import Ring
from wakeline.kernels.walk import step_sums, stretches, tuning
from wakeline.kernels.walk.step_filter import LiveWalk
from wakeline.kernels.walk.von_mises import consensus_score
from wakeline.models.annotator import EXAMPLES, SAMPLE_ROWS, Statistics, TrackArray, Tracks

STRETCHES = EXAMPLES + "stretches"
_USUAL_STRETCHES = 64  # from a large batch


def trail_arrays(walk: LiveWalk) -> dict[str, TrackArray]:
    phases, totals = len(walk.chain.state), step_sums.SUMS * len(walk.kappa) + len(walk.chain.chance)
    columns = -(-totals // LANES) * LANES if phases * totals <= tuning.MOST_OWED else 0
    return {"plain": TrackArray("f4", (phases,)), "owed": TrackArray("f4", (phases, columns))}


def review_arrays(rescaled: bool) -> dict[str, TrackArray]:
    """Unless the walk sees `rescaled` steps, a track's window holds its stretch already."""
    return {
        "roles": TrackArray("i4"),  # 1 + the refits of the version that saw its last step, or 0
        "filling": TrackArray(stretches.FILLING),
        "stretch": TrackArray("f4", (stretches.LENGTH * stretches.NUMBERS * rescaled,)),
    }


def follow_refit(refits: int, steps: Array, likeliest: Array, tracks: Tracks) -> None:
    """When the states take other roles, a track under way takes its new state without an alert."""
    roles, held = tracks.arrays["roles"], tracks.arrays["watch"]["held"]
    seen = roles[steps["slot"]]
    if not len(rows := (seen != refits + 1).nonzero()[0]):
        return
    roles[steps["slot"][rows]] = refits + 1
    rows = rows[(seen[rows] > 0) & (steps["first"][rows] == rows)]
    slots, states = steps["slot"][rows], likeliest[steps["fix"][rows]]
    held[slots] = np.where((held[slots] > 1) & (states > 0), states + 1, held[slots])
    tracks.arrays["plain"][slots] = 0.0  # nothing is owed to the old roles


def tagged(sums: Mapping[str, Array], refits: int) -> dict[str, Array]:
    """Sums add across versions only while the states have the same roles."""
    return {f"{name}/{refits}" if refits else name: each for name, each in sums.items()}


def untagged(sums: Mapping[str, Array], refits: int) -> dict[str, Array]:
    parts = {name: name.partition("/") for name in sums}
    return {plain: sums[name] for name, (plain, _, tag) in parts.items() if int(tag or 0) == refits}


def examples(steps: Array, ring: Ring, tracks: Tracks) -> Array:
    out = np.empty((2 * _USUAL_STRETCHES, stretches.COLUMNS))
    chance = min(_USUAL_STRETCHES * stretches.LENGTH / len(steps), 1.0)
    count = stretches.cut_stretches(
        steps, ring, chance, tracks.arrays["filling"], tracks.arrays["stretch"], out
    )
    return out[:count].copy()


def statistics(
    walk: LiveWalk, steps: Array, targets: Array, seen: step_sums.Weighed, tracks: Tracks
) -> Statistics:
    states, chain = len(walk.kappa), walk.chain
    trails, edges = step_sums.Trails(tracks.arrays["plain"], tracks.arrays["owed"]), step_sums.SUMS * states
    tally = step_sums.Tally(
        totals=np.zeros(edges + len(chain.chance)),
        switches=np.zeros(2),
        pulling=np.zeros((states, len(steps))),
        phases=np.empty(len(chain.state)),
        owed=np.empty(trails.owed.shape[1:], np.float32),
        shares=np.empty(len(chain.state), np.float32),
    )
    step_sums.sum_steps(chain, float(walk.step), steps, seen, trails, tally)
    moves, stays = np.zeros((states, states)), np.zeros((2, states, len(chain.state) // states))
    step_sums.count_moves(chain, tally.totals[edges:], moves, stays)
    sums = {"states": tally.totals[:edges].reshape(states, -1), "moves": moves, "switches": tally.switches}
    if stays.shape[2] > 1:
        sums["stays"] = stays
    some = steps[:: -(-len(steps) // SAMPLE_ROWS)]
    sample = np.array([some["speed"], some["turn"], some["weight"]], np.float64).T
    if targets.shape[1]:
        off_target = steps["heading"][:, None] - targets
        sums["pulls"] = pull_sums(walk.kappa, np.vstack([steps["turn"], off_target.T]), tally.pulling)
        sample = np.column_stack([sample, off_target[:: -(-len(steps) // SAMPLE_ROWS)]])
    return Statistics(sums, sample)


def pull_sums(kappa: Array, angles: Array, weights: Array) -> Array:
    """(states, pulls + 1, pulls): the curvature of the pulls' likelihood, then its gradient at zero.

    The gradient is carried from `kappa` to zero along the curvature, so sums from different versions add.
    `angles` is (pulls, steps): the heading less each pull's direction. `weights` is (states, steps).
    """
    angles = np.ascontiguousarray(angles)
    known = ~np.isnan(angles)
    angles = np.where(known, angles, 0.0)
    cosines, sines = known * np.cos(angles), known * -np.sin(angles)
    sums = np.zeros((len(kappa), len(angles) + 1, len(angles)))
    for own, at, weight in zip(sums, kappa, weights, strict=True):
        consensus_score(cosines, sines, weight, at, own[-1], own[:-1])
        own[-1] += own[:-1] @ at
    return sums

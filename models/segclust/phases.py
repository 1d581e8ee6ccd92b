"""The clusters of phases that the live annotator is trained to: slow, fast, and what lies between."""

import math

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.rows import PAST_STEP
from wakeline.kernels.segclust import tuning
from wakeline.kernels.segclust.phase_watch import load_signals
from wakeline.kernels.segclust.segment_mixture import Mixture, Moments, segment_moments
from wakeline.kernels.segclust.window_search import SECOND, partition, scratch
from wakeline.kernels.tracks.window import WINDOW
from wakeline.models.segclust.mixtures import from_groups, improve


def sample_phases(steps: Array, speed_noise: float, hold: int, price: float, seed: int) -> Moments | None:
    """The phases of a sample of windows, none of which spans two bursts."""
    places = np.arange(len(steps))
    starts_burst = steps["starts_burst"] | (steps["first"] == places)
    firsts = places[(places - np.maximum.accumulate(places * starts_burst)) % WINDOW == 0]
    windows = np.column_stack([firsts, np.diff(firsts, append=len(steps))])
    windows = np.random.default_rng(seed).permutation(windows[windows[:, 1] >= hold])[: tuning.MOST_WINDOWS]
    (work, bounds), past, found = scratch(), np.zeros(WINDOW, PAST_STEP), []
    for first, size in windows.tolist():
        for name in ("speed", "turn"):
            past[name][:size] = steps[name][first : first + size]
        load_signals(past, size, speed_noise, work)
        segments = partition(work, size, hold, price, bounds)
        found.append(segment_moments(work[: SECOND + 1], bounds[: segments + 1]))
    return Moments(*map(np.concatenate, zip(*found, strict=True))) if found else None


def cluster_phases(phases: Moments, most: int, seed: int) -> Mixture | None:
    """The likeliest mixture of up to `most` clusters that differ by more than noise; None if no two do."""
    rng, overall = np.random.default_rng(seed), np.ones(2)
    # Each phase counts alike, or hours at a berth would outweigh every voyage.
    length = float(np.median(phases.counts))
    phases = Moments(
        np.full_like(phases.counts, length), phases.means, phases.squares / phases.counts * length
    )
    for size in range(min(most, len(phases.counts)), 1, -1):
        best, peak = None, -math.inf
        for _ in range(tuning.STARTS):
            centres = rng.choice(phases.means, size, replace=False)
            groups = np.square(phases.means[:, None] - centres).sum(axis=2).argmin(axis=1)
            log_likelihood, mixture, posterior = improve(phases, from_groups(phases, groups, overall))
            gaps = np.linalg.norm(mixture.means[:, None] - mixture.means, axis=2)[
                np.triu_indices(len(mixture.means), 1)
            ]
            distinct = len(set(posterior.argmax(axis=1))) == size and gaps.min() > 1.0
            if distinct and log_likelihood > peak:
                best, peak = mixture, log_likelihood
        if best:
            order = np.argsort(best.means[:, 0])
            return Mixture(*(part[order] for part in best))
    return None

"""Training for the live method: cluster speed profiles, and keep a few exemplars of each cluster."""

from typing import Any

import numpy as np

from wakeline.kernels.fbtc import tuning
from wakeline.kernels.fbtc.curve_measures import MEASURES
from wakeline.kernels.fbtc.pattern_watch import Window, speed_profile
from wakeline.kernels.jit import Array
from wakeline.kernels.rows import PAST_STEP
from wakeline.kernels.tracks.window import recent_steps
from wakeline.models.annotator import Batch, CannotFit
from wakeline.models.fbtc import kmeans, spectral
from wakeline.models.fbtc.measures import Curves

_USED = np.arange(1, MEASURES + 1) != 11


def find_patterns(batch: Batch, window: Window, clusters: int, seed: int) -> dict[str, Any]:
    """The scaling and the patterns, as they are saved."""
    rng = np.random.default_rng(seed)
    profiles = _profiles(batch, window, rng)
    if not profiles:
        raise CannotFit(f"no track has {window.least_steps} steps in a row")
    moving = [profile for profile in profiles if profile[0].any()]
    still: dict[str, Any] = {
        "share": 1 - len(moving) / len(profiles),
        "profile": [0.0] * window.steps,
        "exemplars": [],
    }
    if not moving:
        return dict.fromkeys(spectral.Scaling._fields, [0.0] * MEASURES) | {"patterns": [still]}
    moving = moving[: tuning.MOST_MOVING] * (2 if len(moving) == 1 else 1)
    measured = Curves.of(*zip(*moving, strict=True)).measures(0.0)
    scaling = spectral.Scaling.fit(measured, _USED, tuning.CAP)
    points = scaling.apply(measured)
    clusters = max(1, min(clusters, len(spectral.distinct(points)[0]) // tuning.PROFILES_PER_PATTERN))
    labels = spectral.cluster(points, clusters, False, rng).argmax(axis=1)
    patterns = []
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        own = points[members]
        speeds, times = moving[members[_most_typical(own, [len(moving[each][0]) for each in members])]]
        count = min(max(tuning.EXEMPLARS // clusters, 4), len(spectral.distinct(own)[0]))
        patterns.append(
            {
                "share": (1 - still["share"]) * len(members) / len(labels),
                "profile": _short(np.interp(np.linspace(0, times[-1], window.steps), times, speeds), 3),
                "exemplars": (kmeans.hard_centres(own, count, 1, rng).round(2) + 0.0).tolist(),
            }
        )
    patterns.sort(key=lambda pattern: sum(pattern["profile"]))
    saved = {name: _short(values, 6) for name, values in scaling._asdict().items()}
    return saved | {"patterns": [still, *patterns]}


def _profiles(batch: Batch, window: Window, rng: np.random.Generator) -> list[tuple[Array, Array]]:
    """Speeds and times, in random order, as the live method would see them a third of a window apart."""
    number = batch.steps["number"] + 1
    ends = np.flatnonzero((number % (window.steps // 3) == 0) & (number >= window.least_steps))
    past, profiles = np.empty(window.steps, PAST_STEP), []
    for end in rng.permutation(ends)[: tuning.MOST_PROFILES].tolist():
        speeds, times = np.empty((2, window.steps))
        count = speed_profile(window, past, recent_steps(batch.ring, batch.steps, end, past), speeds, times)
        if count >= window.least_steps:
            profiles.append((speeds[:count], times[:count]))
    return profiles


def _most_typical(points: Array, lengths: list[int]) -> int:
    """The point nearest the median, among those of the longest profiles."""
    distance = ((points - np.median(points, axis=0)) ** 2).sum(axis=1)
    return int(np.where(np.equal(lengths, max(lengths)), distance, np.inf).argmin())


def _short(values: Array, digits: int) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in values]

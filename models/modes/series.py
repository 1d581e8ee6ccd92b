"""Velocities checked, sorted by track and time, and put in units in which the fit's constants hold."""

from typing import Any, NamedTuple

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.models.arguments import as_numbers, as_series, as_tracks

_LONGEST_SEQUENCE = 50_000  # bounds the memory of smoothing
_FARTHEST, _LINE_WIDTH = 1e6, 0.01  # in units of the data's spread
_LINE_SEED = 0x5EED_11FE  # unlike any that simulated data would have been drawn with


class Units(NamedTuple):
    centre: Array
    speed: float
    time: float
    unused: Array  # the direction in which velocities that lie on a line never vary; else zeros


class Series(NamedTuple):
    velocity: Array  # (rows, 2)
    interval: Array  # since the row before; 0 on the first row of a track
    starts: Array  # each track's first row, and then the number of rows

    def sequences(self) -> Array:
        """`starts`, with very long tracks cut."""
        long = np.flatnonzero(np.diff(self.starts) > _LONGEST_SEQUENCE)
        cuts = [np.arange(self.starts[j], self.starts[j + 1], _LONGEST_SEQUENCE) for j in long]
        return np.unique(np.concatenate([self.starts, *cuts]))

    def part(self, rows: Array) -> "Series":
        """Some rows, in rising order. Each unbroken stretch of them is a track."""
        begins = (np.diff(rows, prepend=-2) > 1) | (self.interval[rows] == 0)
        interval = np.where(begins, 0.0, self.interval[rows])
        return Series(self.velocity[rows], interval, np.r_[np.flatnonzero(begins), len(rows)])

    def sample(self, most: int, rng: np.random.Generator) -> tuple["Series", Array]:
        """Random stretches that hold about `most` rows, and the rows that they came from."""
        rows = len(self.velocity)
        if rows <= most:
            return self, np.arange(rows)
        cuts = np.union1d(self.starts, np.arange(0, rows, max(most // 100, 1)))
        order = rng.permutation(len(cuts) - 1)
        chosen = np.sort(order[: np.searchsorted(np.cumsum(np.diff(cuts)[order]), most) + 1])
        taken = np.concatenate([np.arange(cuts[piece], cuts[piece + 1]) for piece in chosen])
        return self.part(taken), taken


class Prepared(NamedTuple):
    series: Series
    units: Units
    source: Array  # for each input row, its row of the series; -1 if it is missing
    ids: Array  # the distinct track ids, sorted
    present: Array  # the places in `ids` of the series' tracks


def prepare(velocity: Any, time: Any, tracks: Any, units: Units | None = None) -> Prepared:
    """Rows with NaN are left out, and of a track's rows with the same time only the first is kept."""
    velocity, time, tracks = _checked(velocity, time, tracks)
    ids, track = np.unique(tracks, return_inverse=True)
    rows = np.flatnonzero(~(np.isnan(velocity).any(axis=1) | np.isnan(time)))
    if not len(rows):
        raise ValueError("there are no rows, or every row has NaN in its velocity or time")
    rows = rows[np.lexsort((time[rows], track[rows]))]
    first = np.r_[True, np.diff(track[rows]) != 0]
    interval = np.where(first, 0.0, np.r_[0.0, np.diff(time[rows])])
    kept = first | (interval > 0)
    source = np.full(len(time), -1)
    source[rows] = np.cumsum(kept) - 1
    rows, first, interval = rows[kept], first[kept], interval[kept]
    velocity = velocity[rows]
    units = units or _units(velocity, interval[~first])
    velocity -= units.centre
    velocity /= units.speed
    if units.unused.any():
        # With no spread across the line, every likelihood would be infinite.
        velocity += (
            np.random.default_rng(_LINE_SEED).normal(0.0, _LINE_WIDTH, (len(velocity), 1)) * units.unused
        )
    np.clip(velocity, -_FARTHEST, _FARTHEST, out=velocity)
    series = Series(velocity, interval / units.time, np.r_[np.flatnonzero(first), len(rows)])
    return Prepared(series, units, source, ids, track[rows[first]])


def _checked(velocity: Any, time: Any, tracks: Any) -> tuple[Array, Array, Array]:
    velocity = as_numbers(velocity, "velocity")
    if velocity.ndim != 2 or velocity.shape[1] != 2:
        raise ValueError(f"velocity must have shape (rows, 2), not {velocity.shape}")
    return velocity, as_series(time, "time", len(velocity)), as_tracks(tracks, len(velocity))


def _units(velocity: Array, intervals: Array) -> Units:
    if not len(intervals):
        raise ValueError("too few rows: no track has two rows at different times")
    some = velocity[:: max(len(velocity) // 100_000, 1)]
    centre = np.median(some, axis=0)
    distance = np.hypot(*(some - centre).T)
    speed = np.quantile(distance, 0.99, method="lower") / 2 or distance.max() or np.abs(centre).max() or 1.0
    variances, axes = np.linalg.eigh(np.cov(some[distance <= 4 * speed].T, ddof=0))
    on_a_line = variances[0] < 1e-8 * variances[1]
    return Units(centre, float(speed), float(np.median(intervals)), axes[:, 0] * on_a_line)

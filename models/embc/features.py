"""What EMbC is usually fitted to: speed and turn, their reliability, and running means."""

from datetime import timedelta
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from wakeline.kernels.jit import Array
from wakeline.kernels.segclust.signal_geometry import lengths_and_turns
from wakeline.models.arguments import as_columns, as_numbers, as_positions, as_series, track_bounds


def speed_and_turn(
    time: ArrayLike,
    lat: ArrayLike,
    lon: ArrayLike,
    tracks: ArrayLike | None = None,
    *,
    max_speed: float = 40.0,
    unknown_turn: float = 0.0,
) -> tuple[Array, Array]:
    """X (fixes, 2) and reliability (fixes,) for `EMbC.fit`: the m/s leaving each fix, and the absolute turn.

    Reliability is the track's median interval over this one, at most 1. A row is NaN at a track's last fix,
    at a repeated time and above `max_speed`. With no step before it or no movement, the turn is
    `unknown_turn`: 0 as in the R package, or NaN to leave it out.

    >>> X, reliability = speed_and_turn([0, 60, 120, 360], [0, 0, 0, 0.01], [0, 0.01, 0.02, 0.02])
    >>> X.round(2).tolist(), reliability.tolist()
    ([[18.53, 0.0], [18.53, 0.0], [4.63, 1.57], [nan, nan]], [1.0, 1.0, 0.25, 0.0])
    """
    lats, lons = as_positions(lat, lon)
    seconds = as_series(time, "time", len(lats))
    X, reliability = np.full((len(lats), 2), np.nan), np.zeros(len(lats))
    for first, end in pairwise(track_bounds(tracks, len(lats))):
        spans = _spans(seconds[first:end], first)
        lengths, turns = lengths_and_turns(lons[first:end], lats[first:end], True)
        usable = np.flatnonzero((spans > 0) & (lengths <= max_speed * spans))
        if len(usable):
            X[first + usable, 0] = lengths[usable] / spans[usable]
            X[first + usable, 1] = np.where(np.isnan(turns), unknown_turn, np.abs(turns))[usable]
            reliability[first + usable] = np.minimum(np.median(spans[spans > 0]) / spans[usable], 1.0)
    return X, reliability


def running_mean(
    X: ArrayLike, window: float | timedelta, time: ArrayLike | None = None, tracks: ArrayLike | None = None
) -> Array:
    """X averaged over a centred `window`, within each track: in seconds given `time`, else in rows.

    NaN is left out of the means, and stays NaN.

    >>> running_mean([0, 3, 0, 3, np.nan], 3).tolist()
    [1.5, 1.0, 2.0, 1.5, nan]
    """
    window = float(as_numbers(window, "window", finite=False))
    if not window > 0:
        raise ValueError(f"window must be positive, not {window}")
    X = as_numbers(X, "X")
    columns = as_columns(X)
    rows = columns.shape[1]
    seconds = np.arange(rows, dtype=float) if time is None else as_series(time, "time", rows)
    if np.isnan(seconds).any():
        raise ValueError(f"time is missing in row {np.isnan(seconds).argmax()}")
    for first, end in pairwise(track_bounds(tracks, rows)):
        times, part = seconds[first:end], columns[:, first:end]
        _spans(times, first)
        left, right = times.searchsorted(times - window / 2), times.searchsorted(times + window / 2, "right")
        seen = ~np.isnan(part)
        sums, counts = (np.pad(np.nancumsum(values, axis=1), ((0, 0), (1, 0))) for values in (part, seen))
        np.divide(sums[:, right] - sums[:, left], counts[:, right] - counts[:, left], out=part, where=seen)
    return columns.T.reshape(X.shape)


def _spans(times: Array, first_row: int) -> Array:
    """The time from each fix to the next, which may not be negative."""
    spans = np.diff(times, append=np.nan)
    if (spans < 0).any():
        raise ValueError(f"time goes backwards after row {first_row + np.argmax(spans < 0)}: sort the fixes")
    return spans

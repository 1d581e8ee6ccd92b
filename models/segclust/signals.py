"""Series to segment, made from the positions of one track."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wakeline.kernels.jit import Array
from wakeline.kernels.segclust.signal_geometry import lengths_and_turns, offsets_from, turns_at_radius
from wakeline.models.arguments import as_positions, as_series
from wakeline.models.geometry import unit_vectors


class TrackSignals(NamedTuple):
    """A value for each fix, NaN where it is undefined. Turns are radians, left positive."""

    speed: Array  # of the step that leaves the fix
    turn: Array
    smoothed_speed: Array  # over the steps that enter and leave it
    spatial_turn: Array  # at a constant step length
    persistence_speed: Array
    turning_speed: Array


def track_signals(
    x: ArrayLike,
    y: ArrayLike,
    time: ArrayLike | None = None,
    *,
    radius: float | None = None,
    degrees: bool = False,
) -> TrackSignals:
    """The signals of one track. With `degrees`, x is longitude, y is latitude and lengths are metres.

    `time` is seconds, times or durations, and by default counts the fixes. `radius` is the step length of
    `spatial_turn`, by default the median of the steps that moved.

    >>> signals = track_signals([0, 2, 4, 4, 4], [0, 0, 0, 1, 2])
    >>> signals.smoothed_speed.tolist(), np.degrees(signals.spatial_turn[2]).round().item()
    ([nan, 2.0, 1.5, 1.0, nan], 90.0)
    """
    if degrees:
        north, east = as_positions(y, x)
    else:
        east = as_series(x, "x")
        north = as_series(y, "y", len(east))
    spans = np.diff(
        np.arange(len(east)) if time is None else as_series(time, "time", len(east)), append=np.nan
    )
    if (spans <= 0).any():
        raise ValueError(f"time must rise, but does not after row {np.argmax(spans <= 0)}")
    if radius is not None and not radius > 0:
        raise ValueError(f"radius must be positive, not {radius}")
    lengths, turns = lengths_and_turns(east, north, bool(degrees))
    speed = lengths / spans
    moved = lengths[lengths > 0]
    radius = float(radius or (np.median(moved) if len(moved) else 1.0))
    # A step of no length has no direction, but its two components are plainly zero.
    angle = np.where(lengths == 0, 0.0, turns)
    return TrackSignals(
        speed=speed,
        turn=turns,
        smoothed_speed=(np.roll(lengths, 1) + lengths) / (np.roll(spans, 1) + spans),
        spatial_turn=_spatial_turns(east, north, radius, bool(degrees)),
        persistence_speed=speed * np.cos(angle),
        turning_speed=speed * np.sin(angle),
    )


def _spatial_turns(x: Array, y: Array, radius: float, spherical: bool) -> Array:
    known = ~np.isnan(x + y)
    x, y = x[known], y[known]
    # Repeats of one position share an answer, which keeps a long rest from taking quadratic time.
    fresh = (np.diff(x, prepend=np.nan) != 0) | (np.diff(y, prepend=np.nan) != 0)
    turns = np.full(len(known), np.nan)
    turns[known] = turns_at_radius(x[fresh], y[fresh], radius, spherical)[np.cumsum(fresh) - 1]
    return turns


def to_metres(lat: ArrayLike, lon: ArrayLike) -> Array:
    """(fixes, 2) metres east and north of the track's centre, for segmenting into home ranges.

    The projection is azimuthal equidistant, so it also holds at the antimeridian and the poles.

    >>> to_metres([0, 0], [179.99, -179.99])[:, 0].round().tolist()
    [-1112.0, 1112.0]
    """
    lats, lons = as_positions(lat, lon)
    x, y, z = np.nansum(unit_vectors(lats, lons).T.copy(), axis=1)
    return offsets_from(np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x)), lats, lons)

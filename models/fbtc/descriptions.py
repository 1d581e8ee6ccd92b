"""A speed profile in a few words."""

from collections.abc import Sequence

import numpy as np

from wakeline.models.units import say_speed, say_still

_STEADY = 0.3  # range over top speed
_AT_REST = 0.1  # of the top speed
_DIP = 0.4  # of the top speed: more of a fall and a rise than this is no one trend


def say_pattern(speeds: Sequence[float], profile: str) -> str:
    series = np.array(speeds)
    top = float(series.max())
    if top <= 0:
        return say_still(profile)
    if np.ptp(series) < _STEADY * top:
        return f"steady at {say_speed(float(series.mean()), profile)}"
    first, last, fastest = (say_speed(float(speed), profile) for speed in (series[0], series[-1], top))
    resting = series < _AT_REST * top
    fall = (np.maximum.accumulate(series) - series).max()
    rise = (series - np.minimum.accumulate(series)).max()
    if fall < _DIP * top <= rise:
        return f"setting off, up to {last}" if resting[0] else f"speeding up from {first} to {last}"
    if rise < _DIP * top <= fall:
        return f"coming to a stop from {first}" if resting[-1] else f"slowing from {first} to {last}"
    if resting.mean() > 0.7:
        return f"mostly still, with short moves at up to {fastest}"
    if resting.any():
        return f"stopping and starting, at up to {fastest}"
    return f"varying between {say_speed(float(series.min()), profile)} and {fastest}"

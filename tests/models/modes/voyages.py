"""Ships that follow a plan of velocities, as the fixes that they would send."""

import numpy as np

from wakeline.service.records.fix_batch import FixBatch

START = 1.7e9
METRES_PER_DEGREE = 111_195.0


def steady(speed, course, minutes):
    """Velocities (east, north), one a second."""
    return steered(speed, np.full(int(60 * minutes), float(course)))


def steered(speed, courses):
    return speed * np.column_stack([np.sin(np.radians(courses)), np.cos(np.radians(courses))])


def zigzag(speed, course, swing, leg, minutes):
    return steered(speed, course + swing * (-1.0) ** (np.arange(60 * minutes) // leg))


def circles(speed, period, minutes):
    return steered(speed, 360.0 * np.arange(60 * minutes) / period)


def wandering(velocity, spread, rng, memory=240.0):
    """The plan plus an OU wobble of this standard deviation."""
    from scipy.signal import lfilter

    kept = np.exp(-1 / memory)
    return velocity + lfilter(
        [spread * np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=velocity.shape), axis=0
    )


def sail(track, velocity, interval=60, reported=False, noise=3.0, start=START, seed=0):
    rng, seconds = np.random.default_rng(seed), np.arange(0, len(velocity), interval)
    metres = np.cumsum(velocity, axis=0)[seconds] + rng.normal(0, noise, (len(seconds), 2))
    east, north = velocity[seconds].T
    report = (
        (np.hypot(east, north).round(2), np.degrees(np.arctan2(east, north)).round(1) % 360)
        if reported
        else ()
    )
    lon, lat = metres.T / METRES_PER_DEGREE
    return FixBatch.from_columns([track] * len(seconds), start + seconds, lat, lon, *report)


def fleet(ships):
    fixes = FixBatch.concatenate(list(ships))
    return fixes.take(np.argsort(fixes.time, kind="stable"))

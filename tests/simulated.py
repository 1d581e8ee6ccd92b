"""Invented fleets and herds, for tests and benchmarks."""

from typing import NamedTuple

import numpy as np

from wakeline.service.records.fix_batch import FixBatch

START = 1_700_000_040.0
METRES_A_DEGREE = 111_195.08


class Gaits(NamedTuple):
    speed: tuple  # m/s
    shape: tuple
    kappa: tuple
    stay: float

    @property
    def transition(self):
        count = len(self.speed)
        return self.stay * np.eye(count) + (1 - self.stay) * (1 - np.eye(count)) / (count - 1)


SHIPS = Gaits((0.03, 1.2, 6.0), (1.5, 3.0, 20.0), (0.1, 2.0, 30.0), 0.97)
OVERLAPPING = Gaits((0.4, 1.5, 4.0), (1.5, 3.0, 6.0), (0.3, 2.0, 10.0), 0.92)
GRAZERS = Gaits((0.002, 0.04, 0.25), (1.0, 2.0, 3.0), (0.1, 0.8, 3.0), 0.75)


class Fleet(NamedTuple):
    """Arrays are (steps, tracks); the fixes are in that order too. Row i is the step that ends at fix i."""

    fixes: FixBatch
    states: np.ndarray
    speed: np.ndarray
    heading: np.ndarray


def fleet(
    tracks, steps, seed=0, gaits=SHIPS, step=60.0, noise=0.0, stretch=1.0, only=None, start=START, names=None
):
    """`stretch` scales speeds, by step if it is an array; `only` holds every track in one state."""
    rng = np.random.default_rng(seed)
    count = len(gaits.speed)
    moves = (rng.random((steps, tracks)) > gaits.stay) * rng.integers(1, count, (steps, tracks))
    states = (rng.integers(count, size=tracks) + np.cumsum(moves, axis=0)) % count
    states = states if only is None else np.full_like(states, only)
    mean, shape, kappa = (np.array(each)[states] for each in gaits[:3])
    speed = rng.gamma(shape, mean / shape) * np.reshape(stretch, (-1, 1))
    heading = rng.uniform(-np.pi, np.pi, tracks) + np.cumsum(rng.vonmises(0, kappa), axis=0)
    north, east = step * speed * np.sin(heading), step * speed * np.cos(heading)
    lat = (
        rng.uniform(-30, 30, tracks)
        + (np.cumsum(north, axis=0) + rng.normal(0, noise, north.shape)) / METRES_A_DEGREE
    )
    east = np.cumsum(east / np.cos(np.radians(lat)), axis=0) + rng.normal(0, noise, east.shape)
    lon = (rng.uniform(0, 360, tracks) + east / METRES_A_DEGREE) % 360 - 180
    names = names or [str(200_000_000 + number) for number in range(tracks)]
    time = np.repeat(start + step * np.arange(steps), tracks)
    return Fleet(FixBatch.from_columns(names * steps, time, lat.ravel(), lon.ravel()), states, speed, heading)


def herd(animals, hours, seed=0, dies_at=None, moves_at=None):
    """Hourly fixes with 8 m of noise, around homes. Deaths and 15 km moves, if any, befall them all."""
    rng = np.random.default_rng(seed)
    walk = fleet(animals, hours, seed, GRAZERS, 3600.0)
    places, here = np.empty((hours, animals), complex), np.zeros(animals, complex)
    for hour in range(hours):
        home = 15_000 if moves_at is not None and hour >= moves_at else 0
        direction = np.exp(1j * walk.heading[hour]) + (home - here) / 2500
        if dies_at is None or hour < dies_at:
            here = here + 3600 * walk.speed[hour] * direction / abs(direction)
        places[hour] = here
    places += rng.normal(0, 8, places.shape) + 1j * rng.normal(0, 8, places.shape)
    names = [f"deer-{number}" for number in range(animals)] * hours
    return FixBatch.from_columns(
        names, walk.fixes.time, *(part.ravel() / METRES_A_DEGREE for part in (places.imag, places.real))
    )


def one_track(speeds, track="ship", step=60.0, start=START, lat=10.0, lon=20.0, bearing=90.0):
    """A fix, then one more after each of these speeds, on a steady bearing."""
    metres = np.concatenate([[0], np.cumsum(speeds) * step]) / METRES_A_DEGREE
    lats = lat + metres * np.cos(np.radians(bearing))
    lons = (lon + metres * np.sin(np.radians(bearing)) / np.cos(np.radians(lat)) + 180) % 360 - 180
    return FixBatch.from_columns([track] * len(lats), start + step * np.arange(len(lats)), lats, lons)


def merged(*batches):
    return FixBatch.concatenate(batches).in_time_order()


def dirtied(fixes, seed):
    """With lost and repeated fixes, gaps, spikes, wrong clocks, late arrivals, and some reported speeds."""
    rng = np.random.default_rng(seed)
    ids = np.unique(fixes.track, return_inverse=True)[1]
    span = (fixes.time - fixes.time[0]) / np.ptp(fixes.time)
    gap = rng.uniform(0.1, 0.8, ids.max() + 1)[ids]
    rows = np.flatnonzero((rng.random(len(fixes)) > 0.1) & ((span < gap) | (span > gap + 0.15 * (ids % 3))))
    rows = np.repeat(rows, 1 + (rng.random(len(rows)) < 0.02))
    rows = rows[np.argsort(rows + (rng.random(len(rows)) < 0.02) * 3.5 * (ids.max() + 1), kind="stable")]
    fixes, ids = fixes.take(rows), ids[rows]
    fixes.lat[rng.random(len(rows)) < 0.01] += 20
    fixes.lat[rng.random(len(rows)) < 0.002] = 91
    fixes.lat[(ids == 1) & (span[rows] > 0.9)] -= 25
    fixes.time[rng.random(len(rows)) < 0.002] += np.ptp(fixes.time) / 10
    reported = ids % 4 == 2
    fixes.speed[reported] = rng.gamma(2, 0.1 + 3 * (span[rows][reported] * 10 % 2 > 1))
    fixes.course[reported] = rng.uniform(80, 100, reported.sum())
    return fixes

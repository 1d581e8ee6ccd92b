"""Tracks with known phases and known home ranges."""

import numpy as np

from wakeline.service.records.fix_batch import FixBatch

RADIUS = 6_371_008.8
START = 1.7e9


def as_fixes(paths, step, origin=(50.0, 0.0), speeds=None):
    """`paths` is (tracks, fixes) complex metres from `origin`. The fixes come in time order."""
    paths = np.atleast_2d(paths).T
    arc, bearing, lat = abs(paths) / RADIUS, np.pi / 2 - np.angle(paths), np.radians(origin[0])
    sine = np.sin(lat) * np.cos(arc) + np.cos(lat) * np.sin(arc) * np.cos(bearing)
    sweep = np.arctan2(
        np.sin(bearing) * np.sin(arc), np.cos(lat) * np.cos(arc) - np.sin(lat) * np.sin(arc) * np.cos(bearing)
    )
    lon = (origin[1] + np.degrees(sweep) + 180) % 360 - 180
    times = START + step * np.repeat(np.arange(len(paths)), paths.shape[1])
    names = [str(track) for track in range(paths.shape[1])] * len(paths)
    reported = None if speeds is None else np.atleast_2d(speeds).T.ravel()
    return FixBatch.from_columns(names, times, np.degrees(np.arcsin(sine)).ravel(), lon.ravel(), reported)


def with_noise(paths, sd, rng):
    return paths + rng.normal(0, sd, (*np.shape(paths), 2)) @ [1, 1j]


def sail(speeds, turns=0.0, step=60.0):
    """Positions, the last axis being time, after each step at these speeds and turns."""
    return np.cumsum(speeds * step * np.exp(1j * np.cumsum(turns + 0 * speeds, axis=-1)), axis=-1)


def mixed_fleet(ships, fixes, seed=0):
    """A third are moored, a third cruise, and a third change speed and turning about every 25 minutes."""
    rng, shape = np.random.default_rng(seed), (ships, fixes)
    bout = np.cumsum(rng.random(shape) < 1 / 25, axis=1)
    states = np.take_along_axis(rng.integers(0, 3, (ships, fixes + 1)), bout, axis=1)
    states[0::3], states[1::3] = 0, 2
    speeds = np.array([0.0, 1.8, 6.0])[states] * rng.gamma(
        *np.array([[1, 8, 200], [1, 1 / 8, 1 / 200]])[:, states]
    )
    return with_noise(sail(speeds, rng.normal(0, np.array([0.0, 0.7, 0.03])[states])), 3.0, rng)


def roam(animals, days, sd, memory, seed, shift=0.0, on_day=np.inf, journey=None):
    """Hourly Ornstein-Uhlenbeck positions with 8 m of noise, whose pace switches between three states.

    `sd` is metres along each axis and `memory` is days. On `on_day` the centre moves east by `shift`. The
    animal drifts after it, or covers the distance in `journey` days.
    """
    rng = np.random.default_rng(seed)
    path, state = np.empty((animals, 24 * days), complex), rng.integers(0, 3, animals)
    offset = with_noise(np.zeros(animals), sd, rng)
    for hour in range(24 * days):
        state = np.where(rng.random(animals) < 0.2, rng.integers(0, 3, animals), state)
        kept = np.exp(-np.array([0.001, 0.4, 2.6])[state] / (24 * memory))
        offset = offset * kept + with_noise(np.zeros(animals), sd, rng) * np.sqrt(1 - kept**2)
        if hour == 24 * on_day and journey is None:
            offset -= shift
        moved = np.clip((hour / 24 - on_day) / journey, 0, 1) if journey else hour >= 24 * on_day
        path[:, hour] = offset + shift * moved
    return with_noise(path, 8.0, rng)

"""Invented streams that hold ships, collars and Argos tags together."""

from functools import cache

import numpy as np

from tests.simulated import METRES_A_DEGREE, START, fleet, herd, merged
from wakeline.service import FixBatch, load_model


@cache
def auto():
    return load_model("auto")


def typed(fixes, kind, after=0):
    """With this type on every row from `after` on."""
    fixes = fixes.take(slice(None))
    fixes.details["type"] = np.array([None] * after + [kind] * (len(fixes) - after), object)
    return fixes


def argos(tags, count, seed=0, start=START, accuracy=True):
    """Seals that haul out and swim by turns, heard at random about every two hours, a kilometre off."""
    rng = np.random.default_rng(seed)
    waits = rng.lognormal(np.log(5400), 1.0, (tags, count))
    swimming = np.cumsum(rng.random((tags, count)) < 0.05, axis=1) % 2
    moves = (
        waits
        * swimming
        * rng.gamma(8, 0.1, waits.shape)
        * np.exp(1j * rng.vonmises(0, 8, waits.shape).cumsum(1))
    )
    places = (
        moves.cumsum(axis=1) + rng.normal(0, 700, (*waits.shape, 2)) @ [1, 1j]
    ).ravel() / METRES_A_DEGREE
    names = np.repeat([f"seal-{number}" for number in range(tags)], count).tolist()
    errors = np.full(len(names), 1000.0) if accuracy else None
    times = np.round(start + waits.cumsum(axis=1)).ravel()
    return FixBatch.from_columns(names, times, places.imag - 20, places.real, accuracy=errors).in_time_order()


def mixed(hours=400, ship_steps=900, seed=0):
    """Three ships every 10 s at the end of the time in which four collars and three Argos tags report."""
    ships = fleet(3, ship_steps, seed, step=10.0, noise=1, start=START + 3600 * hours - 10 * ship_steps)
    tags = argos(3, hours // 2, seed)
    return merged(
        ships.fixes, herd(4, hours, seed), tags.take(np.flatnonzero(tags.time < START + 3600 * hours))
    )


def models_by_track(states):
    """The ids of the models that each track ran under, in turn."""
    found = {}
    for state in states:
        ids, now = found.setdefault(state["track"], []), state["model"].partition("@")[0]
        ids += [now] * (ids[-1:] != [now])
    return found

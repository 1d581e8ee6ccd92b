"""Internal: a simulated herd for the demo. It makes fixes only; every alert is the engine's own finding."""

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.models.units import HOUR
from wakeline.service.records.fix_batch import FixBatch

ANIMALS, DAYS = 12, 36
MIGRANTS, LEAVING_DAY = ("deer-02", "deer-05", "deer-07", "deer-11"), 13
DEAD, DYING_DAY = "deer-04", 8
_START = 1_743_465_600.0  # 1 April 2025
_HOME = (39.27, -74.84)  # the woods inland of Cape May
_METRES_A_DEGREE = 111_195.0
_NEW_RANGE = 6_000 + 11_000j  # metres east and north
_GPS_NOISE = 6.0
# Resting, foraging and travelling, by the hour.
_TRANSITIONS = np.array([[0.87, 0.11, 0.02], [0.07, 0.88, 0.05], [0.03, 0.17, 0.80]])
_MEAN_STEP = np.array([18.0, 130.0, 560.0])
_PERSISTENCE = np.array([0.0, 0.8, 4.0])
_RANGE_RADIUS = 1200.0


def simulate_herd(seed: int = 0, eventful: bool = True) -> FixBatch:
    """Hourly fixes in time order. If `eventful`, some animals move to a new range and one dies."""
    rng = np.random.default_rng(seed)
    names = np.array([f"deer-{number:02}" for number in range(1, ANIMALS + 1)])
    around = np.exp(2j * np.pi * np.arange(ANIMALS) / ANIMALS)
    centre: Array = around * rng.uniform(1200, 3400, ANIMALS)
    place, heading = centre.copy(), around.copy()
    state = rng.integers(3, size=ANIMALS)
    places = []
    for hour in range(DAYS * 24):
        if eventful and hour == LEAVING_DAY * 24:
            centre[np.isin(names, MIGRANTS)] += _NEW_RANGE
        away = np.abs(centre - place)
        state = (rng.random((ANIMALS, 1)) > _TRANSITIONS[state].cumsum(axis=1)[:, :2]).sum(axis=1)
        state[(away > 4 * _RANGE_RADIUS) & (rng.random(ANIMALS) < 0.6)] = 2
        pull = _PERSISTENCE[state] * heading + 2.5 * (centre - place) / _RANGE_RADIUS
        heading = np.exp(1j * rng.vonmises(np.angle(pull), np.minimum(np.abs(pull), 8) * (state > 0)))
        length = rng.gamma(3.0, _MEAN_STEP[state] / 3.0)
        if eventful and hour >= DYING_DAY * 24:
            length[names == DEAD] = 0.0
        place = place + length * heading
        places.append(place + _GPS_NOISE * (rng.normal(size=ANIMALS) + 1j * rng.normal(size=ANIMALS)))
    seen = np.concatenate(places) / _METRES_A_DEGREE
    # Collars take turns through the hour.
    time = _START + np.arange(len(seen)) * (HOUR / ANIMALS)
    lat, lon = _HOME[0] + seen.imag, _HOME[1] + seen.real / np.cos(np.radians(_HOME[0]))
    return FixBatch.from_columns(names.tolist() * len(places), time, lat, lon)

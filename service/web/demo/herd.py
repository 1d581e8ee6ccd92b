"""Internal: a simulated herd for the demo. It makes fixes only; every alert is the engine's own finding."""

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.models.units import DAY, HOUR
from wakeline.service.records.fix_batch import FixBatch

ANIMALS, DAYS = 12, 36
MIGRANTS, LEAVING_DAY = ("deer-02", "deer-05", "deer-07", "deer-11"), 13
DEAD, DYING_DAY = "deer-04", 8
MOTHER, FAWNING_DAY = "deer-09", 4
FAILING, FAILING_DAY = "deer-12", 20
PATCHY = "deer-06"
_NAMES = (
    "Alder",
    "Birch",
    "Cedar",
    "Dogwood",
    "Elm",
    "Fern",
    "Gorse",
    "Hazel",
    "Ivy",
    "Juniper",
    "Kestrel",
    "Laurel",
)
_MISSED, _MISSED_BY_PATCHY = 0.03, 0.3
_START = 1_747_267_200.0  # 15 May 2025
_HOME = (39.27, -74.84)  # the woods inland of Cape May
_METRES_A_DEGREE = 111_195.0
_NEW_RANGE = -10_000 + 44_000j  # metres east and north
_GPS_NOISE = 6.0
# Resting, foraging and travelling, by the hour.
_TRANSITIONS = np.array([[0.58, 0.39, 0.03], [0.14, 0.81, 0.05], [0.03, 0.17, 0.80]])
_MEAN_STEP = np.array([18.0, 220.0, 650.0])
_MIGRATING_STEP = 1100.0
_PERSISTENCE = np.array([0.0, 2.0, 4.0])
_RANGE_RADIUS = 1200.0


def simulate_herd(seed: int = 0, eventful: bool = True) -> FixBatch:
    """Hourly fixes in time order.

    If `eventful`, some animals migrate, one dies, one keeps returning to her fawn, and collars falter.
    """
    rng = np.random.default_rng(seed)
    names = np.array([f"deer-{number:02}" for number in range(1, ANIMALS + 1)])
    around = np.exp(2j * np.pi * np.arange(ANIMALS) / ANIMALS)
    centre: Array = around * rng.uniform(1200, 3400, ANIMALS)
    place, heading = centre.copy(), around.copy()
    state = rng.integers(3, size=ANIMALS)
    places, mother = [], names == MOTHER
    for hour in range(DAYS * 24):
        if eventful and hour == LEAVING_DAY * 24:
            centre[np.isin(names, MIGRANTS)] += _NEW_RANGE
        away = np.abs(centre - place)
        state = (rng.random((ANIMALS, 1)) > _TRANSITIONS[state].cumsum(axis=1)[:, :2]).sum(axis=1)
        migrating = (away > 4 * _RANGE_RADIUS) & (rng.random(ANIMALS) < 0.6)
        state[migrating] = 2
        pull = _PERSISTENCE[state] * heading + 2.5 * (centre - place) / _RANGE_RADIUS
        heading = np.exp(1j * rng.vonmises(np.angle(pull), np.minimum(np.abs(pull), 8) * (state > 0)))
        length = rng.gamma(3.0, np.where(migrating, _MIGRATING_STEP, _MEAN_STEP[state]) / 3.0)
        if eventful and hour >= DYING_DAY * 24:
            length[names == DEAD] = 0.0
        place = place + length * heading
        if eventful and hour >= FAWNING_DAY * 24 and hour % 8 < 3:
            place[mother] = centre[mother]
        places.append(place + _GPS_NOISE * (rng.normal(size=ANIMALS) + 1j * rng.normal(size=ANIMALS)))
    seen = np.concatenate(places) / _METRES_A_DEGREE
    # Collars take turns through the hour.
    time = _START + np.arange(len(seen)) * (HOUR / ANIMALS)
    lat, lon = _HOME[0] + seen.imag, _HOME[1] + seen.real / np.cos(np.radians(_HOME[0]))
    tracks = np.tile(names, len(places))
    fixes = FixBatch.from_columns(
        tracks, time, lat, lon, name=list(_NAMES) * len(places), type="white-tailed deer"
    )
    lost = rng.random(len(time)) < np.where(tracks == PATCHY, _MISSED_BY_PATCHY, _MISSED)
    lost |= (tracks == FAILING) & (time >= _START + FAILING_DAY * DAY)
    return fixes.take(np.flatnonzero(~lost)) if eventful else fixes

import numpy as np
import pytest

from wakeline.service import read_fixes
from wakeline.service.offline.model_files import DATA
from wakeline.service.web.coastline import rings_within
from wakeline.service.web.demo.herd import simulate_herd


def on_land(lat, lon):
    """By counting the edges to the east of each point."""
    lat, lon = np.atleast_1d(lat)[:, None], np.atleast_1d(lon)[:, None]
    land = np.zeros(len(lat), bool)
    for ring, is_land in rings_within(lon.min() - 0.1, lat.min() - 0.1, lon.max() + 0.1, lat.max() + 0.1):
        (x, y), (next_x, next_y) = ring.T, np.roll(ring, -1, axis=0).T
        with np.errstate(all="ignore"):
            crossed = ((y > lat) != (next_y > lat)) & (lon < x + (lat - y) * (next_x - x) / (next_y - y))
        land[crossed.sum(axis=1) % 2 == 1] = is_land
    return land


@pytest.mark.parametrize(
    ("place", "lat", "lon", "land"),
    [
        ("Central Park", 40.782, -73.965, True),
        ("the Hudson", 40.78, -73.995, False),
        ("Kruger", -24.5, 31.8, True),
        ("the Atlantic", 30.0, -40.0, False),
        ("the Caspian", 42.0, 50.5, False),
        ("Chukotka", 67.0, -177.0, True),
        ("Chukotka, counting east", 67.0, 183.0, True),
        ("Antarctica", -80.0, 90.0, True),
    ],
)
def test_known_places(place, lat, lon, land):
    assert on_land(lat, lon)[0] == land


def test_the_demos_ships_are_afloat_and_its_deer_are_dry():
    ships, deer = read_fixes(DATA / "new-york-demo.csv.gz"), simulate_herd()
    assert on_land(ships.lat[::5], ships.lon[::5]).mean() < 0.005
    assert on_land(deer.lat[::5], deer.lon[::5]).all()

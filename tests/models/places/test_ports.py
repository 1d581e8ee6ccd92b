import csv

import numpy as np
import pytest
from pyproj import Geod

from wakeline.models.places.ports import FILE, NEAR, describe_place, nearest_ports, port_name

SPHERE = Geod(a=6_371_008.8, b=6_371_008.8)
ROWS = list(csv.DictReader(FILE.read_text(encoding="utf-8").splitlines()))


def test_the_nearest_port_is_that_of_a_search_through_all():
    rng = np.random.default_rng(0)
    ports = np.array([(row["lat"], row["lon"]) for row in ROWS], float)
    anywhere = np.column_stack([rng.uniform(-90, 90, 100), rng.uniform(-180, 180, 100)])
    edges = [(90, 0), (-90, 10), (-17, 180), (-17, -180), (-16.5, -179.9)]
    positions = np.vstack([anywhere, edges, ports[::40] + rng.normal(0, 0.05, ports[::40].shape)])
    for (lat, lon), index, metres in zip(positions, *nearest_ports(*positions.T), strict=True):
        each = SPHERE.inv(np.full(len(ports), lon), np.full(len(ports), lat), ports[:, 1], ports[:, 0])[2]
        assert metres == pytest.approx(each.min(), abs=0.01)
        assert metres == pytest.approx(each[index], abs=0.01)


def test_a_short_search_finds_every_port_that_is_near():
    rng, ports = np.random.default_rng(1), np.array([(row["lat"], row["lon"]) for row in ROWS] * 8, float)
    lon, lat, _ = SPHERE.fwd(*ports.T[::-1], *rng.uniform((0, 0.9 * NEAR), (360, 1.1 * NEAR), ports.shape).T)
    found, metres = nearest_ports(lat, lon)
    assert nearest_ports(lat, lon, NEAR)[0].tolist() == np.where(metres <= NEAR, found, -1).tolist()


@pytest.mark.parametrize(
    ("lat", "lon", "words"),
    [
        (51.905, 4.49, "at Rotterdam"),
        (51.875, 4.525, "4 km SE of Rotterdam"),
        (57.9, 10.6, "20 km N of Skagen Havn"),
        (30.0, -40.0, None),
        (np.nan, 4.0, None),
    ],
)
def test_a_position_in_words(lat, lon, words):
    assert describe_place(lat, lon) == words


def test_how_near_is_near_can_be_chosen():
    assert describe_place(51.875, 4.525, within=3000) is None


def test_no_position_has_no_port():
    index, metres = nearest_ports(np.array([np.nan]), np.array([0.0]))
    assert index[0] == -1 and np.isnan(metres[0])


def test_names_are_spelt_as_people_write_them():
    names = {port_name(index) for index in range(len(ROWS))}
    assert {"Hoek van Holland", "Keppel (East Singapore)", "Stapleton, Staten Island", "L'Anse"} <= names
    assert not any("  " in name or "Lng" in name.split() for name in names)

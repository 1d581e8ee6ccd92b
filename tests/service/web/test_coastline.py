import gzip
import json

import numpy as np
import pytest

from tests.service.web.stage import Stage, request
from wakeline.models.places.land import distance_to_land
from wakeline.service import read_fixes
from wakeline.service.offline.model_files import DATA
from wakeline.service.web.coastline import COVERS, outlines
from wakeline.service.web.demo.herd import simulate_herd


def winding(ring, lat, lon):
    """By counting the edges to the east of each point."""
    lat, lon = np.atleast_1d(lat)[:, None], np.atleast_1d(lon)[:, None]
    (x, y), (next_x, next_y) = ring.T, np.roll(ring, -1, axis=0).T
    with np.errstate(all="ignore"):
        crossed = ((y > lat) != (next_y > lat)) & (lon < x + (lat - y) * (next_x - x) / (next_y - y))
    return (crossed * np.sign(next_y - y)).sum(axis=1)


def painted_as_land(lat, lon, grain=0.0):
    box = lon.min() - 0.1, lat.min() - 0.1, lon.max() + 0.1, lat.max() + 0.1
    land, water = np.zeros((2, len(lat)), bool)
    for cover, covered in zip(COVERS, (land, water), strict=True):
        for outline in outlines(cover, box, grain):
            covered[winding(outline.ring, lat, lon) != 0] = not outline.is_hole
    return land & ~water


@pytest.mark.parametrize(
    ("lat", "lon", "span", "grain"),
    [
        (40.7, -74.0, 0.3, 0),
        (51.9, 4.3, 0.3, 0),
        (-16.8, 180, 0.4, 0),
        (67, -181, 3, 0.005),
        (45, -84, 8, 0.03),
    ],
)
def test_what_is_drawn_as_land_is_what_the_rules_take_for_land(lat, lon, span, grain):
    lat, lon = np.random.default_rng(0).uniform(-span, span, (2, 1000)) + np.array([[lat], [lon]])
    ashore = distance_to_land(lat, lon) == 0
    assert 0.1 < ashore.mean() < 0.9
    assert (painted_as_land(lat, lon, grain) == ashore).mean() > (0.98 if grain else 0.995)


def test_the_edges_of_tiles_and_of_the_view_are_not_shore():
    sahara = list(outlines("land", (10.2, 20.2, 12.7, 22.7)))
    assert sahara and not any(outline.shores for outline in sahara)
    shores = [run for outline in outlines("land", (-74.3, 40.3, -73.7, 40.8)) for run in outline.shores]
    lon, lat = np.concatenate([(run[1:] + run[:-1]) / 2 for run in shores]).T
    assert len(lat) > 1000 and (distance_to_land(lat, lon) < 20).mean() > 0.9


def test_the_demos_ships_are_afloat_and_its_deer_are_dry():
    ships, deer = read_fixes(DATA / "new-york-demo.csv.gz"), simulate_herd()
    # A ship at a berth may lie on the line, and two creeks are missing.
    lat, lon = np.unique(np.round([ships.lat, ships.lon], 4), axis=1)[:, ::5]
    assert painted_as_land(lat, lon).mean() < 0.03
    assert painted_as_land(deer.lat[::5], deer.lon[::5]).all()


def test_the_server_gives_tiles_and_the_whole_world():
    with Stage() as stage:
        world, harbour = (
            json.loads(gzip.decompress(request(stage.address, path)[2]))
            for path in ("/coastline.json", "/api/coast/11/301/385")
        )
        for tile in ("0/0/0", "2/2/0", "99/0/0", "3/-1/0"):
            assert request(stage.address, f"/api/coast/{tile}")[0] == 404
    assert harbour[0]["areas"].startswith("M") and harbour[0]["shores"].startswith("M")
    rings = [np.cumsum(np.reshape(ring, (-1, 2)), axis=0) * world["unit"] for ring in world["rings"]]
    kruger, atlantic, superior, antarctica = (-24.5, 31.8), (30, -40), (47.6, -87), (-80.5, 90)
    lat, lon = np.transpose([kruger, atlantic, superior, antarctica])
    assert sum(winding(ring, lat, lon) for ring in rings).tolist() == [1, 0, 0, 1]

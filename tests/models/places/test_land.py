import itertools

import numpy as np
import pytest
import shapely
from pyproj import Proj

from wakeline.models.places.land import FARTHEST, distance_to_land
from wakeline.models.places.shores import load

PLACES = {
    "New York": (40.66, -74.05),
    "Rotterdam": (51.95, 4.15),
    "the corner of four tiles off Singapore": (1.0, 104.0),
    "Fiji": (-16.8, 180.0),
    "Wrangel Island": (70.95, -180.0),
    "north Greenland": (83.5, -33.0),
    "Detroit": (42.3, -83.0),
}


def shape_near(cover, lat, lon):
    """A layer's area and shore within 60 km, in metres on a true-distance map about that place."""
    layer, project = load(cover), Proj(proj="aeqd", lat_0=lat, lon_0=lon, R=6_371_008.8)
    size, columns, wide = layer.unit * layer.side, layer.solid.shape[1], 0.6 / np.cos(np.radians(lat))
    parts = []
    for row in range(int((lat + 89.4) / size), int((lat + 90.6) / size) + 1):
        for column in range(int((lon + 180 - wide) // size), int((lon + 180 + wide) // size) + 1):
            tile = row * columns + column % columns
            starts = layer.first_point[layer.first_ring[tile] : layer.first_ring[tile + 1] + 1]
            rings = [layer.points[a:b] for a, b in itertools.pairwise(starts)]
            whole = [shapely.box(0, 0, layer.side, layer.side)] * int(layer.solid.flat[tile])
            area = shapely.build_area(shapely.MultiLineString(rings)) if rings else shapely.union_all(whole)
            corner = np.array([column, row]) * layer.side
            parts.append(shapely.transform(area.buffer(0), lambda xy, corner=corner: xy + corner))
    shape = shapely.union_all(parts).segmentize(200)
    rings = map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(shape)))
    edges = np.concatenate([np.empty((0, 2, 2)), *(np.stack([ring[:-1], ring[1:]], 1) for ring in rings)])
    shore = shapely.MultiLineString(list(edges[~(edges % layer.side == 0).all(axis=1).any(axis=1)]))
    return project, *shapely.transform(
        [shape, shore], lambda xy: np.column_stack(project(*(xy * layer.unit - [180, 90]).T))
    )


@pytest.mark.parametrize("place", PLACES)
def test_distances_are_those_that_shapely_measures(place):
    project, land, coast = shape_near("land", *PLACES[place])
    _, water, banks = shape_near("inland-water", *PLACES[place])
    x, y = np.random.default_rng(0).uniform(-20_000, 20_000, (2, 300))
    points, (lon, lat) = shapely.points(x, y), project(x, y, inverse=True)
    at_sea = np.where(shapely.contains(land, points), 0, shapely.distance(coast, points))
    inland = np.where(shapely.contains(water, points), shapely.distance(banks, points), 0)
    expected = np.maximum(at_sea, inland).clip(max=FARTHEST)
    found = distance_to_land(lat, lon)
    assert (expected == 0).sum() > 10 and (expected > 100).sum() > 10
    np.testing.assert_allclose(found, expected, rtol=0.01, atol=10)
    assert np.array_equal(distance_to_land(lat[::-1], lon[::-1] + 360)[::-1], found)


@pytest.mark.parametrize(
    ("place", "lat", "lon", "least", "most"),
    [
        ("Central Park", 40.782, -73.965, 0, 0),
        ("the Hudson", 40.78, -73.997, 400, 700),
        ("the Nieuwe Maas", 51.9, 4.42, 50, 600),
        ("Jurong Island, which is reclaimed", 1.265, 103.675, 0, 0),
        ("the Mississippi at New Orleans", 29.921, -90.1, 50, 500),
        ("Lake Superior", 47.6, -87.0, FARTHEST, FARTHEST),
        ("Isle Royale", 48.0, -88.85, 0, 0),
        ("the Caspian", 42.0, 50.5, FARTHEST, FARTHEST),
        ("Kruger", -24.5, 31.8, 0, 0),
        ("the North Pole", 90.0, 17.0, FARTHEST, FARTHEST),
        ("the South Pole", -90.0, 180.0, 0, 0),
    ],
)
def test_known_places(place, lat, lon, least, most):
    assert least <= distance_to_land(np.array([lat]), np.array([lon]))[0] <= most


def test_no_position_has_no_distance():
    assert np.isnan(distance_to_land(np.array([np.nan, 0]), np.array([0, np.inf]))).all()
    assert len(distance_to_land(np.empty(0), np.empty(0))) == 0

import math

import numpy as np
import pytest
import shapely
from pyproj import Geod

from tests.models.rules.fences import collection, feature
from wakeline.kernels.places.zone_geometry import first_meeting, first_zone_at, metres_outside
from wakeline.models.places.zones import Zones, read_features

SPHERE = Geod(a=6_371_008.8, b=6_371_008.8)


def zones_of(*features):
    return Zones(read_features(collection(*features)))


def names_at(zones, places):
    ranked, _, index = zones.indexed
    numbers = [first_zone_at(index, float(lat), float(lon), 0) for lon, lat in places]
    return [ranked[number].name if number >= 0 else None for number in numbers]


def star(rng, lon, lat, size, points):
    angle, reach = np.sort(rng.uniform(0, 2 * np.pi, points)), size * rng.uniform(0.5, 1, points)
    return np.column_stack([lon + reach * np.cos(angle), lat + reach * np.sin(angle)])


def wrapped(ring):
    return np.column_stack([(ring[:, 0] + 180) % 360 - 180, ring[:, 1]]).tolist()


def test_the_smallest_zone_at_a_place_is_the_one_that_shapely_finds():
    rng = np.random.default_rng(0)
    centres = rng.uniform((177, -3), (183, 3), (300, 2))
    sizes, counts = rng.uniform(0.05, 0.6, 300), rng.choice([20, 70, 700], 300)
    rings = [
        [star(rng, *c, s, n), star(rng, *c, s / 4, 12)]
        for c, s, n in zip(centres, sizes, counts, strict=True)
    ]
    zones = zones_of(*(feature(n, "Polygon", list(map(wrapped, each))) for n, each in enumerate(rings)))
    places = rng.uniform((176, -4), (184, 4), (2000, 2))
    polygons = np.array([shapely.Polygon(outline, holes) for outline, *holes in rings])
    inside = shapely.contains_xy(polygons[:, None], *places.T)
    found = names_at(zones, wrapped(places))
    assert [name is not None for name in found] == inside.any(axis=0).tolist()
    for name, holding in zip(found, inside.T, strict=True):
        if name:
            areas = shapely.area(polygons[holding])
            assert holding[int(name)] and polygons[int(name)].area < 1.3 * areas.min()


@pytest.mark.parametrize("radius", [0, 400])
def test_distances_and_crossings_are_those_that_shapely_finds(radius):
    rng, metres = np.random.default_rng(1), 111_195.08
    points = star(rng, 0, 0, 0.1, 200)
    shape = shapely.LineString(points) if radius else shapely.Polygon(points)
    drawn = feature("a", shape.geom_type, points.tolist() if radius else [points.tolist()], radius=radius)
    index, met = zones_of(drawn).indexed.shapes, 0
    for start, move in zip(rng.uniform(-0.13, 0.13, (1500, 2)), rng.normal(0, 0.03, (1500, 2)), strict=True):
        away, end = (
            max(shape.distance(shapely.Point(p)) * metres - radius, 0) for p in (start, start + move)
        )
        assert min(metres_outside(index, 0, *start, 2000.0), 2000) == pytest.approx(min(away, 2000), abs=0.1)
        if away and end:
            touches = shape.distance(shapely.LineString([start, start + move])) * metres <= radius
            share = first_meeting(index, 0, *start, *move)
            assert math.isfinite(share) == touches
            assert not touches or shape.distance(shapely.Point(start + share * move)) * metres <= radius + 0.1
            met += touches
    assert met > 20


@pytest.mark.parametrize(("lon", "lat", "radius"), [(4, 52, 500), (180, -60, 370_000), (20, 89.5, 200_000)])
def test_a_circle_is_round_on_the_sphere(lon, lat, radius):
    zones, bearings = zones_of(feature("a", "Point", [lon, lat], radius=radius)), np.arange(0, 360, 15.0)
    for scale, name in ((0.999, "a"), (1.001, None)):
        lons, lats, _ = SPHERE.fwd(*np.broadcast_arrays(lon, lat, bearings, radius * scale))
        assert set(names_at(zones, zip(lons, lats, strict=True))) == {name}


ACROSS = [(179.5, 0), (-179.5, 0), (180, 0), (-180, 0)], [(0, 0), (178, 0), (-178, 0)]
SOUTH = [(0, -70), (179.9, -70), (-179.9, -89), (-90, -61)], [(0, -50), (0, 70)]


@pytest.mark.parametrize(
    ("rings", "places"),
    [
        ([[(179, -1), (-179, -1), (-179, 1), (179, 1)]], ACROSS),
        ([[(179, -1), (181, -1), (181, 1), (179, 1)]], ACROSS),
        ([[(-181, -1), (-179, -1), (-179, 1), (-181, 1)]], ACROSS),
        ([[(179, -1), (180, -1), (-180, -1), (-179, -1), (-179, 1), (-180, 1), (180, 1), (179, 1)]], ACROSS),
        (
            [[(179, -1), (180, -1), (180, 1), (179, 1)], [(-180, -1), (-179, -1), (-179, 1), (-180, 1)]],
            ACROSS,
        ),
        ([[(-180, -90), (180, -90), (180, -60), (-180, -60)]], SOUTH),
        ([[(0, -60), (120, -60), (-120, -60)]], SOUTH),
        ([[(-180, -60), (-60, -60), (60, -60), (180, -60), (180, -90), (-180, -90)]], SOUTH),
        ([[(359, -1), (1, -1), (1, 1), (359, 1)]], ([(0, 0), (-0.5, 0)], [(180, 0), (2, 0)])),
    ],
)
def test_every_way_to_write_a_zone_across_the_antimeridian_or_round_a_pole(rings, places):
    zones = zones_of(feature("a", "MultiPolygon", [[ring] for ring in rings]))
    for each in (zones, Zones(read_features(zones.geojson()))):
        assert set(names_at(each, places[0])) == {"a"} and set(names_at(each, places[1])) == {None}


def test_features_of_one_name_are_one_zone():
    zones = zones_of(
        feature("a", "MultiPoint", [[0, 0, 12.0], [1, 0]], radius="500"),
        feature(" a ", "LineString", [[2, 0], [3, 0]], radius=10, severity="Critical"),
        {
            "properties": {"NAME": 7},
            "geometry": {"type": "Polygon", "coordinates": [[[4, -1], [5, 1], [6, -1]]]},
        },
    )
    assert names_at(zones, [(0, 0), (1, 0), (2.5, 0), (5, 0), (0.5, 0)]) == ["a", "a", "a", "7", None]
    drawn = zones.geojson()["features"]
    assert [each["geometry"]["type"] for each in drawn] == ["Point", "Point", "LineString", "Polygon"]
    assert drawn[0]["properties"] == {"name": "a", "severity": "critical", "radius": 500}

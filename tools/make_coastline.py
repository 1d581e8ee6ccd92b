"""Builds service/data/coastline.json.gz. Needs shapely and pyshp; service/data/CREDITS.txt names the inputs.

python tools/make_coastline.py land-50m.json cb_2016_us_county_500k.shp new-york-week.csv.gz OUT
"""

import gzip
import json
import sys
from pathlib import Path

import numpy as np
import polars as pl
import shapefile
import shapely
from shapely.affinity import scale
from shapely.geometry import shape

DETAILED = shapely.box(-77.6, 36.0, -69.5, 42.3)
HARBOUR = shapely.box(-74.5, 40.3, -73.5, 41.3)
JAMAICA_BAY = shapely.box(-73.905, 40.57, -73.78, 40.648)
METRES = (84_400.0, 111_050.0)  # in a degree of longitude and of latitude, in the harbour
UNIT = 1e-4  # degrees
# County lines that run down the middle of a river: the two sides, the stretch, and half the width in metres.
RIVERS = (
    (("Hudson", "Bergen"), ("New York", "Bronx", "Westchester"), (-74.1, 40.70, -73.8, 41.0), 600),
    (("Rockland",), ("Westchester",), (-74.1, 40.99, -73.8, 41.26), 1000),
    (("New York",), ("Bronx",), (-74.0, 40.795, -73.9, 40.89), 80),
    (("Bronx",), ("Queens",), (-73.86, 40.78, -73.78, 40.82), 520),
    (("Hudson",), ("Essex", "Union"), (-74.17, 40.652, -74.1, 40.705), 650),
    (("Kings",), ("Queens",), (-73.97, 40.712, -73.92, 40.745), 80),
    (("Hudson",), ("Essex",), (-74.18, 40.70, -74.1, 40.79), 80),
)


def world(path):
    topology = json.loads(Path(path).read_text())
    transform = topology["transform"]
    arcs = [np.cumsum(arc, 0) * transform["scale"] + transform["translate"] for arc in topology["arcs"]]

    def ring(numbers):
        points = np.concatenate([arcs[n] if n >= 0 else arcs[~n][::-1] for n in numbers])
        points[:, 0] = np.unwrap(points[:, 0], period=360)
        if abs(points[-1, 0] - points[0, 0]) > 180:  # round the pole
            points = np.vstack([points, (points[-1, 0], -90), (points[0, 0], -90)])
        elif points[:, 0].mean() < -180:
            points[:, 0] += 360
        return shapely.Polygon(points).buffer(0)

    for rings in topology["objects"]["land"]["geometries"][0]["arcs"]:
        parts = [ring(numbers) for numbers in rings]
        outer = max(parts, key=lambda part: part.area)
        holes = [
            shapely.affinity.translate(p, turn) for p in parts if p is not outer for turn in (-360, 0, 360)
        ]
        yield shapely.set_precision(outer - shapely.union_all(holes), 0.01)


def in_metres(geometry):
    return scale(geometry, *METRES, origin=(0, 0))


def sailed(path):
    """The water that a week of ships shows."""
    fixes = pl.read_csv(path, try_parse_dates=True).sort("track", "time")
    points = fixes.select("lon", "lat").to_numpy() * METRES
    joined = (np.diff(fixes["track"].to_numpy()) == 0) & (np.hypot(*np.diff(points, axis=0).T) < 700)
    ends = np.stack([points[:-1], points[1:]], 1)[joined]
    along = np.concatenate(
        [points, *(ends[:, 0] + t * (ends[:, 1] - ends[:, 0]) for t in np.arange(0.1, 1, 0.1))]
    )
    cells = np.unique(np.round(along / 40), axis=0) * 40
    return shapely.union_all(shapely.buffer(shapely.points(cells), 80, quad_segs=2))


def detailed(counties_path, fixes_path):
    """Census counties count rivers and bays as land, so those of the harbour are cut out."""
    reader = shapefile.Reader(counties_path, encoding="latin1")
    counties = [
        (each.record.NAME, shape(each.shape)) for each in reader.iterShapeRecords(bbox=DETAILED.bounds)
    ]
    land = in_metres(shapely.union_all([county for _, county in counties]))

    def side(names):
        return shapely.union_all([c for name, c in counties if name in names and c.intersects(HARBOUR)])

    rivers = [
        in_metres(side(left).boundary & side(right).buffer(1e-4) & shapely.box(*stretch)).buffer(half)
        for left, right, stretch, half in RIVERS
    ]
    ships = sailed(fixes_path)
    bay = (ships & land.buffer(-300) & in_metres(JAMAICA_BAY)).buffer(3000).buffer(-2800)
    harbour = in_metres(HARBOUR)
    near = (land & harbour.buffer(2000)) - shapely.union_all([ships, bay, *rivers])
    near = near.buffer(-70).buffer(130).buffer(-60).simplify(15)
    land = shapely.union_all([near & harbour.buffer(500), land.simplify(120) - harbour])
    return scale(land, 1 / METRES[0], 1 / METRES[1], origin=(0, 0)) & DETAILED.buffer(0.02)


def main(world_path, counties_path, fixes_path, out):
    coarse = [shapely.set_precision(part, 0) - DETAILED for part in world(world_path)]
    land = shapely.orient_polygons(shapely.union_all([*coarse, detailed(counties_path, fixes_path)]))
    rings = [ring for part in land.geoms if part.area > 2e-6 for ring in (part.exterior, *part.interiors)]
    rings = [ring for ring in rings if shapely.Polygon(ring).area > 2e-6]
    rings.sort(key=lambda ring: -shapely.Polygon(ring).area)
    whole = [np.round(np.array(ring.coords[:-1]) / UNIT).astype(int) for ring in rings]
    document = {"unit": UNIT, "rings": [np.diff(ring, axis=0, prepend=0).ravel().tolist() for ring in whole]}
    Path(out).write_bytes(gzip.compress(json.dumps(document, separators=(",", ":")).encode(), mtime=0))


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Zones and tracks, drawn in metres east and north of an origin."""

import numpy as np

from tests.service.engine.driving import only, vessel
from tests.simulated import START
from wakeline.service import Engine, FixBatch

METRES_A_DEGREE = 111_195.08
ORIGIN = (0.0, -30.0)  # in the Atlantic, far from any port


def degrees(points, origin=ORIGIN):
    """Longitude and latitude."""
    east, north = np.transpose(points) / METRES_A_DEGREE
    lon = (origin[1] + east / np.cos(np.radians(origin[0])) + 180) % 360 - 180
    return np.transpose([lon, origin[0] + north]).tolist()


def box(west, south, east, north, origin=ORIGIN):
    return degrees([(west, south), (east, south), (east, north), (west, north), (west, south)], origin)


def feature(name, kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": {"name": name} | properties, "geometry": geometry}


def collection(*features):
    return {"type": "FeatureCollection", "features": list(features)}


def square(name="Park", west=0, east=3000, **properties):
    return feature(name, "Polygon", [box(west, -3000, east, 3000)], **properties)


def sail(east, north=0.0, step=60.0, start=0, track="ship", origin=ORIGIN, **columns):
    """A fix at each of these metres east. `start` counts steps."""
    lon, lat = np.transpose(degrees(np.column_stack(np.broadcast_arrays(east, north)), origin))
    times = START + step * (start + np.arange(len(lat)))
    columns = {name: [value] * len(lat) for name, value in columns.items()}
    return FixBatch.from_columns([track] * len(lat), times, lat, lon, **columns)


def watching(*zones, rules=(), also=(), model=None, **settings):
    return Engine(
        model or vessel(), only("geofence", *also, zones=collection(*zones), rules=rules, **settings)
    )


def story(alerts):
    """Each alert as its zone or rule, with a minus for an all-clear."""
    return ["-" * alert.after["cleared"] + alert.after[alert.kind] for alert in alerts]


def scattered(fixes, count, seed=0):
    """Zones of every kind along the ways of these fixes, and rules about them."""
    rng, zones = np.random.default_rng(seed), []
    for number, row in enumerate(rng.choice(np.flatnonzero(abs(fixes.lat) < 80), count)):
        origin, size = (fixes.lat[row], fixes.lon[row]), rng.uniform(100, 2000)
        shapes = (
            ("Polygon", [box(-size, -size, size, size, origin), box(0, 0, size / 2, size / 2, origin)]),
            ("Point", degrees([(size / 2, 0)], origin)[0]),
            ("LineString", degrees(rng.normal(0, size, (4, 2)), origin)),
        )
        zones.append(feature(f"zone {number}", *shapes[number % 3], radius=size / (1, 1, 50)[number % 3]))
    names = [zone["properties"]["name"] for zone in zones]
    rules = [
        {"name": "slow", "when": {"zone": names[::2], "speed_below": "1 m/s"}, "for": "3m"},
        {"name": "away", "when": {"outside": names[::3], "speed_above": "0.1 m/s"}, "for": "10m"},
    ]
    return {"zones": collection(*zones), "rules": rules}

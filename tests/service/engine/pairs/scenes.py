"""Invented meetings, and running them through a feed of pairs."""

from datetime import datetime

import numpy as np

from wakeline.kernels.sphere import destination
from wakeline.models.registry import annotators
from wakeline.models.units import KNOT
from wakeline.service import Engine, EngineSettings, FixBatch, load_model
from wakeline.service.engine.pairs.feed import PairFeed
from wakeline.service.engine.pairs.positions import positions_of

START, MINUTE, HOUR = 1_700_000_000.0, 60.0, 3600.0
OCEAN, ROADSTEAD, HARBOUR = (30.0, -40.0), (40.42, -73.75), (40.665, -74.045)
OFF_THE_BEACH = (39.30, -74.44)
BARE = EngineSettings(off=tuple(annotators()))


def track(name, legs, every=MINUTE, at=OCEAN, first=0.0, unheard=(0, 0), **details):
    """`legs` are minutes, and metres east and north of `at`."""
    minutes, east, north = np.array(legs, float).T
    times = np.arange(minutes[0] * MINUTE + first, minutes[-1] * MINUTE + 1e-6, every)
    times = times[(times <= unheard[0] * MINUTE) | (times >= unheard[1] * MINUTE)]
    moves = zip(*(np.interp(times, minutes * MINUTE, each) for each in (east, north)), strict=True)
    lat, lon = np.array([destination(*at, *move) for move in moves]).T
    fixes = FixBatch.from_columns([name] * len(times), START + times, lat, lon)
    for detail, value in details.items():
        fixes.details[detail] = np.full(len(times), value, object if isinstance(value, str) else float)
    return fixes


def visitor(name, stays, offset=100, knots=0.8, arrives=30, **options):
    """She steams in from the east, drifts north for `stays` minutes beside `host`, and steams off."""
    drift, leaves = knots * KNOT * MINUTE, arrives + stays
    legs = [
        (arrives - 30, offset + 9000, drift * arrives),
        (arrives, offset, drift * arrives),
        (leaves, offset, drift * leaves),
        (leaves + 60, offset + 18_000, drift * leaves),
    ]
    return track(name, legs, **options)


def host(name, minutes, knots=0.8, **options):
    return track(name, [(0, 0, 0), (minutes, 0, knots * KNOT * MINUTE * minutes)], **options)


def crossing(miss=0.0, bearing=90.0, one=None, other=None, **options):
    """Two ships at 12 knots that pass at minute 15, the second `miss` metres from the first's way."""
    run, east, north = 15 * MINUTE * 12 * KNOT, np.sin(np.radians(bearing)), np.cos(np.radians(bearing))
    legs = [(minute, miss + side * run * east, side * run * north) for minute, side in ((0, -1), (30, 1))]
    return [
        track("a", [(0, 0, -run), (30, 0, run)], **options, **one or {}),
        track("b", legs, first=7, **options, **other or {}),
    ]


def merged(tracks):
    return FixBatch.concatenate(tracks).in_time_order()


def positions(fixes, profile="vessel"):
    return positions_of(Engine(load_model(profile), BARE).process(fixes).states, profile)


def fed(batches, restart=False, **settings):
    """The alerts, and the feed as it ends. With `restart`, a new one is restored after each batch."""
    settings = EngineSettings(**settings)
    feed, alerts, stored = PairFeed(settings), [], {}
    for batch in batches:
        alerts += feed.add(batch)
        if restart:
            stored = {key: value for key, value in (stored | feed.checkpoint()).items() if value}
            feed = PairFeed(settings)
            assert feed.restore(stored) == []
    return alerts + feed.flush(), feed


def alerts_of(tracks, profile="vessel", **settings):
    return fed([positions(merged(tracks), profile)], **settings)[0]


def outline(alerts):
    return [(each.kind, each.severity, "ends" if each.after["cleared"] else "begins") for each in alerts]


def minute(time):
    return (datetime.fromisoformat(time).timestamp() - START) / MINUTE


def throng(seed, at, count=24, minutes=240):
    """Tracks of all rhythms that wander in a small patch, now slowly and now fast, and some fall silent."""
    rng, tracks = np.random.default_rng(seed), []
    for number in range(count):
        times = np.cumsum([0, *rng.choice([8, 20, 50], 12)])
        spread = np.where(rng.random(13) < 0.7, 250, 4000)
        legs = np.column_stack([times, *(rng.normal(size=(2, 13)) * spread)])
        unheard = np.sort(rng.uniform(0, minutes, 2)) * (number % 3 == 0)
        every, first = rng.choice([20, 60, 60, 180, 900]), rng.choice([0, 0, 13])
        length, kind = rng.choice([np.nan, 20, 250]), str(rng.choice(["cargo", "tug", "wolf", "elk"]))
        fixes = track(f"t{number}", legs, every, at, first, unheard, length=length, type=kind)
        tracks.append(fixes.take(np.flatnonzero(fixes.time < START + minutes * MINUTE)))
    return merged(tracks)

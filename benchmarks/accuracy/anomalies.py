"""`anomaly` alerts of the bundled model: how often on real AIS, and which injected manoeuvres raise one.

python -m benchmarks.accuracy.anomalies [MODEL]
"""

import sys

import numpy as np

from tests.models.modes.voyages import START, circles, fleet, sail, steady, wandering, zigzag
from tests.needs import SHARED
from wakeline.service import annotate, load_model, read_fixes
from wakeline.service.config.engine_settings import EngineSettings

MINUTES, COURSES = 20, range(0, 360, 15)
MANOEUVRES = {
    "steady at 16 kn (none expected)": lambda course: steady(8, course, MINUTES),
    "one U-turn at 16 kn (none expected)": lambda course: steady(8, course + 180, MINUTES),
    "zigzag, 16 kn, ±60° each minute": lambda course: zigzag(8, course, 60, 60, MINUTES),
    "zigzag, 16 kn, ±60° each 2 min": lambda course: zigzag(8, course, 60, 120, MINUTES),
    "zigzag, 10 kn, ±80° each minute": lambda course: zigzag(5, course, 80, 60, MINUTES),
    "zigzag, 23 kn, ±45° each minute": lambda course: zigzag(12, course, 45, 60, MINUTES),
    "circles of 3 min at 16 kn": lambda course: circles(8, 180 + course / 20, MINUTES),
    "circles of 4 min at 23 kn": lambda course: circles(12, 230 + course / 20, MINUTES),
    "circles of 1 min at 16 kn": lambda course: circles(8, 55 + course / 20, MINUTES),
    "steady at 58 kn": lambda course: steady(30, course, MINUTES),
    "steady at 49 kn": lambda course: steady(25, course, MINUTES),
}
FEEDS = {
    "60 s, derived": (60, False),
    "60 s, reported": (60, True),
    "10 s, reported": (10, True),
    "10 s, derived": (10, False),
}


def anomalies(fixes, model):
    settings = EngineSettings(off=tuple(name for name in model.methods if name != "modes"))
    return [alert for alert in annotate(fixes, model, settings).alerts if alert.kind == "anomaly"]


def track_days(fixes):
    """Time covered by fixes at most 30 minutes apart."""
    order = np.lexsort((fixes.time, fixes.track))
    gaps = np.diff(fixes.time[order])[np.array(fixes.track)[order][1:] == np.array(fixes.track)[order][:-1]]
    return gaps[gaps <= 1800].sum() / 86_400


def main():
    model, rng = load_model(sys.argv[1] if len(sys.argv) > 1 else "vessel"), np.random.default_rng(0)
    for name in ("new-york-week", "virginia-beach"):
        fixes = read_fixes(SHARED / f"data/ais/{name}.csv.gz")
        count = len(anomalies(fixes, model))
        print(f"{name}: {count} alerts, {count / track_days(fixes):.3f} a track-day")
    print(f"\nShips of {len(COURSES)} with an alert (+ repeats), for {MINUTES} min of:")
    print(f"{'':38}" + "".join(f"{feed:>16}" for feed in FEEDS))
    for name, manoeuvre in MANOEUVRES.items():
        plans = [np.vstack([steady(6, c, 30.3 + c / 360), manoeuvre(c), steady(6, c, 30)]) for c in COURSES]
        cells = []
        for interval, reported in FEEDS.values():
            ships = (
                sail(f"ship {n}", wandering(plan, 0.2, rng), interval, reported, start=START, seed=n)
                for n, plan in enumerate(plans)
            )
            tracks = [alert.track for alert in anomalies(fleet(ships), model)]
            cells.append(f"{len(set(tracks))} (+{len(tracks) - len(set(tracks))})")
        print(f"{name:38}" + "".join(f"{cell:>16}" for cell in cells))


if __name__ == "__main__":
    main()

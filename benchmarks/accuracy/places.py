"""How many real fixes the coastline puts ashore, and what asking about a place costs.

python -m benchmarks.accuracy.places [FILE...]
"""

import sys
import time
from pathlib import Path

import numpy as np

from wakeline.models.places.land import distance_to_land
from wakeline.models.places.ports import describe_place, nearest_ports
from wakeline.models.units import KNOT
from wakeline.service import read_fixes

AIS = Path(__file__).parents[3] / "shared" / "data" / "ais"


def by_speed(path):
    """Latitudes and longitudes of the fixes that were reached at over 2 knots, and of the rest."""
    fixes = read_fixes(path)
    track = np.unique(list(fixes.track), return_inverse=True)[1]
    order = np.lexsort((fixes.time, track))
    track, at, lat, lon = (column[order] for column in (track, fixes.time, fixes.lat, fixes.lon))
    metres = 111_195 * np.hypot(np.diff(lat), np.diff(lon) * np.cos(np.radians(lat[1:])))
    fast = (track[1:] == track[:-1]) & (metres > 2 * KNOT * np.diff(at))
    return {"moving": (lat[1:][fast], lon[1:][fast]), "slow": (lat[1:][~fast], lon[1:][~fast])}


def seconds(work, *arguments):
    started = time.process_time()
    work(*arguments)
    return time.process_time() - started


def main(paths):
    print(f"first distance, with loading: {seconds(distance_to_land, np.zeros(1), np.zeros(1)):.2f} s")
    for path in paths:
        for name, (lat, lon) in by_speed(path).items():
            cost = seconds(distance_to_land, lat, lon) / len(lat)
            ashore = (distance_to_land(lat, lon) == 0).mean()
            print(f"{Path(path).name}: {ashore:.2%} of {len(lat):,} {name} fixes ashore; {cost * 1e9:.0f} ns")
    rng, count = np.random.default_rng(0), 200_000
    lat, lon = rng.uniform(-60, 70, count), rng.uniform(-180, 180, count)
    near = nearest_ports(lat, lon)[1] < 30_000
    by_ports = (np.repeat(each[near], 100) + rng.normal(0, 0.02, near.sum() * 100) for each in (lat, lon))
    for name, (lat_, lon_) in (("anywhere", (lat, lon)), ("near the world's ports", tuple(by_ports))):
        order = rng.permutation(len(lat_))
        for work in (distance_to_land, nearest_ports):
            cost = seconds(work, lat_[order], lon_[order]) / len(order)
            print(f"{work.__name__}, {name}: {cost * 1e9:.0f} ns")
    describe_place(0, 0)
    print(f"describe_place: {seconds(lambda: list(map(describe_place, lat, lon))) / count * 1e6:.1f} µs")


if __name__ == "__main__":
    main(sys.argv[1:] or sorted(AIS.glob("*.csv.gz")))

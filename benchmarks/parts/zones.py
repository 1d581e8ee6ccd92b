"""What ten thousand zones and some rules cost: CPU time of the engine, with checkpoints and JSON.

python -m benchmarks.parts.zones
"""

import time

import numpy as np

from benchmarks.accuracy.places import AIS
from benchmarks.traffic import STEP, Traffic
from wakeline.service import Engine, EngineSettings, load_model, read_fixes

ZONES, CORNERS, TRACKS = 10_000, 40, 20_000


def ragged_zones(lat, lon, metres, rng):
    """A polygon of about that radius at each place."""
    angle = np.linspace(0, 2 * np.pi, CORNERS, endpoint=False)
    features = []
    for number, (north, east) in enumerate(zip(lat, lon, strict=True)):
        reach = metres / 111_195 * rng.uniform(0.6, 1.4, CORNERS)
        lons, lats = east + reach * np.cos(angle) / np.cos(np.radians(north)), north + reach * np.sin(angle)
        geometry = {"type": "Polygon", "coordinates": [np.column_stack([lons, lats]).tolist()]}
        features.append({"type": "Feature", "properties": {"name": f"zone {number}"}, "geometry": geometry})
    return {"type": "FeatureCollection", "features": features}


def compare(title, zones, batches, unmeasured):
    """The engines take each batch in turn, so that a busy machine slows all alike."""
    started = time.process_time()
    fenced = EngineSettings(zones=zones)
    print(f"{title}; read and indexed {len(fenced.zones.indexed.zones):,} zones", end=" ")
    print(f"in {time.process_time() - started:.1f} s")
    slow = {"speed_below": "7 kn", "type": ["cargo", "tanker"]}
    names = list(fenced.zones.named)
    rules = [{"name": f"rule {n}", "when": slow | {"zone": names[n::5]}, "for": "10m"} for n in range(5)]
    setups = {"none": None, "zones": fenced, "and 5 rules": EngineSettings(zones=fenced.zones, rules=rules)}
    engines = {name: Engine(load_model("vessel"), settings) for name, settings in setups.items()}
    seconds, alerts, count = dict.fromkeys(setups, 0.0), dict.fromkeys(setups, 0), 0
    for number, fixes in enumerate(batches):
        for name, engine in engines.items():
            started = time.process_time()
            result = engine.process(fixes)
            result.states.json(), engine.checkpoint()
            if number >= unmeasured:
                seconds[name] += time.process_time() - started
                alerts[name] += sum(alert.kind in ("zone", "rule") for alert in result.alerts)
        count += len(fixes) * (number >= unmeasured)
    for name in setups:
        lost, share = 1 - seconds["none"] / seconds[name], 1000 * alerts[name] / count
        print(
            f"  {name:12}{count / seconds[name]:10,.0f} fixes/s, {lost:4.0%} lost; {share:.1f} alerts/1,000"
        )


def main():
    rng, traffic = np.random.default_rng(0), Traffic(TRACKS)
    first = traffic.report(STEP)
    lat, lon = (each[:ZONES] + rng.normal(0, 0.03, ZONES) for each in (first.lat, first.lon))
    batches = (traffic.report(STEP) for _ in range(50))
    compare(
        "A simulated fleet, with a zone beside every second ship",
        ragged_zones(lat, lon, 3000, rng),
        batches,
        25,
    )
    if AIS.exists():
        fixes = read_fixes(AIS / "new-york-week.csv.gz")
        lat, lon = rng.uniform(24, 45, ZONES), rng.uniform(-82, -66, ZONES)
        lat[:5], lon[:5] = (each[rng.integers(len(fixes), size=5)] for each in (fixes.lat, fixes.lon))
        batches = [fixes.take(slice(start, start + 5000)) for start in range(0, len(fixes), 5000)]
        compare("New York's week, with five on its routes", ragged_zones(lat, lon, 400, rng), batches, 2)
        lat, lon = rng.uniform(39.7, 41.7, ZONES), rng.uniform(-75, -73, ZONES)
        compare("New York's week, among zones 2 km apart", ragged_zones(lat, lon, 400, rng), batches, 2)


if __name__ == "__main__":
    main()

"""What the live `segments` and `embc` annotators cost, on 20,000 interleaved ships with full windows."""

import time

import numpy as np

from tests.models.segclust.simulated import as_fixes, mixed_fleet
from wakeline.models.registry import annotators
from wakeline.service import Engine, EngineSettings, load_model

SHIPS, FILLING, TIMED, BATCH = 20_000, 125, 60, 5_000
METHODS = ("segments", "embc")


def feed(engine: Engine, paths: np.ndarray, first_minute: float, interval: float = 60.0) -> dict[str, float]:
    """Microseconds of CPU for each fix, by annotator."""
    before = dict(engine.seconds)
    for number in range(paths.shape[1]):
        fixes = as_fixes(paths[:, number : number + 1], interval)
        fixes.time[:] += 60 * first_minute + interval * number
        for rows in np.array_split(np.arange(SHIPS), SHIPS // BATCH):
            engine.process(fixes.take(rows))
    return {name: 1e6 * (engine.seconds[name] - before.get(name, 0)) / paths.size for name in METHODS}


def main() -> None:
    settings = EngineSettings(off=tuple(name for name in annotators() if name not in METHODS))
    engine = Engine(load_model("vessel"), settings, timer=time.thread_time)
    paths = mixed_fleet(SHIPS, FILLING + TIMED)
    feed(engine, paths[:, :FILLING], 0)
    steps = feed(engine, paths[:, FILLING:], FILLING)
    between = feed(engine, np.repeat(paths[:, -1:], 4, axis=1), FILLING + TIMED - 1 + 5 / 60, 5.0)
    for name in METHODS:
        print(f"{name}: {steps[name]:.2f} us a step, {between[name]:.3f} us for a fix that closes none")


if __name__ == "__main__":
    main()

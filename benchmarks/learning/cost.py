"""The share of CPU that learning takes: `serve` against `serve --no-learn`, on a real broker (Linux)."""

import time
import uuid

import numpy as np

from benchmarks.traffic import PARTITIONS, STEP, Traffic, work_off
from tests.service.kafka.broker import Broker
from tests.service.kafka.harness import Site
from wakeline.service import Engine, Model, load_model
from wakeline.service.engine.learning import Learner

TRACKS, ROUNDS, PAIRS = 20_000, 30, 3


def engine_seconds():
    """The engine alone, JSON included: the least CPU time for one step of every track, without and with."""
    traffic, model = Traffic(TRACKS), load_model("vessel")
    engines, learner = [Engine(model, learn=learn) for learn in (False, True)], Learner(model)
    times, versions = [], []
    for _ in range(60):
        fixes, marks = traffic.report(STEP), [time.process_time()]
        for engine in engines:
            engine.process(fixes).states.json()
            statistics = engine.take_statistics()
            marks.append(time.process_time())
        times.append(np.diff(marks))
        learner.add(statistics or b"")
        if version := learner.propose():
            learner.save()
            Engine(adopted := Model.from_json(version.to_json()), learn=True).warm_up()
            engine.adopt(adopted)
            versions.append(time.process_time() - marks[-1])
    return *np.median(times[30:], axis=0), np.median(versions)


def worker_seconds(broker, learn):
    traffic = Traffic(TRACKS)
    with Site(broker.bootstrap, uuid.uuid4().hex, broker.folder) as site:
        for role in ("fixes", "states"):
            site.create(role, PARTITIONS)
        process = site.serve(learn=learn).ready().popen
        work_off(site, process, [traffic.report(STEP), traffic.report(STEP)])
        return work_off(site, process, (traffic.report(STEP) for _ in range(ROUNDS)))


def main():
    plain, learning, version = engine_seconds()
    each = 1e6 / TRACKS
    print(f"The engine: {plain * each:.2f} us a step, and {learning * each:.2f} when learning")
    print(f"A version, made, saved, rehearsed and adopted: {1e3 * version:.0f} ms")
    with Broker(java_options="") as broker:
        broker.start()
        found = np.array([[worker_seconds(broker, learn) for learn in (False, True)] for _ in range(PAIRS)])
    print("A worker's us a step, without and with:", (found * each / ROUNDS).round(2).tolist())
    plain, learning = np.median(found, axis=0)
    print(f"Learning takes {1 - plain / learning:.1%} of the worker's CPU")


if __name__ == "__main__":
    main()

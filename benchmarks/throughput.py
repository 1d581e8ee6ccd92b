"""Fixes per CPU-second of wakeline, a bare aiokafka loop and Quix Streams, on one real broker (Linux)."""

import argparse
import contextlib
import subprocess
import sys
import time
import uuid

import numpy as np

from benchmarks.latency import latencies
from benchmarks.quality import WALK_ONLY
from benchmarks.traffic import PARTITIONS, STEP, Traffic, fill_windows, work_off
from tests.service.kafka.broker import Broker
from tests.service.kafka.harness import Site
from wakeline.kernels.codecs.packed import unpack
from wakeline.kernels.tracks.window import RING
from wakeline.service import Engine, EngineSettings, load_model

INTERVALS = (STEP, 10.0)
SETUPS = {"walk": WALK_ONLY, "all": EngineSettings()}
CONTENDERS = ("limit-walk", "wakeline-walk", "limit-all", "wakeline-all", "peer")
# Each ratio, and the least that is wanted at a full step and at 10 s.
TARGETS = {
    ("wakeline-all", "peer"): (2, 3.5),
    ("wakeline-all", "limit-all"): (0.3, 0.5),
    ("wakeline-walk", "limit-walk"): (0.6, 0.25),
}


def engine_alone(settings, tracks=20_000):
    """Fixes per CPU-second without Kafka or checkpoints, JSON included; and a state of average size."""
    traffic, engine = Traffic(tracks), Engine(load_model("vessel"), settings, learn=settings is not WALK_ONLY)
    for _ in range(RING):
        engine.process(traffic.report(STEP)).states.json()
    rates = []
    for interval in INTERVALS:
        batches = [traffic.report(interval) for _ in range(30)]
        start = time.process_time()
        for fixes in batches:
            records = engine.process(fixes).states.json()
        rates.append(30 * tracks / (time.process_time() - start))
    sizes = np.diff(records.bounds)
    return rates, unpack(records)[np.argmin(abs(sizes - sizes.mean()))].decode()


@contextlib.contextmanager
def running(contender, site, traffic, examples):
    """The contender's process."""
    name, _, setup = contender.partition("-")
    for role in ("fixes", "states"):
        site.create(role, PARTITIONS)
    if name == "wakeline":
        fill_windows(site, traffic, SETUPS[setup])
        off = [part for method in SETUPS[setup].off for part in ("--off", method)]
        yield site.serve(*off, learn=setup == "all").ready().popen
        return
    last = examples[setup] if name == "limit" else site.folder / site.prefix
    process = subprocess.Popen(
        [sys.executable, "-m", f"benchmarks.{name}", site.bootstrap, site.prefix, last]
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def through_kafka(broker, contender, tracks, fixes, examples):
    traffic, rates = Traffic(tracks), []
    # Whole steps' worth of the closer fixes, so that their share of closing fixes is the true one.
    rounds = 6 * -(-fixes // (6 * tracks))
    with (
        Site(broker.bootstrap, uuid.uuid4().hex, broker.folder) as site,
        running(contender, site, traffic, examples) as process,
    ):
        work_off(site, process, [traffic.report(STEP)])
        for interval in INTERVALS:
            rates.append(
                rounds * tracks / work_off(site, process, (traffic.report(interval) for _ in range(rounds)))
            )
        show(contender, rates)
        if contender == "wakeline-all":
            # At first the broker's JVM is still compiling its path for small transactions.
            for number, waits in enumerate(np.array_split(latencies(site, traffic), 3, axis=1), 1):
                median, p99 = 1000 * np.percentile(waits, [50, 99])
                print(f"    5,000 fixes/s, half-minute {number}: median {median:.0f} ms, p99 {p99:.0f} ms")
        topics = [name for name in site.admin.list_topics(timeout=60).topics if site.prefix in name]
        process.kill()
        for deleted in site.admin.delete_topics(topics).values():
            deleted.result()
    return np.array(rates)


def show(name, rates):
    print(f"  {name:16}" + "".join(f"{rate:12,.0f} ({1e6 / rate:5.2f} us)" for rate in rates), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tracks", type=int, nargs="*", default=[20_000, 200_000])
    parser.add_argument("--fixes", type=int, default=600_000, help="in each measurement")
    parser.add_argument("--only", nargs="+", choices=CONTENDERS, default=CONTENDERS)
    arguments = parser.parse_args()
    print(f"{'fixes per CPU-second':30}{'a step apart':23}10 s apart\nthe engine alone, 20,000 tracks")
    examples = {}
    for setup, settings in SETUPS.items():
        rates, examples[setup] = engine_alone(settings)
        show(f"{setup}, {len(examples[setup])} B", rates)
    for tracks in arguments.tracks:
        print(f"through Kafka, {tracks:,} tracks")
        with Broker(java_options="") as broker:
            broker.start()
            found = {
                name: through_kafka(broker, name, tracks, arguments.fixes, examples)
                for name in arguments.only
            }
        for (ours, theirs), wanted in TARGETS.items():
            if ours in found and theirs in found:
                ratios = zip(found[ours] / found[theirs], wanted, strict=True)
                print(
                    f"  {ours} / {theirs}:",
                    ", ".join(f"{ratio:.2f} (wanted {least})" for ratio, least in ratios),
                )


if __name__ == "__main__":
    main()

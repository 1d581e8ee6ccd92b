"""Fixes per CPU-second of wakeline, two limits and Quix Streams, on one real broker (Linux)."""

import argparse
import contextlib
import subprocess
import sys
import time
import uuid
from pathlib import Path
from tempfile import mkdtemp

import numpy as np

from benchmarks.accuracy.quality import WALK_ONLY
from benchmarks.latency import latencies
from benchmarks.traffic import PARTITIONS, STEP, Traffic, fill_windows, work_off
from tests.service.kafka.broker import Broker
from tests.service.kafka.harness import Site
from wakeline.kernels.codecs.packed import unpack
from wakeline.kernels.tracks.window import RING
from wakeline.service import Engine, EngineSettings, load_model

INTERVALS = (STEP, 10.0)
SETUPS = {"walk": WALK_ONLY, "all": EngineSettings()}
CONTENDERS = ("wakeline-all", "limit-all", "codec_limit-all", "wakeline-walk", "limit-walk", "peer")
RATIOS = (
    *(("wakeline-all", other) for other in ("limit-all", "codec_limit-all", "peer")),
    ("wakeline-walk", "limit-walk"),
)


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


def formats_alone(tracks=20_000):
    """States written for each CPU-second, as JSON and as msgpack."""
    traffic, engine, seconds = Traffic(tracks), Engine(load_model("vessel")), []
    for _ in range(30):
        states = engine.process(traffic.report(STEP)).states
        for write in (states.json, states.msgpack):
            start = time.process_time()
            write()
            seconds.append(time.process_time() - start)
    return tracks / np.median(np.reshape(seconds, (-1, 2)), axis=0)


@contextlib.contextmanager
def running(contender, broker, tracks, examples):
    """The contender's site, process and traffic. Each contender gets the same fixes."""
    (name, _, setup), traffic = contender.partition("-"), Traffic(tracks)
    with Site(broker.bootstrap, uuid.uuid4().hex, Path(mkdtemp(dir=broker.folder))) as site:
        for role in ("fixes", "states"):
            site.create(role, PARTITIONS)
        if name == "wakeline":
            fill_windows(site, traffic, SETUPS[setup])
            off = [part for method in SETUPS[setup].off for part in ("--off", method)]
            process = site.serve(*off, learn=setup == "all").ready().popen
        else:
            for _ in range(RING + 2):
                traffic.report(STEP)
            last = site.folder / site.prefix if name == "peer" else examples[setup]
            process = subprocess.Popen(
                [sys.executable, "-m", f"benchmarks.{name}", site.bootstrap, site.prefix, last]
            )
        try:
            work_off(site, process, [traffic.report(STEP)])
            yield site, process, traffic
        finally:
            process.kill()
            process.wait()
            topics = [topic for topic in site.admin.list_topics(timeout=60).topics if site.prefix in topic]
            for deleted in site.admin.delete_topics(topics).values():
                deleted.result()


def through_kafka(broker, tracks, arguments, examples):
    """The contenders take turns, so that a slow spell of the machine falls on all."""
    # Whole steps' worth of the closer fixes, so that their share of closing fixes is the true one.
    reports = 6 * -(-arguments.fixes // (6 * tracks))
    rates = {name: np.empty((len(INTERVALS), arguments.turns)) for name in arguments.only}
    with contextlib.ExitStack() as stack:
        started = {name: stack.enter_context(running(name, broker, tracks, examples)) for name in rates}
        for place, turn in np.ndindex(len(INTERVALS), arguments.turns):
            for name, (site, process, traffic) in started.items():
                backlog = (traffic.report(INTERVALS[place]) for _ in range(reports))
                rates[name][place, turn] = reports * tracks / work_off(site, process, backlog)
    for name, found in rates.items():
        show(name, np.median(found, axis=1))
    for ours, theirs in RATIOS:
        if ours in rates and theirs in rates:
            print(f"  {ours} / {theirs}, by turn:", *np.round(rates[ours] / rates[theirs], 2).tolist())


def latency(broker):
    with running("wakeline-all", broker, 20_000, {}) as (site, _, traffic):
        # At first the broker's JVM is still compiling its path for small transactions.
        for number, waits in enumerate(np.array_split(latencies(site, traffic), 3, axis=1), 1):
            median, p99 = 1000 * np.percentile(waits, [50, 99])
            print(f"5,000 fixes/s, half-minute {number}: median {median:.0f} ms, p99 {p99:.0f} ms")


def show(name, rates):
    print(f"  {name:16}" + "".join(f"{rate:12,.0f} ({1e6 / rate:5.2f} us)" for rate in rates), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tracks", type=int, nargs="*", default=[20_000])
    parser.add_argument("--fixes", type=int, default=600_000, help="in each turn")
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=CONTENDERS, default=CONTENDERS)
    parser.add_argument("--no-latency", action="store_true")
    arguments = parser.parse_args()
    print(f"{'fixes per CPU-second':30}{'a step apart':23}10 s apart\nthe engine alone, 20,000 tracks")
    examples = {}
    for setup, settings in SETUPS.items():
        rates, examples[setup] = engine_alone(settings)
        show(f"{setup}, {len(examples[setup])} B", rates)
    show("JSON, msgpack", formats_alone())
    with Broker(java_options="") as broker:
        broker.start()
        for tracks in arguments.tracks:
            print(f"through Kafka, {tracks:,} tracks")
            through_kafka(broker, tracks, arguments, examples)
        if not arguments.no_latency:
            latency(broker)


if __name__ == "__main__":
    main()

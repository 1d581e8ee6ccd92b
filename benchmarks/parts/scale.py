"""One worker with every method on and learning: memory, restore time, checkpoint size, and a soak (Linux)."""

import argparse
import time
import uuid

import numpy as np

from benchmarks.traffic import PARTITIONS, STEP, Traffic, fill_windows, megabytes, work_off
from tests.service.kafka.broker import Broker
from tests.service.kafka.harness import Site
from wakeline.service import EngineSettings


def full_worker(site, traffic):
    """A worker that has restored full windows, and how long that took from its start."""
    site.create("fixes", PARTITIONS)
    fill_windows(site, traffic, EngineSettings())
    worker = site.serve(learn=True)
    worker.says("Serving")
    start = time.monotonic()
    worker.ready()
    assert worker.metric("live_tracks") == len(traffic.names)
    return worker, time.monotonic() - start


def logged_bytes(broker, topic):
    return sum(path.stat().st_size for path in broker.folder.glob(f"**/{topic}-*/*.log"))


def restore(broker, site, tracks=100_000):
    print(f"{tracks:,} tracks restored in {full_worker(site, Traffic(tracks))[1]:.1f} s")


def checkpoints(broker, site, tracks=200_000, rounds=8):
    """A backlog of one fix a track at a time, measured in the broker's own log. A page fills in 8 rounds."""
    traffic = Traffic(tracks)
    worker, _ = full_worker(site, traffic)
    site.configure("checkpoints", "min.compaction.lag.ms", 3_000_000)
    before = logged_bytes(broker, site.topic("checkpoints"))
    for _ in range(rounds):
        work_off(site, worker.popen, [traffic.report(STEP)])
    written = logged_bytes(broker, site.topic("checkpoints")) - before
    print(f"{tracks:,} tracks, a step each commit: {written / rounds / tracks:.0f} checkpoint bytes a fix")


def memory(broker, site, tracks=500_000):
    traffic = Traffic(tracks)
    worker, seconds = full_worker(site, traffic)
    work_off(site, worker.popen, (traffic.report(STEP) for _ in range(4)))
    now, peak = (megabytes(worker.popen.pid, measure) for measure in ("VmRSS", "VmHWM"))
    print(f"{tracks:,} tracks: {now:,.0f} MB, and {peak:,.0f} MB at the peak; restored in {seconds:.0f} s")


def soak(broker, site, tracks=20_000, generations=24):
    """Each generation of ships reports for 20 minutes and is never heard again."""
    site.create("fixes", PARTITIONS)
    worker, traffic, sizes = site.serve(learn=True, expire_after="1h").ready(), Traffic(tracks), []
    for generation in range(generations):
        traffic.names = [f"{generation}-{number}" for number in range(tracks)]
        work_off(site, worker.popen, (traffic.report(STEP) for _ in range(20)))
        sizes.append(megabytes(worker.popen.pid))
    quarters = ", ".join(f"{np.mean(part):.0f}" for part in np.array_split(sizes, 4))
    live = worker.metric("live_tracks")
    print(f"{tracks * generations:,} tracks came, {live:,.0f} are live; MB by quarter: {quarters}")


def main():
    measures = {each.__name__: each for each in (restore, checkpoints, memory, soak)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=measures, default=measures)
    for name in parser.parse_args().only:
        with (
            Broker(java_options="") as broker,
            Site(broker.bootstrap, uuid.uuid4().hex, broker.folder) as site,
        ):
            broker.start()
            measures[name](broker, site)


if __name__ == "__main__":
    main()

"""One worker with every method on and learning: memory, restore time, checkpoint size, and a soak (Linux)."""

import argparse
import uuid

import numpy as np

from benchmarks.traffic import PARTITIONS, STEP, Traffic, cpu_seconds, fill_windows, megabytes, work_off
from tests.service.kafka.broker import Broker
from tests.service.kafka.harness import Site
from wakeline.service import EngineSettings


def logged_bytes(broker, topic):
    return sum(path.stat().st_size for path in broker.folder.glob(f"**/{topic}-*/*.log"))


def full(broker, site, tracks=600_000, rounds=8):
    """It restores full windows, and then gets one fix a track at a time. A page fills in 8 rounds."""
    traffic = Traffic(tracks)
    site.create("fixes", PARTITIONS)
    fill_windows(site, traffic, EngineSettings())
    site.configure("checkpoints", "min.compaction.lag.ms", 3_000_000)
    worker = site.serve(learn=True)
    worker.says("Serving")
    pid, start = worker.popen.pid, cpu_seconds(worker.popen.pid)
    for restored in range(PARTITIONS):
        worker.says("Restored", restored + 1)
    assert worker.ready().metric("live_tracks") == tracks
    seconds, peak = cpu_seconds(pid) - start, megabytes(pid, "VmHWM")
    print(f"{tracks:,} tracks restored in {seconds:.0f} CPU-seconds, with {peak:,.0f} MB at the peak")
    before = logged_bytes(broker, site.topic("checkpoints"))
    seconds = sum(work_off(site, worker.popen, [traffic.report(STEP)]) for _ in range(rounds))
    print(f"{rounds * tracks / seconds:,.0f} fixes a CPU-second")
    written = logged_bytes(broker, site.topic("checkpoints")) - before
    print(f"At work: {megabytes(pid):,.0f} MB, and {megabytes(pid, 'VmHWM'):,.0f} MB at the peak")
    print(f"A step each commit: {written / rounds / tracks:.0f} checkpoint bytes a fix in the broker's log")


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
    measures = {each.__name__: each for each in (full, soak)}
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

"""This checkout's fixes per CPU-second through Kafka, as a share of another checkout's (Linux).

The workers work off the same backlogs at the same time, so whatever slows the machine slows all.
"""

import argparse
import time
import uuid
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import numpy as np

from benchmarks.traffic import PARTITIONS, STEP, Traffic, cpu_seconds, send
from tests.service.kafka.broker import Broker, wait_for
from tests.service.kafka.harness import Site
from wakeline.kernels.tracks.window import RING

TRACKS, ROUNDS = 20_000, 60


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path, help="of another version, with the same dependencies")
    checkout, traffic = parser.parse_args().checkout.resolve(), Traffic(TRACKS)
    with TemporaryDirectory() as folder, Broker(java_options="") as broker:
        Path(folder, "wakeline").mkdir()
        for part in ("kernels", "models", "service"):
            Path(folder, "wakeline", part).symlink_to(checkout / part)
        broker.start()
        sites = [Site(broker.bootstrap, uuid.uuid4().hex, Path(mkdtemp(dir=folder))) for _ in range(3)]
        ours, single, theirs = sites
        with ours, single, theirs:
            ours.create("fixes", PARTITIONS)
            same_input = {"learn": True, "fixes_topic": ours.topic("fixes")}
            workers = [
                ours.serve(learn=True),
                single.serve("--off", "pairs", **same_input),
                theirs.serve(env={"PYTHONPATH": folder}, **same_input),
            ]
            pids = [worker.ready().popen.pid for worker in workers]
            producer = ours.producer(
                **{"transactional.id": "feed", "transaction.timeout.ms": 600_000, "linger.ms": 50}
            )
            producer.init_transactions(120)

            def work_off(interval, rounds):
                producer.begin_transaction()
                for _ in range(rounds):
                    send(producer, ours.topic("fixes"), traffic.report(interval))
                assert producer.flush(300) == 0
                ends, before = ours.ends("fixes"), np.array(list(map(cpu_seconds, pids)))
                producer.commit_transaction(120)

                def done():
                    time.sleep(0.2)
                    groups = (ours.committed(group=site.prefix) for site in sites)
                    return all(offsets[number] >= end for offsets in groups for number, end in ends.items())

                wait_for(done, "the backlog to clear", 1800)
                return rounds * TRACKS / (list(map(cpu_seconds, pids)) - before)

            work_off(STEP, RING)
            for interval in (STEP, 10.0) * 3:
                whole, unpaired, other = work_off(interval, ROUNDS)
                shares = f"{whole / other:.2f} with everything on, {unpaired / other:.2f} without pairs"
                print(f"{interval:2.0f} s apart: {whole:7,.0f} against {other:7,.0f}: {shares}", flush=True)


if __name__ == "__main__":
    main()

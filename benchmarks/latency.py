"""A live worker at a steady rate: its CPU, and the time from a fix being produced to its state being read."""

import argparse
import contextlib
import itertools
import threading
import time
import uuid

import numpy as np
from confluent_kafka import Consumer, TopicPartition

from benchmarks.traffic import PARTITIONS, STEP, Traffic, cpu_seconds, fill_windows, send
from tests.service.kafka.broker import Broker
from tests.service.kafka.harness import Site
from wakeline.service import EngineSettings, FixBatch

TICK = 0.01


def latencies(site, traffic, rate=5000, seconds=90):
    """(partitions, fixes in order). Every fix closes a step, so windows are being refitted throughout."""
    rounds = -(-rate * seconds // len(traffic.names))
    fixes = FixBatch.concatenate([traffic.report(STEP) for _ in range(rounds)])
    fixes.time += np.arange(len(fixes)) % len(traffic.names) * STEP / len(traffic.names)
    each = int(rate * TICK) // PARTITIONS * PARTITIONS + PARTITIONS
    bursts = [fixes.take(slice(start, start + each)) for start in range(0, rate * seconds - each, each)]
    config = {
        "group.id": "latency",
        "isolation.level": "read_committed",
        "fetch.wait.max.ms": 10,
        "enable.auto.commit": False,
    }
    sent, read = [], [[] for _ in range(PARTITIONS)]

    def feed():
        producer, start = site.producer(**{"linger.ms": 2}), time.monotonic() + 1
        for number, burst in enumerate(bursts):
            time.sleep(max(0, start + number * each / rate - time.monotonic()))
            sent.extend(itertools.repeat(time.monotonic(), each // PARTITIONS))
            send(producer, site.topic("fixes"), burst)
        producer.flush(60)

    with contextlib.closing(Consumer(site.client | config)) as consumer:
        consumer.assign([TopicPartition(site.topic("states"), *end) for end in site.ends("states").items()])
        feeder, deadline = threading.Thread(target=feed), time.monotonic() + seconds + 120
        feeder.start()
        while sum(map(len, read)) < len(bursts) * each:
            assert time.monotonic() < deadline, "some states never came"
            for message in consumer.consume(2000, 0.005):
                read[message.partition()].append(time.monotonic())
        feeder.join()
    # Each partition answers its fixes in order.
    return np.array(read) - sent


def measure(site, worker, traffic, rate, seconds):
    """The share of a core, and the median and 99th percentile of latency in milliseconds."""
    before = cpu_seconds(worker.popen.pid)
    waits = latencies(site, traffic, rate, seconds)
    return (cpu_seconds(worker.popen.pid) - before) / seconds, *(1000 * np.percentile(waits, [50, 99]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--rate", type=int, default=1000, help="fixes a second; each ship reports once a minute"
    )
    parser.add_argument("--minutes", type=int, default=3)
    parser.add_argument("--set", action="append", default=[], help="a setting of the worker, as NAME=VALUE")
    options = parser.parse_args()
    traffic = Traffic(int(options.rate * STEP))
    with Broker(java_options="") as broker, Site(broker.bootstrap, uuid.uuid4().hex, broker.folder) as site:
        broker.start()
        site.create("fixes", PARTITIONS)
        fill_windows(site, traffic, EngineSettings())
        worker = site.serve(learn=True, **dict(each.split("=", 1) for each in options.set)).ready()
        for minute in range(1, options.minutes + 1):
            share, median, p99 = measure(site, worker, traffic, options.rate, int(STEP))
            print(
                f"minute {minute}: {share:.1%} of a core, median {median:.0f} ms, p99 {p99:.0f} ms",
                flush=True,
            )


if __name__ == "__main__":
    main()

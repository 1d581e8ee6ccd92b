"""The time from a fix being produced to its state being readable, at a steady rate."""

import contextlib
import itertools
import threading
import time

import numpy as np
from confluent_kafka import Consumer, TopicPartition

from benchmarks.traffic import PARTITIONS, STEP, send
from wakeline.service import FixBatch

TICK = 0.01


def latencies(site, traffic, rate=5000, seconds=90):
    """(partitions, fixes in order). Every fix closes a step, so windows are being refitted throughout."""
    rounds = -(-rate * seconds // len(traffic.names))
    fixes = FixBatch.concatenate([traffic.report(STEP) for _ in range(rounds)])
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

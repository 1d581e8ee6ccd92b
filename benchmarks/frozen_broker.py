"""How soon a worker goes on after one of three brokers is frozen, against how soon the cluster does."""

import argparse
import asyncio
import contextlib
import itertools
import json
import time

from tests.service.kafka.broker import Brokers, wait_for
from tests.service.kafka.harness import Site, fix
from wakeline.service.config.kafka_settings import KafkaSettings
from wakeline.service.kafka.client.cluster import LATEST, Cluster, Partition
from wakeline.service.kafka.client.internals import metadata
from wakeline.service.kafka.client.producer import Outgoing, Producer
from wakeline.service.kafka.client.wire import Unavailable, patiently

KAFKAS_DEFAULTS = {"broker.session.timeout.ms": 9000, "broker.heartbeat.interval.ms": 2000}
PARTITIONS, STEPS = range(4), itertools.count()


async def feed(settings):
    with Cluster(settings) as cluster:
        producer = await Producer.start(cluster, patience=600)
        for step in STEPS:
            records = {n: (b"%d" % n, json.dumps(fix(str(n), step, 1)).encode()) for n in PARTITIONS}
            await producer.send(
                [Outgoing.listed(Partition(settings.topics.fixes, n), [records[n]]) for n in records]
            )
            await asyncio.sleep(0.05)


async def cluster_recovers(cluster, healthy, frozen):
    """When it neither leads nor counts as in sync anywhere."""
    while True:
        with contextlib.suppress(Unavailable):
            answer = await cluster.ask(
                ("127.0.0.1", healthy.port), metadata.MetadataRequest(None), "watching"
            )
            if not any(frozen.number in part[4] for *_, parts in answer.topics for part in parts):
                return time.monotonic()
        await asyncio.sleep(0.1)


async def worker_resumes(cluster, partition):
    """When a state that is written from now on can be read as committed."""
    end = await patiently(lambda: cluster.offset_at(partition, LATEST), 600)
    while await patiently(lambda: cluster.offset_at(partition, LATEST, committed=True), 600) <= end + 1:
        await asyncio.sleep(0.1)
    return time.monotonic()


async def freeze(settings, healthy, frozen):
    feeding = asyncio.create_task(feed(settings))
    with Cluster(settings) as cluster:
        outputs = [Partition(settings.topics.states, number) for number in PARTITIONS]
        await asyncio.gather(*(worker_resumes(cluster, each) for each in outputs))
        await asyncio.sleep(2)
        frozen.freeze()
        started, recovered = time.monotonic(), await cluster_recovers(cluster, healthy, frozen)
        cluster.doubt()
        resumed = await asyncio.gather(*(worker_resumes(cluster, each) for each in outputs))
        frozen.thaw()
    feeding.cancel()
    after = ", ".join(f"{each - recovered:.1f}" for each in resumed)
    print(
        f"node {frozen.number}: the cluster took {recovered - started:.1f} s; partitions {after} s more",
        flush=True,
    )


def balanced(site):
    topics = site.admin.list_topics(timeout=120).topics.values()
    partitions = [each for topic in topics for each in topic.partitions.values()]
    return all(len(each.isrs) == 3 and each.leader == each.replicas[0] for each in partitions)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--freezes", type=int, default=9)
    parser.add_argument(
        "--broker", action="append", default=[], help="a property of the brokers, as NAME=VALUE"
    )
    options = parser.parse_args()
    with Brokers() as brokers, Site(brokers.bootstrap, "frozen", brokers.folder) as site:
        brokers.properties |= KAFKAS_DEFAULTS | {"leader.imbalance.check.interval.seconds": 2}
        brokers.properties |= dict(each.split("=", 1) for each in options.broker)
        brokers.start()
        worker, settings = site.serve(learn=True), KafkaSettings(bootstrap=site.bootstrap, prefix=site.prefix)
        for turn in range(options.freezes):
            worker.ready()
            wait_for(lambda: balanced(site), "each node to lead its share again")
            asyncio.run(freeze(settings, brokers.nodes[turn % 3 - 1], brokers.nodes[turn % 3]))
        print(*(event["message"] for event in worker.events() if "must wait" in event["message"]), sep="\n")


if __name__ == "__main__":
    main()

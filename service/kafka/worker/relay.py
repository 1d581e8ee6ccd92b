"""Copying another topic to `fixes`, keyed by track. Fixes and source offsets commit together."""

import asyncio
import logging
import math
from functools import partial

import numpy as np

from wakeline.service.config.kafka_settings import KafkaSettings
from wakeline.service.errors import InputError
from wakeline.service.kafka.client.batches import Records
from wakeline.service.kafka.client.cluster import Cluster, Partition
from wakeline.service.kafka.client.producer import Producer
from wakeline.service.kafka.client.wire import Refused, patiently
from wakeline.service.kafka.feed import Feed
from wakeline.service.kafka.tasks import finishing
from wakeline.service.kafka.worker.inlet import Inlet
from wakeline.service.kafka.worker.monitor import Monitor
from wakeline.service.records.fix_batch import FixBatch

log = logging.getLogger(__name__)

_FETCH_BYTES = 1 << 20
_PAUSE = 0.05  # between transactions once caught up
_LOOK_AGAIN = 10.0  # for new partitions


async def relay(settings: KafkaSettings, topic: str, feed: Feed) -> None:
    name = f"{settings.prefix}.ingest.{topic}"  # both the group and the transactional id
    while True:
        with Cluster(settings) as cluster:
            if not await patiently(partial(cluster.describe, [topic]), math.inf):
                raise InputError(f"the topic {topic} does not exist")
            try:
                await _copy(await Producer.start(cluster, name, math.inf), topic, name, feed)
            except Refused as error:
                log.warning(
                    "Starting again from the last commit. Is another ingest reading %s? %s", topic, error
                )
        await asyncio.sleep(2)


async def _copy(producer: Producer, topic: str, group: str, feed: Feed) -> None:
    cluster, clock, look_at = producer.cluster, asyncio.get_running_loop().time, 0.0
    inlets: list[Inlet] = []

    async def open_new() -> None:
        for number in range(len(inlets), (await cluster.describe([topic])).get(topic, 0)):
            partition = Partition(topic, number)
            offset = await cluster.group_offset(group, partition)
            inlets.append(await Inlet.open(cluster, partition, offset, feed.options, Monitor()))

    async def fetch() -> list[Records]:
        for inlet, offset in zip(inlets, starts, strict=True):
            inlet.offset = offset
        fetched = await cluster.fetch({inlet.partition: inlet.offset for inlet in inlets}, 0.25, _FETCH_BYTES)
        return [await inlet.accept(fetched[inlet.partition]) for inlet in inlets]

    while True:
        if clock() >= look_at:
            await patiently(open_new, math.inf)
            look_at = clock() + _LOOK_AGAIN
        starts = [inlet.offset for inlet in inlets]
        fetches = _in_step(inlets, await patiently(fetch, math.inf))
        offsets = {
            i.partition: i.offset for i, start in zip(inlets, starts, strict=True) if i.offset != start
        }
        if not offsets:
            continue
        decoded = [inlet.decode(records) for inlet, records in zip(inlets, fetches, strict=True)]
        fixes = FixBatch.concatenate([part.fixes for part in decoded])
        rejects = [reject for part in decoded for reject in part.rejects]
        outgoing = feed.records(fixes.in_time_order(), rejects)
        feed.account.layouts[topic] = inlets[np.argmax([len(part.fixes) for part in decoded])].decoder.layout
        feed.account.add_messages(fixes, sum(part.skipped for part in decoded))
        await finishing(producer.commit(outgoing, group, offsets))
        if not any(inlet.behind for inlet in inlets):
            await asyncio.sleep(_PAUSE)


def _in_step(inlets: list[Inlet], fetches: list[Records]) -> list[Records]:
    """Under a backlog, cut every partition at the same time of writing: one track may be in them all."""
    reached = [
        records.timestamps.max() if inlet.behind and len(records) else math.inf
        for inlet, records in zip(inlets, fetches, strict=True)
    ]
    kept = []
    for inlet, records in zip(inlets, fetches, strict=True):
        ahead = np.flatnonzero(records.timestamps > min(reached))
        kept.append(records.before(int(records.offsets[ahead[0]])) if len(ahead) else records)
        inlet.offset = kept[-1].next_offset
    return kept

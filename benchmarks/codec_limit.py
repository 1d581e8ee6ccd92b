"""The truer limit: wakeline's own client and batch codecs, with no engine. Each fix is answered with a state.

Usage: python -m benchmarks.codec_limit BOOTSTRAP PREFIX EXAMPLE_STATE
"""

import asyncio
import sys

import numpy as np

from wakeline.kernels.codecs.packed import Packed, pack
from wakeline.service.config.kafka_settings import KafkaSettings, WorkerSettings
from wakeline.service.kafka.client.batches import read_batches
from wakeline.service.kafka.client.cluster import Cluster, Partition
from wakeline.service.kafka.client.producer import Outgoing, Producer


async def copy(settings, source, state):
    offset, fetch_bytes = 0, WorkerSettings().fetch_bytes
    with Cluster(settings) as cluster:
        producer = await Producer.start(cluster, f"{settings.prefix}.{source.number}")
        while True:
            fetched = (await cluster.fetch({source: offset}, 0.5, fetch_bytes))[source]
            records = read_batches(fetched.data, offset, fetched.aborted)
            offset, count = records.next_offset, len(records)
            if count:
                states = Packed(np.tile(state, count), np.arange(count + 1) * len(state))
                outgoing = Outgoing.of(
                    source._replace(topic=settings.topics.states), pack(records.keys()), states
                )
                await producer.commit([outgoing], settings.prefix, {source: offset})


async def main(bootstrap, prefix, example):
    settings, state = (
        KafkaSettings(bootstrap=bootstrap, prefix=prefix),
        np.frombuffer(example.encode(), np.uint8),
    )
    with Cluster(settings) as cluster:
        [(topic, count)] = (await cluster.describe([settings.topics.fixes])).items()
    await asyncio.gather(*(copy(settings, Partition(topic, number), state) for number in range(count)))


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))

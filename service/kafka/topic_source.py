"""Another topic as a source of fixes. Its position is the offset of each partition."""

import asyncio
import math

import numpy as np

from wakeline.service.config.kafka_settings import KafkaSettings, check_name
from wakeline.service.errors import InputError
from wakeline.service.formats.messages.message_decoder import Decoded
from wakeline.service.kafka.client import batches
from wakeline.service.kafka.client.batches import Records
from wakeline.service.kafka.client.cluster import Cluster, Partition
from wakeline.service.kafka.client.portion import Portion
from wakeline.service.kafka.client.producer import TRANSACTION_SECONDS
from wakeline.service.kafka.client.sign_in import sign_in_for
from wakeline.service.kafka.client.wire import Refused, Unavailable
from wakeline.service.kafka.worker.inlet import Inlet
from wakeline.service.kafka.worker.monitor import Monitor
from wakeline.service.records.fix_batch import FixBatch
from wakeline.service.sources.source import FixSource, Setup, Trouble
from wakeline.service.tasks import compile_kernels

_FETCH_BYTES, _MOST_BYTES = 1 << 20, 64 << 20  # from each partition, and from all
_PAUSE = 0.05  # between batches once caught up
_LOOK_AGAIN = 10.0  # for new partitions


class TopicSource(FixSource):
    """`kafka://TOPIC`"""

    def __init__(self, url: str, setup: Setup) -> None:
        self.settings, self.topic = setup.given.build(KafkaSettings), url.partition("://")[2]
        try:
            check_name(self.topic)
        except ValueError as error:
            raise InputError(
                f"write kafka://TOPIC, with the broker in the setting bootstrap. {error}"
            ) from None
        sign_in_for(self.settings)  # fail now on a missing file
        super().__init__(url, setup)
        self._offsets = self.saved_position(dict[int, int]) or {}
        self._portion = Portion(_MOST_BYTES, TRANSACTION_SECONDS)

    async def read(self) -> None:
        await compile_kernels(batches.warm_up)
        with Cluster(self.settings) as cluster:
            try:
                if not await cluster.describe([self.topic]):
                    raise InputError(f"the topic {self.topic} does not exist")
                await self.follow(cluster)
            except (Unavailable, Refused) as error:
                raise Trouble(f"Cannot read {self.name}: {error}") from None

    async def start_of(self, cluster: Cluster, partition: Partition) -> int | None:
        return self._offsets.get(partition.number)

    async def hand_over(self, decoded: Decoded, offsets: dict[Partition, int]) -> None:
        self._offsets |= {partition.number: offset for partition, offset in offsets.items()}
        await self.deliver(decoded, self._offsets)

    async def follow(self, cluster: Cluster) -> None:
        clock, look_at = asyncio.get_running_loop().time, 0.0
        inlets: list[Inlet] = []
        while True:
            if clock() >= look_at:
                for number in range(len(inlets), (await cluster.describe([self.topic])).get(self.topic, 0)):
                    partition = Partition(self.topic, number)
                    start = await self.start_of(cluster, partition)
                    inlets.append(await Inlet.open(cluster, partition, start, self.setup.options, Monitor()))
                look_at = clock() + _LOOK_AGAIN
            starts = {inlet.partition: inlet.offset for inlet in inlets}
            most = self._portion.bytes // max(len(inlets), 1)
            fetched = await cluster.fetch(starts, 0.25, min(most, _FETCH_BYTES))
            self.connected()
            fetches = _in_step(
                inlets, [await inlet.accept(fetched[inlet.partition], most) for inlet in inlets]
            )
            if offsets := {i.partition: i.offset for i in inlets if i.offset != starts[i.partition]}:
                parts = [inlet.decode(records) for inlet, records in zip(inlets, fetches, strict=True)]
                decoded = Decoded(
                    FixBatch.concatenate([part.fixes for part in parts]).in_time_order(),
                    [reject for part in parts for reject in part.rejects],
                    sum(part.skipped for part in parts),
                )
                with self._portion.timing(sum(records.size for records in fetches)):
                    await self.hand_over(decoded, offsets)
                self.count(decoded, inlets[np.argmax([len(part.fixes) for part in parts])].decoder.layout)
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

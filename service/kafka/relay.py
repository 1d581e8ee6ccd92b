"""Copying another topic to `fixes`, keyed by track. Fixes and source offsets commit together."""

import contextlib
import math
from collections.abc import Callable

from wakeline.service.errors import InputError
from wakeline.service.formats.messages.message_decoder import Decoded
from wakeline.service.kafka.client.cluster import Cluster, Partition
from wakeline.service.kafka.client.producer import Outgoing, Producer
from wakeline.service.kafka.client.wire import Forgotten, Refused
from wakeline.service.kafka.topic_source import TopicSource
from wakeline.service.records.fix_batch import FixBatch
from wakeline.service.records.reject import Reject
from wakeline.service.sources.source import Setup, Trouble
from wakeline.service.tasks import finishing

Encode = Callable[[FixBatch, list[Reject]], list[Outgoing]]


class Relay(TopicSource):
    """Writes in a transaction of its own, and so gives nothing to the sink."""

    def __init__(self, url: str, setup: Setup, encode: Encode) -> None:
        super().__init__(url, setup)
        if self.topic in self.settings.topics:
            raise InputError(
                f"{self.topic} is one of wakeline's own topics, so reading it would feed on itself"
            )
        self._encode = encode
        self._group = f"{self.settings.prefix}.ingest.{self.topic}"  # and the transactional id

    async def follow(self, cluster: Cluster) -> None:
        try:
            while True:
                self._producer = await Producer.start(cluster, self._group, math.inf)
                with contextlib.suppress(Forgotten):
                    await super().follow(cluster)
        except Refused as error:
            doubt = f"Starting again from the last commit. Is another ingest reading {self.topic}?"
            raise Trouble(f"{doubt} {error}", wait=2) from None

    async def start_of(self, cluster: Cluster, partition: Partition) -> int | None:
        await cluster.confirm_coordinator(self._group)
        return await cluster.group_offset(self._group, partition)

    async def hand_over(self, decoded: Decoded, offsets: dict[Partition, int]) -> None:
        outgoing = self._encode(decoded.fixes, decoded.rejects)
        await finishing(self._producer.commit(outgoing, self._group, offsets))

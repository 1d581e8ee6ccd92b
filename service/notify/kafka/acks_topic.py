"""Acknowledgements on a compacted topic. The first one creates it, and nothing else depends on it."""

import asyncio
import logging

from wakeline.service.config.kafka_settings import KafkaSettings
from wakeline.service.errors import ServiceError
from wakeline.service.kafka.client.cluster import Cluster, Partition
from wakeline.service.kafka.client.producer import Outgoing, Producer
from wakeline.service.kafka.client.wire import Unavailable
from wakeline.service.kafka.compacted import Table
from wakeline.service.kafka.topics import check_compaction, ensure_topics
from wakeline.service.notify.acks import Acks
from wakeline.service.notify.stores import Changes

log = logging.getLogger(__name__)

_PATIENCE = 5.0  # a person is waiting
_LOOK_AGAIN = 0.5


def rows_of(table: Table) -> dict[str, bytes]:
    return {key.decode(errors="replace"): value for key, value in table.values.items()}


def records_of(partition: Partition, changes: Changes) -> list[Outgoing]:
    return [Outgoing.listed(partition, [(key.encode(), value or b"") for key, value in changes.items()])]


class AcksTopic:
    def __init__(self, settings: KafkaSettings) -> None:
        self.acks = Acks(self._write)
        self.settled = asyncio.Event()  # once they are read, or known not to be had
        self._settings, self._partition = settings, Partition(settings.topic("acks"), 0)

    async def follow(self) -> None:
        """Keep `acks` up to date until it is cancelled."""
        table, complaint = Table(self._partition), None
        with Cluster(self._settings) as cluster:
            while True:
                try:
                    if await cluster.describe([self._partition.topic]):
                        await table.catch_up(cluster, _PATIENCE, settled=False)
                        self.acks.load(rows_of(table))
                        self.settled.set()
                        await table.advance(cluster, _LOOK_AGAIN)
                        continue
                    table = Table(self._partition)
                    self.settled.set()
                except Unavailable:
                    pass  # whoever reads the alerts says so
                except ServiceError as error:
                    if complaint != (complaint := str(error)):
                        log.warning("Going on without acknowledgements: %s", error)
                    self.settled.set()
                    await asyncio.sleep(20 * _LOOK_AGAIN)
                await asyncio.sleep(_LOOK_AGAIN)

    async def _write(self, changes: Changes) -> None:
        with Cluster(self._settings) as cluster:
            await ensure_topics(cluster, ["acks"])
            await check_compaction(cluster, ["acks"])
            producer = await Producer.start(cluster, patience=_PATIENCE)
            await producer.send(records_of(self._partition, changes))

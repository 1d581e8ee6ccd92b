"""The process behind `ingest`: every source writes through one feed."""

import asyncio
import logging
import math
from collections.abc import Sequence
from functools import partial

from wakeline.service.config.kafka_settings import KafkaSettings
from wakeline.service.config.read_options import ReadOptions
from wakeline.service.config.sections import Sources
from wakeline.service.kafka.client import batches
from wakeline.service.kafka.client.cluster import Cluster, Partition
from wakeline.service.kafka.client.producer import BATCH_BYTES, Outgoing, Producer
from wakeline.service.kafka.client.wire import patiently
from wakeline.service.kafka.compacted import Table
from wakeline.service.kafka.feed import Feed
from wakeline.service.kafka.relay import Relay
from wakeline.service.kafka.topics import check_compaction, ensure_topics
from wakeline.service.records.fix_batch import FixBatch
from wakeline.service.records.reject import Reject
from wakeline.service.sources.intake import Delivery, Intake
from wakeline.service.tasks import compile_kernels, finishing

log = logging.getLogger(__name__)

_FILE_PATIENCE = 120.0
_PROGRESS_SECONDS = 10.0


class Ingest:
    """Checks the names without Kafka. Its attributes say how far it got, also after it was cancelled."""

    def __init__(self, names: Sequence[str], given: Sources, speed: float | None) -> None:
        self.settings, self._options = given.build(KafkaSettings), given.build(ReadOptions)
        self.feed: Feed | None = None
        schemes = {"kafka": partial(Relay, encode=self._encode)}
        self._intake_at = partial(Intake, names, given, speed, schemes=schemes, resume_files=False)
        self.intake = self._intake_at({})
        self._positions = Partition(self.settings.topic("sources"), 0)
        self._sending = asyncio.Lock()

    async def run(self) -> None:
        with Cluster(self.settings) as cluster:
            await compile_kernels(batches.warm_up)
            creating = partial(ensure_topics, cluster, ["fixes", "rejects"])
            counts = await patiently(creating, self.settings.connect_timeout)
            if any(source.resumes for source in self.intake.sources):
                self.intake = self._intake_at(await self._saved_positions(cluster))
            self.feed = Feed(self.settings, self._options, counts, self.intake.account)
            self._producer = await Producer.start(cluster, patience=_FILE_PATIENCE)
            reporting = asyncio.create_task(self._report(self.feed))
            try:
                await self.intake.run(self._store)
            finally:
                reporting.cancel()

    async def _saved_positions(self, cluster: Cluster) -> dict[str, bytes]:
        patience, table = self.settings.connect_timeout, Table(self._positions)
        await patiently(partial(ensure_topics, cluster, ["sources"]), patience)
        await patiently(partial(check_compaction, cluster, ["sources"]), patience)
        await table.catch_up(cluster, patience, settled=True)
        return {key.decode(errors="replace"): value for key, value in table.values.items()}

    def _encode(self, fixes: FixBatch, rejects: list[Reject]) -> list[Outgoing]:
        assert self.feed
        return self.feed.records(fixes, rejects)

    async def _store(self, delivery: Delivery) -> None:
        if self.intake.live:
            self._producer.patience = math.inf
        async with self._sending:
            await finishing(self._send(delivery))

    async def _send(self, delivery: Delivery) -> None:
        """The position follows the fixes, so a crash between the two repeats a batch and loses none."""
        if len(delivery.fixes) or delivery.rejects:
            await self._producer.send(self._encode(delivery.fixes, delivery.rejects))
        if delivery.position and len(delivery.position) > BATCH_BYTES:
            log.error("%s holds too many files to remember; move old ones away", delivery.source)
        elif delivery.position:
            record = delivery.source.encode(), delivery.position
            await self._producer.send([Outgoing.listed(self._positions, [record])])
        if delivery.stored:
            delivery.stored()

    async def _report(self, feed: Feed) -> None:
        while True:
            await asyncio.sleep((6 if self.intake.live else 1) * _PROGRESS_SECONDS)
            log.info("Sent %s fixes so far", f"{feed.sent:,}", extra={"fixes": feed.sent})

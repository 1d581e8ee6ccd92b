"""A target's outbox on Kafka: the alerts topic, and its rows of the compacted `deliveries` topic."""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import Mapping

from wakeline.service.config.kafka_settings import KafkaSettings
from wakeline.service.errors import ServiceError
from wakeline.service.kafka.client.batches import read_batches
from wakeline.service.kafka.client.cluster import EARLIEST, LATEST, Cluster, Partition
from wakeline.service.kafka.client.producer import Producer
from wakeline.service.kafka.client.wire import Fenced, Refused, Unavailable, patiently
from wakeline.service.kafka.compacted import Table
from wakeline.service.kafka.topics import check_compaction, ensure_topics
from wakeline.service.notify.kafka.acks_topic import records_of, rows_of
from wakeline.service.notify.stores import Changes, Cursor

log = logging.getLogger(__name__)

_FETCH_BYTES = 256 << 10
_LOOK_AGAIN = 10.0  # for new partitions
# A commit gives up well before its transaction expires, so that only a rival can fence it.
_PATIENCE, _TRANSACTION_TIMEOUT = 10.0, 60.0
_BETWEEN_WRITES, _LAST_WRITE_SECONDS = 0.05, 5.0


class KafkaOutbox:
    """Saves are written behind, by `keep_saving`, so that a target's pace is not that of transactions."""

    def __init__(self, settings: KafkaSettings, key: str, acks_read: asyncio.Event) -> None:
        self.problem: str | None = "connecting to Kafka"
        self._cluster, self._prefix = Cluster(settings), f"{key}/"
        self._alerts, self._partition = settings.topics.alerts, Partition(settings.topic("deliveries"), 0)
        self._transactional_id = f"{settings.prefix}.notify.{key}"
        self._acks_read = acks_read
        self._producer: Producer | None = None
        self._unsaved: dict[str, bytes | None] = {}
        self._changed = asyncio.Event()
        self._partitions, self._look_at = 0, 0.0

    async def load(self) -> Mapping[str, bytes]:
        await patiently(self._prepare, math.inf)
        table = Table(self._partition)
        await table.catch_up(self._cluster, math.inf, settled=True)
        await self._acks_read.wait()  # or what was acknowledged during a stop would be sent
        own = {key: value for key, value in rows_of(table).items() if key.startswith(self._prefix)}
        return {key.removeprefix(self._prefix): value for key, value in own.items()}

    async def save(self, changes: Changes) -> None:
        self._unsaved |= {self._prefix + key: value for key, value in changes.items()}
        self._changed.set()

    async def read(self, cursor: Cursor | None, since: float) -> tuple[list[bytes], Cursor | None]:
        try:
            return await self._fetch(await self._complete(cursor, since))
        except (Unavailable, Refused) as error:
            if self.problem != str(error):
                log.warning("Waiting: %s", error)
            self.problem, self._look_at = str(error), 0.0
            await asyncio.sleep(0.4)
            return [], cursor

    async def keep_saving(self) -> None:
        """Until it is cancelled. Raises ServiceError once another process has taken the target over."""
        while True:
            await self._changed.wait()
            self._changed.clear()
            await patiently(self._write, math.inf)
            await asyncio.sleep(_BETWEEN_WRITES)

    async def close(self) -> None:
        with self._cluster, contextlib.suppress(TimeoutError, ServiceError):
            await asyncio.wait_for(self._write(), _LAST_WRITE_SECONDS)

    async def _prepare(self) -> None:
        await ensure_topics(self._cluster, ["deliveries"])
        await check_compaction(self._cluster, ["deliveries"])
        self._producer = await self._new_producer()

    async def _new_producer(self) -> Producer:
        return await Producer.start(self._cluster, self._transactional_id, _PATIENCE, _TRANSACTION_TIMEOUT)

    async def _write(self) -> None:
        changes = dict(self._unsaved)
        if not changes:
            return
        producer, self._producer = self._producer or await self._new_producer(), None  # spent if it fails
        try:
            await producer.commit(records_of(self._partition, changes))
        except Fenced:
            self._producer = producer  # a new one would take the target back
            raise ServiceError("another `wakeline notify` has taken over one of these targets") from None
        except Refused as error:
            raise Unavailable(str(error)) from None  # as when Kafka has forgotten an idle producer
        self._producer = producer
        self._unsaved = {k: v for k, v in self._unsaved.items() if k not in changes or changes[k] is not v}

    async def _complete(self, cursor: Cursor | None, since: float) -> Cursor:
        """With an offset for every partition."""
        if time.monotonic() >= self._look_at:
            counts = await self._cluster.describe([self._alerts])
            if not counts:
                raise Unavailable(f"the topic {self._alerts} does not exist yet; `wakeline serve` creates it")
            self._partitions, self._look_at = counts[self._alerts], time.monotonic() + _LOOK_AGAIN
        if cursor is None:
            return {number: await self._offset_at(number, since) for number in range(self._partitions)}
        return {number: cursor.get(number, 0) for number in range(self._partitions)}

    async def _offset_at(self, number: int, since: float) -> int:
        partition = Partition(self._alerts, number)
        end = await self._cluster.offset_at(partition, LATEST, committed=True)
        found = await self._cluster.offset_at(partition, max(0, int(since * 1000)))
        return end if found < 0 else min(found, end)

    async def _fetch(self, cursor: Cursor) -> tuple[list[bytes], Cursor]:
        values: list[bytes] = []
        offsets = {Partition(self._alerts, number): offset for number, offset in cursor.items()}
        answered, trouble = await self._cluster.fetch_available(offsets, 0, _FETCH_BYTES)
        self.problem = str(trouble) if trouble else None
        for partition, fetched in answered.items():
            if fetched.data is None:
                log.error("%s no longer has offset %d, so alerts may be lost", partition, offsets[partition])
                cursor[partition.number] = await self._cluster.offset_at(partition, EARLIEST)
                continue
            records = read_batches(fetched.data, offsets[partition], fetched.aborted)
            for lost in records.unreadable:
                log.error("Passed over offset %d of %s: %s", lost.offset, partition, lost.detail)
            cursor[partition.number] = records.next_offset
            values += filter(None, records.values())
        return values, cursor

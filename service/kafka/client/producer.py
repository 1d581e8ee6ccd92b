"""An idempotent or transactional producer of whole columns of records."""

import asyncio
import time
from collections.abc import Awaitable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from wakeline.kernels.codecs.packed import Packed, pack
from wakeline.kernels.jit import Array
from wakeline.service.config.kafka_settings import Address
from wakeline.service.kafka.client import wire
from wakeline.service.kafka.client.batches import Stamp, write_batch
from wakeline.service.kafka.client.cluster import GROUP, TRANSACTION, Cluster, Partition, by_topic
from wakeline.service.kafka.client.internals import NextEpochRequest, produce, transaction

BATCH_BYTES = 900_000  # a broker takes 1 MB unless told otherwise
TRANSACTION_SECONDS = 30.0
_NO_IDENTITY = (-1, -1)
_SEQUENCES = 2**31  # sequence numbers wrap to zero here


@dataclass
class Outgoing:
    """Records for one partition. An empty key or value is sent as null."""

    partition: Partition
    keys: Packed
    values: Packed
    rows: Array

    @classmethod
    def of(cls, partition: Partition, keys: Packed, values: Packed) -> Self:
        return cls(partition, keys, values, np.arange(len(keys.bounds) - 1))

    @classmethod
    def listed(cls, partition: Partition, records: Sequence[tuple[bytes, bytes]]) -> Self:
        keys, values = zip(*records, strict=True) if records else ((), ())
        return cls(partition, pack(keys), pack(values), np.arange(len(records)))

    @classmethod
    def dealt(cls, topic: str, numbers: Array, keys: Packed, values: Packed) -> list[Self]:
        """Each record to the partition that `numbers` gives it."""
        return [
            cls(Partition(topic, number), keys, values, np.flatnonzero(numbers == number))
            for number in np.unique(numbers).tolist()
        ]


class _Batch(NamedTuple):
    part: Outgoing
    data: memoryview
    rows: int  # the first so many of the part's


async def _all_of(steps: Sequence[Awaitable[None]]) -> None:
    """Side by side. An error is raised only once all have ended, so that none is left on its way."""
    if len(steps) == 1:
        return await steps[0]
    for outcome in await asyncio.gather(*steps, return_exceptions=True):
        if isinstance(outcome, BaseException):
            raise outcome
    return None


class Producer:
    """Each request is repeated for `patience` seconds while Kafka is unavailable.

    After any error the outcome is unknown and the producer is spent. Starting another with the same
    transactional id settles what it left open.
    """

    def __init__(
        self,
        cluster: Cluster,
        transactional_id: str | None,
        patience: float,
        timeout: float = TRANSACTION_SECONDS,
    ) -> None:
        self.cluster, self.transactional_id, self.patience = cluster, transactional_id, patience
        self.sequences: dict[Partition, int] = {}
        self._identity, self._timeout_ms = _NO_IDENTITY, int(timeout * 1000)
        self._unanswered = 0  # of the cluster's, when this epoch began
        self._forgotten = False
        self._limits: dict[str, int] = {}  # of topics that take smaller batches

    @classmethod
    async def start(
        cls,
        cluster: Cluster,
        transactional_id: str | None = None,
        patience: float = 30,
        timeout: float = TRANSACTION_SECONDS,
    ) -> Self:
        """With an id, this fences every earlier producer that had it."""
        producer = cls(cluster, transactional_id, patience, timeout)
        await wire.patiently(producer._register, patience)
        return producer

    async def commit(
        self, outgoing: Sequence[Outgoing], group: str = "", offsets: Mapping[Partition, int] | None = None
    ) -> None:
        """Write all of this in one transaction."""
        partitions = {part.partition: () for part in outgoing if len(part.rows)}
        if not partitions and not offsets:
            return
        if partitions:
            await wire.patiently(partial(self._add_partitions, partitions), self.patience)
        # Records and offsets go to different brokers, so neither waits for the other.
        steps = [self.send(outgoing)]
        if offsets:
            steps.append(wire.patiently(partial(self._add_offsets, group, offsets), self.patience))
        await _all_of(steps)
        await wire.patiently(self._end, self.patience)
        if self.cluster.unanswered != self._unanswered:
            # A request names an epoch and no transaction, so a late one would act on the next (KIP-890).
            await wire.patiently(self._register, self.patience)

    async def send(self, outgoing: Sequence[Outgoing]) -> None:
        """Returns once every batch has been acknowledged by all in-sync replicas."""
        left = [Outgoing(part.partition, part.keys, part.values, part.rows) for part in outgoing]
        while left := [part for part in left if len(part.rows)]:
            # A request takes one batch for each partition, and the first listed goes first.
            parts = {part.partition: part for part in reversed(left)}
            pending = {partition: _Batch(part, *self._write(part)) for partition, part in parts.items()}
            await wire.patiently(partial(self._deliver, pending), self.patience)
            if self._forgotten:  # the batch was refused, so it can go again under a new identity
                self._identity, self._forgotten = _NO_IDENTITY, False
                await wire.patiently(self._register, self.patience)

    def _write(self, part: Outgoing) -> tuple[memoryview, int]:
        sequence = self.sequences.get(part.partition, 0)
        stamp = Stamp(*self._identity, sequence, self.transactional_id is not None, int(time.time() * 1000))
        limit = self._limits.get(part.partition.topic, BATCH_BYTES)
        return write_batch(part.keys, part.values, part.rows, stamp, limit, self.cluster.settings.compression)

    async def _deliver(self, pending: dict[Partition, _Batch]) -> None:
        """Removes what is settled from `pending`, so that a retry sends only the rest."""
        grouped = await self.cluster.by_leader(pending)
        await _all_of([self._deliver_to(leader, batches, pending) for leader, batches in grouped.items()])

    async def _deliver_to(
        self, leader: Address, batches: Mapping[Partition, _Batch], pending: dict[Partition, _Batch]
    ) -> None:
        entries = by_topic({partition: (batch.data,) for partition, batch in batches.items()})
        replicating_ms = int(self.cluster.settings.request_timeout * 750)
        answer = await self.cluster.ask(
            leader, produce.ProduceRequest(self.transactional_id, -1, replicating_ms, entries)
        )
        failed = {}
        for topic, results in answer.topics:
            for number, code, *_ in results:
                partition = Partition(topic, number)
                part, data, count = batches[partition]
                if code in (wire.TOO_LARGE, wire.BATCH_TOO_LARGE) and count > 1:
                    self._limits[topic] = min(len(data), self._limits.get(topic, BATCH_BYTES)) // 2
                elif code in wire.FORGOTTEN and not self.transactional_id and self.sequences.get(partition):
                    self._forgotten = True
                elif code in (0, wire.DUPLICATE):
                    self.sequences[partition] = (self.sequences.get(partition, 0) + count) % _SEQUENCES
                    part.rows = part.rows[count:]
                else:
                    failed[partition] = code
                    continue
                del pending[partition]
        for partition, code in failed.items():
            self.cluster.check(code, f"take records for {partition}")

    async def _register(self) -> None:
        """Take the first epoch, or the next."""
        request: Any = transaction.InitProducerIdRequest(self.transactional_id, self._timeout_ms)
        if self._identity != _NO_IDENTITY:
            request = NextEpochRequest(self.transactional_id, self._timeout_ms, *self._identity)
        answer = await (self._ask_coordinator if self.transactional_id else self.cluster.ask_any)(request)
        self.cluster.check(answer.error_code, f"start the producer {self.transactional_id or ''}".strip())
        self._identity = (answer.producer_id, answer.producer_epoch)
        self.sequences, self._unanswered = {}, self.cluster.unanswered

    async def _add_partitions(self, partitions: Mapping[Partition, tuple[()]]) -> None:
        request = transaction.AddPartitionsToTxnRequest(
            self.transactional_id, *self._identity, by_topic(partitions)
        )
        answer = await self._ask_coordinator(request)
        codes = {
            Partition(topic, number): code for topic, results in answer.errors for number, code in results
        }
        if wire.BUSY in codes.values():
            # Usual straight after a commit, and no reason to look brokers up again.
            raise wire.Unavailable(f"{self.transactional_id} must wait, as {wire.FINISHING}")
        for partition in sorted(codes, key=lambda partition: codes[partition] == wire.NOT_ATTEMPTED):
            self.cluster.check(codes[partition], f"add {partition} to a transaction")

    async def _add_offsets(self, group: str, offsets: Mapping[Partition, int]) -> None:
        what = f"commit offsets for the group {group}"
        request = transaction.AddOffsetsToTxnRequest(self.transactional_id, *self._identity, group)
        self.cluster.check((await self._ask_coordinator(request)).error_code, what)
        entries = by_topic({partition: (offset, "") for partition, offset in offsets.items()})
        commit = transaction.TxnOffsetCommitRequest(self.transactional_id, group, *self._identity, entries)
        for _, results in (await self.cluster.ask_coordinator(GROUP, group, commit)).errors:
            for _, code in results:
                self.cluster.check(code, what)

    async def _end(self) -> None:
        answer = await self._ask_coordinator(
            transaction.EndTxnRequest(self.transactional_id, *self._identity, True)
        )
        self.cluster.check(answer.error_code, f"commit for {self.transactional_id}")

    async def _ask_coordinator(self, request: Any) -> Any:
        return await self.cluster.ask_coordinator(TRANSACTION, self.transactional_id or "", request)

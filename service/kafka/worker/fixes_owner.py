"""Owning one partition of `fixes`: take it over, then fetch, compute and commit until cancelled.

Every error ends `run`, and the owner is thrown away with its producer and its tracks. The worker then
makes another, so recovery and a first start are the same path.
"""

import asyncio
import logging
import math
import time
from functools import partial

from wakeline.service.engine.core import Engine
from wakeline.service.engine.store.checkpoint import NewerFormat
from wakeline.service.kafka.client.cluster import EARLIEST, Cluster, Partition
from wakeline.service.kafka.client.producer import Producer
from wakeline.service.kafka.client.wire import Unavailable, patiently
from wakeline.service.kafka.compacted import (
    PROGRESS_KEY,
    CheckpointTable,
    Progress,
    held_key,
    newer_format,
    read_progress,
)
from wakeline.service.kafka.topics import ensure_checkpoint_partitions
from wakeline.service.kafka.worker.idle import Idle
from wakeline.service.kafka.worker.inlet import Inlet
from wakeline.service.kafka.worker.shared import Shared
from wakeline.service.kafka.worker.stage import Fetch, Stage, Transaction
from wakeline.service.memory import give_back
from wakeline.service.tasks import in_background, wind_up

log = logging.getLogger(__name__)

LONGEST_POLL = 0.5
_STUCK_SECONDS = 5.0  # in one commit, after which the worker is not ready
_BRIEF_BYTES, _BYTES_A_FIX = 100_000, 150


class FixOwner:
    def __init__(self, shared: Shared, partition: Partition) -> None:
        self.partition = partition
        self._waiting_for: str | None = f"restoring {partition}"
        self.stage: Stage | None = None
        self.committed: int | None = None  # the input offset, once it is known
        self.held = 0
        self._shared, self._committing_since = shared, math.inf
        self._fetching: asyncio.Task[Fetch] | None = None
        self._committing: asyncio.Task[None] | None = None
        self._idle = Idle(shared.worker.idle_wait)

    @property
    def waiting_for(self) -> str | None:
        stuck = time.monotonic() > self._committing_since + _STUCK_SECONDS
        return self._waiting_for or (f"committing for {self.partition}" if stuck else None)

    async def run(self) -> None:
        with Cluster(self._shared.kafka) as cluster:
            producer = await self._shared.fence(cluster, self.partition.number)
            try:
                self.stage = await self._restore(cluster, producer.patience)
                self._waiting_for = None
                await self._pump(producer, self.stage)
            finally:
                self.stage = None
                await self._finish()

    async def _restore(self, cluster: Cluster, patience: float) -> Stage:
        """Only after the fence is the checkpoint final, and with it the offset to read from."""
        shared, partition = self._shared, self.partition
        count = await patiently(partial(ensure_checkpoint_partitions, cluster), patience)
        table = CheckpointTable(Partition(shared.kafka.topics.checkpoints, partition.number))
        # A partition whose leader is away must not hold the lock meanwhile.
        await patiently(partial(cluster.offset_at, table.partition, EARLIEST), patience)
        async with shared.restoring:
            started = time.monotonic()
            await table.catch_up(cluster, patience, settled=True)
            saved = table.values.pop(PROGRESS_KEY, None)
            progress = None if saved is None else read_progress(saved, table.partition)
            damaged = ["the input offset"] if saved and not progress else []
            pieces: list[bytes] = []
            while piece := table.values.pop(held_key(len(pieces)), None):
                pieces.append(piece)
            engine = Engine(shared.model, shared.engine, learn=shared.learn, timer=time.thread_time)
            try:
                restored = await in_background(partial(engine.restore, table.values))
                table.values = {}
                async for pages in table.pages(cluster, patience):
                    damaged += await shared.compute(engine.restore_pages, pages)
            except NewerFormat as error:
                raise newer_format(table.partition, error) from None
            give_back()
        # The group's offset follows this one, for lag tools. It serves when there is no other.
        from_group = partial(cluster.group_offset, shared.kafka.prefix, partition)
        offset = progress.offset if progress else await patiently(from_group, patience)
        opening = partial(Inlet.open, cluster, partition, offset, shared.reading, shared.monitor)
        inlet = await patiently(opening, patience)
        stage = Stage(shared, inlet, engine, Progress(inlet.offset, count, len(pieces)))
        if stage.window.restore(pieces, inlet.source, time.monotonic()):
            damaged.append("held fixes")
        self.committed = inlet.offset

        seconds = time.monotonic() - started
        shared.monitor.restored(seconds)
        facts = {"partition": partition.number, "tracks": engine.live_tracks, "offset": inlet.offset}
        log.info("Restored %s: %d tracks in %.1f s", partition, engine.live_tracks, seconds, extra=facts)
        if restored.reset:
            log.warning(
                "%s: the model or settings changed, which reset %s", partition, "; ".join(restored.reset)
            )
        if damaged := damaged + restored.damaged:
            shared.monitor.noticed("damaged_checkpoint")
            names = ", ".join(damaged[:10])
            log.error("%s: dropped %d damaged checkpoints (%s)", table.partition, len(damaged), names)
        if progress and progress.partitions != count:
            explain_added_partitions(shared, progress.partitions, count)
        return stage

    async def _pump(self, producer: Producer, stage: Stage) -> None:
        """Under a backlog, one batch is fetched while the last is computed and the one before commits."""
        shared, turn = self._shared, 0.0
        while True:
            fetches = await self._fetch_for_turn(stage, turn)
            last, transaction = fetches[-1], None
            if last.seen_until is None:
                self._fetching = asyncio.create_task(self._fetch(stage, math.inf))
                self._idle.interrupt()
            if stage.has_work(last):
                self._idle.interrupt()
                size = sum(fetch.records.size for fetch in fetches) + _BYTES_A_FIX * self.held
                if self._committing and size >= _BRIEF_BYTES and shared.is_computing:
                    await asyncio.shield(self._committing)  # to run ahead would only take memory
                transaction = await shared.compute(stage.step, fetches, brief=size < _BRIEF_BYTES)
                self.held = len(stage.window)
                turn = 0.0 if last.seen_until is None else shared.next_turn(last.arrived)
            elif last.seen_until and not self.held and (feed := self._idle.due(last.feed, last.seen_until)):
                transaction = await shared.compute(stage.pass_time, feed)
            if self._committing and (transaction or self._committing.done()):
                await asyncio.shield(self._committing)
            if transaction:
                self._committing = asyncio.create_task(self._commit(producer, transaction))
            del fetches, last, transaction

    async def _fetch_for_turn(self, stage: Stage, turn: float) -> list[Fetch]:
        """A short reorder window takes two fetches: the second shows that nothing overtook the first."""
        if fetching := self._fetching:
            fetch, self._fetching = await fetching, None
            return [fetch]
        window = stage.window.window if stage.window.window < self._shared.worker.commit_interval else 0
        await asyncio.sleep(turn - window - time.monotonic())
        first = await self._fetch(stage, stage.window.due)
        if not (window and len(first.records)) or first.seen_until is None:
            return [first]
        await asyncio.sleep(first.arrived + window + 0.001 - time.monotonic())
        return [first, await self._fetch(stage, 0)]

    async def _fetch(self, stage: Stage, until: float) -> Fetch:
        """Reading changes nothing, so an outage here costs no restore, however long it lasts."""
        inlet, shared = stage.inlet, self._shared
        while True:
            asked, feed, left_over = time.monotonic(), shared.feed, inlet.left_over is not None
            wait = min(max(until - asked + 0.002, 0), LONGEST_POLL)
            try:
                records = await inlet.read(wait, shared.worker.fetch_bytes, shared.portion.bytes)
            except Unavailable as error:
                self._idle.interrupt()  # producers cannot reach the partition either
                if self._waiting_for is None:
                    shared.monitor.noticed("unavailable")
                    log.warning("Waiting to read %s: %s", self.partition, error)
                self._waiting_for = str(error)
                await asyncio.sleep(0.25)
                continue
            self._waiting_for, arrived = None, time.monotonic()
            seen_until = asked if len(records) else min(asked + wait, arrived)
            return Fetch(records, arrived, None if inlet.behind or left_over else seen_until, feed)

    async def _commit(self, producer: Producer, transaction: Transaction) -> None:
        """States, alerts, rejects, statistics, checkpoints and the offset become visible together."""
        started, tally = time.monotonic(), transaction.tally
        self._committing_since = started
        with self._shared.portion.timing(transaction.input_bytes):
            await producer.commit(transaction.outgoing)
        self.committed, tally.commit_seconds = transaction.offset, time.monotonic() - started
        self._committing_since = math.inf
        if transaction.produced is not None:
            tally.latency = max(0.0, time.time() - transaction.produced)
        self._shared.monitor.committed(tally)

    async def _finish(self) -> None:
        if self._fetching:
            self._fetching.cancel()
        if self._committing:
            await wind_up(self._committing)


def explain_added_partitions(shared: Shared, before: int, now: int) -> None:
    shared.monitor.noticed("partitions_added")
    log.error(
        "Partitions were added to %s: it had %d and has %d. Tracks whose key now leads elsewhere start "
        "afresh there, and their old partition may report them silent before it lets them expire.",
        *(shared.kafka.topics.fixes, before, now),
    )

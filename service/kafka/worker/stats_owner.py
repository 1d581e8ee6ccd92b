"""Owning the one partition of `stats`: fold every worker's statistics in, and publish new versions."""

import asyncio
import logging
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from wakeline.service.engine.learning import Learner
from wakeline.service.engine.sets.model_set import newly_trained
from wakeline.service.engine.store.checkpoint import NewerFormat
from wakeline.service.kafka.client.batches import read_batches
from wakeline.service.kafka.client.cluster import EARLIEST, LATEST, Cluster, Partition
from wakeline.service.kafka.client.producer import Outgoing, Producer
from wakeline.service.kafka.client.wire import patiently
from wakeline.service.kafka.worker.model_choice import ModelChoice
from wakeline.service.kafka.worker.model_topic import LEARNT, Learning, entry_of, learner_records
from wakeline.service.kafka.worker.shared import Shared
from wakeline.service.tasks import finishing

log = logging.getLogger(__name__)

_T = TypeVar("_T")
# A version costs the same however few steps it is from, so a live feed gets one every so many intervals.
_STEPS_OF_A_BACKLOG, _UNHURRIED = 50_000, 4


class StatsOwner:
    """The learner, its offset in `stats` and any new version commit together: each statistic counts once."""

    def __init__(self, shared: Shared, partition: Partition, models: ModelChoice) -> None:
        self.partition, self._shared, self._models = partition, shared, models
        self._offset = 0
        self._start_afresh()

    async def run(self) -> None:
        shared = self._shared
        with Cluster(shared.kafka) as cluster:
            producer = await shared.fence(cluster, "learner")
            try:
                await self._restore(cluster, producer.patience)
            except NewerFormat as error:
                shared.monitor.noticed("unusable_statistics")
                log.error("Learning is paused, and its saved state left as it is: %s", error)
                await asyncio.Event().wait()
            log.info("Learning for all workers, from model %s", self._learner.model.label)
            while True:
                started, offset, steps = time.monotonic(), self._offset, self._learner.steps
                end = await patiently(partial(cluster.offset_at, self.partition, LATEST, committed=True), 30)
                self._follow_base()
                while self._offset != end and time.monotonic() < started + shared.worker.learn_interval:
                    if await patiently(partial(self._fold, cluster), producer.patience) >= end:
                        break
                if self._offset != offset:
                    records = await self._guarded(self._records) or self._records()
                    await self._commit(producer, records)
                few = 0 < self._learner.steps - steps < _STEPS_OF_A_BACKLOG and self._learner.model.version
                pause = shared.worker.learn_interval * (_UNHURRIED if few else 1)
                await asyncio.sleep(started + pause - time.monotonic())

    async def _restore(self, cluster: Cluster, patience: float) -> None:
        models = self._models
        end = await patiently(partial(cluster.final_offset, models.table.partition), patience)
        while models.judged < end or not models.lineage:  # the worker's own task reads the topic
            await asyncio.sleep(0.05)
        self._start_afresh()
        saved = models.table.learning()
        if saved is None:
            self._offset = await patiently(partial(cluster.offset_at, self.partition, EARLIEST), patience)
            return
        self._offset = saved.offset
        try:
            state = models.table.learner_state(saved)
            self._learner = await asyncio.to_thread(Learner.restore, state, self._shared.engine)
            self._lineage = saved.lineage
        except NewerFormat:
            raise
        except Exception as error:
            self._shared.monitor.noticed("damaged_checkpoint")
            log.error("The learner's saved state is unusable, so it starts from the model: %s", error)

    def _start_afresh(self) -> None:
        self._learner, self._lineage = Learner(self._shared.model, self._shared.engine), self._models.lineage

    async def _guarded(self, work: Callable[[], _T]) -> _T | None:
        """What the learner was fed is read again after a restart, so an error must not end the worker."""
        try:
            return await asyncio.to_thread(work)
        except Exception as error:
            self._shared.monitor.noticed("unusable_statistics")
            log.error("Dropped the statistics in hand, and went on from the model in use: %r", error)
            self._start_afresh()
            return None

    def _follow_base(self) -> None:
        if self._models.lineage != self._lineage:
            base, learner = self._shared.model, self._learner
            # After a rollback the numbers go on, so that no label names two models.
            reached = learner.model.version if learner.model.id == base.id else 0
            learner.replace(base.model_copy(update={"version": max(base.version, reached)}))
            self._lineage = self._models.lineage

    async def _fold(self, cluster: Cluster) -> int:
        fetched = (await cluster.fetch({self.partition: self._offset}, 0, 4 << 20))[self.partition]
        if fetched.data is None:
            self._offset = await cluster.offset_at(self.partition, EARLIEST)
            log.warning("Statistics in %s expired before they were learnt from", self.partition)
        else:
            records = read_batches(fetched.data, self._offset, fetched.aborted)
            await self._guarded(lambda: list(map(self._learner.add, filter(None, records.values()))))
            self._offset = records.next_offset
        return self._offset

    def _records(self) -> list[tuple[bytes, bytes]]:
        learner = self._learner
        before, model = learner.model, learner.propose()
        for sentence in newly_trained(before, model or before):
            log.info("%s", sentence)
        fit = {method: float(value) for method, value in learner.fit.items()}
        state = Learning(
            self._lineage, self._offset, learner.save(), int(learner.steps), learner.refused, fit
        )
        stored = self._models.table.learning()
        records = learner_records(state, stored.pieces if stored else 0)
        return records if model is None else [*records, (LEARNT, entry_of(self._lineage, model))]

    async def _commit(self, producer: Producer, records: list[tuple[bytes, bytes]]) -> None:
        outgoing = [Outgoing.listed(self._models.table.partition, records)]
        await finishing(producer.commit(outgoing, self._shared.kafka.prefix, {self.partition: self._offset}))

"""Owning the one partition of `stats`: fold every worker's statistics in, and publish new versions."""

import asyncio
import contextlib
import logging
import time
from functools import partial

import msgspec

from wakeline.service.engine.learning import Learner
from wakeline.service.errors import InputError
from wakeline.service.kafka.client.batches import read_batches
from wakeline.service.kafka.client.cluster import EARLIEST, LATEST, Cluster, Partition
from wakeline.service.kafka.client.producer import Outgoing, Producer
from wakeline.service.kafka.client.wire import patiently
from wakeline.service.kafka.tasks import finishing
from wakeline.service.kafka.worker.model_topic import (
    LEARNER,
    LEARNT,
    Learning,
    ModelTable,
    UnusableModel,
    entry_of,
)
from wakeline.service.kafka.worker.shared import Shared

log = logging.getLogger(__name__)


class StatsOwner:
    """The learner, its offset in `stats` and any new version commit together: each statistic counts once."""

    def __init__(self, shared: Shared, partition: Partition, models: ModelTable) -> None:
        self.partition, self._shared, self._models = partition, shared, models
        self._lineage, self._offset = "", 0

    async def run(self) -> None:
        shared = self._shared
        with Cluster(shared.kafka) as cluster:
            producer = await shared.fence(cluster, "learner")
            learner = await self._restore(cluster, producer.patience)
            log.info("Learning for all workers, from model %s", learner.model.label)
            while True:
                started, offset = time.monotonic(), self._offset
                end = await patiently(partial(cluster.offset_at, self.partition, LATEST, committed=True), 30)
                self._follow_base(learner)
                while self._offset != end and time.monotonic() < started + shared.worker.learn_interval:
                    if await patiently(partial(self._fold, cluster, learner), producer.patience) >= end:
                        break
                if self._offset != offset:
                    await self._commit(producer, await asyncio.to_thread(self._records, learner))
                await asyncio.sleep(started + shared.worker.learn_interval - time.monotonic())

    async def _restore(self, cluster: Cluster, patience: float) -> Learner:
        models, settings = self._models, self._shared.engine
        end = await patiently(partial(cluster.offset_at, models.partition, LATEST), patience)
        while models.offset < end:  # the worker's own task reads it
            await asyncio.sleep(0.05)
        saved = models.learning()
        if saved is None:
            self._offset = await patiently(partial(cluster.offset_at, self.partition, EARLIEST), patience)
        else:
            self._offset, self._lineage = saved.offset, saved.lineage
            try:
                return await asyncio.to_thread(Learner.restore, saved.state, settings)
            except InputError as error:
                self._shared.monitor.noticed("damaged_checkpoint")
                log.error("The learner's saved state is unusable, so it starts from the model: %s", error)
        self._lineage = models.lineage
        return await asyncio.to_thread(Learner, self._shared.model, settings)

    def _follow_base(self, learner: Learner) -> None:
        if self._models.lineage != self._lineage:
            with contextlib.suppress(UnusableModel):  # which the worker has reported
                base = self._models.current(learnt=True)
                # After a rollback the numbers go on, so that no label names two models.
                reached = learner.model.version if learner.model.id == base.id else 0
                learner.replace(base.model_copy(update={"version": max(base.version, reached)}))
                self._lineage = self._models.lineage

    async def _fold(self, cluster: Cluster, learner: Learner) -> int:
        fetched = (await cluster.fetch({self.partition: self._offset}, 0, 4 << 20))[self.partition]
        if fetched.data is None:
            self._offset = await cluster.offset_at(self.partition, EARLIEST)
            log.warning("Statistics in %s expired before they were learnt from", self.partition)
        else:
            records = read_batches(fetched.data, self._offset, fetched.aborted)
            await asyncio.to_thread(lambda: list(map(learner.add, filter(None, records.values()))))
            self._offset = records.next_offset
        return self._offset

    def _records(self, learner: Learner) -> list[tuple[bytes, bytes]]:
        model = learner.propose()
        fit = {method: float(value) for method, value in learner.fit.items()}
        state = Learning(
            self._lineage, self._offset, learner.save(), int(learner.steps), learner.refused, fit
        )
        records = [(LEARNER, msgspec.msgpack.encode(state))]
        return records if model is None else [*records, (LEARNT, entry_of(self._lineage, model))]

    async def _commit(self, producer: Producer, records: list[tuple[bytes, bytes]]) -> None:
        outgoing = [Outgoing.listed(self._models.partition, records)]
        await finishing(producer.commit(outgoing, self._shared.kafka.prefix, {self.partition: self._offset}))

"""The process behind `serve`: it joins the group and keeps an owner running for each of its partitions."""

import asyncio
import gc
import logging
import math
import time
from collections.abc import Coroutine
from typing import Any

from wakeline.service.engine.pairs.warm_up import warm_up_pairs
from wakeline.service.errors import InputError
from wakeline.service.formats.messages import plain_fixes
from wakeline.service.kafka.client import batches
from wakeline.service.kafka.client.cluster import Cluster, Partition
from wakeline.service.kafka.client.group import Group
from wakeline.service.kafka.client.wire import Fenced, Forgotten, Refused, Unavailable, patiently
from wakeline.service.kafka.pairs.access import open_pair_topics
from wakeline.service.kafka.pairs.owner import PairOwner
from wakeline.service.kafka.topics import check_compaction, ensure_topics
from wakeline.service.kafka.worker.fixes_owner import FixOwner, explain_added_partitions
from wakeline.service.kafka.worker.model_choice import ModelChoice
from wakeline.service.kafka.worker.monitor import Problem, Status
from wakeline.service.kafka.worker.shared import Shared
from wakeline.service.kafka.worker.split_tracks import watch_for_split_tracks
from wakeline.service.kafka.worker.stats_owner import StatsOwner
from wakeline.service.tasks import calm_the_collector, compile_kernels

log = logging.getLogger(__name__)

_PROBLEMS: dict[type, Problem] = {Unavailable: "unavailable", Refused: "refused", Fenced: "fenced"}
_STEADY, _LONGEST_PAUSE = 60.0, 15.0


class Worker:
    """`fingerprint` identifies the --model that it was given, if any, to tell a change from a restart."""

    def __init__(self, shared: Shared, fingerprint: str | None) -> None:
        self._shared, self._fingerprint = shared, fingerprint
        self._waiting_for: str | None = "compiling"
        self._stopping = False
        self._models = ModelChoice(shared, fingerprint)
        topics = shared.kafka.topics
        self._subscribed = [topics.fixes, topics.stats] if shared.learn else [topics.fixes]
        self._group = Group(
            shared.kafka, self._subscribed, shared.worker.session_timeout, self._reassign, self._offsets
        )
        self._owners: dict[Partition, FixOwner] = {}
        self._pair_owner: PairOwner | None = None
        self._owning: dict[Partition, asyncio.Task[None]] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()

    def status(self) -> Status:
        owners, model = list(self._owners.values()), self._shared.model
        learning = self._models.table.learning()
        joining = None if self._group.joined else "joining the consumer group"
        reasons = ["stopping" if self._stopping else self._waiting_for, joining]
        status = Status(next(filter(None, reasons + [owner.waiting_for for owner in owners]), None))
        status.model_id, status.model_version = model.id, model.version
        status.drift = self._models.drift()
        if learning and self._shared.learn:
            status.fit, status.learnt_steps = learning.fit, learning.steps
            status.refused_versions = learning.refused
        if self._pair_owner:
            status.pairs, status.pair_delay = self._pair_owner.pairs, self._pair_owner.delay
        for owner in owners:
            if stage := owner.stage:
                status.lag[owner.partition.number] = max(0, stage.inlet.end - (owner.committed or 0))
                status.live_tracks += stage.engine.live_tracks
                status.held_fixes += owner.held
        return status

    async def run(self) -> None:
        """Until cancelled, or until something happens that a person must mend."""
        await self._compile()
        with Cluster(self._shared.kafka) as cluster:
            await self._connect(cluster)
            self._spawn(self._follow_models(cluster))
            self._spawn(watch_for_split_tracks(self._shared))
            membership = asyncio.create_task(self._group.run())
            membership.add_done_callback(self._ended)
            try:
                await self._failure
            finally:
                # Transactions finish before the group hears that their partitions are free.
                self._stopping = True
                for tasks in (list(self._tasks), [membership]):
                    for task in tasks:
                        task.cancel()
                    await asyncio.wait(tasks or [membership], timeout=10)

    async def _compile(self) -> None:
        """Before joining the group, because compiling holds the interpreter and would miss heartbeats."""
        shared = self._shared

        def warm_up() -> None:
            batches.warm_up()
            plain_fixes.warm_up()
            try:
                self._models.rehearse(shared.model)
                warm_up_pairs(shared.model, shared.engine)
            except InputError:
                if self._fingerprint is not None:  # else the settings may be meant for the topic's model
                    raise

        await compile_kernels(warm_up)
        calm_the_collector()

    async def _connect(self, cluster: Cluster) -> None:
        shared, given = self._shared, self._shared.model
        self._waiting_for = "connecting to Kafka"
        while True:
            try:
                shared.partition_counts = await ensure_topics(cluster)
                await check_compaction(cluster)
                await self._models.start(cluster)
                if shared.engine.watches_pairs:
                    await self._open_pairs(cluster)
                break
            except Unavailable as error:
                if self._waiting_for != str(error):
                    log.warning("Waiting for Kafka: %s", error)
                self._waiting_for = str(error)
                await asyncio.sleep(0.5)
        topics, label, learning = shared.kafka.topics, shared.model.label, "on" if shared.learn else "off"
        origin = "as given" if label == given.label else f"from {topics.models}"
        log.info("Serving %s with model %s, %s; learning is %s", topics.fixes, label, origin, learning)
        self._waiting_for = None

    async def _open_pairs(self, cluster: Cluster) -> None:
        shared, counts = self._shared, await open_pair_topics(cluster)
        if isinstance(counts, str):
            shared.monitor.noticed("pairs_off")
            log.warning("Going on without alerts about pairs; set off=pairs if that is meant. %s", counts)
        else:
            shared.partition_counts |= counts
            self._subscribed.append(shared.kafka.topic("pairs"))

    async def _follow_models(self, cluster: Cluster) -> None:
        shared, models, unsettled = self._shared, self._models, False
        while True:
            before = shared.model
            try:
                if await models.table.advance(cluster, 0.5) or unsettled:
                    unsettled = True
                    await models.follow(cluster)
                models.judged, unsettled, self._waiting_for = models.table.offset, False, None
            except (Unavailable, Refused) as error:
                self._waiting_for = str(error)
                await asyncio.sleep(0.5)
            if (model := shared.model) is not before:
                routine = model.id == before.id and model.version > before.version
                log.log(logging.DEBUG if routine else logging.INFO, "Adopted model %s", model.label)

    def _reassign(self, owned: set[Partition]) -> None:
        """Partitions that stay are not touched."""
        if self._stopping:
            return
        shared, fixes = self._shared, self._shared.kafka.topics.fixes
        owned = {partition for partition in owned if partition.topic == fixes or partition.number == 0}
        log.info(
            "Owning %s",
            ", ".join(map(str, sorted(owned))) or "nothing: there are more workers than partitions",
        )
        for partition in set(self._owning) - owned:
            self._owning.pop(partition).cancel()
            self._owners.pop(partition, None)
        for partition in sorted(owned - set(self._owning)):
            if partition.topic == fixes:
                self._owners[partition] = FixOwner(shared, partition)
            self._owning[partition] = self._spawn(self._own(partition))
        count = 1 + max((partition.number for partition in self._owners), default=0)
        if count > shared.partition_counts[fixes]:
            self._spawn(self._recount())

    def _offsets(self) -> dict[Partition, int]:
        return {p: owner.committed for p, owner in self._owners.items() if owner.committed is not None}

    async def _recount(self) -> None:
        shared, fixes = self._shared, self._shared.kafka.topics.fixes
        with Cluster(shared.kafka) as cluster:
            count = (await patiently(lambda: cluster.describe([fixes]), math.inf)).get(fixes, 0)
        if count > shared.partition_counts[fixes]:
            explain_added_partitions(shared, shared.partition_counts[fixes], count)
            shared.partition_counts[fixes] = count

    async def _own(self, partition: Partition) -> None:
        shared, pause = self._shared, 0.0
        while True:
            owner = self._owners.get(partition) or self._single_owner(partition)
            started = time.monotonic()
            try:
                await owner.run()
            except Forgotten:
                log.info(
                    "Kafka has forgotten the producer for %s, which was quiet; starting another", partition
                )
            except (Unavailable, Refused) as error:
                shared.monitor.noticed(_PROBLEMS[type(error)])
                log.warning("Dropped %s, and will restore it if it is still ours: %s", partition, error)
            finally:
                if owner is self._pair_owner:
                    self._pair_owner = None
                asyncio.get_running_loop().call_later(1, gc.collect)  # its tracks may be most of the memory
            if self._owning.get(partition) is not asyncio.current_task():
                return
            if partition in self._owners:
                self._owners[partition] = FixOwner(shared, partition)
            # A refusal that lasts must not keep the broker busy with restores.
            pause = 0 if time.monotonic() > started + _STEADY else min(1.5 * pause + 0.2, _LONGEST_PAUSE)
            await asyncio.sleep(pause)
            await self._group.confirm()

    def _single_owner(self, partition: Partition) -> StatsOwner | PairOwner:
        if partition.topic == self._shared.kafka.topics.stats:
            return StatsOwner(self._shared, partition, self._models)
        self._pair_owner = PairOwner(self._shared, partition)
        return self._pair_owner

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._ended)
        return task

    def _ended(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()) and not self._failure.done():
            self._failure.set_exception(error)

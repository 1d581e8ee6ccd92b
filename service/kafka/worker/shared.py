"""What all the partitions of one worker have in common."""

import asyncio
import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.config.kafka_settings import KafkaSettings, WorkerSettings
from wakeline.service.config.read_options import ReadOptions
from wakeline.service.engine.sets.model_set import AnyModel
from wakeline.service.engine.stages.reorder import LOOK_AHEAD
from wakeline.service.kafka.client.cluster import Cluster
from wakeline.service.kafka.client.portion import Portion
from wakeline.service.kafka.client.producer import Producer
from wakeline.service.kafka.worker.monitor import Monitor

_T = TypeVar("_T")


class FeedTime(NamedTuple):
    newest: float
    pause: tuple[float, float]  # the latest outage


BEFORE_ANY_FIX = FeedTime(-math.inf, (0.0, 0.0))


@dataclass
class Shared:
    kafka: KafkaSettings
    worker: WorkerSettings
    engine: EngineSettings
    reading: ReadOptions
    model: AnyModel  # the current one, which each partition adopts before its next batch
    learn: bool
    monitor: Monitor = field(default_factory=Monitor)
    partition_counts: dict[str, int] = field(default_factory=dict)
    feed: FeedTime = BEFORE_ANY_FIX  # of the partition that is furthest on
    # Some recent record keys, each with the partition that it was on.
    sampled_keys: deque[tuple[bytes, int]] = field(default_factory=lambda: deque(maxlen=2000))
    # One restore at a time, because each holds all its partition's heads meanwhile.
    restoring: asyncio.Lock = field(default_factory=asyncio.Lock)
    _computing: int = 0
    _thread: ThreadPoolExecutor = field(default_factory=lambda: ThreadPoolExecutor(1, "engine"))

    def __post_init__(self) -> None:
        # Compressed input is allowed to unpack to several times what is fetched.
        self.portion = Portion(max(16 * self.worker.fetch_bytes, LOOK_AHEAD), self.worker.transaction_timeout)

    @property
    def is_computing(self) -> bool:
        return self._computing > 0

    async def compute(self, function: Callable[..., _T], *arguments: Any, brief: bool = False) -> _T:
        """Run on the one engine thread, which leaves the event loop free for heartbeats and commits.

        What is `brief` would cost more to hand over than to do.
        """
        if brief and not self._computing:
            return function(*arguments)
        self._computing += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, function, *arguments)
        finally:
            self._computing -= 1

    def next_turn(self, after: float) -> float:
        """When a partition that has caught up computes next. All take the same turns: caches stay warm."""
        interval = self.worker.commit_interval
        return (math.floor(after / interval) + 1) * interval if interval else after

    async def fence(self, cluster: Cluster, name: object) -> Producer:
        """The producer for one owned partition. Its predecessor's open transaction is settled."""
        timeout = self.worker.transaction_timeout
        return await Producer.start(cluster, f"{self.kafka.prefix}.{name}", timeout, timeout)

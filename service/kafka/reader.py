"""Following output topics, for the dashboard."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Mapping

from wakeline.service.config.kafka_settings import KafkaSettings
from wakeline.service.kafka.client.batches import read_batches
from wakeline.service.kafka.client.cluster import EARLIEST, LATEST, Cluster, Partition
from wakeline.service.kafka.client.sign_in import sign_in_for
from wakeline.service.kafka.client.wire import Refused, Unavailable

log = logging.getLogger(__name__)

_FETCH_BYTES = 1 << 20
_PAUSE = 0.1  # between fetches once caught up, so that lists are of a useful size
_LOOK_AGAIN = 10.0  # for new partitions


class Reader:
    """Committed records of some topics, from a little way back, with no consumer group.

    `history` maps each role, such as "states", to how many of its latest records to start with.
    `problem` is a sentence while Kafka or a topic is missing, else None. Only wrong credentials,
    certificates or rights raise.
    """

    def __init__(self, settings: KafkaSettings, history: Mapping[str, int]) -> None:
        sign_in_for(settings)  # fail now on a missing file
        self.problem: str | None = "connecting to Kafka"
        self.caught_up = False
        self._settings, self._history = settings, history
        self._roles = {getattr(settings.topics, role): role for role in history}
        self._offsets: dict[Partition, int] = {}

    async def follow(self) -> AsyncIterator[tuple[str, list[bytes]]]:
        """Yields a role and values of one partition, in order, until it is cancelled or closed."""
        with Cluster(self._settings) as cluster:
            look_at = 0.0
            while True:
                try:
                    if time.monotonic() >= look_at:
                        await self._find_partitions(cluster)
                        look_at = time.monotonic() + _LOOK_AGAIN
                    found = await self._fetch(cluster)
                except (Unavailable, Refused) as error:
                    if self.problem != str(error):
                        log.warning("Waiting: %s", error)
                    self.problem, self.caught_up, look_at = str(error), False, 0.0
                    await asyncio.sleep(0.5)
                    continue
                for role, values in found:
                    yield role, values
                await asyncio.sleep(0 if found and not self.caught_up else _PAUSE)

    async def _find_partitions(self, cluster: Cluster) -> None:
        counts = await cluster.describe(self._roles)
        for topic, role in self._roles.items():
            if topic not in counts:
                raise Unavailable(f"the topic {topic} does not exist yet; `wakeline serve` creates it")
            for partition in (Partition(topic, number) for number in range(counts[topic])):
                if partition not in self._offsets:
                    end = await cluster.offset_at(partition, LATEST, committed=True)
                    start = await cluster.offset_at(partition, EARLIEST)
                    self._offsets[partition] = max(start, end - self._history[role] // counts[topic])
        self._offsets = {p: offset for p, offset in self._offsets.items() if p.number < counts[p.topic]}

    async def _fetch(self, cluster: Cluster) -> list[tuple[str, list[bytes]]]:
        found, offsets = [], dict(self._offsets)
        answered, trouble = await cluster.fetch_available(offsets, 0.25, _FETCH_BYTES)
        caught_up, self.problem = len(answered) == len(offsets), str(trouble) if trouble else None
        for partition, fetched in answered.items():
            if fetched.data is None:
                offsets[partition] = await cluster.offset_at(partition, EARLIEST)
                continue
            records = read_batches(fetched.data, offsets[partition], fetched.aborted)
            offsets[partition] = records.next_offset
            caught_up &= records.next_offset >= fetched.end
            if values := [value for value in records.values() if value]:
                found.append((self._roles[partition.topic], values))
        self._offsets, self.caught_up = offsets, caught_up
        return found

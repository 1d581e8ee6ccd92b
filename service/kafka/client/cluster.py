"""One client's view of a cluster: which broker to ask, and the requests that read."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self, TypeVar

from aiokafka.protocol.commit import OffsetFetchRequest
from aiokafka.protocol.coordination import FindCoordinatorRequest
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.offset import OffsetRequest

from wakeline.service.config.kafka_settings import Address, KafkaSettings, parse_addresses
from wakeline.service.kafka.client.wire import OUT_OF_RANGE, UNKNOWN_TOPIC, Connections, Unavailable, check

GROUP, TRANSACTION = 0, 1  # kinds of coordinator
EARLIEST, LATEST = -2, -1
_T = TypeVar("_T")


class Partition(NamedTuple):
    topic: str
    number: int

    def __str__(self) -> str:
        return f"{self.topic}/{self.number}"


class Fetched(NamedTuple):
    """Record batches as the broker sent them. `data` is None if it no longer has the offset, or not yet."""

    data: bytes | None
    aborted: list[tuple[int, int]]
    end: int  # the last stable offset: all that a committed reader can get for now


def by_topic(entries: Mapping[Partition, tuple[Any, ...]]) -> list[tuple[str, list[Any]]]:
    """The nesting that requests use."""
    nested = defaultdict(list)
    for partition, fields in entries.items():
        nested[partition.topic].append((partition.number, *fields) if fields else partition.number)
    return list(nested.items())


class Cluster:
    """No request is retried here. Any that fails makes the next look its broker up again."""

    def __init__(self, settings: KafkaSettings) -> None:
        self.settings = settings
        self.brokers: dict[int, Address] = {}
        self.controller: Address | None = None
        self._connections = Connections(settings)
        self._seeds = parse_addresses(settings.bootstrap)
        self._routes: dict[Partition | tuple[int, str], Address] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._connections.close()

    @property
    def unanswered(self) -> int:
        return self._connections.unanswered

    async def ask(self, address: Address, request: Any, lane: str = "") -> Any:
        try:
            return await self._connections.ask(address, request, lane)
        except Unavailable:
            self._routes.clear()
            raise

    async def ask_any(self, request: Any) -> Any:
        candidates = list(dict.fromkeys([*self._seeds, *self.brokers.values()]))
        for address in candidates[:-1]:
            try:
                return await self.ask(address, request)
            except Unavailable:
                self._seeds.sort(key=address.__eq__)
        return await self.ask(candidates[-1], request)

    async def ask_coordinator(self, kind: int, key: str, request: Any) -> Any:
        address = self._routes.get((kind, key))
        if address is None:
            found = await self.ask_any(FindCoordinatorRequest(key, kind))
            self.check(found.error_code, f"serve the {('group', 'transactional id')[kind]} {key}")
            address = self._routes[kind, key] = (found.host, found.port)
        return await self.ask(address, request)

    def check(self, code: int, what: str, message: str | None = None) -> None:
        if code:
            self._routes.clear()
            check(code, what, message)

    async def describe(self, topics: Iterable[str]) -> dict[str, int]:
        """The number of partitions of each of these topics that exists."""
        answer = await self.ask_any(MetadataRequest(list(topics), allow_auto_topic_creation=False))
        self.brokers = {node: (host, port) for node, host, port, _ in answer.brokers}
        if not self.brokers:
            raise Unavailable("Kafka is still starting")
        self.controller = self.brokers.get(answer.controller_id) or next(iter(self.brokers.values()))
        counts = {}
        for code, topic, _, partitions in answer.topics:
            if code != UNKNOWN_TOPIC:
                self.check(code, f"describe {topic}")
                counts[topic] = len(partitions)
            for _, number, leader, *_ in partitions:
                if leader in self.brokers:
                    self._routes[Partition(topic, number)] = self.brokers[leader]
        return counts

    async def by_leader(self, entries: Mapping[Partition, _T]) -> dict[Address, dict[Partition, _T]]:
        if unknown := {partition.topic for partition in entries if partition not in self._routes}:
            await self.describe(unknown)
        grouped: dict[Address, dict[Partition, _T]] = defaultdict(dict)
        for partition, entry in entries.items():
            if partition not in self._routes:
                raise Unavailable(f"{partition} does not exist, or has no leader")
            grouped[self._routes[partition]][partition] = entry
        return grouped

    async def offset_at(self, partition: Partition, when: int, *, committed: bool = False) -> int:
        """EARLIEST, LATEST, or the first offset at or after a time in epoch milliseconds (-1 if none)."""
        [(leader, entries)] = (await self.by_leader({partition: (when,)})).items()
        answer = await self.ask(leader, OffsetRequest(-1, int(committed), by_topic(entries)))
        [(_, [(_, code, _, offset)])] = answer.topics
        self.check(code, f"list the offsets of {partition}")
        return offset

    async def group_offset(self, group: str, partition: Partition) -> int | None:
        answer = await self.ask_coordinator(
            GROUP, group, OffsetFetchRequest(group, by_topic({partition: ()}))
        )
        self.check(answer.error_code, f"give the offsets of the group {group}")
        [(_, [(_, offset, _, code)])] = answer.topics
        self.check(code, f"give the offsets of the group {group}")
        return offset if offset >= 0 else None

    async def fetch(
        self, offsets: Mapping[Partition, int], wait: float, size: int
    ) -> dict[Partition, Fetched]:
        """Up to `size` bytes of each partition, committed only. Waits so long if there is nothing."""
        grouped = await self.by_leader({partition: (offset, size) for partition, offset in offsets.items()})
        asked = [
            self.ask(leader, FetchRequest(int(wait * 1000), 1, 64 << 20, 1, by_topic(entries)), "fetch")
            for leader, entries in grouped.items()
        ]
        answers = [await asked[0]] if len(asked) == 1 else await asyncio.gather(*asked)
        fetched = {}
        for answer in answers:
            self.check(getattr(answer, "error_code", 0), "answer a fetch")
            for topic, partitions in answer.topics:
                for number, code, _, end, *rest, data in partitions:
                    partition = Partition(topic, number)
                    if code != OUT_OF_RANGE:
                        self.check(code, f"let us read {partition}")
                    aborted = rest[-2 if answer.API_VERSION >= 11 else -1] or []
                    fetched[partition] = Fetched(None if code else data or b"", aborted, end)
        return fetched

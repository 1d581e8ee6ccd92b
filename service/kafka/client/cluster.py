"""One client's view of a cluster: which broker leads what, and the requests that read."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

from wakeline.service.config.kafka_settings import Address, KafkaSettings
from wakeline.service.kafka.client.brokers import OVERDUE, Brokers, abandon, addresses_in
from wakeline.service.kafka.client.connections import WRITES
from wakeline.service.kafka.client.internals import commit, coordination, fetch, metadata, offset
from wakeline.service.kafka.client.sign_in import name_of
from wakeline.service.kafka.client.wire import OUT_OF_RANGE, UNKNOWN_TOPIC, Unavailable, check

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


class Cluster(Brokers):
    """No request is retried here. Any that fails makes the next look its broker up again."""

    def __init__(self, settings: KafkaSettings) -> None:
        super().__init__(settings)
        self.controller: Address | None = None
        self._routes: dict[Partition | tuple[int, str], Address] = {}
        self._fetching: dict[
            Address, tuple[dict[Partition, int], asyncio.Task[dict[Partition, Fetched]]]
        ] = {}

    def __exit__(self, *_: object) -> None:
        for _asked, task in self._fetching.values():
            abandon(task)
        super().__exit__()

    def doubt(self) -> None:
        self._routes.clear()
        super().doubt()

    async def ask(self, address: Address, request: Any, lane: str = WRITES, wait: float = 0) -> Any:
        try:
            return await super().ask(address, request, lane, wait)
        except Unavailable:
            self._routes.clear()
            raise

    async def ask_coordinator(self, kind: int, key: str, request: Any, wait: float = 0) -> Any:
        return await self.ask(await self._coordinator(kind, key), request, WRITES, wait)

    def check(self, code: int, what: str, message: str | None = None) -> None:
        if code:
            self.doubt()
            check(code, what, message)

    async def describe(self, topics: Iterable[str]) -> dict[str, int]:
        """The number of partitions of each of these topics that exists."""
        answer = await self.ask_any(metadata.MetadataRequest(list(topics), allow_auto_topic_creation=False))
        if not answer.brokers:
            self.doubt()
            raise Unavailable("Kafka is still starting")
        self.brokers = addresses_in(answer)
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
                super().doubt()
                raise Unavailable(f"{partition} does not exist, or has no leader")
            grouped[self._routes[partition]][partition] = entry
        return grouped

    async def offset_at(self, partition: Partition, when: int, *, committed: bool = False) -> int:
        """EARLIEST, LATEST, or the first offset at or after a time in epoch milliseconds (-1 if none)."""
        [(leader, entries)] = (await self.by_leader({partition: (when,)})).items()
        answer = await self.ask(leader, offset.OffsetRequest(-1, int(committed), by_topic(entries)))
        [(_, [(_, code, _, found)])] = answer.topics
        self.check(code, f"list the offsets of {partition}")
        return found

    async def final_offset(self, partition: Partition) -> int:
        """The end of a partition from which state is to be restored, so that an old end would do harm."""
        await self.confirm_leader(partition)
        return await self.offset_at(partition, LATEST)

    async def group_offset(self, group: str, partition: Partition) -> int | None:
        answer = await self.ask_coordinator(
            GROUP, group, commit.OffsetFetchRequest(group, by_topic({partition: ()}))
        )
        self.check(answer.error_code, f"give the offsets of the group {group}")
        [(_, [(_, found, _, code)])] = answer.topics
        self.check(code, f"give the offsets of the group {group}")
        return found if found >= 0 else None

    async def confirm_leader(self, partition: Partition) -> None:
        """Raises Unavailable unless the others agree: a broker that wakes believes that it still leads."""

        def leader_in(answer: Any) -> Address | None:
            leaders = {number: leader for *_, parts in answer.topics for _, number, leader, *_ in parts}
            return addresses_in(answer).get(leaders.get(partition.number, -1))

        [leader] = await self.by_leader({partition: ()})
        if not await self.agree(leader, metadata.MetadataRequest([partition.topic], False), leader_in):
            self.doubt()
            raise Unavailable(f"the brokers disagree on whether {name_of(leader)} leads {partition}")

    async def confirm_coordinator(self, group: str) -> None:
        """Likewise, before a group's offsets are taken as the place to go on from."""
        await self.describe([])
        claimant = await self._coordinator(GROUP, group)
        request = coordination.FindCoordinatorRequest(group, GROUP)
        if not await self.agree(claimant, request, lambda found: (found.host, found.port)):
            self.doubt()
            raise Unavailable(f"the brokers disagree on whether {name_of(claimant)} serves the group {group}")

    async def fetch(
        self, offsets: Mapping[Partition, int], wait: float, size: int
    ) -> dict[Partition, Fetched]:
        """Up to `size` bytes of each partition, committed only. Waits so long if there is nothing."""
        grouped = await self.by_leader(offsets)
        asked = [self._fetch_from(leader, entries, wait, size) for leader, entries in grouped.items()]
        answers = [await asked[0]] if len(asked) == 1 else await asyncio.gather(*asked)
        return {partition: fetched for answer in answers for partition, fetched in answer.items()}

    async def fetch_available(
        self, offsets: Mapping[Partition, int], wait: float, size: int
    ) -> tuple[dict[Partition, Fetched], Unavailable | None]:
        """Like `fetch`, but leaves out what a broker is late with, or with the reason what it cannot give."""
        trouble, fetched = None, dict[Partition, Fetched]()
        try:
            await self.by_leader(offsets)
        except Unavailable as error:
            trouble = error
        fresh = []
        led = {partition: start for partition, start in offsets.items() if partition in self._routes}
        for leader, entries in (await self.by_leader(led)).items():
            if leader not in self._fetching:
                fresh.append(asyncio.create_task(self._fetch_from(leader, entries, wait, size)))
                self._fetching[leader] = entries, fresh[-1]
        if under_way := fresh or [task for _, task in self._fetching.values()]:
            await asyncio.wait(under_way, timeout=wait + OVERDUE)
        for leader, (asked, task) in list(self._fetching.items()):
            if not task.done():
                continue
            del self._fetching[leader]
            try:
                fetched |= {p: each for p, each in task.result().items() if offsets.get(p) == asked[p]}
            except Unavailable as error:
                trouble = error
        if trouble and not fetched and not self._fetching:
            raise trouble
        return fetched, trouble

    async def _fetch_from(
        self, leader: Address, offsets: Mapping[Partition, int], wait: float, size: int
    ) -> dict[Partition, Fetched]:
        entries = by_topic({partition: (start, size) for partition, start in offsets.items()})
        request = fetch.FetchRequest(int(wait * 1000), 1, 64 << 20, 1, entries)
        fetched: dict[Partition, Fetched] = {}
        while not fetched:  # over its quota, a reader gets an answer with no partitions
            answer = await self.ask(leader, request, "fetch", wait)
            self.check(getattr(answer, "error_code", 0), "answer a fetch")
            for topic, partitions in answer.topics:
                for number, code, _, end, *rest, data in partitions:
                    partition = Partition(topic, number)
                    if code == OUT_OF_RANGE:
                        await self.confirm_leader(partition)
                        if self._routes.get(partition) != leader:
                            raise Unavailable(f"{partition} has a new leader")
                    elif code:
                        self.check(code, f"let us read {partition}")
                    aborted = rest[-2 if answer.API_VERSION >= 11 else -1] or []
                    fetched[partition] = Fetched(None if code else data or b"", aborted, end)
        return fetched

    async def _coordinator(self, kind: int, key: str) -> Address:
        address = self._routes.get((kind, key))
        if address is None:
            found = await self.ask_any(coordination.FindCoordinatorRequest(key, kind))
            self.check(found.error_code, f"serve the {('group', 'transactional id')[kind]} {key}")
            address = self._routes[kind, key] = (found.host, found.port)
        return address

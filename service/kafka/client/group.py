"""Membership of the workers' consumer group, which only decides who owns which partition.

Every partition stays paused in this consumer. Reading happens elsewhere, so polling never stalls.
"""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import msgspec
from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, errors
from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment, ConsumerProtocolMemberMetadata

from wakeline.service.config.kafka_settings import KafkaSettings
from wakeline.service.kafka.client.cluster import Partition, by_topic
from wakeline.service.kafka.client.wire import Denied

log = logging.getLogger(__name__)

_LEAVING_SECONDS = 3


def share_out(count: int, owned: Mapping[str, Iterable[int]]) -> dict[str, list[int]]:
    """Deal partitions evenly among members, moving as few as possible.

    >>> share_out(4, {"old": [0, 1, 2, 3], "new": []})
    {'old': [0, 1], 'new': [2, 3]}
    """
    claims = {member: sorted(numbers) for member, numbers in owned.items()}
    members = sorted(claims, key=lambda member: (-len(claims[member]), member))
    quota = {member: len(range(place, count, len(members))) for place, member in enumerate(members)}
    free, shares = set(range(count)), {}
    for member in members:
        shares[member] = [number for number in claims[member] if number in free][: quota[member]]
        free -= set(shares[member])
    for member in members:
        taken = sorted(free)[: quota[member] - len(shares[member])]
        shares[member] = sorted(shares[member] + taken)
        free -= set(taken)
    return shares


class _Assignor:
    """Balances each topic by itself. The client's sticky assignor would count `stats` as a share of fixes."""

    name = "wakeline"

    def __init__(self, group: "Group") -> None:
        self._group = group

    def metadata(self, topics: Iterable[str]) -> Any:
        return ConsumerProtocolMemberMetadata(0, list(topics), msgspec.json.encode(sorted(self._group.owned)))

    def assign(self, cluster: Any, members: Mapping[str, Any]) -> dict[str, Any]:
        owned = {m: msgspec.json.decode(said.user_data, type=list[Partition]) for m, said in members.items()}
        shares: dict[str, dict[Partition, tuple[()]]] = {member: {} for member in members}
        for topic in sorted({topic for said in members.values() for topic in said.subscription}):
            claims = {
                member: [partition.number for partition in owned[member] if partition.topic == topic]
                for member, said in members.items()
                if topic in said.subscription
            }
            for member, numbers in share_out(len(cluster.partitions_for_topic(topic) or ()), claims).items():
                shares[member] |= {Partition(topic, number): () for number in numbers}
        return {m: ConsumerProtocolMemberAssignment(0, by_topic(share), b"") for m, share in shares.items()}

    def on_assignment(self, assignment: Any) -> None:
        """The listener hears of it."""


class Group(ConsumerRebalanceListener):
    """Calls `on_change` with what this worker owns after each rebalance.

    Work goes on during a rebalance, because fencing and not membership keeps two owners apart.
    """

    def __init__(
        self,
        settings: KafkaSettings,
        topics: list[str],
        session: float,
        on_change: Callable[[set[Partition]], None],
    ) -> None:
        self.owned: set[Partition] = set()
        self.joined = False
        self._settings, self._topics, self._session, self._on_change = settings, topics, session, on_change
        self._heartbeat = min(1.0, session / 4)
        self._settled = asyncio.Event()
        self._consumer: Any = None

    def on_partitions_revoked(self, revoked: Any) -> None:
        self._settled.clear()

    def on_partitions_assigned(self, assigned: Any) -> None:
        self._consumer.pause(*assigned)
        self.owned = {Partition(*partition) for partition in assigned}
        self.joined = True
        self._on_change(self.owned)
        self._settled.set()

    async def confirm(self) -> None:
        """Wait long enough to hear of a lost partition, so that its new owner is not fenced in return."""
        await asyncio.sleep(2 * self._heartbeat)
        await self._settled.wait()

    async def run(self) -> None:
        """Stay a member until cancelled, then leave."""
        while True:
            self._consumer = consumer = AIOKafkaConsumer(
                bootstrap_servers=self._settings.bootstrap.replace(" ", ""),
                client_id="wakeline",
                group_id=self._settings.prefix,
                enable_auto_commit=False,
                partition_assignment_strategy=[_Assignor(self)],
                session_timeout_ms=int(self._session * 1000),
                heartbeat_interval_ms=int(self._heartbeat * 1000),
                metadata_max_age_ms=10_000,  # how soon added partitions are noticed
                retry_backoff_ms=250,
                **self._settings.security(),
            )
            try:
                consumer.subscribe(self._topics, listener=self)
                await consumer.start()
                while True:
                    await consumer.getmany(timeout_ms=1000)
            except errors.GroupAuthorizationFailedError:
                raise Denied(f"Kafka would not let us join the group {self._settings.prefix}") from None
            except errors.KafkaError as error:
                log.warning("Joining the consumer group again: %s", error)
            finally:
                self._settled.clear()
                # It never returns while the brokers are away.
                with contextlib.suppress(TimeoutError, errors.KafkaError):
                    await asyncio.wait_for(consumer.stop(), _LEAVING_SECONDS)
            await asyncio.sleep(1)

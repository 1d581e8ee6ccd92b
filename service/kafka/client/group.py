"""Membership of the workers' consumer group, which only decides who owns which partition."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import msgspec

from wakeline.service.config.kafka_settings import KafkaSettings
from wakeline.service.errors import ServiceError
from wakeline.service.kafka.client.cluster import GROUP, Cluster, Partition, by_topic
from wakeline.service.kafka.client.internals import Assignment, Subscription, commit, group
from wakeline.service.kafka.client.wire import Refused, Unavailable

log = logging.getLogger(__name__)

_LEAVING_SECONDS = 3
_LOOK_AGAIN = 10.0  # for added partitions
_COMPLAINT_SECONDS = 30
_OLD_GENERATION, _UNKNOWN_MEMBER, _BAD_SESSION, _REBALANCING, _ID_REQUIRED = 22, 25, 26, 27, 79


class _Rejoin(Exception):
    """The group is forming again, or has gone on without this member."""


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


def _assign(members: Mapping[str, Any], counts: Mapping[str, int]) -> list[tuple[str, bytes]]:
    """Each topic is balanced by itself, or `stats` would count as a share of the fixes."""
    owned = {m: msgspec.json.decode(said.user_data, type=list[Partition]) for m, said in members.items()}
    shares: dict[str, dict[Partition, tuple[()]]] = {member: {} for member in members}
    for topic, count in counts.items():
        claims = {
            member: [partition.number for partition in owned[member] if partition.topic == topic]
            for member, said in members.items()
            if topic in said.subscription
        }
        for member, numbers in share_out(count, claims).items():
            shares[member] |= {Partition(topic, number): () for number in numbers}
    return [(member, Assignment(0, by_topic(share), b"").encode()) for member, share in shares.items()]


class Group:
    """Calls `on_change` with what this worker owns after each rebalance, and publishes its `offsets`.

    Work goes on during a rebalance, because fencing and not membership keeps two owners apart.
    """

    def __init__(
        self,
        settings: KafkaSettings,
        topics: list[str],
        session: float,
        on_change: Callable[[set[Partition]], None],
        offsets: Callable[[], dict[Partition, int]],
    ) -> None:
        self.owned: set[Partition] = set()
        self.joined = False
        self._cluster, self._name = Cluster(settings), settings.prefix
        self._topics, self._session, self._on_change, self._offsets = topics, session, on_change, offsets
        self._member, self._generation = "", -1
        self._dealt: dict[str, int] = {}  # the partitions of each topic, if this member shared them out
        self._published: dict[Partition, int] = {}
        self._next_beat = asyncio.Event()

    async def confirm(self) -> None:
        """Wait for the group's word on what is `owned`, so that a successor is not fenced in return."""
        for _ in range(2):  # the first may have been sent before this call
            await self._next_beat.wait()

    async def run(self) -> None:
        """Stay a member until cancelled, then leave."""
        with self._cluster:
            try:
                await self._belong()
            finally:
                with contextlib.suppress(TimeoutError, ServiceError, _Rejoin):
                    await asyncio.wait_for(self._leave(), _LEAVING_SECONDS)

    async def _belong(self) -> None:
        member, look_at, complain_at = False, 0.0, time.monotonic() + _COMPLAINT_SECONDS
        while True:
            try:
                if not member:
                    await self._join()
                    member, look_at = True, time.monotonic() + _LOOK_AGAIN
                await self._ask(
                    "keep us in", group.HeartbeatRequest(self._name, self._generation, self._member)
                )
                beat, self._next_beat = self._next_beat, asyncio.Event()
                beat.set()
                await self._publish()
                if time.monotonic() > look_at:
                    # A copy of an older commit may have arrived late, so the offsets go again too.
                    look_at, self._published = time.monotonic() + _LOOK_AGAIN, {}
                    counts = await self._cluster.describe(self._dealt)
                    member = all(counts.get(topic, 0) <= count for topic, count in self._dealt.items())
                complain_at = time.monotonic() + _COMPLAINT_SECONDS
                await asyncio.sleep(min(1.0, self._session / 4))
            except _Rejoin:
                member = False
            except (Unavailable, Refused) as error:
                if time.monotonic() > complain_at:
                    complain_at = time.monotonic() + _COMPLAINT_SECONDS
                    log.warning("Still trying to take part in the group %s: %s", self._name, error)
                await asyncio.sleep(0.25)

    async def _join(self) -> None:
        said = Subscription(0, self._topics, msgspec.json.encode(sorted(self.owned))).encode()
        session_ms = int(self._session * 1000)
        fields = self._name, session_ms, session_ms, self._member, None, "consumer", [("wakeline", said)]
        joined = await self._ask("let us join", group.JoinGroupRequest(*fields), self._session)
        self._member, self._generation = joined.member_id, joined.generation_id
        members = {member: Subscription.decode(data) for member, *_, data in joined.members}  # for the leader
        topics = sorted({topic for each in members.values() for topic in each.subscription})
        self._dealt = dict.fromkeys(topics, 0) | await self._cluster.describe(topics)
        shares = _assign(members, self._dealt)
        request = group.SyncGroupRequest(self._name, self._generation, self._member, None, shares)
        given = (await self._ask("let us join", request, self._session)).member_assignment
        nested = Assignment.decode(given).assignment if given else []
        self.owned = {Partition(topic, number) for topic, numbers in nested for number in numbers}
        self.joined, self._published = True, {}
        self._on_change(self.owned)

    async def _publish(self) -> None:
        """For lag tools. It is outside the transactions, so that they need not wait for this coordinator."""
        offsets = self._offsets()
        if moved := {p: (offset, "") for p, offset in offsets.items() if self._published.get(p) != offset}:
            request = commit.OffsetCommitRequest(
                self._name, self._generation, self._member, -1, by_topic(moved)
            )
            for _, results in (await self._cluster.ask_coordinator(GROUP, self._name, request)).topics:
                for _, code in results:
                    self._check(code, "commit offsets for")
            self._published = offsets

    async def _leave(self) -> None:
        if self._member:
            with contextlib.suppress(_Rejoin):
                await self._publish()
            await self._ask("let us leave", group.LeaveGroupRequest(self._name, self._member))

    async def _ask(self, what: str, request: Any, wait: float = 0) -> Any:
        answer = await self._cluster.ask_coordinator(GROUP, self._name, request, wait=wait)
        if answer.error_code == _ID_REQUIRED:
            self._member = answer.member_id
        self._check(answer.error_code, what)
        return answer

    def _check(self, code: int, what: str) -> None:
        if code == _UNKNOWN_MEMBER:
            self._member = ""
        if code in (_OLD_GENERATION, _UNKNOWN_MEMBER, _REBALANCING, _ID_REQUIRED):
            raise _Rejoin
        if code == _BAD_SESSION:
            raise ServiceError(
                f"Kafka would not take a session_timeout of {self._session:g} s; it must lie between the "
                "brokers' group.min.session.timeout.ms and group.max.session.timeout.ms"
            )
        self._cluster.check(code, f"{what} the group {self._name}")

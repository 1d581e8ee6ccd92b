"""Asking brokers, any of which may be frozen, gone or out of date."""

import asyncio
import contextlib
import time
from collections.abc import Callable
from typing import Any, Self

from wakeline.service.config.kafka_settings import Address, KafkaSettings, parse_addresses
from wakeline.service.errors import ServiceError
from wakeline.service.kafka.client.connections import WRITES, Connections
from wakeline.service.kafka.client.internals import metadata
from wakeline.service.kafka.client.sign_in import name_of
from wakeline.service.kafka.client.wire import Unavailable

OVERDUE = 1.0  # seconds without an answer, after which other brokers are asked
_QUESTIONS = "questions"  # the lane of requests that any broker can answer
# By bootstrap, for all clients of the process, so that a new one need not depend on a lone seed.
_LISTED: dict[str, dict[int, Address]] = {}


def addresses_in(described: Any) -> dict[int, Address]:
    return {node: (host, port) for node, host, port, _ in described.brokers}


def abandon(task: "asyncio.Task[Any]") -> None:
    if not task.cancel() and not task.cancelled():
        task.exception()  # or asyncio would log it


class Brokers:
    """A slow broker is waited for until `request_timeout`, but a lost one only until the others say so."""

    def __init__(self, settings: KafkaSettings) -> None:
        self.settings = settings
        self._connections = Connections(settings)
        self._seeds = parse_addresses(settings.bootstrap)
        self._failed_at: dict[Address, float] = {}
        self._informant: Address | None = None  # whoever last answered `ask_any`

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._connections.close()

    @property
    def brokers(self) -> dict[int, Address]:
        """Those that were last said to be up."""
        return _LISTED.get(self.settings.bootstrap, {})

    @brokers.setter
    def brokers(self, listed: dict[int, Address]) -> None:
        _LISTED[self.settings.bootstrap] = listed

    @property
    def unanswered(self) -> int:
        return self._connections.unanswered

    def doubt(self) -> None:
        """What was last said about the cluster may be stale, so put the next question to another broker."""
        if self._informant:
            self._failed_at[self._informant] = time.monotonic()

    async def ask(self, address: Address, request: Any, lane: str = WRITES, wait: float = 0) -> Any:
        """`wait` is how long the request itself tells the broker that it may take."""
        if (muted := self._connections.muted_for(address, lane)) > 0:
            await asyncio.sleep(muted)
        loop, known, allowed = asyncio.get_running_loop(), self.brokers, wait + self.settings.request_timeout
        deadline, watching = loop.time() + allowed, list[asyncio.Task[None]]()

        def overdue() -> None:
            limit.reschedule(deadline)
            if lane != _QUESTIONS:  # whoever asks those goes on to another broker anyway
                watching.append(asyncio.create_task(self._watch(address, known, limit)))

        try:
            async with asyncio.timeout(None) as limit:
                alarm = loop.call_later(min(OVERDUE, allowed), overdue)
                try:
                    return await self._connections.ask(address, request, lane)
                finally:
                    alarm.cancel()
                    for task in watching:
                        abandon(task)
        except (TimeoutError, Unavailable) as error:
            self._failed_at[address] = time.monotonic()
            if isinstance(error, Unavailable):
                raise
            raise Unavailable(f"{name_of(address)} did not answer") from None

    async def ask_any(self, request: Any) -> Any:
        """The first answer. Each broker has a head start on the next, and those that failed go last."""
        known = dict.fromkeys([*self._seeds, *self.brokers.values()])
        waiting = sorted(known, key=lambda address: self._failed_at.get(address, 0))
        asked: dict[asyncio.Task[Any], Address] = {}
        try:
            while True:
                if waiting:
                    address = waiting.pop(0)
                    asked[asyncio.create_task(self.ask(address, request, _QUESTIONS))] = address
                head_start = OVERDUE / 2 if waiting else None
                done, _ = await asyncio.wait(asked, timeout=head_start, return_when=asyncio.FIRST_COMPLETED)
                for task in done:
                    address = asked.pop(task)
                    if not (isinstance(task.exception(), Unavailable) and (asked or waiting)):
                        self._informant = address
                        return task.result()
        finally:
            for task, address in asked.items():
                abandon(task)
                self._failed_at[address] = time.monotonic()

    async def agree(self, claimant: Address, request: Any, named: Callable[[Any], Address | None]) -> bool:
        """Whether the other brokers' answers all name this one. Raises Unavailable if none answers."""
        others = [address for address in self.brokers.values() if address != claimant]
        asked = [asyncio.create_task(self.ask(address, request, _QUESTIONS)) for address in others]
        try:
            while asked:
                done, pending = await asyncio.wait(asked, timeout=OVERDUE)
                if answers := [task.result() for task in done if not task.exception()]:
                    return all(named(answer) == claimant for answer in answers)
                if not pending:
                    raise Unavailable(f"{name_of(claimant)} is the only one of its cluster that answers")
            return True
        finally:
            for task in asked:
                abandon(task)

    async def _watch(self, address: Address, known: dict[int, Address], limit: asyncio.Timeout) -> None:
        """Cut a request short once the cluster has lost a broker: this one, or one that it waits for."""
        before = {address, *known.values()}
        while True:
            with contextlib.suppress(ServiceError):
                listed = addresses_in(await self.ask_any(metadata.MetadataRequest([])))
                if listed and not before <= set(listed.values()):
                    self.brokers = listed
                    break
            await asyncio.sleep(OVERDUE / 2)
        if not limit.expired():
            limit.reschedule(0)

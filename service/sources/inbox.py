"""Sources that are sent to. What they receive gathers in an inbox, and is decoded in batches."""

import asyncio
import contextlib
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from wakeline.service.formats.messages.message_decoder import MessageDecoder
from wakeline.service.records.reject import Source
from wakeline.service.sources.source import TICK, FixSource, Setup, Trouble

_BATCH_BYTES, _BACKLOG_BYTES = 1 << 19, 64 << 20
_OVERHEAD_BYTES = 200  # of each message


class Message(NamedTuple):
    value: bytes
    topic: str | None
    arrival: float
    stored: Callable[[], None] | None


class Inbox:
    """The messages of one connection. One thread or task fills it, and must wait while it is `full`."""

    def __init__(self) -> None:
        self.ending: Exception | None = None
        self._messages: deque[Message] = deque()
        self._loop, self._ready = asyncio.get_running_loop(), asyncio.Event()
        self._awaited = False
        self._bytes_in = self._bytes_out = 0  # apart, so that each has one writer

    @property
    def full(self) -> bool:
        return self._bytes_in - self._bytes_out > _BACKLOG_BYTES and self.ending is None

    @property
    def has_a_batch(self) -> bool:
        return self._bytes_in - self._bytes_out >= _BATCH_BYTES

    def put(self, value: bytes, topic: str | None = None, stored: Callable[[], None] | None = None) -> None:
        self._bytes_in += len(value) + _OVERHEAD_BYTES
        self._messages.append(Message(value, topic, time.time(), stored))
        self._wake()

    async def room(self) -> None:
        while self.full:
            await asyncio.sleep(TICK)

    def wait_for_room(self) -> None:
        """On a thread."""
        while self.full:
            time.sleep(TICK)

    def end(self, error: Exception) -> None:
        """`take` raises the first such error, once nothing is left."""
        self.ending = self.ending or error
        self._wake()

    async def take(self, patience: float) -> list[Message]:
        """Empty if nothing came in so many seconds."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(patience):
                while True:
                    self._ready.clear()
                    self._awaited = True
                    if self._messages or self.ending:
                        break
                    await self._ready.wait()
        self._awaited = False
        if self.ending and not self._messages:
            raise self.ending
        taken, enough = [], self._bytes_out + _BATCH_BYTES
        while self._messages and self._bytes_out < enough:
            taken.append(self._messages.popleft())
            self._bytes_out += len(taken[-1].value) + _OVERHEAD_BYTES
        return taken

    def _wake(self) -> None:
        if self._awaited:
            self._awaited = False
            with contextlib.suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(self._ready.set)


class InboxSource(FixSource):
    """Receives apart from handing over, so that times of arrival stay true while the host is busy."""

    reconnects_when_silent = True

    async def drain(self, inbox: Inbox) -> None:
        """Until the inbox ends, whose error it raises."""
        while True:
            if messages := await inbox.take(self.patience):
                self.heard()
                await self.hand_over(messages)
                await asyncio.sleep(0 if inbox.has_a_batch else TICK)
            elif self.reconnects_when_silent:
                raise Trouble(self.silence())
            else:
                self.complain(self.silence())

    async def hand_over(self, messages: list[Message]) -> None:
        raise NotImplementedError


class MessageSource(InboxSource):
    """Each message is a record. A reject's `offset` counts them since the start of the process."""

    def __init__(self, name: str, setup: Setup) -> None:
        super().__init__(name, setup)
        self._decoder, self._count = MessageDecoder(setup.options), 0

    async def hand_over(self, messages: list[Message]) -> None:
        first, self._count = self._count, self._count + len(messages)
        decoded = self._decoder.decode(
            [message.value for message in messages],
            np.arange(first, self._count),
            Source(self.name, "offset"),
            keys=lambda row: messages[row].topic,
            arrival=lambda row: messages[row].arrival,
        )
        self.count(decoded, self._decoder.layout)
        receipts = [message.stored for message in messages if message.stored]
        await self.deliver(decoded, stored=partial(_call_each, receipts) if receipts else None)


def _call_each(receipts: list[Callable[[], None]]) -> None:
    for receipt in receipts:
        receipt()

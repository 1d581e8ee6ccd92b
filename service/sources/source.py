"""What every source shares: handing over fixes, saying how it is doing, and trying again."""

import asyncio
import logging
import random
import time
from collections.abc import Awaitable, Callable, Mapping
from typing import NamedTuple, TypeVar

import msgspec

from wakeline.models.units import MINUTE, say_duration
from wakeline.service.config.live.source_settings import SourceSettings
from wakeline.service.config.read_options import ReadOptions
from wakeline.service.config.sections import Sources
from wakeline.service.errors import InputError, ServiceError
from wakeline.service.formats.account import Account
from wakeline.service.formats.messages.message_decoder import Decoded
from wakeline.service.printable import printable
from wakeline.service.records.fix_batch import FixBatch
from wakeline.service.records.reject import Reject

log = logging.getLogger(__name__)

TICK = 0.02  # seconds in which a trickle gathers into a batch
POSITION_FORMAT = 1
NOTHING = Decoded(FixBatch.concatenate([]), [], 0)
_STEADY_SECONDS = 30.0  # a connection that lasted so long starts the pauses afresh
_T = TypeVar("_T")


class Delivery(NamedTuple):
    """One batch from one source. It may hold no fix, and only move the position on."""

    source: str  # holds no secret, and is the same after a restart
    fixes: FixBatch  # with the static rows, which only describe a track
    rejects: list[Reject]
    skipped: int = 0
    position: bytes | None = None  # where to resume once this is stored
    stored: Callable[[], None] | None = None  # to be called after the commit, in order, on the event loop


Sink = Callable[[Delivery], Awaitable[None]]


class SourceStatus(NamedTuple):
    name: str
    connected: bool
    last_fix: float | None  # when it arrived, in epoch seconds
    problem: str | None
    ended: bool  # it was read to its end, or it failed for good


class Setup(NamedTuple):
    """What a source is built from, besides its address."""

    given: Sources
    settings: SourceSettings
    options: ReadOptions
    account: Account
    positions: Mapping[str, bytes]
    speed: float | None


class Trouble(Exception):
    """A failure that may pass. The source is tried again, after `wait` seconds at least."""

    def __init__(self, message: str, wait: float = 0.0) -> None:
        super().__init__(message)
        self.wait = wait


class SinkFailed(Exception):
    """Carries the host's own failure past the source, which must not take it for one of its own."""


class _Position(msgspec.Struct):
    format: int
    at: msgspec.Raw


def encode_position(value: object) -> bytes:
    return msgspec.msgpack.encode({"format": POSITION_FORMAT, "at": value})


class FixSource:
    """A subclass checks its address in `__init__`, without I/O on the network, and implements `read`."""

    live = True  # it has no end
    pauses = (0.1, 5.0)  # the first and the longest between two tries
    usual_patience = 5 * MINUTE  # with silence
    recovers = True  # `read` can be called again after any error
    resumes = False  # it has a position that even `ingest` must keep

    def __init__(self, name: str, setup: Setup) -> None:
        self.name, self.setup = printable(name), setup
        self.ended = False
        self.problem: str | None = None
        self._last_fix: float | None = None
        self._connected_at: float | None = None
        self._has_worked = False
        self.patience = setup.settings.source_silence or self.usual_patience

    async def read(self) -> None:
        """One try. Raises Trouble to be called again, and InputError or ServiceError to give up."""
        raise NotImplementedError

    async def run(self, sink: Sink) -> None:
        self._sink, pause = sink, self.pauses[0]
        while True:
            try:
                return await self.read()
            except Exception as error:
                if (trouble := self._as_trouble(error)) is None:
                    raise
                if self._connected_at and time.monotonic() - self._connected_at > _STEADY_SECONDS:
                    pause = self.pauses[0]
                self.complain(str(trouble), " Trying again.")
            finally:
                self._connected_at = None
            # Uneven, so that a provider's clients do not all come back at once.
            await asyncio.sleep(max(pause * random.uniform(0.8, 1.0), trouble.wait))
            pause = min(2 * pause, self.pauses[1])

    def _as_trouble(self, error: Exception) -> Trouble | None:
        """A source that has worked is never given up: a refused key may then be the provider's slip."""
        if isinstance(error, Trouble):
            return error
        if isinstance(error, SinkFailed) or not (self.recovers and self._has_worked):
            return None
        if isinstance(error, InputError | ServiceError):
            return Trouble(str(error), self.pauses[1])
        log.error("%s failed in a way that was not foreseen", self.name, exc_info=error)
        return Trouble(f"{self.name} failed; see the log")

    def status(self) -> SourceStatus:
        return SourceStatus(self.name, bool(self._connected_at), self._last_fix, self.problem, self.ended)

    def connected(self, verb: str | None = "Connected to") -> None:
        """This ends any problem but silence, which only a message ends."""
        if self.problem != self.silence():
            self.problem = None
            if verb and not self._connected_at:
                log.info("%s %s", verb, self.name)
        self._connected_at, self._has_worked = self._connected_at or time.monotonic(), True

    def heard(self) -> None:
        if self.problem == self.silence():
            log.info("%s is sending again", self.name)
        self.problem = None

    def complain(self, problem: str, outlook: str = "") -> None:
        """The same problem is logged once, however long it lasts."""
        if (problem := printable(problem)) != self.problem:
            log.warning("%s.%s", problem, outlook, extra={"source": self.name})
        self.problem = problem

    def silence(self) -> str:
        return f"{self.name} has sent nothing for {say_duration(self.patience)}"

    def saved_position(self, kind: type[_T]) -> _T | None:
        if (stored := self.setup.positions.get(self.name)) is None:
            return None
        try:
            position = msgspec.msgpack.decode(stored, type=_Position)
            if position.format > POSITION_FORMAT:
                raise InputError(f"the place reached in {self.name} was saved by a newer wakeline")
            return msgspec.msgpack.decode(position.at, type=kind)
        except msgspec.DecodeError:
            log.error("The place reached in %s is damaged, so it is read as if it were new", self.name)
            return None

    def count(self, decoded: Decoded, layout: str) -> None:
        self.setup.account.layouts[self.name] = layout
        self.setup.account.add_messages(decoded.fixes, decoded.skipped)

    async def deliver(
        self, decoded: Decoded, position: object = None, stored: Callable[[], None] | None = None
    ) -> None:
        if len(decoded.fixes):
            self._last_fix = time.time()
        encoded = None if position is None else encode_position(position)
        try:
            await self._sink(Delivery(self.name, *decoded, encoded, stored))
        except Exception as error:
            raise SinkFailed from error

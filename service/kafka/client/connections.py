"""Connections to brokers: opening them, keeping to quotas, and replacing them before a broker does."""

import asyncio
import logging
import math
import ssl
import time
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from wakeline.service.config.kafka_settings import Address, KafkaSettings
from wakeline.service.errors import ServiceError, cause_of
from wakeline.service.kafka.client.internals import Connection, errors
from wakeline.service.kafka.client.sign_in import name_of, sign_in_for
from wakeline.service.kafka.client.wire import Denied, Unavailable
from wakeline.service.logs import Complaints

log = logging.getLogger(__name__)

WRITES = ""  # the lane of whatever must not arrive late
_IDLE_SECONDS = 120  # cloud gateways forget a quiet connection after four minutes, and tell neither end
_SESSION_SHARE = 0.75


@dataclass
class _Line:
    connection: Connection
    renew_at: float  # when its SASL session is about to end
    used_at: float
    asking: int = 0

    def usable(self, now: float) -> bool:
        fresh = self.asking or now < self.used_at + _IDLE_SECONDS
        return bool(fresh) and now < self.renew_at and self.connection.connected()


class Connections:
    """Opened on first use. A broker answers a connection's requests in turn, so each kind has a lane."""

    _complaints = Complaints()  # of quotas, which all clients of a process share

    def __init__(self, settings: KafkaSettings) -> None:
        self._sign_in = sign_in_for(settings)
        self._open: dict[tuple[Address, str], _Line] = {}
        self._opening: dict[tuple[Address, str], asyncio.Lock] = defaultdict(asyncio.Lock)
        self._muted_until: dict[tuple[Address, str], float] = {}
        self.unanswered = 0  # writes that failed on the way, and so may yet reach a broker at any time

    def muted_for(self, address: Address, lane: str) -> float:
        """The seconds for which a quota bars the next request (KIP-219)."""
        return self._muted_until.get((address, lane), -math.inf) - time.monotonic()

    async def ask(self, address: Address, request: Any, lane: str) -> Any:
        """It has no deadline of its own. Cancelling it drops the connection."""
        key = address, lane
        try:
            line = self._open.get(key)
            if line is None or not line.usable(time.monotonic()):
                line = await self._connect(key)
            line.asking += 1
            try:
                answer = await line.connection.send(request)
            except BaseException:
                line.connection.abort()
                self.unanswered += lane == WRITES
                raise
            finally:
                line.asking, line.used_at = line.asking - 1, time.monotonic()
                if not line.asking and self._open.get(key) is not line:
                    line.connection.abort()
        except (OSError, errors.KafkaError, NotImplementedError) as error:
            raise self._explain(address, error) from error
        if milliseconds := getattr(answer, "throttle_time_ms", 0):
            self._throttled(key, milliseconds / 1000)
        return answer

    def close(self) -> None:
        """Never waits, whatever state the brokers are in."""
        for line in self._open.values():
            line.connection.abort()
        self._open.clear()

    async def _connect(self, key: tuple[Address, str]) -> _Line:
        async with self._opening[key]:
            if (old := self._open.get(key)) and old.usable(time.monotonic()):
                return old
            self._open.pop(key, None)
            if old and not old.asking:
                old.connection.abort()
            started, connection = time.monotonic(), await self._sign_in.connect(key[0])
            renew_at = started + _SESSION_SHARE * connection.session_seconds
            line = self._open[key] = _Line(connection, renew_at, started)
            return line

    def _throttled(self, key: tuple[Address, str], seconds: float) -> None:
        self._muted_until[key] = time.monotonic() + seconds
        if self._complaints.due():
            log.warning(
                "%s holds wakeline back, now for %.1f s, to keep to a quota. If lag grows, raise the quota.",
                *(name_of(key[0]), seconds),
            )

    def _explain(self, address: Address, error: Exception) -> ServiceError:
        broker = name_of(address)
        if isinstance(error, errors.IncompatibleBrokerVersion | NotImplementedError):
            return Denied(f"{broker} speaks no protocol version that wakeline does: {error}")
        if isinstance(error, errors.KafkaError | ssl.SSLError | ConnectionResetError):
            return Unavailable(
                f"{broker} closed the connection; it is down, or wants other TLS or SASL settings"
            )
        return Unavailable(
            f"cannot reach {broker}: {cause_of(error) if isinstance(error, OSError) else error}"
        )

"""Connections to brokers, and what their errors mean. aiokafka does the framing, TLS and SASL.

Its producer and fetcher are not used: see docs/guarantees.md for why.
"""

import asyncio
import logging
import ssl
import time
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from aiokafka import errors
from aiokafka.conn import AIOKafkaConnection

from wakeline.service.config.kafka_settings import Address, KafkaSettings
from wakeline.service.errors import ServiceError, cause_of

log = logging.getLogger(__name__)

REQUEST_SECONDS = 20
_QUIET_SECONDS = 5
_T = TypeVar("_T")

# Kafka's error codes. aiokafka has no name for some of them, and gives others no `retriable` mark.
OUT_OF_RANGE, UNKNOWN_TOPIC, TOO_LARGE, BATCH_TOO_LARGE, TOPIC_EXISTS, DUPLICATE = 1, 3, 10, 18, 36, 46
TOPIC_DENIED, BUSY, NOT_ATTEMPTED = 29, 51, 55
_PASSING = {UNKNOWN_TOPIC, 5, 6, 7, 8, 9, 13, 14, 15, 16, 19, 20, 41, BUSY, 56, 72, 74, 75, 78, 88, 89}
_FENCED = {47, 90}
_DENIED = {TOPIC_DENIED, 30, 31, 53}


class Unavailable(ServiceError):
    """The same request may well succeed in a moment."""


class Refused(ServiceError):
    """The broker answered no."""


class Fenced(Refused):
    """A newer producer has this transactional id, or the transaction ran out of time."""


class Denied(ServiceError):
    """Credentials, certificates or rights are wrong, so trying again is no use."""


def check(code: int, what: str, message: str | None = None) -> None:
    if not code:
        return
    known = errors.kafka_errors.get(code)
    text = f"Kafka would not {what}: {message or (known.message if known else f'error {code}')}"
    kinds = ((_PASSING, Unavailable), (_FENCED, Fenced), (_DENIED, Denied))
    raise next((kind for codes, kind in kinds if code in codes), Refused)(text)


async def patiently(attempt: Callable[[], Awaitable[_T]], seconds: float) -> _T:
    """Repeat an attempt while Kafka is unavailable, for so long."""
    deadline, report_at, pause = time.monotonic() + seconds, time.monotonic() + _QUIET_SECONDS, 0.004
    while True:
        try:
            return await attempt()
        except Unavailable as error:
            if time.monotonic() > deadline:
                raise
            if time.monotonic() > report_at:
                log.warning("Still trying: %s", error)
                report_at = time.monotonic() + 6 * _QUIET_SECONDS
        await asyncio.sleep(pause)
        pause = min(1.5 * pause, 0.5)


class Connections:
    """Opened on first use. A broker answers a connection's requests in turn, so long polls get a lane."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._security = settings.security()
        self._open: dict[tuple[Address, str], AIOKafkaConnection] = {}
        self._opening = asyncio.Lock()
        self.unanswered = 0  # requests that failed on the way, and so may yet reach a broker at any time

    async def ask(self, address: Address, request: Any, lane: str = "") -> Any:
        connection = self._open.get((address, lane))
        try:
            if connection is None or not connection.connected():
                connection = await self._connect(address, lane)
            return await connection.send(request)
        except (OSError, errors.KafkaError, NotImplementedError) as error:
            if connection is not None:
                connection.close()
                self.unanswered += 1
            raise self._explain(address, error) from error

    def close(self) -> None:
        """Never waits, whatever state the brokers are in."""
        for connection in self._open.values():
            connection.close()
        self._open.clear()

    async def _connect(self, address: Address, lane: str) -> AIOKafkaConnection:
        async with self._opening:
            connection = self._open.get((address, lane))
            if connection is None or not connection.connected():
                connection = AIOKafkaConnection(
                    *address,
                    client_id="wakeline",
                    request_timeout_ms=REQUEST_SECONDS * 1000,
                    **self._security,
                )
                await connection.connect()
                # Only now, since it says that it is connected before versions and SASL are settled.
                self._open[address, lane] = connection
            return connection

    def _explain(self, address: Address, error: Exception) -> ServiceError:
        broker = "Kafka at {}:{}".format(*address)
        if isinstance(error, ssl.SSLCertVerificationError):
            return Denied(f"{broker} has a certificate that fails: {error.verify_message}; see tls_ca_file")
        if isinstance(error, errors.SaslAuthenticationFailed):
            return Denied(f"{broker} refused the SASL user name or password")
        if isinstance(error, errors.UnsupportedSaslMechanismError | errors.IllegalSaslStateError):
            return Denied(f"{broker} does not offer SASL {self._security['sasl_mechanism']} on this port")
        if isinstance(error, errors.IncompatibleBrokerVersion | NotImplementedError):
            return Denied(f"{broker} speaks no protocol version that wakeline does: {error}")
        if isinstance(error, errors.KafkaError | ssl.SSLError | ConnectionResetError):
            return Unavailable(
                f"{broker} closed the connection; it is down, or wants other TLS or SASL settings"
            )
        return Unavailable(
            f"cannot reach {broker}: {cause_of(error) if isinstance(error, OSError) else error}"
        )

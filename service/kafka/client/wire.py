"""What Kafka's errors mean, and trying again."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from typing import TypeVar

from wakeline.service.errors import ServiceError
from wakeline.service.kafka.client.internals import errors

log = logging.getLogger(__name__)

_QUIET_SECONDS = 5
_T = TypeVar("_T")

# Kafka's error codes. aiokafka has no name for some of them, and gives others no `retriable` mark.
OUT_OF_RANGE, UNKNOWN_TOPIC, TOO_LARGE, BATCH_TOO_LARGE, TOPIC_EXISTS, DUPLICATE = 1, 3, 10, 18, 36, 46
TOPIC_DENIED, BUSY, NOT_ATTEMPTED = 29, 51, 55
_PASSING = {2, UNKNOWN_TOPIC, 5, 6, 7, 8, 9, 13, 14, 15, 16, 19, 20, 41, BUSY, 56, 72, 74, 75, 78, 88, 89}
_FENCED = {47, 90}
_TOO_FEW = "too few of the partition's replicas are in sync"
FINISHING = "the last transaction is not finished; if that lasts, look for too few replicas in sync"
_CAUSES = {19: _TOO_FEW, 20: _TOO_FEW, BUSY: FINISHING}
FORGOTTEN = {45, 49, 59}
_DENIED = {TOPIC_DENIED, 30, 31, 53}


class Unavailable(ServiceError):
    """The same request may well succeed in a moment."""


class Refused(ServiceError):
    """The broker answered no."""


class Fenced(Refused):
    """A newer producer has this transactional id, or the transaction ran out of time."""


class Forgotten(Refused):
    """Kafka no longer knows this producer, as happens to one that is quiet for days."""


class Denied(ServiceError):
    """Credentials, certificates or rights are wrong, so trying again is no use."""


def check(code: int, what: str, message: str | None = None) -> None:
    if not code:
        return
    known, message = errors.kafka_errors.get(code), message or _CAUSES.get(code)
    text = f"Kafka would not {what}: {message or (known.message if known else f'error {code}')}"
    kinds = ((_PASSING, Unavailable), (_FENCED, Fenced), (FORGOTTEN, Forgotten), (_DENIED, Denied))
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

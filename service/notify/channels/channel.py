"""A way to reach one target, and how an attempt can fail."""

from collections.abc import Sequence
from enum import Enum, auto
from http import HTTPStatus
from typing import Protocol

from wakeline.service.notify.letter import Letter

_DOWN = (401, 407, 408, 429, 502, 503, 504)
_HINTS = {
    401: "check its password or signing secret",
    403: "check its password or signing secret",
    404: "check its address",
    405: "check its address",
    410: "check its address",
}


class Blame(Enum):
    TARGET = auto()  # nothing would get through now, so everything waits
    UNCLEAR = auto()  # after a few tries, later alerts go ahead
    MESSAGE = auto()  # it is never sent again


class Failure(Exception):
    """Its text is always our own, since a library's or a server's may quote the URL."""

    def __init__(self, cause: str, blame: Blame, retry_after: float = 0.0) -> None:
        super().__init__(cause)
        self.blame, self.retry_after = blame, retry_after


class Channel(Protocol):
    digests: bool  # whether one message may hold several alerts

    async def send(self, letters: Sequence[Letter]) -> None:
        """As one message. Raises Failure."""

    async def close(self) -> None: ...


def http_failure(status: int, retry_after: float = 0.0, final: tuple[int, ...] = ()) -> Failure:
    phrase = next((f" {known.phrase}" for known in HTTPStatus if known == status), "")
    hint = "give the address that it redirects to" if 300 <= status < 400 else _HINTS.get(status)
    blame = Blame.MESSAGE if status in final else Blame.TARGET if status in _DOWN else Blame.UNCLEAR
    return Failure(f"it answered {status}{phrase}" + (f"; {hint}" if hint else ""), blame, retry_after)

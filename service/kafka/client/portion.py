"""How much input goes into one transaction."""

import contextlib
import time
from collections.abc import Iterator

_LEAST = 4096
_SHARE = 0.2  # of the transaction's timeout, which a commit should stay within


class Portion:
    """It shrinks when commits are slow, as under a quota. Else one would time out, and be tried for ever."""

    def __init__(self, most: int, timeout: float) -> None:
        self.bytes = self._most = most
        self._aim = _SHARE * timeout

    @contextlib.contextmanager
    def timing(self, size: int) -> Iterator[None]:
        """Around the commit of so many bytes of input, whether or not it succeeds."""
        started = time.monotonic()
        try:
            yield
        finally:
            self.adjust(size, time.monotonic() - started)

    def adjust(self, size: int, seconds: float) -> None:
        if seconds > self._aim:
            self.bytes = min(self.bytes, max(_LEAST, int(size * self._aim / seconds / 2)))
        elif seconds < self._aim / 4 and 2 * size >= self.bytes:
            self.bytes = min(self._most, 2 * self.bytes)

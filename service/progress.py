"""Internal: telling a person on standard error what long work is doing."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any

from numba.core import event

COMPILING = "Compiling kernels. This takes about a minute, and only happens on first use."
_QUIET_SECONDS = 1.0
_LOG_EVERY = 10.0


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


class _FirstCompile(event.Listener):
    def __init__(self, tell: Callable[[str], object]) -> None:
        self._tell, self._told = tell, threading.Lock()

    def on_start(self, _: Any) -> None:
        if self._told.acquire(blocking=False):
            self._tell(COMPILING)

    def on_end(self, _: Any) -> None:
        pass


def telling_of_compiling(tell: Callable[[str], object]) -> AbstractContextManager[object]:
    """Tells once, if a kernel has to be compiled and not just loaded."""
    return event.install_listener("numba:compile", _FirstCompile(tell))


class Progress:
    """A status line on a terminal, and a line now and then in a log. Quick work shows nothing."""

    def __init__(self, exits: ExitStack) -> None:
        self._exits, self._status = exits, None
        self._terminal = sys.stderr.isatty()
        self._next = time.monotonic() + (_QUIET_SECONDS if self._terminal else _LOG_EVERY)

    def __call__(self, text: str) -> None:
        if time.monotonic() < self._next:
            return
        if not self._terminal:
            self._next = time.monotonic() + _LOG_EVERY
            say(text)
            return
        from rich.console import Console
        from rich.live import Live
        from rich.spinner import Spinner
        from rich.text import Text

        status: Any = self._status or self._exits.enter_context(
            Live(console=Console(stderr=True), transient=True, redirect_stdout=False)
        )
        status.update(Spinner("dots", Text(text)))
        self._status = status


@contextmanager
def showing_progress() -> Iterator[Progress]:
    """Also says so, once, when a kernel has to be compiled."""
    with ExitStack() as exits, telling_of_compiling(say):
        yield Progress(exits)

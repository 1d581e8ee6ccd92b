"""Starting and stopping cleanly under asyncio."""

import asyncio
import contextlib
import signal
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from typing import TypeVar

from wakeline.service.errors import ServiceError

FINISHING_SECONDS = 5.0
_T = TypeVar("_T")


async def until_signalled(work: Awaitable[None]) -> bool:
    """SIGTERM or SIGINT cancels the work and waits for it. Returns whether that happened."""
    loop, task = asyncio.get_running_loop(), asyncio.ensure_future(work)
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, task.cancel)
    await asyncio.wait([task])
    return task.cancelled() or bool(task.result())


async def finishing(work: Awaitable[None]) -> None:
    """Cancellation lets this work end first, if it can soon. An open transaction would hold up readers."""
    task = asyncio.ensure_future(work)
    try:
        await asyncio.shield(task)
    except asyncio.CancelledError:
        await wind_up(task)
        raise


async def wind_up(task: "asyncio.Future[None]") -> None:
    with contextlib.suppress(TimeoutError, ServiceError):
        await asyncio.wait_for(task, FINISHING_SECONDS)


def in_background(function: Callable[[], _T]) -> "asyncio.Future[_T]":
    """On a thread that does not keep the process alive, so that a signal need not wait for it."""
    future: Future[_T] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(function())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return asyncio.wrap_future(future)

"""Starting and stopping cleanly under asyncio."""

import asyncio
import contextlib
import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from typing import Any, NoReturn, TypeVar

from numba.core import event

from wakeline.service.errors import ServiceError
from wakeline.service.progress import COMPILING

log = logging.getLogger(__name__)

FINISHING_SECONDS = 5.0
_T = TypeVar("_T")


async def until_signalled(work: Awaitable[None]) -> bool:
    """SIGTERM or SIGINT cancels the work and waits for it. Returns whether that happened."""
    loop, task = asyncio.get_running_loop(), asyncio.ensure_future(work)
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, task.cancel)
    await asyncio.wait([task])
    return task.cancelled() or bool(task.result())


async def until_one_ends(*work: Awaitable[None]) -> None:
    """Then cancel the rest, and wait for them. An error in any of them is raised."""
    tasks = list(map(asyncio.ensure_future, work))
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
        if errors := [error for task in tasks if not task.cancelled() and (error := task.exception())]:
            raise errors[0]


def exit_now(code: int) -> NoReturn:
    """After a signal. A usual exit can crash while a background thread compiles or reads standard input."""
    sys.stderr.flush()
    os._exit(code)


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


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, _: Any) -> None:
        if not self.said:
            self.said = True
            log.info(COMPILING)

    def on_end(self, _: Any) -> None:
        pass


async def compile_kernels(warm_up: Callable[[], None]) -> None:
    """Run a warm-up, and log once if that means compiling and not just loading."""
    with event.install_listener("numba:compile", _CompileNotice()):
        await in_background(warm_up)


def calm_the_collector() -> None:
    """After start-up. Batches make few cycles, and each collection would walk all that was loaded so far."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(200_000, 10, 10)

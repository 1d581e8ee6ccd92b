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
from typing import NoReturn, TypeVar

from wakeline.service.errors import InputError, ServiceError, report_failure
from wakeline.service.progress import telling_of_compiling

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
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, ValueError):  # a closed terminal
            stream.flush()
    os._exit(code)


def run_until_stopped(work: Awaitable[None]) -> NoReturn:
    """How a command that runs until a signal ends. A failure is said in one line."""

    async def run() -> NoReturn:
        # From inside the loop, since closing it would wait for whatever is left on its threads.
        try:
            await until_signalled(work)
        except (InputError, ServiceError, OSError) as error:
            exit_now(report_failure(error))
        log.info("Stopped")
        exit_now(0)

    asyncio.run(run())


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


async def compile_kernels(warm_up: Callable[[], None]) -> None:
    """Run a warm-up, and log once if that means compiling and not just loading."""
    with telling_of_compiling(log.info):
        await in_background(warm_up)


def calm_the_collector() -> None:
    """After start-up. Batches make few cycles, and each collection would walk all that was loaded so far."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(200_000, 10, 10)

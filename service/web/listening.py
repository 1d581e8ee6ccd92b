"""Serving an application on a port."""

import contextlib
import errno
from collections.abc import AsyncIterator

from aiohttp import web

from wakeline.service.errors import InputError, cause_of


async def healthy(_: web.Request) -> web.Response:
    """Always. A restart would not mend an absent broker, and a process that cannot go on exits by itself."""
    return web.Response(text="ok\n")


@contextlib.asynccontextmanager
async def listening(app: web.Application, host: str, port: int | None, usual: int) -> AsyncIterator[int]:
    """Yields the port. Given none, it takes the usual one or, if that is in use, any that is free."""
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    try:
        for choice in (usual, 0) if port is None else (port,):
            try:
                await web.TCPSite(runner, host, choice).start()
                break
            except OSError as error:
                if port is not None or error.errno != errno.EADDRINUSE:
                    raise InputError(
                        f"cannot listen on {host}:{choice} ({cause_of(error)}); see --port and --host"
                    ) from None
        yield runner.addresses[0][1]
    finally:
        await runner.cleanup()

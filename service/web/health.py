"""A worker's HTTP endpoints: /metrics, /healthz and /readyz."""

import contextlib
import errno
import logging
from collections.abc import AsyncIterator, Callable

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest

from wakeline.service.errors import InputError, cause_of
from wakeline.service.kafka.worker.monitor import Status

log = logging.getLogger(__name__)

DEFAULT_PORT = 9464


def monitoring_routes(status: Callable[[], Status], registry: CollectorRegistry) -> list[web.RouteDef]:
    async def metrics(_: web.Request) -> web.Response:
        return web.Response(body=generate_latest(registry), headers={"Content-Type": CONTENT_TYPE_LATEST})

    async def ready(_: web.Request) -> web.Response:
        reason = status().waiting_for
        return web.Response(text=f"{reason or 'ready'}\n", status=503 if reason else 200)

    return [web.get("/metrics", metrics), web.get("/readyz", ready)]


def build_app(status: Callable[[], Status], registry: CollectorRegistry) -> web.Application:
    async def healthy(_: web.Request) -> web.Response:
        # A restart would not mend an absent broker, and a worker that cannot go on exits by itself.
        return web.Response(text="ok\n")

    app = web.Application()
    app.add_routes([*monitoring_routes(status, registry), web.get("/healthz", healthy)])
    return app


@contextlib.asynccontextmanager
async def serving(
    app: web.Application, host: str, port: int | None, usual: int = DEFAULT_PORT
) -> AsyncIterator[None]:
    """Given no port, take the usual one or, if another worker has it, any that is free."""
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        for choice in (usual, 0) if port is None else (port,):
            try:
                await web.TCPSite(runner, host, choice).start()
                break
            except OSError as error:
                if port is not None or error.errno != errno.EADDRINUSE:
                    raise InputError(
                        f"cannot listen on {host}:{choice} ({cause_of(error)}); see --host and --port"
                    ) from None
        bound = runner.addresses[0][1]
        log.info("Metrics and health are at http://%s:%d", host, bound, extra={"port": bound})
        yield
    finally:
        await runner.cleanup()

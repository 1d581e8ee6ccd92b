"""A worker's HTTP endpoints: /metrics, /healthz and /readyz."""

import contextlib
import logging
from collections.abc import AsyncIterator, Callable

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest

from wakeline.service.kafka.worker.monitor import Status
from wakeline.service.web.listening import listening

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
    async with listening(app, host, port, usual) as bound:
        log.info("Metrics and health are at http://%s:%d", host, bound, extra={"port": bound})
        yield

"""A worker's HTTP endpoints: /metrics, /healthz and /readyz."""

import logging
from collections.abc import Awaitable, Callable

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest

from wakeline.service.config.kafka_settings import WorkerSettings
from wakeline.service.kafka.worker.monitor import Status
from wakeline.service.web.listening import healthy, listening

log = logging.getLogger(__name__)


def monitoring_routes(status: Callable[[], Status], registry: CollectorRegistry) -> list[web.RouteDef]:
    async def metrics(_: web.Request) -> web.Response:
        return web.Response(body=generate_latest(registry), headers={"Content-Type": CONTENT_TYPE_LATEST})

    async def ready(_: web.Request) -> web.Response:
        reason = status().waiting_for
        return web.Response(text=f"{reason or 'ready'}\n", status=503 if reason else 200)

    return [web.get("/metrics", metrics), web.get("/readyz", ready)]


async def serve_beside(
    work: Callable[[], Awaitable[None]],
    status: Callable[[], Status],
    registry: CollectorRegistry,
    http: WorkerSettings,
    usual_port: int,
) -> None:
    app = web.Application()
    app.add_routes([*monitoring_routes(status, registry), web.get("/healthz", healthy)])
    async with listening(app, http.host, http.port, usual_port) as port:
        log.info("Metrics and health are at http://%s:%d", http.host, port, extra={"port": port})
        await work()

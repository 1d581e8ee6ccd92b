"""The map over Kafka's output topics."""

import asyncio
import logging

from wakeline.service.config.kafka_settings import KafkaSettings
from wakeline.service.config.log_settings import LogSettings
from wakeline.service.config.map_settings import MapSettings
from wakeline.service.config.sections import Sources
from wakeline.service.kafka.reader import Reader
from wakeline.service.kafka.tasks import until_signalled
from wakeline.service.logs import start_logging
from wakeline.service.web.map.scene import Scene
from wakeline.service.web.map.server import build_app, serving

log = logging.getLogger(__name__)

_STATES_AN_ALERT = 10  # how much less far back to read the alerts, in records


def run_dashboard(sources: Sources) -> None:
    start_logging(sources.build(LogSettings))
    settings, kafka = sources.build(MapSettings), sources.build(KafkaSettings)
    scene = Scene(settings, kafka.topics.states)
    app = build_app(scene)
    reader = Reader(
        kafka, {"states": settings.map_history, "alerts": settings.map_history // _STATES_AN_ALERT}
    )

    async def serve() -> None:
        async with serving(app, settings) as address:
            log.info("The map is at %s", address, extra={"address": address})
            await _follow(reader, scene)

    asyncio.run(until_signalled(serve()))
    log.info("Stopped")


async def _follow(reader: Reader, scene: Scene) -> None:
    live = False

    async def watch() -> None:
        nonlocal live
        while True:
            live = live or reader.caught_up
            scene.trouble = reader.problem is not None
            if reader.problem:
                scene.notice = f"No data is coming: {reader.problem}. Trying again."
            else:
                scene.notice = None if live else "Reading recent history."
            await asyncio.sleep(0.25)

    watcher = asyncio.create_task(watch())
    try:
        async for role, values in reader.follow():
            if role == "states":
                scene.add_states(values, live)
            else:
                scene.add_alerts(values)
    finally:
        watcher.cancel()

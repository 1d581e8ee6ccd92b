"""The map over Kafka's output topics."""

import asyncio
import logging
import time
from importlib import import_module

from wakeline.service.config.kafka_settings import KafkaSettings
from wakeline.service.config.live.map_settings import MapSettings
from wakeline.service.config.sections import Sources
from wakeline.service.config.zone_settings import ZoneSettings
from wakeline.service.errors import InputError, ServiceError
from wakeline.service.kafka.reader import Reader
from wakeline.service.notify.kafka.acks_topic import AcksTopic
from wakeline.service.tasks import in_background, run_until_stopped, until_one_ends
from wakeline.service.web.map.scene import Scene
from wakeline.service.web.map.server import build_app, serving
from wakeline.service.web.map.wording import Wording, wording_of

log = logging.getLogger(__name__)

# A warning that is still open may lie behind a great deal of `info`, so alerts are read much further back.
_ALERTS_A_STATE = 5
_DESCRIBE_SECONDS = 60.0  # between readings of the model, which learning changes all the time


def run_dashboard(sources: Sources) -> None:
    settings, kafka = sources.build(MapSettings), sources.build(KafkaSettings)
    scene = Scene(settings, kafka.topics.states)
    scene.zones = sources.build(ZoneSettings).zones
    acks_topic = AcksTopic(kafka)
    scene.acks = acks_topic.acks
    app = build_app(scene)
    reader = Reader(kafka, {"states": settings.map_history, "alerts": settings.map_history * _ALERTS_A_STATE})

    async def serve() -> None:
        async with serving(app, settings) as address:
            log.info("The map is at %s", address, extra={"address": address})
            await until_one_ends(
                _follow(reader, scene), _describe(sources, kafka, scene), acks_topic.follow()
            )

    run_until_stopped(serve())


async def _describe(sources: Sources, kafka: KafkaSettings, scene: Scene) -> None:
    """Keep the scene's words those of the model that its states name. The map works without them."""
    tried, label, again, complaint = set[str](), "", 0.0, None
    while True:
        await asyncio.sleep(0.25)
        named = {sort.model for sort in scene.fleet.sorts}
        learnt = scene.fleet.model not in (label, scene.wording.label) and time.monotonic() >= again
        if named <= tried and not learnt:
            continue
        tried, label, again = named, scene.fleet.model, time.monotonic() + _DESCRIBE_SECONDS
        try:
            scene.wording = await _read_wording(sources, kafka, named)
        except (InputError, ServiceError) as error:
            scene.wording = scene.wording if named & scene.wording.models.keys() else Wording()
            if complaint != (complaint := str(error)):
                log.warning("Modes and states are shown without their descriptions: %s", error)


async def _read_wording(sources: Sources, kafka: KafkaSettings, named: set[str]) -> Wording:
    # These bring in the engine, which is slow to import.
    await in_background(lambda: import_module("wakeline.service.kafka.worker.model_topic"))
    from wakeline.service.config.engine_settings import EngineSettings
    from wakeline.service.engine.sets.model_set import members_of
    from wakeline.service.kafka.worker.model_topic import fetch_model

    model = await fetch_model(kafka)
    if named.isdisjoint(each.id for each in members_of(model).values()):
        raise ServiceError(f"{kafka.topics.models} does not hold the model that the states name")
    return await in_background(lambda: wording_of(model, sources.build(EngineSettings)))


async def _follow(reader: Reader, scene: Scene) -> None:
    live = False

    async def watch() -> None:
        nonlocal live
        while True:
            if reader.caught_up and not live:
                live = True
                scene.sweep()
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

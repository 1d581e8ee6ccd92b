"""The process behind `watch`. The map and the sources start at once, and the engine when it is ready."""

import asyncio
import logging
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from functools import partial
from typing import NamedTuple

from aiohttp import web

from wakeline.models.annotator import SEVERITIES
from wakeline.service import memory
from wakeline.service.compile_helper import compile_helper
from wakeline.service.config.engine_settings import EngineSettings, RunSettings
from wakeline.service.config.live.map_settings import MapSettings
from wakeline.service.config.live.notify_settings import NotifySettings
from wakeline.service.config.live.watch_settings import WatchSettings
from wakeline.service.config.sections import Sources
from wakeline.service.engine.core import Engine
from wakeline.service.engine.pairs.warm_up import warm_up_pairs
from wakeline.service.engine.sets.model_set import members_of
from wakeline.service.kafka.topic_source import TopicSource
from wakeline.service.kafka.worker.monitor import Status
from wakeline.service.local.front import open_browser, telling_viewers_of_compiling
from wakeline.service.local.learning import Learning
from wakeline.service.local.loop import Loop, positions_in
from wakeline.service.local.notifying import StoreOutbox, acks_in, targets_of
from wakeline.service.local.store import Store
from wakeline.service.notify.notifier import Notifier
from wakeline.service.offline.model_files import AUTO, chosen_model, fingerprint_of, load_model
from wakeline.service.records.alert import Alert
from wakeline.service.sources.intake import Delivery, Intake
from wakeline.service.tasks import calm_the_collector, compile_kernels, in_background, until_one_ends
from wakeline.service.web.demo.terminal import alert_line
from wakeline.service.web.health import monitoring_routes
from wakeline.service.web.map.scene import Scene
from wakeline.service.web.map.server import build_app, serving
from wakeline.service.web.map.wording import wording_of
from wakeline.service.web.metrics import Metrics

log = logging.getLogger(__name__)

_DESCRIBE_SECONDS = 60.0  # between wordings of a model, which learning changes all the time


class Manner(NamedTuple):
    """The flags that are not settings."""

    speed: float | None
    browser: bool
    exit_at_end: bool


class Watch:
    """Making one checks every setting and takes the state folder. Nothing in that changes before `run`."""

    def __init__(self, names: Sequence[str], given: Sources, manner: Manner) -> None:
        self._settings, self._engine_settings = given.build(WatchSettings), given.build(EngineSettings)
        run, self._manner, self._metrics = given.build(RunSettings), manner, Metrics()
        self._learn, model = run.learn is not False, chosen_model(run) or load_model(AUTO)
        notify = given.build(NotifySettings)
        self._least = notify.min_severity
        self.scene = Scene(given.build(MapSettings), "")
        self.scene.zones = self._engine_settings.zones
        self.scene.settings.secret()
        with ExitStack() as exits:
            self.store = store = exits.enter_context(Store(self._settings.state))
            self._intake = Intake(names, given, manner.speed, positions_in(store), {"kafka": TopicSource})
            self._learning = Learning(
                store.shelf("models"), model, fingerprint_of(run), self._engine_settings, self._metrics
            )
            self.scene.acks = acks_in(store)
            self._notifier = Notifier(targets_of(given), partial(StoreOutbox, store), self.scene.acks, notify)
            exits.pop_all()
        self.scene.title = ", ".join(source.name for source in self._intake.sources)
        self.scene.kept_alerts = store.alert_pages
        self.scene.delivery_troubles = self._notifier.troubles
        self._metrics.registry.register(self._notifier)
        self._loop: Loop | None = None
        self._ready = asyncio.Event()
        self._metrics.watch(self.status)

    def status(self) -> Status:
        model, learner = self._learning.model, self._learning.learner
        status = Status(None if self._ready.is_set() else "starting", sources=self._intake.status())
        status.model_id, status.model_version, status.drift = model.id, model.version, self._learning.drift
        status.fit, status.learnt_steps, status.refused_versions = (
            dict(learner.fit),
            learner.steps,
            learner.refused,
        )
        if self._loop:
            status.live_tracks, status.held_fixes = self._loop.engine.live_tracks, self._loop.held
            status.pairs = len(self._loop.pairs.judge.book.pairs) if self._loop.pairs else 0
        return status

    async def run(self) -> None:
        with self.store:
            async with serving(self._app(), self.scene.settings) as address:
                port = int(address.rstrip("/").rpartition(":")[2])
                log.info("The map is at %s", address, extra={"address": address, "port": port})
                if self._settings.state is None:
                    log.info("Nothing is kept after this run. --state DIR keeps tracks, model and alerts.")
                if self._manner.browser:
                    open_browser(address)
                await until_one_ends(self._work(), self._read(), self._notifier.run())

    def _app(self) -> web.Application:
        app = build_app(self.scene)
        app.add_routes(monitoring_routes(self.status, self._metrics.registry))
        return app

    async def _work(self) -> None:
        scene, learning = self.scene, self._learning
        scene.notice = "Starting the engine."
        engine = Engine(learning.model, self._engine_settings, learn=self._learn, timer=time.thread_time)
        with telling_viewers_of_compiling(scene), compile_helper(engine.profiles):
            await compile_kernels(partial(_warm_up, engine))
        calm_the_collector()
        memory.give_back()
        await self._describe()
        scene.notice = "Reading what was kept."
        loop = Loop(self.store, scene, engine, self._settings, learning, self._metrics)
        await loop.restore()
        learning.confirm()
        loop.listeners.append(self._print)
        self._loop = loop
        self._ready.set()
        log.info(
            "Watching with model %s; learning is %s", learning.model.label, "on" if self._learn else "off"
        )
        await until_one_ends(
            loop.run(), learning.run(self._settings.learn_interval), self._keep_viewers_told()
        )

    async def _read(self) -> None:
        if self._manner.speed:
            await self._ready.wait()  # or the replay's clock would run on meanwhile
        try:
            await self._intake.run(self._take)
        except Exception:
            await self._drain()  # a source that failed costs the others nothing
            raise
        await self._ready.wait()
        await self._drain()
        log.info("That is the end of the input.%s", "" if self._manner.exit_at_end else " The map stays up.")
        if not self._manner.exit_at_end:
            await asyncio.Event().wait()
        await self._notifier.flush()

    async def _take(self, delivery: Delivery) -> None:
        await self._ready.wait()
        assert self._loop
        await self._loop.take(delivery)

    async def _drain(self) -> None:
        if self._loop:
            await self._loop.drain()

    async def _keep_viewers_told(self) -> None:
        scene, described = self.scene, time.monotonic()
        while True:
            sources = self._intake.status()
            problems = [f"{source.problem}." for source in sources if source.problem]
            scene.trouble, scene.notice = bool(problems), " ".join(problems) or None
            if not problems and all(source.ended for source in sources):
                scene.notice = "That is the end of the input."
            elif not problems and not scene.fleet.tracks:
                scene.notice = "Waiting for the first fix."
            old, new = scene.wording, self._learning.model
            same_models = old.models.keys() == {each.id for each in members_of(new).values()}
            if old.label != new.label and not (
                same_models and time.monotonic() < described + _DESCRIBE_SECONDS
            ):
                described = time.monotonic()
                await self._describe()
            await asyncio.sleep(0.25)

    async def _describe(self) -> None:
        self.scene.wording = await in_background(
            partial(wording_of, self._learning.model, self._engine_settings)
        )

    def _print(self, alerts: list[Alert]) -> None:
        told = SEVERITIES[SEVERITIES.index(self._least) :]
        if lines := [alert_line(alert) for alert in alerts if alert.severity in told]:
            with suppress(OSError, ValueError):  # a closed terminal must not end the watch
                print(*lines, sep="\n", flush=True)


def _warm_up(engine: Engine) -> None:
    engine.warm_up()
    warm_up_pairs(engine.model, engine.settings)

"""The demo is `watch` over a replay. The page is up at once, and the replay waits for the engine."""

import asyncio
from importlib import import_module
from typing import TYPE_CHECKING

from wakeline.service.config.live.map_settings import MapSettings
from wakeline.service.config.live.watch_settings import WatchSettings
from wakeline.service.config.sections import Sources
from wakeline.service.config.zone_settings import ZoneSettings
from wakeline.service.errors import InputError
from wakeline.service.local.front import check_severity, open_browser, telling_viewers_of_compiling
from wakeline.service.local.store import Store
from wakeline.service.tasks import exit_now, in_background, until_signalled
from wakeline.service.web.demo.shows import HERD, SHIPS, Show
from wakeline.service.web.demo.terminal import Terminal
from wakeline.service.web.map.pace import FASTEST, SLOWEST, Pace
from wakeline.service.web.map.scene import Scene
from wakeline.service.web.map.server import build_app, serving

if TYPE_CHECKING:
    from wakeline.service.sources.intake import Delivery
    from wakeline.service.web.demo.replay import Replay

_INTERVAL = 8.0  # seconds between one showing and the next


def run_demo(
    sources: Sources, wildlife: bool, speed: float | None, browser: bool, exit_at_end: bool, least: str
) -> None:
    severity = check_severity(least)
    if speed is not None and not SLOWEST <= speed <= FASTEST:
        raise InputError(f"--speed must be between {SLOWEST} and {FASTEST:,.0f}")
    show = HERD if wildlife else SHIPS
    pace = Pace(speed or show.speed, list(show.speeds), show.simulated)
    scene = Scene(sources.build(MapSettings), show.title)
    scene.notice = "Starting the engine."
    examples = ZoneSettings.model_validate({"zones": show.zones or ()})
    scene.zones = sources.build(ZoneSettings).zones or examples.zones

    async def run() -> None:
        async with serving(build_app(scene, pace), scene.settings) as address:
            print(f"{show.title}{', simulated' * show.simulated}. The map is at {address}", flush=True)
            if browser:
                open_browser(address)
            replay = await in_background(lambda: _prepare(show, sources, scene))
            pace.view, scene.wording = replay.view(), replay.wording
            with Terminal(scene, pace, address, severity) as terminal:
                await _play(replay, scene, pace, terminal, exit_at_end)

    if asyncio.run(until_signalled(run())) and pace.view is None:
        exit_now(0)  # the compiler is still at work on its thread


def _prepare(show: Show, sources: Sources, scene: Scene) -> "Replay":
    from wakeline.service.config.engine_settings import EngineSettings
    from wakeline.service.progress import showing_progress
    from wakeline.service.web.demo.replay import Replay

    import_module("wakeline.service.local.loop")  # slow, so not on the page's thread
    with showing_progress(), telling_viewers_of_compiling(scene):
        return Replay(show, sources.build(EngineSettings).model_copy(update={"zones": scene.zones}))


async def _show_once(replay: "Replay", scene: Scene, pace: Pace, terminal: Terminal) -> None:
    from wakeline.service.engine.core import Engine
    from wakeline.service.local.loop import Loop

    scene.clear()
    with Store(None) as store:
        loop = Loop(
            store,
            scene,
            Engine(replay.model, replay.settings),
            WatchSettings.model_validate({"reorder_window": 0}),
        )
        loop.listeners.append(terminal.tick)

        async def step(delivery: "Delivery") -> None:
            """A commit for each tick keeps the map in step with the replay's clock."""
            await loop.take(delivery, wait=False)
            await loop.drain()
            scene.sweep()

        await replay.play(pace, step)


async def _play(replay: "Replay", scene: Scene, pace: Pace, terminal: Terminal, once: bool) -> None:
    while True:
        scene.notice = None
        await _show_once(replay, scene, pace, terminal)
        terminal.show_counts()
        scene.notice = "That is the end of the data." + ("" if once else " It starts again in a moment.")
        terminal.say(scene.notice)
        if once:
            return
        await asyncio.sleep(_INTERVAL)
        while pace.paused:
            await asyncio.sleep(0.2)

"""The demo: the page is up at once, and the replay starts when the engine is ready."""

import asyncio
import os
import sys
import threading
import webbrowser
from typing import TYPE_CHECKING

from wakeline.models.annotator import SEVERITIES
from wakeline.service.config.map_settings import MapSettings
from wakeline.service.config.sections import Sources
from wakeline.service.config.zone_settings import ZoneSettings
from wakeline.service.errors import InputError
from wakeline.service.kafka.tasks import in_background, until_signalled
from wakeline.service.web.demo.shows import HERD, SHIPS, Show
from wakeline.service.web.demo.terminal import Terminal
from wakeline.service.web.map.pace import FASTEST, SLOWEST, Pace
from wakeline.service.web.map.scene import Scene
from wakeline.service.web.map.server import build_app, serving

if TYPE_CHECKING:
    from wakeline.service.web.demo.replay import Replay

_INTERVAL = 8.0  # seconds between one showing and the next


def run_demo(
    sources: Sources,
    wildlife: bool,
    speed: float | None,
    browser: bool,
    exit_at_end: bool,
    least: str = "warning",
) -> None:
    if least not in SEVERITIES:
        raise InputError(f"--min-severity must be {', '.join(SEVERITIES[:-1])} or {SEVERITIES[-1]}")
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
                _open_browser(address)
            replay = await in_background(lambda: _prepare(show, sources, scene))
            pace.view, scene.wording = replay.view(), replay.wording
            with Terminal(scene, pace, address, least) as terminal:
                await _play(replay, scene, pace, terminal, exit_at_end)

    if asyncio.run(until_signalled(run())) and pace.view is None:
        # The compiler is still at work on its thread, and would crash if Python shut down under it.
        sys.stdout.flush()
        os._exit(0)


def _open_browser(address: str) -> None:
    # With no display, Python would start a text browser in this terminal.
    if sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"} & os.environ.keys():
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()


def _prepare(show: Show, sources: Sources, scene: Scene) -> "Replay":
    from numba.core import event

    from wakeline.service.config.engine_settings import EngineSettings
    from wakeline.service.progress import COMPILING, showing_progress
    from wakeline.service.web.demo.replay import Replay

    class TellViewers(event.Listener):
        def on_start(self, _: object) -> None:
            scene.notice = COMPILING

        def on_end(self, _: object) -> None:
            pass

    with showing_progress(), event.install_listener("numba:compile", TellViewers()):
        return Replay(show, sources.build(EngineSettings).model_copy(update={"zones": scene.zones}))


async def _play(replay: "Replay", scene: Scene, pace: Pace, terminal: Terminal, once: bool) -> None:
    while True:
        scene.notice = None
        await replay.play(scene, pace, terminal.tick)
        terminal.show_counts()
        scene.notice = "That is the end of the data." + ("" if once else " It starts again in a moment.")
        terminal.say(scene.notice)
        if once:
            return
        await asyncio.sleep(_INTERVAL)
        while pace.paused:
            await asyncio.sleep(0.2)

"""A show's fixes as a source, at a pace that viewers can change."""

import asyncio
import time
from collections.abc import Awaitable, Callable

import numpy as np

from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.core import Engine
from wakeline.service.sources.intake import Delivery
from wakeline.service.web.demo.shows import Show
from wakeline.service.web.map.pace import Pace
from wakeline.service.web.map.wording import wording_of

_TICK = 0.1
_LONGEST_TICK = 1.0  # after the machine has slept, go on from where it was
_MOST_FIXES = 1000  # a tick, so that viewers are answered at any speed


class Replay:
    """Making one is slow: it loads the show and compiles the kernels."""

    def __init__(self, show: Show, settings: EngineSettings) -> None:
        self._show, self.settings = show, settings
        self._fixes, self.model = show.load(settings)
        self.wording = wording_of(self.model, settings)
        # A rehearsal compiles just the kernels that the show needs, which is sooner done than all of them.
        engine, half = Engine(self.model, settings), len(self._fixes) // 2
        for part in (slice(half), slice(half, None)):
            engine.process(self._fixes.take(part)).states.json()

    def view(self) -> list[tuple[float, float]]:
        """A box round nearly all the early fixes, from before any animal migrates."""
        early = self._fixes.take(slice(len(self._fixes) // 3))
        corners = np.quantile([early.lat, early.lon], [0.06, 0.95], axis=1)
        return [(lat, lon) for lat, lon in corners.tolist()]

    async def play(self, pace: Pace, sink: Callable[[Delivery], Awaitable[None]]) -> None:
        """Once through. `sink` is called at every tick, with or without fixes."""
        times = self._fixes.time
        done, last_tick = 0, time.monotonic()
        pace.time = float(times[0]) + self._show.head_start
        while done < len(times):
            due = int(np.searchsorted(times, pace.time, side="right"))
            if due > done + _MOST_FIXES and done:
                due = done + _MOST_FIXES
                pace.time = float(times[due - 1])
            await sink(Delivery(self._show.title, self._fixes.take(slice(done, due)), [], 0, None, None))
            done = max(done, due)
            await asyncio.sleep(_TICK)
            elapsed, last_tick = time.monotonic() - last_tick, time.monotonic()
            if not pace.paused:
                pace.time = min(pace.time + pace.speed * min(elapsed, _LONGEST_TICK), float(times[-1]))

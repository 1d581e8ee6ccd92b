"""Replaying fixes at a multiple of their own speed."""

import asyncio
import math
import time
from collections.abc import AsyncIterator

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.service.formats.messages.message_decoder import Decoded
from wakeline.service.sources.source import TICK

LONGEST_PAUSE = 60.0  # of a replay, in wall seconds, so that one wrong clock cannot stall it


class Pace:
    """When each fix of a replay is due. With no speed, all are due at once."""

    def __init__(self, speed: float | None) -> None:
        self._speed, self._event, self._wall = speed, math.nan, math.nan

    def schedule(self, times: Array, now: float) -> Array:
        if math.isnan(self._event):  # a static row may have no time
            self._event, self._wall = times[0], now
        reached = np.fmax.accumulate(np.concatenate([[self._event], times]))
        due = self._wall + np.cumsum(np.minimum(np.nan_to_num(np.diff(reached)) / self._speed, LONGEST_PAUSE))
        self._event, self._wall = reached[-1], due[-1]
        return due

    async def slices(self, decoded: Decoded) -> AsyncIterator[Decoded]:
        fixes, rejects, skipped = decoded
        if self._speed is None or not len(fixes):
            yield decoded
            return
        due, start = self.schedule(fixes.time, time.monotonic()), 0
        while start < len(fixes):
            await asyncio.sleep(max(due[start] - time.monotonic(), TICK))
            stop = max(start + 1, int(due.searchsorted(time.monotonic(), "right")))
            yield Decoded(fixes.take(slice(start, stop)), rejects, skipped)
            start, rejects, skipped = stop, [], 0

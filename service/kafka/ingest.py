"""The process behind `ingest`: every source runs as a task, and all write through one feed."""

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterator, Coroutine, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.service.config.kafka_settings import KafkaSettings, check_name
from wakeline.service.config.read_options import ReadOptions
from wakeline.service.errors import InputError
from wakeline.service.formats.account import Account
from wakeline.service.formats.files.reading import stream_fixes
from wakeline.service.kafka.client import batches
from wakeline.service.kafka.client.cluster import Cluster
from wakeline.service.kafka.client.producer import Producer
from wakeline.service.kafka.client.wire import patiently
from wakeline.service.kafka.feed import Feed
from wakeline.service.kafka.tasks import compile_kernels, finishing, in_background
from wakeline.service.kafka.topics import ensure_topics
from wakeline.service.kafka.worker.relay import relay
from wakeline.service.records.fix_batch import FixBatch
from wakeline.service.records.reject import Reject
from wakeline.service.sources import line_sources

log = logging.getLogger(__name__)

LONGEST_PAUSE = 60.0  # of a replay, in wall seconds, so that one wrong clock cannot stall it
_TICK = 0.02
_FILE_PATIENCE = 120.0
_PROGRESS_SECONDS = 10.0


def check_sources(names: Sequence[str], settings: KafkaSettings, speed: float | None) -> None:
    """Mistakes that can be told without Kafka."""
    for name in names:
        scheme, network, rest = name.partition("://")
        if not network:
            if name != "-" and not Path(name).exists():
                raise InputError(f"there is no file {name}")
        elif speed is not None:
            raise InputError(f"--speed replays files and standard input; {scheme}:// comes at its own pace")
        elif scheme in ("tcp", "udp"):
            line_sources.address_of(name)
        elif scheme != "kafka":
            raise InputError(f"{scheme}:// is not a source; give a file, -, tcp://, udp:// or kafka://TOPIC")
        elif rest in settings.topics:
            raise InputError(f"{rest} is one of wakeline's own topics, so reading it would feed on itself")
        else:
            try:
                check_name(rest)
            except ValueError as error:
                raise InputError(f"write kafka://TOPIC, with the broker in --bootstrap. {error}") from None
    if speed is not None and not 0 < speed < math.inf:
        raise InputError("--speed must be above zero: 60 replays an hour in a minute")


class Pace:
    """When each fix of a replay is due."""

    def __init__(self, speed: float) -> None:
        self._speed, self._event, self._wall = speed, math.nan, math.nan

    def schedule(self, times: Array, now: float) -> Array:
        if math.isnan(self._event):  # a static row may have no time
            self._event, self._wall = times[0], now
        reached = np.fmax.accumulate(np.concatenate([[self._event], times]))
        due = self._wall + np.cumsum(np.minimum(np.nan_to_num(np.diff(reached)) / self._speed, LONGEST_PAUSE))
        self._event, self._wall = reached[-1], due[-1]
        return due


class Ingest:
    """Its attributes say how far it got, also after it was cancelled."""

    def __init__(self, settings: KafkaSettings, options: ReadOptions, speed: float | None) -> None:
        self.account = Account()
        self.feed: Feed | None = None
        self.files_left = False
        self._settings, self._options, self._speed = settings, options, speed
        self._sending = asyncio.Lock()

    async def run(self, names: Sequence[str]) -> None:
        names, settings = list(dict.fromkeys(names)), self._settings
        self.files_left = any("://" not in name and name != "-" for name in names)
        live = any("://" in name for name in names)
        with Cluster(settings) as cluster:
            await compile_kernels(batches.warm_up)
            creating = partial(ensure_topics, cluster, ["fixes", "rejects"])
            self.feed = feed = Feed(
                settings, self._options, await patiently(creating, settings.connect_timeout), self.account
            )
            self._producer = await Producer.start(cluster, patience=_FILE_PATIENCE)
            piped = "-" in names and await in_background(line_sources.stdin_is_live)
            if "-" in names and not piped:
                log.info("Standard input is read to its end first. Only piped NMEA or JSON lines flow live.")
            if live or piped:
                self._producer.patience = math.inf
            work: list[Coroutine[Any, Any, None]] = []
            if files := [name for name in names if "://" not in name and not (name == "-" and piped)]:
                work.append(self._replay(files))
            work += [self._follow(name, feed) for name in names if name not in files]
            tasks = [asyncio.create_task(each) for each in work]
            reporting = asyncio.create_task(self._report(feed, 6 if live or piped else 1))
            try:
                await asyncio.gather(*tasks)
            finally:
                for task in (*tasks, reporting):
                    if not task.cancelling():
                        task.cancel()
                await asyncio.wait(tasks)

    async def _replay(self, paths: list[str]) -> None:
        pace = Pace(self._speed) if self._speed else None
        self.files_left = True
        stream = stream_fixes(paths, self._options, account=self.account)
        while batch := await in_background(partial(next, stream, None)):
            await self._send_paced(batch[0], batch[1], pace)
        self.files_left = False

    async def _follow(self, name: str, feed: Feed) -> None:
        scheme, _, topic = name.partition("://")
        if scheme == "kafka":
            return await relay(self._settings, topic, feed)
        pieces: AsyncIterator[bytes]
        if scheme == "udp":
            await (datagrams := line_sources.Datagrams(name)).listen()
            pieces = datagrams.pieces()
        else:
            pieces = line_sources.tcp_pieces(name) if scheme == "tcp" else line_sources.stdin_pieces()
        name = "stdin" if name == "-" else name
        lines, pace = line_sources.Lines(name, self._options), Pace(self._speed) if self._speed else None
        async for piece in pieces:
            fixes, rejects, skipped = lines.decode(piece)
            self.account.layouts[name] = lines.decoder.layout
            self.account.add_messages(fixes, skipped)
            await self._send_paced(fixes, rejects, pace)
            if len(piece) < 10_000:
                await asyncio.sleep(_TICK)  # let a trickle gather into batches
        if not self.account.fixes:
            example = next(iter(self.account.examples.values()), None)
            raise InputError("standard input held no usable fix" + (f": {example.detail}" if example else ""))
        return None

    async def _send_paced(self, fixes: FixBatch, rejects: list[Reject], pace: Pace | None) -> None:
        if pace is None or not len(fixes):
            return await self._send(fixes, rejects)
        due, start = pace.schedule(fixes.time, time.monotonic()), 0
        while start < len(fixes):
            await asyncio.sleep(max(due[start] - time.monotonic(), _TICK))
            stop = max(start + 1, int(due.searchsorted(time.monotonic(), "right")))
            await self._send(fixes.take(slice(start, stop)), rejects)
            start, rejects = stop, []
        return None

    async def _send(self, fixes: FixBatch, rejects: list[Reject]) -> None:
        if self.feed and (len(fixes) or rejects):
            async with self._sending:
                await finishing(self._producer.send(self.feed.records(fixes, rejects)))

    async def _report(self, feed: Feed, periods: int) -> None:
        while True:
            await asyncio.sleep(periods * _PROGRESS_SECONDS)
            log.info("Sent %s fixes so far", f"{feed.sent:,}", extra={"fixes": feed.sent})

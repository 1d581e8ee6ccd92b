"""A host for sources, which keeps what it is given as `watch` would."""

import asyncio
import contextlib
import json
import socket
import time

import pytest
from aiohttp import web

from wakeline.service.config.sections import Sources
from wakeline.service.errors import InputError
from wakeline.service.sources.intake import Intake

SECRET = "hunter2-s3cret"


def fix(track, step):
    return {"track": track, "time": 1_700_000_000 + 60 * step, "lat": 40 + step / 1000, "lon": 5.0}


def lines(fixes):
    return "".join(json.dumps(each) + "\n" for each in fixes).encode()


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextlib.asynccontextmanager
async def serving(handler, tls=None):
    """Yields HOST:PORT of a server on loopback."""
    runner = web.ServerRunner(web.Server(handler, access_log=None), shutdown_timeout=0.1)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0, ssl_context=tls).start()
    try:
        yield f"127.0.0.1:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()


class Host:
    """`commits` off holds back positions and receipts, as if the commit were slow."""

    def __init__(self, **settings):
        # A test must never fall back on a provider's real address.
        nowhere = f"://127.0.0.1:{free_port()}/"
        urls = {
            "aisstream_url": f"ws{nowhere}",
            "digitraffic_url": f"ws{nowhere}",
            "movebank_url": f"http{nowhere}",
        }
        settings = urls | settings
        self.settings, self.positions, self.commits = settings, {}, True
        self.deliveries, self._uncommitted = [], []

    def intake_of(self, *names, **options):
        self.deliveries, self._uncommitted = [], []
        given = Sources(flags=self.settings)
        self.intake = Intake(list(map(str, names)), given, positions=dict(self.positions), **options)
        for source in self.intake.sources:
            source.pauses = (0.02, 0.1)
        return self.intake

    async def sink(self, delivery):
        self.deliveries.append(delivery)
        self._uncommitted.append(delivery)
        if self.commits:
            self.commit()

    def commit(self):
        waiting, self._uncommitted = self._uncommitted, []
        for delivery in waiting:
            if delivery.position is not None:
                self.positions[delivery.source] = delivery.position
            if delivery.stored:
                delivery.stored()

    def read(self, *names, **options):
        asyncio.run(asyncio.wait_for(self.intake_of(*names, **options).run(self.sink), 120))
        return self.steps

    @contextlib.asynccontextmanager
    async def reading(self, *names, **options):
        self.task = asyncio.create_task(self.intake_of(*names, **options).run(self.sink))
        try:
            yield self
        finally:
            self.task.cancel()
            await asyncio.wait([self.task])
        assert SECRET not in repr((self.intake.status(), self.rejects, self.positions, self.intake.account))

    async def until(self, condition):
        deadline = time.monotonic() + 60
        while not condition():
            if self.task.done():
                self.task.result()
            assert time.monotonic() < deadline and not self.task.done(), (self.intake.status(), self.steps)
            await asyncio.sleep(0.005)

    async def has(self, count):
        await self.until(lambda: len(self.steps) >= count)
        return self.steps

    async def complains(self, words, source=0):
        await self.until(lambda: words in (self.intake.status()[source].problem or ""))

    async def fails(self, *names):
        """The message with which a source gives up."""
        with pytest.raises(InputError) as error:
            await self.intake_of(*names).run(self.sink)
        assert SECRET not in str(error.value)
        return str(error.value)

    async def is_connected(self, source=0):
        await self.until(lambda: self.intake.status()[source].connected)

    @property
    def steps(self):
        """Each row's track, and its step as `fix` counts them."""
        return [
            (track, round((moment - 1_700_000_000) / 60))
            for delivery in self.deliveries
            for track, moment in zip(delivery.fixes.track, delivery.fixes.time.tolist(), strict=True)
        ]

    @property
    def rejects(self):
        return [reject for delivery in self.deliveries for reject in delivery.rejects]

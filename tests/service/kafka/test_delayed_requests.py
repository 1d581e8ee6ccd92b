"""Requests that reach the real broker long after the client gave up on them, by way of a proxy."""

import asyncio
import contextlib
from functools import partial

import pytest

from tests.service.kafka.test_client import PATIENCE, leave_open, records, values, with_cluster
from wakeline.service.config.kafka_settings import parse_addresses
from wakeline.service.kafka.client import wire
from wakeline.service.kafka.client.producer import Producer

PRODUCE, ADD_PARTITIONS, END = 0, 24, 26


async def frame(reader):
    size = await reader.readexactly(4)
    return size + await reader.readexactly(int.from_bytes(size))


class Proxy:
    """Keeps back the next request of the kind in `delay`, and hangs up on the client that sent it."""

    def __init__(self, broker):
        self.delay, self._broker, self._kept = None, broker, asyncio.Queue()

    async def serve(self, reader, writer):
        answers, requests = await asyncio.open_connection(*self._broker)
        with contextlib.closing(writer), contextlib.suppress(EOFError, OSError, asyncio.CancelledError):
            while int.from_bytes((request := await frame(reader))[4:6]) != self.delay:
                requests.write(request)
                writer.write(await frame(answers))
            self.delay = None
            return await self._kept.put((request, requests, answers))
        return requests.close()

    async def deliver(self):
        request, requests, answers = self._kept.get_nowait()
        requests.write(request)
        await frame(answers)
        requests.close()


@contextlib.asynccontextmanager
async def proxied(site, monkeypatch):
    proxy = Proxy(parse_addresses(site.bootstrap)[0])
    async with await asyncio.start_server(proxy.serve, "127.0.0.1", 0) as server:
        connect = partial(wire.AIOKafkaConnection, *server.sockets[0].getsockname())
        monkeypatch.setattr(wire, "AIOKafkaConnection", lambda _, __, **options: connect(**options))
        yield proxy


@pytest.mark.parametrize("kind", [END, PRODUCE, ADD_PARTITIONS])
def test_a_late_request_leaves_the_next_transaction_whole_or_absent(site, monkeypatch, kind):
    site.create("states")

    async def scenario(cluster):
        async with proxied(site, monkeypatch) as proxy:
            producer = await Producer.start(cluster, site.prefix, PATIENCE, 600)
            proxy.delay = kind
            await producer.commit(records(site, "states", b"first"))
            await leave_open(producer, records(site, "states", b"half of the second"))
            await proxy.deliver()
            successor = await Producer.start(cluster, site.prefix, PATIENCE)
            await successor.commit(records(site, "states", b"second"))

    with_cluster(site, scenario)
    assert values(site, "states") == [b"first", b"second"]


def test_the_producer_goes_on_under_its_new_epochs_and_doubles_nothing(site, monkeypatch):
    site.create("states")

    async def scenario(cluster):
        async with proxied(site, monkeypatch) as proxy:
            producer = await Producer.start(cluster, site.prefix, PATIENCE, 600)
            for kind in (ADD_PARTITIONS, PRODUCE, END):
                proxy.delay = kind
                await producer.commit(records(site, "states", b"%d" % kind))
            for _ in range(3):
                await proxy.deliver()
            await producer.commit(records(site, "states", b"last"))

    with_cluster(site, scenario)
    assert (
        values(site, "states")
        == values(site, "states", isolation="read_uncommitted")
        == [b"24", b"0", b"26", b"last"]
    )


def test_a_replaced_producer_cannot_take_its_id_back_with_a_new_epoch(site):
    site.create("states")

    async def scenario(cluster):
        replaced = await Producer.start(cluster, site.prefix, PATIENCE)
        successor = await Producer.start(cluster, site.prefix, PATIENCE)
        with pytest.raises(wire.Fenced):
            await wire.patiently(replaced._register, PATIENCE)
        await successor.commit(records(site, "states", b"kept"))

    with_cluster(site, scenario)
    assert values(site, "states") == [b"kept"]

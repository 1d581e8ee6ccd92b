"""TCP and UDP feeds, and what one source's failure means to the others."""

import asyncio
import json
import socket

import pytest

from tests.service.formats import examples
from tests.service.sources.hosting import Host, fix, free_port, lines
from wakeline.service.errors import InputError


def address(server):
    return f"tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"


async def test_a_live_gpsd_is_given_time_to_finish_its_epoch():
    async def talk(_, writer):
        for message in (examples.TPV, examples.TPV | {"speed": 5.0}):
            writer.write(json.dumps(message, separators=(",", ":")).encode() + b"\n")
            await asyncio.sleep(0.01)
        writer.close()

    async with (
        await asyncio.start_server(talk, "127.0.0.1", 0) as server,
        Host().reading(address(server)) as host,
    ):
        await host.has(1)
    assert host.deliveries[0].fixes.speed.tolist() == [5]


async def test_silence_is_noticed_and_ends_with_the_next_fix():
    writers, port = [], free_port(socket.SOCK_DGRAM)
    server = await asyncio.start_server(lambda _, writer: writers.append(writer), "127.0.0.1", 0)
    async with Host(source_silence=0.3).reading(address(server), f"udp://:{port}") as host:
        await host.complains("has sent nothing", 0)
        await host.complains("has sent nothing", 1)
        await host.until(lambda: len(writers) > 1)
        assert "has sent nothing" in host.intake.status()[0].problem
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.sendto(lines([fix("a", 0)]), ("127.0.0.1", port))
        await host.has(1)
        assert host.intake.status()[1].problem is None and host.intake.status()[1].last_fix
    server.close()
    for writer in writers:
        writer.close()


async def test_a_source_that_fails_stops_no_other(tmp_path, caplog):
    (tmp_path / "empty.csv").touch()
    port = free_port(socket.SOCK_DGRAM)
    async with Host().reading(f"udp://:{port}", tmp_path / "empty.csv") as host:
        await host.complains("is empty", 1)
        await host.is_connected()
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.sendto(lines([fix("a", 0)]), ("127.0.0.1", port))
        assert await host.has(1) == [("a", 0)]
        assert [each.ended for each in host.intake.status()] == [False, True]
        with pytest.raises(InputError, match=r"cannot listen on .* already in use"):
            await Host().intake_of(f"udp://:{port}").run(host.sink)
    assert "empty.csv is empty. The other sources carry on" in caplog.text

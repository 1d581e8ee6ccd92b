"""Streams of lines, and what one source's failure means to the others."""

import asyncio
import json
import socket
import time

import numpy as np
import pytest

from tests.service.formats import examples
from tests.service.sources.hosting import Host, fix, free_port, lines
from wakeline.service.config.read_options import ReadOptions
from wakeline.service.errors import InputError
from wakeline.service.formats.context import MAX_RECORD_BYTES
from wakeline.service.sources import inbox
from wakeline.service.sources.line_sources import Lines
from wakeline.service.sources.pace import LONGEST_PAUSE, Pace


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


def test_a_replay_keeps_its_pace_across_batches_and_cuts_long_pauses():
    pace = Pace(10)
    assert pace.schedule(np.array([50.0, 60, 55]), 1000).tolist() == [1000, 1001, 1001]
    assert pace.schedule(np.array([80.0, 1e9]), 7777).tolist() == [1003, 1003 + LONGEST_PAUSE]


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_lines_are_the_same_however_they_are_cut(size):
    good = b'{"track": "a", "time": 1700000000, "lat": 1, "lon": 2}'
    text, lines = b"\xef\xbb\xbf" + good + b"\r\n\n{broken\n" + good, Lines("feed", ReadOptions())
    text += b"\n"
    decoded = [lines.decode([text[at : at + size]], [0]) for at in range(0, len(text), size)]
    assert [line for part in decoded for line in part.fixes.position.tolist()] == [1, 4]
    assert [(reject.reason, reject.line) for part in decoded for reject in part.rejects] == [("malformed", 3)]


def test_an_endless_line_takes_bounded_memory():
    lines = Lines("feed", ReadOptions())
    for _ in range(20):
        assert not lines.decode([b"x" * MAX_RECORD_BYTES], [0]).rejects
    assert len(lines.unfinished) <= 2 * MAX_RECORD_BYTES
    assert [reject.reason for reject in lines.decode([b"\n"], [0]).rejects] == ["too_large"]


async def test_times_of_arrival_stay_true_while_the_host_is_busy(monkeypatch):
    async def busy(delivery):
        await free.wait()
        await Host.sink(host, delivery)

    def put(*arguments):
        usual_put(*arguments)
        received.append(time.time())

    writers, received, free, host, usual_put = [], [], asyncio.Event(), Host(), inbox.Inbox.put
    monkeypatch.setattr(inbox.Inbox, "put", put)
    host.sink = busy
    server = await asyncio.start_server(lambda _, writer: writers.append(writer), "127.0.0.1", 0)
    async with host.reading(address(server)):
        await host.until(lambda: writers)
        for _ in range(3):
            before = len(received)
            writers[0].write(lines([examples.gpsd()]))
            await host.until(lambda before=before: len(received) > before)
        free.set()
        await host.has(3)
    first, second, third = (moment for delivery in host.deliveries for moment in delivery.fixes.time)
    assert first <= received[0] < second <= received[1] < third <= received[2]
    server.close()
    writers[0].close()


async def test_a_source_that_has_worked_outlives_an_unforeseen_error(monkeypatch, caplog):
    async def talk(_, writer):
        writer.write(lines([fix("a", 0)]))
        writer.close()

    def fail_once(*_):
        monkeypatch.undo()
        raise KeyError

    monkeypatch.setattr(Lines, "decode", fail_once)
    async with (
        await asyncio.start_server(talk, "127.0.0.1", 0) as server,
        Host().reading(address(server)) as host,
    ):
        await host.has(1)
    assert "not foreseen" in caplog.text

"""Every source of `ingest`, looked at with a plain client."""

import asyncio
import contextlib
import http.client
import json
import socket
import subprocess
import time

import pytest
from aiokafka.partitioner import DefaultPartitioner

from tests.service.kafka.broker import free_port, wait_for
from tests.service.kafka.harness import by_track, fix
from tests.service.sources.hosting import Host
from wakeline.service.kafka.topic_source import TopicSource


def lines(fixes):
    return "".join(json.dumps(each) + "\n" for each in fixes).encode()


def arrived(site, count):
    wait_for(lambda: len(site.messages("fixes")) >= count, f"{count} fixes")
    return site.records("fixes")


def test_a_file_is_keyed_sorted_paced_and_accounted_for(site, tmp_path):
    fixes = [fix(f"ship{n}", step) for step in (2, 0, 1) for n in range(10)]
    (tmp_path / "in.jsonl").write_bytes(lines(fixes) + b"{broken\n" + lines([fix("x" * 200, 0)]))
    log = site.run("ingest", tmp_path / "in.jsonl", "--speed", 60)
    assert "of 10 tracks; 2 rejects" in log and f"Sent 30 to {site.topic('fixes')}" in log
    messages = site.messages("fixes")
    assert all(m.partition() == DefaultPartitioner()(m.key(), range(4), []) for m in messages)
    assert {m.key().decode() for m in messages} == {f"ship{n}" for n in range(10)}
    assert all(
        [f["lat"] for f in track] == [40, 40.002, 40.004]
        for track in by_track(site.records("fixes")).values()
    )
    written = [message.timestamp()[1] for message in messages]
    assert max(written) - min(written) >= 1000
    assert sorted((r["reason"], r["line"]) for r in site.records("rejects")) == [
        ("malformed", 31),
        ("too_large", 32),
    ]


def test_standard_input_flows_before_it_ends(site):
    ingest = site.start("ingest", "-", stdin=subprocess.PIPE)
    for step in range(2):
        ingest.popen.stdin.write(lines([fix("ship", step)]))
        ingest.popen.stdin.flush()
        assert len(arrived(site, step + 1)) == step + 1
    ingest.stop()
    assert "Sent 2 to" in ingest.log


def test_a_piped_table_is_read_like_a_file(site):
    ingest = site.start("ingest", "-", stdin=subprocess.PIPE)
    ingest.popen.communicate(b"track,time,lat,lon\na,1700000060,1.001,2\na,1700000000,1,2\n", 180)
    assert ingest.wait() == 0 and [each["lat"] for each in site.records("fixes")] == [1, 1.001]


def test_tcp_waits_for_its_server_and_reconnects_while_udp_listens(site):
    with socket.socket() as server, socket.socket(type=socket.SOCK_DGRAM) as sender:
        server.bind(("127.0.0.1", 0))
        server.settimeout(180)
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 0))
            udp = probe.getsockname()
        ingest = site.start("ingest", f"tcp://127.0.0.1:{server.getsockname()[1]}", f"udp://:{udp[1]}")
        ingest.says("Cannot connect")
        server.listen()
        with server.accept()[0] as connection:
            connection.sendall(lines([fix("tcp", 0)])[:20])
            time.sleep(0.1)
            connection.sendall(lines([fix("tcp", 0)])[20:] + b'{"track": "cut sh')
        with server.accept()[0] as connection:
            connection.sendall(lines([fix("tcp", 1)]))
            ingest.says("Listening on")
            sender.sendto(lines([fix("udp", 0), fix("udp", 1)]).rstrip(), udp)
            sender.sendto(lines([fix("udp", 2)]), udp)
            found = arrived(site, 5)
            ingest.stop()
    assert {track: len(fixes) for track, fixes in by_track(found).items()} == {"tcp": 2, "udp": 3}
    assert [reject["input"] for reject in site.records("rejects")] == ['{"track": "cut sh']


def test_another_topic_is_rekeyed_in_order_with_nothing_lost_or_doubled_by_a_kill(site):
    assert "does not exist" in site.run("ingest", f"kafka://{site.topic('raw')}", code=2)
    site.create("raw", 3)
    source, producer = f"kafka://{site.topic('raw')}", site.producer()

    def write(steps):
        # Unkeyed and uneven, and several fetches deep, so that partitions would drift apart.
        for step in steps:
            for ship in range(50):
                value = json.dumps(fix(f"ship{ship}", step) | {"padding": "x" * 200})
                producer.produce(
                    site.topic("raw"), value, partition=(0, 0, 0, 1, 2)[step % 5], timestamp=int(now) + step
                )
        assert producer.flush(120) == 0

    now = time.time() * 1000
    write(range(400))
    first = site.start("ingest", source)
    first.until(lambda: any(site.ends("fixes").values()), "it had begun")
    first.kill()
    write(range(400, 450))
    second = site.start("ingest", source)
    second.until(lambda: site.drained("raw", f"{site.prefix}.ingest.{site.topic('raw')}"), "it had caught up")
    second.stop()
    expected = [fix("", step)["lat"] for step in range(450)]
    tracks = by_track(site.records("fixes"))
    assert len(tracks) == 50 and all([each["lat"] for each in fixes] == expected for fixes in tracks.values())
    assert len({(m.key(), m.partition()) for m in site.messages("fixes")}) == 50


@pytest.mark.parametrize("route", ["raw", "msgpack"])
def test_a_static_message_names_the_later_states_by_any_route(site, route):
    about = {"class": "AIS", "type": 5, "mmsi": 219999001, "shipname": "NORDLYS@@", "shiptype": 81}
    first, *later = [fix("219999001", step) | {"status": 0, "heading": 121} for step in range(3)]
    worker, messages = site.serve(), [first, about, *later]
    if route == "raw":
        site.send(messages, key=lambda _: b"219999001")
    else:
        site.create("raw")
        site.send(messages, "raw", key=lambda _: b"any")
        relay = site.start("ingest", f"kafka://{site.topic('raw')}", value_format=route)
        relay.until(lambda: len(site.messages("fixes")) == 3, "it had sent the fixes")
        relay.stop()
    site.drain(worker)
    told = [(state["name"], state["type"], state["heading"]) for state in site.records("states")]
    assert told == [(None, None, 121), ("NORDLYS", "tanker", 121), ("NORDLYS", "tanker", 121)]
    assert site.records("rejects") == []


def test_a_folder_is_not_read_again_after_a_kill_and_a_post_is_answered(site, tmp_path):
    (inbox := tmp_path / "inbox").mkdir()
    (inbox / "a.jsonl").write_bytes(lines([fix("a", 0), fix("a", 1)]))
    first = site.start("ingest", inbox, folder_settle=0.1)
    first.says("Read 2 fixes")
    first.kill()
    (inbox / "b.jsonl").write_bytes(lines([fix("b", 0)]))
    address = f"127.0.0.1:{free_port()}"
    second = site.start("ingest", inbox, f"http://{address}", folder_settle=0.1, receiver_token="secret")
    second.says("Read 1 fix")
    second.says("Listening on")
    with contextlib.closing(http.client.HTTPConnection(address, timeout=120)) as connection:
        connection.request("POST", "/?token=secret", lines([fix("c", 0)]))
        assert connection.getresponse().status == 200
    second.kill()
    assert sorted(each["track"] for each in site.records("fixes")) == ["a", "a", "b", "c"]
    assert site.config("sources")["cleanup.policy"] == "compact"


def test_a_topic_resumes_at_the_position_that_its_host_kept(site):
    async def read(count):
        async with host.reading(f"kafka://{site.topic('raw')}", schemes={"kafka": TopicSource}):
            return sorted(await host.has(count))

    host = Host(bootstrap=site.bootstrap)
    site.create("raw", 2)
    for steps in (range(3), range(3, 5)):
        site.send([fix(track, step) for step in steps for track in "ad"], "raw")
        assert asyncio.run(read(2 * len(steps))) == [(track, step) for track in "ad" for step in steps]

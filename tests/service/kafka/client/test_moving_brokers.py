"""Three real brokers that freeze, hand over, fall out of sync and move."""

import asyncio
import contextlib
import socket
import subprocess
import threading
from functools import partial

import pytest
from confluent_kafka.admin import NewTopic

from tests.service.kafka.broker import Brokers, wait_for
from tests.service.kafka.client.test_client import PATIENCE, records, with_cluster
from tests.service.kafka.harness import DEMO, Site, fix
from wakeline.service import read_fixes
from wakeline.service.formats.messages.message_decoder import encode_fixes
from wakeline.service.kafka.client.cluster import Partition
from wakeline.service.kafka.client.internals import admin
from wakeline.service.kafka.client.producer import Producer
from wakeline.service.kafka.client.wire import patiently

NEVER = 3600  # as a timeout, so that only the other brokers' word can end a wait for a frozen one


@pytest.fixture(scope="module")
def brokers():
    with Brokers() as brokers:
        yield brokers


@pytest.fixture
def site(brokers, prefix, tmp_path):
    brokers.start()
    with Site(brokers.bootstrap, prefix, tmp_path) as site:
        yield site


def place(site, role, replicas, least=2):
    topic = NewTopic(
        site.topic(role),
        len(replicas),
        replica_assignment=replicas,
        config={"min.insync.replicas": str(least)},
    )
    site.admin.create_topics([topic])[topic.topic].result()


def described(site, role):
    return site.admin.list_topics(site.topic(role), timeout=120).topics[site.topic(role)].partitions


@contextlib.contextmanager
def frozen(node):
    node.freeze()
    try:
        yield
    finally:
        node.thaw()


def test_partitions_go_on_past_a_frozen_broker_and_one_that_has_no_other(brokers, site):
    place(site, "fixes", [[1], [2]], least=1)
    for role in ("states", "checkpoints"):
        place(site, role, [[3, 2, 1], [1, 2, 3]])
    site.configure("checkpoints", "cleanup.policy", "compact")
    # Its only seed is the one that freezes.
    worker = site.serve(bootstrap=brokers[1].bootstrap, request_timeout=NEVER).ready()
    stranded, healthy = (Partition(site.topic("fixes"), number) for number in (0, 1))

    async def send_and_read(cluster):
        await cluster.describe([stranded.topic])
        with frozen(brokers[1]):
            producer = await Producer.start(cluster, patience=PATIENCE)
            [part] = records(site, "fixes", b'{"track":"b","time":1700000000,"lat":1,"lon":1}', key=b"b")
            part.partition = healthy
            await producer.send([part])
            trouble = None
            while trouble is None:
                fetched, trouble = await cluster.fetch_available({stranded: 0, healthy: 0}, 0.1, 1000)
                assert list(fetched) == [healthy]
            worker.until(lambda: worker.metric("states_total") == 1, "the healthy partition went on")
            assert stranded.topic in worker.get("/readyz")[1]

    with_cluster(site, send_and_read, request_timeout=NEVER)
    site.send([fix("a", 0)], partition=0)
    site.drain(worker.ready())
    assert sorted(state["track"] for state in site.records("states")) == ["a", "b"]


def test_a_broker_that_wakes_is_not_believed_about_where_a_partition_ends(brokers, site):
    place(site, "checkpoints", [[3, 2, 1]])
    partition = Partition(site.topic("checkpoints"), 0)

    async def scenario(cluster):
        assert await patiently(partial(cluster.final_offset, partition), PATIENCE) == 0
        with frozen(brokers[3]):
            await asyncio.to_thread(site.send, [b"newer"], "checkpoints")
            asking = asyncio.create_task(patiently(partial(cluster.final_offset, partition), PATIENCE))
            await asyncio.sleep(0.1)
        return await asking

    assert with_cluster(site, scenario) == 1


class Name:
    """One address that leads to whichever broker `target` is, as a name in DNS or a load balancer does."""

    def __init__(self, target):
        self.target, self.door = target, socket.create_server(("127.0.0.1", 0))
        self.bootstrap = f"127.0.0.1:{self.door.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with contextlib.suppress(OSError):
            while client := self.door.accept()[0]:
                try:
                    broker = socket.create_connection(("127.0.0.1", self.target))
                except OSError:
                    client.close()
                    continue
                for ends in ((client, broker), (broker, client)):
                    threading.Thread(target=self._copy, args=ends, daemon=True).start()

    @staticmethod
    def _copy(source, sink):
        with source, contextlib.suppress(OSError):
            while data := source.recv(1 << 16):
                sink.sendall(data)
            sink.shutdown(socket.SHUT_RDWR)


def reassign(site, role, replicas):
    moves = [(site.topic(role), [(number, replicas, {}) for number in range(4)], {})]
    request = admin.AlterPartitionReassignmentsRequest(60_000, moves, {})
    assert with_cluster(site, lambda cluster: cluster.ask_any(request)).error_code == 0
    wait_for(lambda: all(each.replicas == replicas for each in described(site, role).values()), "the move")


def test_nothing_is_lost_or_doubled_through_an_operators_day(brokers, site, tmp_path):
    path, lines = tmp_path / "feed.jsonl", [line + b"\n" for line in encode_fixes(read_fixes(DEMO))[:7000]]
    path.write_bytes(b"".join(lines))
    name, sent = Name(brokers[1].port), 0
    worker = site.serve(bootstrap=name.bootstrap, pair_wait=600).ready()
    ingest = site.start("ingest", "-", stdin=subprocess.PIPE, bootstrap=name.bootstrap)

    def settled():
        return worker.metric("states_total") + worker.metric("rejects_total")

    @contextlib.contextmanager
    def feeding():
        nonlocal sent
        before, part, sent = settled(), lines[sent : sent + 1000], sent + 1000

        def trickle():
            for line in part:
                ingest.popen.stdin.write(line)
                ingest.popen.stdin.flush()
                threading.Event().wait(0.002)

        (feeder := threading.Thread(target=trickle, daemon=True)).start()
        yield
        feeder.join(PATIENCE)
        worker.until(lambda: settled() > before and worker.get("/readyz")[0] == 200, "it went on")

    with feeding():
        pass
    with feeding():
        for role in ("fixes", "states", "checkpoints"):
            for replicas in ([1, 2], [3, 2], [3, 2, 1]):
                reassign(site, role, replicas)
    # A rolling restart, onto new addresses. After the first, the name leads nowhere.
    site.configure("states", "min.insync.replicas", 3)
    for node in brokers.nodes:
        node.stop()
        with feeding():
            if node.number == 1:
                worker.until(lambda: "committing" in worker.get("/readyz")[1], "it was not ready")
                worker.says("in sync")
                site.configure("states", "min.insync.replicas", 2)
            node.move()
            node.start()
            with Site(node.bootstrap, site.prefix, tmp_path) as near:
                wait_for(partial(in_sync, near), "every copy to be in sync")
    with feeding():
        brokers.kill()
        for node in brokers.nodes:
            node.move()
        name.target = brokers[2].port
        brokers.start()
    with feeding():
        pass
    ingest.popen.stdin.close()
    assert ingest.wait() == 0
    with name.door, Site(brokers.bootstrap, site.prefix, tmp_path) as moved:
        moved.drain(worker)
        moved.assert_equals_annotate(path)


def in_sync(site):
    topics = site.admin.list_topics(timeout=120).topics.values()
    return all(len(each.isrs) == len(each.replicas) for topic in topics for each in topic.partitions.values())

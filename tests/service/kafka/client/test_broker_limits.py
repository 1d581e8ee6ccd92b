"""Quotas, idle connections, SASL sessions and expiring producers, on a real broker with short settings."""

import asyncio
import struct
import time

import pytest

from tests.service.kafka.broker import Broker, free_port, wait_for
from tests.service.kafka.client.test_client import PATIENCE, records, values, with_cluster
from tests.service.kafka.harness import Site, fix
from tests.service.kafka.proxy import Request
from wakeline.service.config.kafka_settings import KafkaSettings
from wakeline.service.kafka.client.cluster import Cluster, Partition
from wakeline.service.kafka.client.portion import Portion
from wakeline.service.kafka.client.producer import Producer
from wakeline.service.kafka.client.wire import Forgotten

EXPIRY = 3.0
USERS = 'user_writer="secret" user_reader="secret" user_free="secret"'
LOGIN = "org.apache.kafka.common.security.plain.PlainLoginModule required"


@pytest.fixture(scope="module")
def broker():
    with Broker() as broker:
        broker.sasl = f"127.0.0.1:{free_port()}"
        listeners = f"PLAINTEXT://{broker.bootstrap},SASL_PLAINTEXT://{broker.sasl}"
        broker.properties |= {
            "listeners": f"{listeners},CONTROLLER://127.0.0.1:{broker.controller_port}",
            "advertised.listeners": listeners,
            "sasl.enabled.mechanisms": "PLAIN",
            "listener.name.sasl_plaintext.plain.sasl.jaas.config": f"{LOGIN} {USERS};",
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,"
            "SASL_PLAINTEXT:SASL_PLAINTEXT,CONTROLLER:PLAINTEXT",
            "listener.name.sasl_plaintext.plain.connections.max.reauth.ms": 3000,
            "connections.max.idle.ms": int(EXPIRY * 1000),
            "transactional.id.expiration.ms": int(EXPIRY * 1000),
            "transaction.remove.expired.transaction.cleanup.interval.ms": 200,
            "producer.id.expiration.ms": int(EXPIRY * 1000),
            "producer.id.expiration.check.interval.ms": 200,
            "transaction.abort.timed.out.transaction.cleanup.interval.ms": 200,
            "quota.window.num": 3,
        }
        broker.start()
        set_quotas(broker, "writer", producer_byte_rate=300_000)
        set_quotas(broker, "reader", consumer_byte_rate=400_000)
        yield broker


def set_quotas(broker, user, **rates):
    """AlterClientQuotas, version 0, which neither client library has."""

    def text(value):
        return len(value).to_bytes(2) + value.encode()

    body = struct.pack(">hhihii", 49, 0, 1, -1, 1, 1) + text("user") + text(user) + len(rates).to_bytes(4)
    body += b"".join(text(name) + struct.pack(">d?", rate, False) for name, rate in rates.items()) + b"\0"
    answer = Request(len(body).to_bytes(4) + body, ("127.0.0.1", broker.port)).deliver()
    assert answer[16:18] == b"\0\0", answer


@pytest.fixture
def site(broker, prefix, tmp_path):
    with Site(broker.bootstrap, prefix, tmp_path) as site:
        yield site


def signed_in(broker, user):
    return {
        "bootstrap": broker.sasl,
        "sasl_mechanism": "PLAIN",
        "sasl_username": user,
        "sasl_password": "secret",
    }


def test_a_backlog_gets_through_quotas_that_would_time_a_whole_transaction_out(broker, site):
    site.create("fixes")
    sent = [fix(f"ship-{track}", step) for step in range(10) for track in range(300)]
    site.send(sent, **{"linger.ms": 1000})
    worker = site.serve(
        "--off", "pairs", transaction_timeout=3, request_timeout=3, **signed_in(broker, "writer")
    )
    site.drain(worker)
    assert worker.log.count("Restored") > 1, "the first transaction should have run out of time"
    assert "to keep to a quota" in worker.log and "did not answer" not in worker.log
    assert [(state["track"]) for state in site.records("states")] == [each["track"] for each in sent]
    assert not site.records("rejects")


def test_a_reader_over_its_quota_waits_and_misses_nothing(broker, site):
    site.create("states")
    site.send([bytes(10_000)] * 60, "states", **{"batch.size": 50_000})
    partition = Partition(site.topic("states"), 0)

    async def read():
        with Cluster(KafkaSettings(**signed_in(broker, "reader"))) as cluster:
            ask, answers = cluster.ask, []

            async def noting(*arguments):
                answers.append(await ask(*arguments))
                return answers[-1]

            await cluster.by_leader({partition: ()})
            cluster.ask = noting
            while all(answer.topics for answer in answers):
                assert len((await cluster.fetch({partition: 0}, 0, 100_000))[partition].data) > 10_000
            return [answer.throttle_time_ms for answer in answers if not answer.topics]

    assert all(asyncio.run(read()))


def test_sessions_are_renewed_before_the_broker_ends_them(broker, site):
    site.create("states")

    async def scenario():
        with Cluster(KafkaSettings(**signed_in(broker, "free"))) as cluster:
            producer, until = await Producer.start(cluster, site.prefix, PATIENCE), time.monotonic() + 7
            count = 0
            while time.monotonic() < until:
                await producer.commit(records(site, "states", b"%d" % count))
                count += await asyncio.sleep(0.05, 1)
            return count, cluster.unanswered

    count, broken_off = asyncio.run(scenario())
    assert broken_off == 0
    assert values(site, "states") == [b"%d" % number for number in range(count)]


def test_producers_go_on_after_their_connections_and_ids_have_expired(site):
    site.create("states")

    async def scenario(cluster):
        plain = await Producer.start(cluster, patience=PATIENCE)
        transactional = await Producer.start(cluster, site.prefix, PATIENCE)
        await plain.send(records(site, "states", b"1"))
        await transactional.commit(records(site, "states", b"2"))
        await asyncio.sleep(2 * EXPIRY)
        assert not any(line.connection.connected() for line in cluster._connections._open.values())
        await plain.send(records(site, "states", b"3"))
        with pytest.raises(Forgotten):
            await transactional.commit(records(site, "states", b"lost"))
        plain.sequences[Partition(site.topic("states"), 0)] += 5  # as when a new leader lacks the last batch
        await plain.send(records(site, "states", b"4"))

    with_cluster(site, scenario)
    assert values(site, "states") == [b"1", b"2", b"3", b"4"]


def test_a_quiet_feed_outlives_its_producers_without_a_warning(site):
    site.create("raw")
    worker, relay = site.serve(partitions=1).ready(), site.start("ingest", f"kafka://{site.topic('raw')}")
    for step in range(2):
        time.sleep(2 * EXPIRY * step)
        site.send([fix("deer", step)], "raw")
        wait_for(lambda: len(site.records("states")) > step, "its state")  # noqa: B023
    assert "has forgotten the producer" in worker.log
    assert len(site.records("states")) == 2 and not site.records("rejects")
    assert [event for each in (worker, relay) for event in each.events() if event["level"] != "info"] == []


def test_a_portion_settles_under_the_timeout_and_grows_back():
    portion = Portion(32 << 20, 30)
    for bytes_a_second in (1000, 50_000, 10**9):
        for _ in range(20):
            portion.adjust(portion.bytes, portion.bytes / bytes_a_second)
        assert min(1.5 * bytes_a_second, 32 << 20) <= portion.bytes <= 6 * bytes_a_second

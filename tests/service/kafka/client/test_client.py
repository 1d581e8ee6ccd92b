"""The producer, the table reader and topic creation on the real broker: one test for each known trap."""

import asyncio
import contextlib
import json
import random

import pytest

from wakeline.service.config.kafka_settings import KafkaSettings
from wakeline.service.errors import ServiceError
from wakeline.service.kafka.client.cluster import Cluster, Partition
from wakeline.service.kafka.client.producer import Outgoing, Producer
from wakeline.service.kafka.client.wire import Fenced, Refused, Unavailable, patiently
from wakeline.service.kafka.compacted import CheckpointTable, Table
from wakeline.service.kafka.reader import Reader
from wakeline.service.kafka.topic_values import decode_value
from wakeline.service.kafka.topics import check_compaction, ensure_topics

PATIENCE = 120


def settings_of(site, **settings):
    return KafkaSettings(bootstrap=site.bootstrap, prefix=site.prefix, **settings)


def with_cluster(site, scenario, **settings):
    async def run():
        with Cluster(settings_of(site, **settings)) as cluster:
            async with asyncio.timeout(2 * PATIENCE):
                return await scenario(cluster)

    return asyncio.run(run())


def records(site, role, *values, key=b"key"):
    return [Outgoing.listed(Partition(site.topic(role), 0), [(key, value) for value in values])]


def values(site, role, **options):
    return [message.value() for message in site.messages(role, **options)]


async def leave_open(producer, outgoing):
    await patiently(lambda: producer._add_partitions({part.partition: () for part in outgoing}), PATIENCE)
    await producer.send(outgoing)


def test_a_successor_fences_and_aborts_its_predecessor(site):
    site.create("states")

    async def scenario(cluster):
        old = await Producer.start(cluster, site.prefix, PATIENCE)
        await old.commit(records(site, "states", b"first"))
        await leave_open(old, records(site, "states", b"half"))
        new = await Producer.start(cluster, site.prefix, PATIENCE)
        with pytest.raises(Fenced):
            await old.commit(records(site, "states", b"zombie"))
        with pytest.raises(Fenced):
            await old._end()
        await new.commit(records(site, "states", b"second"))

    with_cluster(site, scenario)
    assert values(site, "states") == [b"first", b"second"]
    assert b"half" in values(site, "states", isolation="read_uncommitted")


def test_a_rejected_batch_fails_its_whole_transaction(site):
    site.create("states")
    site.create("alerts", max_message_bytes=1000)

    async def scenario(cluster):
        producer = await Producer.start(cluster, site.prefix, PATIENCE)
        with pytest.raises(Refused, match=r"alerts/0: MESSAGE_SIZE_TOO_LARGE"):
            await producer.commit(records(site, "states", b"half") + records(site, "alerts", bytes(2000)))
        await Producer.start(cluster, site.prefix, PATIENCE)

    with_cluster(site, scenario)
    assert values(site, "states") == []


@pytest.mark.parametrize(
    ("limit", "compression"), [(1_000_000, "none"), (20_000, "none"), (1_000_000, "zstd")]
)
def test_batches_are_cut_to_what_the_topic_takes(site, limit, compression):
    site.create("states", max_message_bytes=limit)
    sent = [b"%500d" % number for number in range(5000)]

    async def scenario(cluster):
        await (await Producer.start(cluster, site.prefix, PATIENCE)).commit(records(site, "states", *sent))

    with_cluster(site, scenario, compression=compression)
    assert values(site, "states") == sent


def test_sequence_numbers_wrap_as_the_broker_expects(site):
    site.create("states")
    partition = Partition(site.topic("states"), 0)

    async def scenario(cluster):
        producer = await Producer.start(cluster, site.prefix, PATIENCE)
        producer.sequences[partition] = 2**31 - 3
        for _ in range(3):
            await producer.commit(records(site, "states", b"a", b"b"))
        assert producer.sequences[partition] == 3

    with_cluster(site, scenario)
    assert values(site, "states") == [b"a", b"b"] * 3


def test_a_lost_answer_to_any_request_doubles_nothing(site):
    site.create("states")
    lost = set()

    async def scenario(cluster):
        ask = cluster.ask

        async def lose_first_answers(address, request, *rest):
            answer = await ask(address, request, *rest)
            if type(request) not in lost:
                lost.add(type(request))
                raise Unavailable("lost")
            return answer

        await patiently(lambda: cluster.offset_at(Partition(site.topic("states"), 0), -1), PATIENCE)
        cluster.ask = lose_first_answers
        producer = await Producer.start(cluster, site.prefix, PATIENCE)
        await producer.commit(
            records(site, "states", b"once"), site.prefix, {Partition(site.topic("states"), 0): 1}
        )

    with_cluster(site, scenario)
    assert len(lost) >= 7
    assert values(site, "states") == [b"once"] and site.committed("states") == {0: 1}


def test_no_request_uses_a_connection_before_its_handshake_is_over(site):
    async def scenario(cluster):
        asking = [asyncio.create_task(cluster.describe([]))]
        while not asking[0].done() and len(asking) < 500:
            await asyncio.sleep(0)
            asking.append(asyncio.create_task(cluster.describe([])))
        return await asyncio.gather(*asking)

    assert not any(with_cluster(site, scenario))


def test_a_topic_made_after_the_producer_started_is_usable(site):
    site.create("states")

    async def scenario(cluster):
        producer = await Producer.start(cluster, site.prefix, PATIENCE)
        await producer.commit(records(site, "states", b"1"))
        await ensure_topics(cluster, ["alerts"])
        await producer.commit(records(site, "alerts", b"2") + records(site, "states", b"3"))

    with_cluster(site, scenario)
    assert values(site, "states") + values(site, "alerts") == [b"1", b"3", b"2"]


def test_a_restore_reads_past_another_open_transaction_and_trailing_markers(site):
    site.create("checkpoints", cleanup_policy="compact")

    async def scenario(cluster):
        other, own = [await Producer.start(cluster, site.prefix + name, PATIENCE) for name in "ab"]
        await leave_open(other, records(site, "checkpoints", b"aborted", key=b"other"))
        await own.commit(
            records(site, "checkpoints", b"old", b"new")
            + records(site, "checkpoints", b"x", b"", key=b"gone")
        )
        table = Table(Partition(site.topic("checkpoints"), 0))
        reading = asyncio.create_task(table.catch_up(cluster, PATIENCE, settled=True))
        assert not (await asyncio.wait([reading], timeout=0.5))[0]
        await Producer.start(cluster, site.prefix + "a", PATIENCE)
        await reading
        return table.values

    assert with_cluster(site, scenario) == {b"key": b"new"}


def test_reading_pages_again_gives_what_keeping_them_would(site, monkeypatch):
    site.create("checkpoints")
    monkeypatch.setattr("wakeline.service.kafka.compacted._FETCH_BYTES", 2000)
    rng, partition = random.Random(0), Partition(site.topic("checkpoints"), 0)
    keys = [b"t%d" % track + suffix for track in range(40) for suffix in (b"", b"\xffab\0", b"\xffab\1")]

    async def scenario(cluster):
        producer = await Producer.start(cluster, site.prefix, PATIENCE)
        for _ in range(12):
            written = [(key, rng.randbytes(rng.choice([0, 50]))) for key in rng.choices(keys, k=40)]
            await producer.commit([Outgoing.listed(partition, written)])
        await leave_open(producer, [Outgoing.listed(partition, [(key, b"aborted") for key in keys])])
        await Producer.start(cluster, site.prefix, PATIENCE)
        whole, table = Table(partition), CheckpointTable(partition)
        for each in (whole, table):
            await each.catch_up(cluster, PATIENCE, settled=True)
        return whole.values, table.values, [pages async for pages in table.pages(cluster, PATIENCE)]

    whole, heads, fetches = with_cluster(site, scenario)
    assert len(fetches) > 1 and heads and not any(b"\xff" in key for key in heads)
    assert sorted(item for part in (heads, *fetches) for item in part.items()) == sorted(whole.items())


def test_topics_are_created_to_match_fixes_and_the_settings(site):
    site.create("fixes", 3)
    elsewhere = site.topic("elsewhere")

    async def scenario(cluster):
        counts = await patiently(lambda: ensure_topics(cluster), PATIENCE)
        await patiently(lambda: check_compaction(cluster), PATIENCE)
        return counts

    counts = with_cluster(site, scenario, alerts_topic=elsewhere, retention="2d")
    assert {name.split(".")[1]: count for name, count in counts.items()} == {
        **dict.fromkeys(["fixes", "states", "elsewhere", "rejects", "checkpoints"], 3),
        **dict.fromkeys(["models", "stats"], 1),
    }
    assert site.config("elsewhere")["retention.ms"] == str(2 * 86_400_000)
    assert site.config("models")["cleanup.policy"] == "compact"
    assert int(site.config("stats")["retention.bytes"]) > 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"replication": 3}, "would not create the topic .* replication factor"),
        ({"create_topics": False}, "missing"),
    ],
)
def test_a_topic_that_cannot_be_created_is_an_error(site, settings, message):
    with pytest.raises(ServiceError, match=message):
        with_cluster(site, ensure_topics, **settings)


def test_checkpoints_that_would_expire_are_refused(site):
    site.create("checkpoints", cleanup_policy="compact,delete")
    with pytest.raises(ServiceError, match=r"set cleanup\.policy=compact"):
        with_cluster(site, check_compaction)


def test_the_reader_waits_for_topics_starts_a_way_back_and_skips_aborted_records(site):
    reader, seen = Reader(settings_of(site), {"states": 4}), []

    async def scenario(cluster):
        following = reader.follow()
        first = asyncio.ensure_future(anext(following))
        while "does not exist" not in reader.problem:
            await asyncio.sleep(0.05)
        first.cancel()
        await asyncio.wait([first])
        site.create("states")
        producer = await Producer.start(cluster, site.prefix, PATIENCE)
        await producer.commit(records(site, "states", *(json.dumps({"n": n}).encode() for n in range(10))))
        await leave_open(producer, records(site, "states", b'{"n": -1}'))
        async with contextlib.aclosing(reader.follow()) as following:
            async for role, found in following:
                seen.extend((role, decode_value(value)["n"]) for value in found)
                if seen[-1][1] == 10:
                    break
                producer = await Producer.start(cluster, site.prefix, PATIENCE)
                await producer.commit(records(site, "states", b"\x81\xa1n\x0a"))

    with_cluster(site, scenario)
    assert seen == [("states", n) for n in (7, 8, 9, 10)] and reader.problem is None

"""Requests that reach the real broker long after the client gave up on them, by way of a proxy."""

import pytest

from tests.service.kafka.client.test_client import PATIENCE, leave_open, records, values, with_cluster
from tests.service.kafka.harness import Site
from tests.service.kafka.proxy import Kind, Proxy
from wakeline.service.kafka.client import wire
from wakeline.service.kafka.client.producer import Producer


@pytest.fixture
def proxy(site):
    with Proxy(site.bootstrap) as proxy:
        yield proxy


def behind(proxy, site):
    return Site(proxy.bootstrap, site.prefix, site.folder)


@pytest.mark.parametrize("kind", [Kind.END, Kind.PRODUCE, Kind.ADD_PARTITIONS], ids=lambda kind: kind.name)
def test_a_late_request_leaves_the_next_transaction_whole_or_absent(site, proxy, kind):
    site.create("states")

    async def scenario(cluster):
        producer = await Producer.start(cluster, site.prefix, PATIENCE, 600)
        late = proxy.withhold(kind)
        await producer.commit(records(site, "states", b"first"))
        await leave_open(producer, records(site, "states", b"half of the second"))
        late.result(PATIENCE).deliver()
        successor = await Producer.start(cluster, site.prefix, PATIENCE)
        await successor.commit(records(site, "states", b"second"))

    with_cluster(behind(proxy, site), scenario)
    assert values(site, "states") == [b"first", b"second"]


@pytest.mark.parametrize("lost", ["request", "answer"])
def test_the_producer_goes_on_under_its_new_epochs_and_doubles_nothing(site, proxy, lost):
    site.create("states")

    async def scenario(cluster):
        producer, late = await Producer.start(cluster, site.prefix, PATIENCE, 600), []
        for kind in (Kind.ADD_PARTITIONS, Kind.PRODUCE, Kind.END):
            late.append((proxy.withhold if lost == "request" else proxy.lose_answer)(kind))
            await producer.commit(records(site, "states", b"%d" % kind))
        for each in late:
            each.result(PATIENCE).deliver()
        await producer.commit(records(site, "states", b"last"))

    with_cluster(behind(proxy, site), scenario)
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

"""Workers, brokers and requests fail, and the output stays that of `annotate`."""

import random
import time
from concurrent.futures import ThreadPoolExecutor

from tests.needs import shared
from tests.service.kafka.broker import OLDEST, Broker, Brokers, Node, wait_for
from tests.service.kafka.chaos.feeding import with_meetings
from tests.service.kafka.chaos.request_faults import RequestFaults
from tests.service.kafka.chaos.run import BROKER_PROPERTIES, FAULTS, Chaos
from tests.service.kafka.harness import DEMO, Site, annotated, fix


def test_a_week_of_new_york_equals_annotate_after_a_kill_halfway(site):
    week = shared("data/ais/new-york-week.csv.gz")
    assert "0 rejects" in site.run("ingest", week)
    total = sum(site.ends("fixes").values())
    # Small fetches, and no window to gather them, so that there are many moments to die at.
    first = site.serve(fetch_bytes=50_000, reorder_window=0, session_timeout=4)
    first.until(lambda: first.metric("fixes_total") > total / 3, "a third was done")
    first.kill()
    assert 0 < sum(site.committed().values()) < total
    second = site.serve()
    site.drain(second)
    site.assert_equals_annotate(week)
    second.stop()


def test_every_kind_of_fault_in_one_run(prefix, tmp_path):
    with Brokers() as brokers, Site(brokers.bootstrap, prefix, tmp_path) as site:
        brokers.properties |= BROKER_PROPERTIES
        early = site.serve()
        early.says("Waiting for Kafka: cannot reach")
        assert early.get("/healthz")[0] == 200 and early.get("/readyz")[0] == 503
        assert "cannot reach Kafka" in site.run("ingest", DEMO, code=1, connect_timeout=0)
        # It must not take the first two brokers for the whole cluster, and give its topics two copies.
        with ThreadPoolExecutor() as pool:
            list(pool.map(Node.start, brokers.nodes[:2]))
        early.says("too few brokers are up")
        brokers.start()
        early.ready().stop()
        partitions = site.admin.list_topics(timeout=120).topics[site.topic("states")].partitions.values()
        assert all(len(each.replicas) == 3 for each in partitions)

        last = survives(site, brokers, [*FAULTS, *RequestFaults.names * 5])
        assert len(site.messages("checkpoints", "read_uncommitted")) > len(site.messages("checkpoints"))

        brokers.kill()
        last.until(lambda: last.get("/readyz")[0] == 503, "it was not ready")
        last.stop()


def test_faults_on_the_oldest_kafka(prefix, tmp_path):
    with Broker(version=OLDEST) as broker, Site(broker.bootstrap, prefix, tmp_path) as site:
        broker.start()
        survives(site, broker, ["freeze", "kill", *RequestFaults.names * 4])


def survives(site, brokers, faults):
    """Returns the worker that is left."""
    random.Random(1).shuffle(faults)
    feed = with_meetings(DEMO, site.folder)
    assert {"encounter", "close_quarters"} < {alert["kind"] for alert in annotated(feed)[1]}
    with Chaos(site, brokers, seed=1) as chaos:
        chaos.run(feed, faults)
        site.assert_equals_annotate(feed)
    return chaos.workers.workers[0]


def test_a_rebalance_restores_only_the_partitions_that_move(site):
    first = site.serve().ready()
    site.send(fix(f"ship{n}", 0) for n in range(40))
    second = site.serve()
    second.until(lambda: len(second.partitions()) == 2 == len(first.partitions()), "they shared")
    site.send(fix(f"ship{n}", 1) for n in range(40))
    site.drain(first, second)
    assert first.metric("restore_seconds_count") == 4
    assert first.metric("live_tracks") + second.metric("live_tracks") == 40
    second.stop()
    first.until(lambda: first.metric("live_tracks") == 40, "it had all tracks again")
    assert first.metric("restore_seconds_count") == 6


def test_held_fixes_survive_a_kill(site):
    site.create("fixes")
    site.send([fix("collar", step) for step in (9, 8, 7)])
    first = site.serve(reorder_window=5, session_timeout=4)
    steps = iter(range(6, -10_000, -1))
    sent = [9, 8, 7]

    def saved_while_the_burst_goes_on():
        sent.append(next(steps))
        site.send([fix("collar", sent[-1])])
        time.sleep(0.3)
        return first.metric("checkpoint_bytes_total") > 0

    first.until(saved_while_the_burst_goes_on, "held fixes were saved")
    first.kill()
    site.send([fix("collar", next(steps))])
    second = site.serve()
    site.drain(second)
    assert any(message.key() == b"\xfeheld0" and message.value() for message in site.messages("checkpoints"))
    wait_for(lambda: len(site.records("states")) + len(site.records("rejects")) > len(sent), "the burst")
    times = [state["time"] for state in site.records("states")]
    assert site.records("rejects") == [] and times == sorted(set(times)) and len(times) == len(sent) + 1
    assert (0, b"\xfeheld0") not in site.table("checkpoints")

"""Workers and the broker fail, and the output stays that of `annotate`."""

import time

from tests.needs import shared
from tests.service.kafka.broker import Broker, Brokers, wait_for
from tests.service.kafka.chaos import Chaos, with_meetings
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
    faults = ["kill", "join", "join", "leave", "freeze", "reject_batch", "kill_broker", "kill_in_restore"]
    with Broker() as broker, Site(broker.bootstrap, prefix, tmp_path) as site:
        early = site.serve()
        early.says("Waiting for Kafka: cannot reach")
        assert early.get("/healthz")[0] == 200 and early.get("/readyz")[0] == 503
        assert "cannot reach Kafka" in site.run("ingest", DEMO, code=1, connect_timeout=0)
        broker.start()
        early.ready().stop()

        chaos, feed = Chaos(site, broker, seed=1), with_meetings(DEMO, tmp_path)
        chaos.run(feed, faults)
        site.assert_equals_annotate(feed)
        assert {"encounter", "close_quarters"} < {alert["kind"] for alert in annotated(feed)[1]}
        assert len(site.messages("checkpoints", "read_uncommitted")) > len(site.messages("checkpoints"))

        broker.kill()
        chaos.workers[0].stop()


def test_leaders_and_coordinators_move_when_one_of_three_brokers_dies(prefix, tmp_path):
    with Brokers() as brokers, Site(brokers.bootstrap, prefix, tmp_path) as site:
        brokers.start()
        worker = site.serve().ready()
        partitions = site.admin.list_topics(timeout=120).topics[site.topic("states")].partitions.values()
        assert {each.leader for each in partitions} == {1, 2, 3}
        assert all(len(each.replicas) == 3 for each in partitions)
        ingest = site.start("ingest", DEMO, "--speed", 2500)
        worker.until(lambda: worker.metric("fixes_total"), "it had begun")
        brokers[1].kill()
        assert ingest.wait() == 0
        site.drain(worker)
        site.assert_equals_annotate(DEMO)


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

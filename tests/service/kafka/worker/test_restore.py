"""What a worker finds when it comes back."""

import asyncio
import json

import numpy as np
import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import NewPartitions

from tests.service.kafka.broker import wait_for
from tests.service.kafka.harness import assert_same_tracks, by_track, fix
from wakeline import service
from wakeline.kernels.codecs import checkpoint_pages
from wakeline.service.config.kafka_settings import KafkaSettings
from wakeline.service.kafka.client.cluster import Cluster, Partition
from wakeline.service.kafka.compacted import PROGRESS_KEY

SHIPS = ("anna", "berit", "clara")


def fleet(steps):
    return [fix(ship, step) for step in steps for ship in SHIPS]


def clean_states(fixes):
    columns = ([each[name] for each in fixes] for name in ("track", "time", "lat", "lon"))
    return service.annotate(
        service.FixBatch.from_columns(*columns), service.load_model("vessel")
    ).states.records()


def serve_and_stop(site, fixes, *arguments, **settings):
    worker = site.serve("--partitions", 1, *arguments, **settings).ready()
    site.send(fixes)
    site.drain(worker)
    worker.stop()
    return worker.log


def put(site, key, value):
    site.send([value], "checkpoints", key=lambda _: key, partition=0)


def in_a_later_format(value):
    body = np.frombuffer(bytearray(b"\x7f" + value[1:-4]), np.uint8)
    return body.tobytes() + int(checkpoint_pages.checksum(body, 0, len(body))).to_bytes(4, "little")


def has_empty_control_batch(site):
    async def look():
        partition = Partition(site.topic("checkpoints"), 0)
        with Cluster(KafkaSettings(bootstrap=site.bootstrap)) as cluster:
            data = (await cluster.fetch({partition: 0}, 0, 32 << 20))[partition].data
        while len(data) >= 61:
            if data[22] & 32 and data[57:61] == bytes(4):
                return True
            data = data[12 + int.from_bytes(data[8:12]) :]
        return False

    return asyncio.run(look())


def test_restore_from_a_really_compacted_log_with_an_empty_control_batch(site):
    eager = {"segment_ms": 200, "min_cleanable_dirty_ratio": 0.001, "delete_retention_ms": 200}
    site.create("checkpoints", cleanup_policy="compact", **eager)
    worker = site.serve("--partitions", 1).ready()
    # What a crash leaves: a fenced transaction whose successor writes nothing to this partition.
    crashed, successor = (site.producer(**{"transactional.id": f"{site.prefix}-crashed"}) for _ in range(2))
    crashed.init_transactions(120)
    crashed.begin_transaction()
    crashed.produce(site.topic("checkpoints"), b"never committed", b"anna", 0)
    crashed.flush(120)
    successor.init_transactions(120)

    steps = []

    def compacted():
        steps.append(len(steps))
        site.send(fleet(steps[-1:]))
        site.drain(worker)
        return len(steps) > 20 and has_empty_control_batch(site)

    wait_for(compacted, "the cleaner")
    worker.stop()
    assert len(site.messages("checkpoints")) < site.ends("checkpoints")[0] / 2
    assert "3 tracks" in serve_and_stop(site, fleet(range(len(steps), len(steps) + 20)))
    assert_same_tracks(site.records("states"), clean_states(fleet(range(len(steps) + 20))))


def test_other_settings_and_another_model_carry_tracks_over_and_say_what_was_reset(site, tmp_path):
    serve_and_stop(site, fleet(range(30)))
    log = serve_and_stop(site, fleet(range(29, 40)), "--off", "embc")
    assert "3 tracks" in log
    assert [reject["reason"] for reject in site.records("rejects")] == ["duplicate"] * 3
    last, clean = site.records("states")[-1], clean_states(fleet(range(40)))[-1]
    assert last["embc"] is None and last["probs"] == clean["probs"]

    other = service.load_model("vessel").model_copy(update={"id": "slower", "step": 120.0})
    service.save_model(other, tmp_path / "other.json")
    log = serve_and_stop(site, fleet(range(39, 50)), "--model", tmp_path / "other.json")
    assert "3 tracks" in log and "which reset" in log and "walk" in log
    assert len(site.records("rejects")) == 6 and site.records("states")[-1]["model"] == other.label


def test_damage_costs_only_its_track_and_a_newer_format_stops_the_worker(site):
    serve_and_stop(site, fleet(range(30)))
    head = site.table("checkpoints")[0, b"berit"]
    put(site, b"berit", head[: len(head) // 2])
    put(site, PROGRESS_KEY, b"not json")
    log = serve_and_stop(site, fleet(range(30, 60)))
    assert "dropped 2 damaged checkpoints" in log and "berit" in log
    found, clean = by_track(site.records("states")), by_track(clean_states(fleet(range(60))))
    assert found["anna"] == clean["anna"] and found["clara"] == clean["clara"]
    assert len(found["berit"]) == 60 and found["berit"][30]["state"] is None

    good = site.table("checkpoints")
    site.send(fleet([60]))
    newer = {PROGRESS_KEY: json.dumps({"format": 2}).encode(), b"anna": in_a_later_format(good[0, b"anna"])}
    for key, value in newer.items():
        put(site, key, value)
        before = site.ends("checkpoints")
        worker = site.serve()
        worker.until(lambda w=worker: "newer wakeline" in w.log or "Restored" in w.log, "it had looked")
        assert "written by a newer wakeline" in worker.log and worker.wait() == 1
        assert site.ends("checkpoints") == before
        put(site, key, good[0, key])


def test_expired_tracks_leave_the_checkpoint_topic(site):
    worker = site.serve("--partitions", 2, expire_after="1h", idle_wait=1).ready()
    for number in (0, 1):
        site.send([fix(f"passing{number}", step) for step in range(40)], partition=number)
    site.drain(worker)
    assert {number for number, key in site.table("checkpoints") if b"passing" in key} == {0, 1}
    site.send([fix("wrong clock", 0) | {"time": fix("", 10**6)["time"]}], partition=0)
    site.drain(worker)
    # Partition 1 gets nothing more, and learns from the other that time has passed.
    site.send([fix("staying", step) for step in range(40, 200)], partition=0)
    worker.until(lambda: worker.metric("live_tracks") <= 2, "the tracks expired")
    wait_for(lambda: not any(b"passing" in key for _, key in site.table("checkpoints")), "tombstones")
    silent = [alert["track"] for alert in site.records("alerts") if alert["kind"] == "silent"]
    assert sorted(silent) == ["passing0", "passing1"]


def test_expired_offsets_are_explained(site):
    serve_and_stop(site, fleet(range(5)))
    site.send(fleet(range(5, 10)))
    [deleting] = site.admin.delete_records([TopicPartition(site.topic("fixes"), 0, 24)]).values()
    deleting.result()
    assert "Offsets 15 to 23" in serve_and_stop(site, [])
    assert len(site.records("states")) == 15 + 6


@pytest.mark.parametrize("running", [True, False])
def test_added_partitions_are_explained_and_served(site, running):
    worker = site.serve("--partitions", 1).ready()
    site.send(fleet([0]))
    site.drain(worker)
    if not running:
        worker.stop()
    site.admin.create_partitions([NewPartitions(site.topic("fixes"), 3)])[site.topic("fixes")].result()
    wait_for(lambda: len(site.partitions("fixes")) == 3, "the partitions")
    worker = worker if running else site.serve()
    worker.says("it had 1 and has 3")
    site.send([fix("newcomer", 0)], partition=2)
    site.drain(worker)
    assert len(site.records("states")) == 4 and worker.metric("problems_total", problem="partitions_added")

"""Nothing on an internal topic stops a worker, and what a worker cannot mend it reports."""

import json
import time

import msgpack

from tests.service.engine.driving import only
from tests.service.kafka.broker import wait_for
from tests.service.kafka.harness import fix
from tests.service.kafka.worker.test_learning import QUICK, label
from tests.simulated import fleet
from wakeline import service
from wakeline.service.engine.learning import Learner


def put(site, key, value, role="models"):
    site.send([value], role, key=lambda _: key)


def test_workers_keep_the_last_good_model_and_a_default_never_replaces_it(site, tmp_path):
    chosen = service.train(fleet(2, 200).fixes, states=2, settings=only("walk"))
    service.save_model(chosen, tmp_path / "two.json")
    two_names = QUICK | {"walk.names": "slow,fast", "partitions": 1}
    first = site.serve("--model", tmp_path / "two.json", **two_names).ready()

    said = site.run("model", "publish", "vessel", code=1)
    first.says(f"Keeping model {chosen.label}")
    assert "workers cannot run it" in said and "names" in said
    assert first.metric("problems_total", problem="unusable_model") == 1
    site.run("model", "export", "--out", tmp_path / "kept.json")
    assert service.load_model(tmp_path / "kept.json") == chosen

    lineage = json.loads(site.table("models")[0, b"good"])["lineage"]
    put(site, b"learnt", json.dumps({"lineage": lineage, "model": {"format": 99}}).encode())
    first.says("format 99")
    put(site, b"base", b'{"lineage":"x","model":' + b"[" * 100_000)
    first.says("did not write that record")
    first.stop()

    # The learner's state names a model that these settings cannot run, and has enough to learn from.
    engine, learner = (
        service.Engine(service.load_model("vessel"), learn=True),
        Learner(service.load_model("vessel")),
    )
    engine.process(fleet(2, 100).fixes)
    statistics = engine.take_statistics()
    for _ in range(3):
        learner.add(statistics)
    saved = {"lineage": lineage, "offset": 0, "state": learner.save(), "steps": 0, "refused": 0, "fit": {}}
    put(site, b"learner", msgpack.packb(saved))
    put(site, b"", b"not statistics", "stats")
    heir = site.serve(**two_names).ready()
    assert label(heir) == chosen.label
    heir.says("Dropped the statistics in hand")

    too_many = msgpack.packb(msgpack.unpackb(statistics) | {"steps": 2**64 - 1})
    site.send([too_many, too_many, msgpack.packb([1])], "stats")
    site.send([fix("ship", step) for step in range(3)])
    site.drain(heir)
    heir.until(lambda: site.drained("stats"), "all statistics were folded")
    assert {state["model"] for state in site.records("states")} == {chosen.label}
    heir.stop()


def test_a_worker_warns_of_two_partitioners_and_of_sparse_fixes(site):
    worker = site.serve().ready()
    ships = [f"ship {number}" for number in range(20)]
    site.send([fix(ship, step) for ship in ships for step in range(2)], partitioner="consistent_random")
    site.drain(worker)
    time.sleep(2)  # the worker looks after a second; one partitioner alone splits nothing
    assert worker.metric("problems_total") == 0

    site.send([fix(ship, 2) for ship in ships])
    worker.says("partitioner=murmur2_random")
    assert worker.metric("problems_total") == worker.metric("problems_total", problem="not_keyed") == 1

    site.send([fix("hourly", step, seconds=3600) for step in range(40)])
    worker.says("Fixes come about 1 h apart")
    wait_for(lambda: worker.metric("problems_total", problem="sparse_fixes") == 1, "the metric")

"""Learning across workers, and choosing the model from outside."""

import json

import msgpack

from tests.service.kafka.broker import wait_for
from tests.service.kafka.harness import DEMO, fix
from wakeline import service
from wakeline.service.engine.learner.comparison import drift
from wakeline.service.engine.learning import Learner
from wakeline.service.formats.messages.message_decoder import encode_fixes

QUICK = {"learn": True, "learn_interval": 0.2, "learn_every": 50, "session_timeout": 4}


def label(worker):
    [info] = worker.samples("model_info")
    return f"{info.labels['id']}@{worker.metric('model_version'):.0f}"


def steps_in(payloads):
    learner = Learner(service.load_model("vessel"))
    for payload in payloads:
        learner.add(payload)
    return learner.steps


def send_tenth(site, fixes, part):
    tenth = fixes.take(slice(part * len(fixes) // 10, (part + 1) * len(fixes) // 10))
    site.send(map(json.loads, encode_fixes(tenth)))


def folding(workers):
    """The one that owns `stats`, once all of them share the partitions."""

    def look():
        owning = [[e["message"] for e in worker.events() if "Owning" in e["message"]] for worker in workers]
        folders = [w for w, lines in zip(workers, owning, strict=True) if lines and ".stats" in lines[-1]]
        return all(worker.partitions() for worker in workers) and len(folders) == 1 and folders[0]

    return workers[0].until(look, "one worker was folding")


def test_workers_learn_one_model_and_count_each_step_once_though_the_folder_dies(site, tmp_path):
    fixes = service.read_fixes(DEMO)
    workers = [site.serve(**QUICK), site.serve(**QUICK)]
    folder = folding(workers)
    for part in range(10):
        send_tenth(site, fixes, part)
        if part == 4:
            folder.until(lambda: folder.metric("model_version") > 0, "a version was learnt")
        elif part == 5:
            folder.kill()
            workers = [*(worker for worker in workers if worker is not folder), site.serve(**QUICK)]
        else:
            site.drain(*workers)
    wait_for(lambda: site.drained("stats"), "all statistics to be folded")

    engine = service.Engine(service.load_model("vessel"), learn=True)
    engine.process(fixes)
    expected = steps_in([engine.take_statistics()])
    assert steps_in(message.value() for message in site.messages("stats")) == expected
    assert msgpack.unpackb(site.table("models")[0, b"learner"])["steps"] == expected

    site.run("model", "export", "--out", tmp_path / "learnt.json")
    learnt = service.load_model(tmp_path / "learnt.json")
    assert learnt.version >= 2 and learnt.methods != service.load_model("vessel").methods
    for worker in workers:
        worker.until(lambda w=worker: label(w) == learnt.label, "it adopted the last version")
        worker.until(lambda w=worker: w.metric("learnt_steps_total") == expected, "it heard of all steps")
        assert worker.samples("model_fit")
        drifts = {
            (each.labels["method"], each.labels["part"]): each.value for each in worker.samples("model_drift")
        }
        assert drifts["modes", "modes"] == drift(service.load_model("vessel"), learnt)["modes"]["modes"] > 0
    assert len({state["model"] for state in site.records("states")}) >= 2

    # A rollback reaches both, and learning goes on from it under numbers that were never used.
    site.run("model", "publish", "vessel")
    for worker in workers:
        worker.until(lambda w=worker: label(w) == service.load_model("vessel").label, "it rolled back")
    fixes.time += 86_400
    for part in range(3):
        send_tenth(site, fixes, part)
        site.drain(*workers)
    workers[0].until(lambda: workers[0].metric("model_version"), "it learnt again")
    assert workers[0].metric("model_version") > learnt.version

    site.drain(*workers)
    wait_for(lambda: site.drained("stats"), "all statistics to be folded")
    for worker in workers:
        worker.stop()
    site.run("model", "export", "--out", tmp_path / "learnt.json")
    again, frozen = site.serve(learn=True), site.serve()
    assert label(again.ready()) == service.load_model(tmp_path / "learnt.json").label
    assert label(frozen.ready()) == service.load_model("vessel").label


def test_a_published_model_needs_no_restart_and_outlasts_one_until_the_flag_changes(site, tmp_path):
    def saved(name):
        service.save_model(service.load_model("vessel").model_copy(update={"id": name}), tmp_path / name)
        return tmp_path / name

    assert "holds no model yet" in site.run("model", "export", "--out", tmp_path / "none.json", code=1)
    assert "No worker has started" in site.run("model", "publish", saved("early"))
    worker = site.serve("--partitions", 1).ready()
    assert label(worker) == "early@0"
    site.run("model", "publish", saved("published"))
    worker.says("Adopted model published@0")
    site.send([fix("ship", 0)])
    site.drain(worker)
    assert [state["model"] for state in site.records("states")] == ["published@0"]
    worker.stop()

    restarted = site.serve().ready()
    assert label(restarted) == "published@0"
    site.serve("--model", saved("flagged"))
    restarted.says("Adopted model flagged@0")
    assert label(site.serve().ready()) == label(restarted) == "flagged@0"  # a default overrides no choice
    site.send([b"not a model"], "models", key=lambda _: b"base")
    restarted.says("Keeping model flagged@0")
    assert site.ends("stats") == {0: 0}

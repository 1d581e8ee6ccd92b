"""A worker in ordinary running."""

import json
import time

import jsonschema
import msgpack
import pytest

from tests.needs import ROOT, nothing_compiled
from tests.service.kafka.broker import wait_for
from tests.service.kafka.harness import DEMO, by_track, fix
from wakeline.service import load_model
from wakeline.service.kafka.schemas import record_schemas


@pytest.mark.parametrize("value_format", ["json", "msgpack"])
def test_output_equals_annotate_fits_its_schemas_and_is_counted(site, value_format):
    worker = site.serve(value_format=value_format)
    site.run("ingest", DEMO, value_format=value_format, compression="lz4")
    site.drain(worker)
    site.assert_equals_annotate(DEMO)
    site.send([b"{broken"], key=lambda _: b"key")
    site.drain(worker)

    found = {role: site.records(role) for role in ("states", "alerts", "rejects")}
    decode = json.loads if value_format == "json" else msgpack.unpackb
    found["fixes"] = [decode(m.value()) for m in site.messages("fixes") if m.key() != b"key"]
    for role, name in (("fixes", "fix"), ("states", "state"), ("alerts", "alert"), ("rejects", "reject")):
        schema = json.loads((ROOT / f"docs/schemas/{name}.json").read_text())
        validator = jsonschema.Draft202012Validator(schema | {"additionalProperties": False})
        assert found[role]
        for record in found[role][:: len(found[role]) // 500 + 1]:
            validator.validate(record)
    assert all(m.key().decode() == decode(m.value())["track"] for m in site.messages("states"))

    worker.until(lambda: worker.metric("fixes_total") == len(found["fixes"]) + 1, "all were counted")
    assert worker.metric("rejects_total", reason="malformed") == 1
    assert worker.metric("alerts_total", kind="state_change") == sum(
        a["kind"] == "state_change" for a in found["alerts"]
    )
    assert worker.metric("annotator_seconds_total", annotator="walk") > 0
    assert worker.metric("latency_seconds_count") > 0 and worker.metric("commit_seconds_sum") > 0
    assert worker.metric("lag") == 0 and worker.metric("problems_total") == 0
    assert not any(f'"{track}"' in worker.get("/metrics")[1] for track in list(by_track(found["states"]))[:5])
    worker.stop()
    assert len(worker.events()) == len(worker.log.splitlines())


def test_published_schemas_are_those_of_the_code():
    for name, schema in record_schemas(load_model("vessel")).items():
        jsonschema.Draft202012Validator.check_schema(schema)
        published = json.loads((ROOT / f"docs/schemas/{name}.json").read_text())
        assert published == schema, f"run: wakeline schema {name} > docs/schemas/{name}.json"


def test_a_first_run_says_that_it_is_compiling_and_can_be_stopped_meanwhile(site, tmp_path):
    worker = site.serve(env=nothing_compiled(tmp_path))
    worker.says("Compiling kernels")
    assert worker.get("/readyz") == (503, "compiling\n") and worker.get("/healthz")[0] == 200
    worker.stop()
    assert "Owning" not in worker.log


def test_input_of_every_sort_on_one_worker(site):
    site.create("fixes", 2)
    worker = site.serve().ready()
    assert "cannot listen" in site.run("serve", "--port", worker.port, code=2)

    bad = {
        b"\xff\xfe\x00": "malformed",
        b"[" * 50_000: "malformed too_large",
        json.dumps(fix("far", 0) | {"lat": 95}).encode(): "out_of_range",
        json.dumps(fix("x" * 5000, 0)).encode(): "too_large",
        json.dumps(fix("ahead", 0) | {"time": time.time() + 1e7}).encode(): "future",
        json.dumps(
            fix("wordy", 0) | {"padding": "x" * 900_000, "lat": "north"}
        ).encode(): "malformed too_large",
    }
    site.send([*bad, None], partition=0, key=lambda _: b"bad")
    codecs = ["gzip", "snappy", "lz4", "zstd"]
    for codec in codecs:
        site.send([fix(codec, step) for step in range(50)], **{"compression.type": codec, "linger.ms": 200})
    site.send([fix("collar", step) for step in reversed(range(200))], **{"linger.ms": 200})
    producer = site.producer(**{"transactional.id": f"{site.prefix}-upstream"})
    producer.init_transactions(120)
    for track, end in (("aborted", producer.abort_transaction), ("committed", producer.commit_transaction)):
        producer.begin_transaction()
        producer.produce(site.topic("fixes"), json.dumps(fix(track, 0)), track)
        producer.flush(120)
        end(120)
    wait_for(lambda: b"committed" in {message.key() for message in site.messages("states")}, "the last fix")
    site.drain(worker)
    worker.until(lambda: worker.metric("states_total") >= 401, "the burst was let go")

    counts = {track: len(states) for track, states in by_track(site.records("states")).items()}
    assert counts == dict.fromkeys(codecs, 50) | {"collar": 200, "committed": 1}
    rejects = sorted(site.records("rejects"), key=lambda reject: reject["offset"])
    assert [reject["offset"] for reject in rejects[: len(bad)]] == list(range(len(bad)))
    for reject, reasons in zip(rejects, bad.values(), strict=False):
        assert reject["reason"] in reasons and reject["source"] == f"{site.topic('fixes')}/0"
        assert len(reject["input"].encode()) <= 1024
    assert worker.metric("problems_total") == 0

    site.send([fix("keyless", step) for step in range(5)], key=lambda _: None, partition=0)
    worker.says("not keyed by track: records have no key")
    site.send([fix("restless", step) for step in range(5)], key=lambda value: str(value["time"]), partition=1)
    worker.says("not keyed by track: records of one track have different keys")

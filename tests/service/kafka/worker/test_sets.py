"""Several models on one topic."""

import json

import msgspec
import numpy as np

from tests.service.engine.sets.streams import mixed, models_by_track
from tests.service.kafka.broker import wait_for
from tests.simulated import one_track
from wakeline import service
from wakeline.service.config.kafka_settings import KafkaSettings
from wakeline.service.engine.stages.reorder import Arrival, ReorderWindow
from wakeline.service.formats.messages.message_decoder import encode_fixes
from wakeline.service.kafka.worker.model_topic import LEARNER, Learning, ModelTable, learner_records

QUICK = {"learn": True, "learn_interval": 0.2, "session_timeout": 4, "off": "modes,fbtc,embc,segments,pairs"}
# Fixes from 2023 are replayed in moments, and animals' need not wait for later ones.
QUICK |= {"reorder_window": 0}
QUICK |= {"learn_every": 10**6}  # or whether a trial beats the bundled model would depend on timing


def send(site, fixes):
    site.send(map(json.loads, encode_fixes(fixes)))


def test_a_deployment_moves_to_auto_and_each_kind_gets_its_model_though_the_worker_dies(site, tmp_path):
    fixes, moored = mixed(hours=300, ship_steps=2700), one_track([6] * 30 + [0] * 60 + [6] * 30, "219000001")
    worker = site.serve("--model", "vessel", **QUICK).ready()
    send(site, moored.take(slice(70)))
    site.drain(worker)
    worker.stop()

    worker = site.serve("--model", "auto", **QUICK).ready()
    send(site, moored.take(slice(70, None)))
    send(site, fixes.take(slice(150)))  # too few to train on
    site.drain(worker)
    wait_for(lambda: site.drained("stats"), "the sample to be saved")
    worker.kill()

    worker = site.serve(**QUICK).ready()  # with no --model, the topic's stands
    early = fixes.time < fixes.time[-1] - 600
    send(site, fixes.take(np.flatnonzero(early)[150:]))
    for kind in ("untyped", "untyped/1h", "untyped/irregular"):
        worker.says(f"Tracks of the kind '{kind}' now have")
    wait_for(lambda: site.drained("stats"), "all statistics to be folded")
    site.run("model", "export", "--out", tmp_path / "set.json")
    models = service.load_model(tmp_path / "set.json")
    worker.until(lambda: worker.metric("model_version") >= models.version, "it adopted the set")
    last = {track: row for row, track in enumerate(fixes.track)}
    again = fixes.take(np.array(list(last.values())))
    again.time[:] = fixes.time[-1] + 60
    send(site, again)
    site.drain(worker)

    by_id = {each.id: (name, each.profile, each.step) for name, each in models.members.items()}
    ended = {
        track[:4]: by_id[ids[-1]]
        for track, ids in models_by_track(site.records("states")).items()
        if track in last
    }
    assert ended.pop("seal")[:2] == ("untyped/irregular", "wildlife")
    assert ended == {"2000": ("untyped", "vessel", 60), "deer": ("untyped/1h", "wildlife", 3600)}
    opened, cleared = (
        each for each in site.records("alerts") if (each["kind"], each["track"]) == ("stay", "219000001")
    )
    assert cleared["episode"] == opened["id"]


def test_a_learner_too_large_for_one_record_is_stored_in_pieces():
    table, state = ModelTable(KafkaSettings()), np.random.default_rng(0).bytes(2_000_000)
    for stored, pieces in ((state, 2), (state[:10], 0)):
        former = table.learning()
        records = learner_records(Learning("a", 0, stored, 0, 0, {}), former.pieces if former else 0)
        table.values = {key: value for key, value in (table.values | dict(records)).items() if value}
        assert table.learner_state(table.learning()) == stored and len(table.values) == 1 + pieces
        assert max(map(len, table.values.values())) < 900_000
    assert msgspec.msgpack.decode(table.values[LEARNER])["state"] == state[:10]


def test_animals_wait_their_own_window_among_ships():
    engine, window = service.Engine(service.load_model("auto")), ReorderWindow(0)
    window.suit(engine.profiles, engine.animals, None)

    def released(now, *arrived):
        if arrived:
            tracks, times = zip(*arrived, strict=True)
            window.add(
                Arrival(
                    service.FixBatch.from_columns(tracks, times, [0] * len(times), [0] * len(times)),
                    now - 0.1,
                )
            )
        fixes = window.release(now).fixes
        return list(zip(fixes.track, fixes.time.tolist(), strict=True))

    assert released(1, ("deer", 7200), ("219000001", 7200)) == [("219000001", 7200)]
    assert released(4, ("deer", 3600), ("219000001", 7210)) == [("219000001", 7210)]
    assert released(7) == [] and window.due < 9
    assert released(9) == [("deer", 3600), ("deer", 7200)]

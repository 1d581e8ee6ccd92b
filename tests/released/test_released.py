"""What any release stored still opens whole, and carries on as it would have."""

import gzip
from pathlib import Path

import msgpack
import msgspec
import numpy as np
import pytest

from wakeline.service import Engine, Model
from wakeline.service.engine.learning import Learner
from wakeline.service.formats.messages.message_decoder import MessageDecoder
from wakeline.service.records.reject import Source

# The kinds of alert that there were when format 1 was recorded.
KINDS = {"state_change", "change_point", "range_shift", "anomaly", "immobile", "silent", "jump"}


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parent.glob("*.msgpack.gz")), ids=lambda path: path.name
)
def test_models_and_checkpoints_of_each_format_carry_on(path):
    for stored in msgspec.msgpack.decode(gzip.decompress(path.read_bytes())):
        engine = Engine(Model.from_json(stored["model"]))
        assert engine.restore(dict(stored["checkpoint"])) == (2, [], [])
        assert Learner.restore(stored["learner"]).steps == stored["steps"]
        fixes = MessageDecoder().decode(stored["fixes"], np.arange(len(stored["fixes"])), Source()).fixes
        states, alerts, _ = engine.process(fixes)
        if path.name.startswith("format-1."):
            alerts = [alert for alert in alerts if alert.kind in KINDS]
        assert [alert.id for alert in alerts] == stored["alerts"] != []
        for state, expected in zip(states, stored["states"], strict=True):
            for name, value in expected.items():
                # Processors round vector sums differently.
                assert state[name] == pytest.approx(value, abs=0.002), name


def test_a_learner_of_format_1_goes_on_learning_from_old_statistics_and_new():
    path = Path(__file__).with_name("format-1.msgpack.gz")
    for stored in msgspec.msgpack.decode(gzip.decompress(path.read_bytes())):
        learner, start = Learner.restore(stored["learner"]), Model.from_json(stored["model"])
        # What the learner held was taken from the `stats` topic unchanged.
        old = msgpack.packb({"format": 1, "model": start.id} | msgpack.unpackb(stored["learner"])["fresh"])
        engine = Engine(start, learn=True)
        engine.process(
            MessageDecoder().decode(stored["fixes"], np.arange(len(stored["fixes"])), Source()).fixes
        )
        new, before = engine.take_statistics(), start
        for payloads in ([old] * 2, [new, old, new], [new] * 6):
            for payload in payloads:
                learner.add(payload)
            after = Learner.restore(learner.save()).propose()
            assert after == learner.propose() and learner.refused == 0
            assert (after.methods["walk"].each("scale") != before.methods["walk"].each("scale")).any()
            assert [m.mean for m in after.methods["modes"].modes] != [
                m.mean for m in before.methods["modes"].modes
            ]
            before = after
        assert engine.adopt(Model.from_json(before.to_json())) == []

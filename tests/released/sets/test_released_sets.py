"""What any release stored of a set of models still opens whole, and carries on as it would have."""

import gzip
from pathlib import Path

import msgpack
import msgspec
import numpy as np
import pytest

from wakeline.service import Engine
from wakeline.service.engine.learning import Learner
from wakeline.service.engine.sets.model_set import read_model
from wakeline.service.formats.messages.message_decoder import MessageDecoder
from wakeline.service.records.reject import Source


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parent.glob("*.msgpack.gz")), ids=lambda path: path.name
)
def test_sets_their_checkpoints_and_their_samples_carry_on(path):
    stored = msgspec.msgpack.decode(gzip.decompress(path.read_bytes()))
    engine = Engine(models := read_model(stored["set"]))
    assert list(models.members) == ["vessel", "wildlife", "tug", "untyped/1h"]
    assert engine.restore(dict(stored["checkpoint"])) == (5, [], [])
    fixes = MessageDecoder().decode(stored["fixes"], np.arange(len(stored["fixes"])), Source()).fixes
    states, alerts, _ = engine.process(fixes)
    assert [alert.id for alert in alerts] == stored["alerts"] != []
    for state, expected in zip(states, stored["states"], strict=True):
        for name, value in expected.items():
            assert state[name] == pytest.approx(value, abs=0.002), name

    def sampled():
        return sum(len(rows) for _, rows, *_ in msgpack.unpackb(learner.save())["samples"])

    learner = Learner.restore(stored["learner"])
    assert (learner.model, learner.steps) == (models, stored["steps"]) and (before := sampled())
    learner.add(stored["statistics"])
    assert learner.steps > stored["steps"] and sampled() > before and not learner.refused

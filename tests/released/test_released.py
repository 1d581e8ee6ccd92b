"""What any release stored still opens whole, and carries on as it would have."""

import gzip
from pathlib import Path

import msgspec
import numpy as np
import pytest

from wakeline.service import Engine, Model
from wakeline.service.engine.learning import Learner
from wakeline.service.formats.messages.message_decoder import MessageDecoder
from wakeline.service.records.reject import Source

# The kinds of alert that there were when the files were recorded.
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
        assert [alert.id for alert in alerts if alert.kind in KINDS] == stored["alerts"] != []
        for state, expected in zip(states, stored["states"], strict=True):
            for name, value in expected.items():
                # Processors round vector sums differently.
                assert state[name] == pytest.approx(value, abs=0.002), name

"""Stores today's formats for later releases to open. Run it once for each new format, and keep the old files.

Usage: python -m tests.released.record NAME
"""

import gzip
import sys
from pathlib import Path

import msgspec

from tests.service.engine.driving import Topic
from tests.simulated import fleet, herd
from wakeline.service import Engine, load_model, train
from wakeline.service.engine.learning import Learner
from wakeline.service.formats.messages.message_decoder import encode_fixes

LATER_FIXES = 120


def record(model, fixes):
    engine, topic, learner = Engine(model, learn=True), Topic(), Learner(model)
    engine.process(fixes.take(slice(-LATER_FIXES)))
    topic.write(engine)
    learner.add(engine.take_statistics())
    later = fixes.take(slice(-LATER_FIXES, None))
    states, alerts, _ = engine.process(later)
    return {
        "model": model.to_json(),
        "checkpoint": list(topic.items()),
        "learner": learner.save(),
        "steps": learner.steps,
        "fixes": encode_fixes(later),
        "states": states.records(),
        "alerts": [alert.id for alert in alerts],
    }


if __name__ == "__main__":
    scenes = [
        record(load_model("vessel"), fleet(2, 260, noise=1).fixes),
        record(train(herd(4, 500)), herd(2, 600, dies_at=530)),
    ]
    packed = gzip.compress(msgspec.msgpack.encode(scenes), mtime=0)
    Path(__file__).with_name(f"{sys.argv[1]}.msgpack.gz").write_bytes(packed)

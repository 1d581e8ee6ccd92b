"""Stores today's formats of a set for later releases to open. Run it once for each new format.

Usage: python -m tests.released.sets.record NAME
"""

import gzip
import sys
from pathlib import Path

import msgspec

from tests.service.engine.driving import Topic
from tests.service.engine.sets.streams import argos, typed
from tests.simulated import START, fleet, herd, merged
from wakeline.service import Engine, load_model
from wakeline.service.engine.learning import Learner
from wakeline.service.formats.messages.message_decoder import encode_fixes

HOURS, LATER = 400, 3 * 3600

if __name__ == "__main__":
    end = START + 3600 * HOURS
    ships = typed(fleet(2, 260, noise=1, start=end - 260 * 60).fixes, "tug")
    fixes = merged(ships, herd(2, HOURS, dies_at=330), argos(1, 60, start=end - 150 * 3600))
    models = load_model("auto", {"tug": "vessel"})
    engine, learner, topic = Engine(models, learn=True), Learner(models), Topic()
    cut = int((fixes.time < end - LATER).sum())
    engine.process(fixes.take(slice(500)))
    learner.add(engine.take_statistics())
    engine.adopt(learner.propose())
    engine.process(fixes.take(slice(500, cut)))
    topic.write(engine)
    stored = {"set": engine.model.to_json(), "checkpoint": list(topic.items()), "learner": learner.save()}
    stored |= {"steps": learner.steps, "statistics": engine.take_statistics()}
    states, alerts, _ = engine.process(later := fixes.take(slice(cut, None)))
    stored |= {
        "fixes": encode_fixes(later),
        "states": states.records(),
        "alerts": [each.id for each in alerts],
    }
    packed = gzip.compress(msgspec.msgpack.encode(stored), mtime=0)
    Path(__file__).with_name(f"{sys.argv[1]}.msgpack.gz").write_bytes(packed)

"""Stores today's format of pairs for later releases to open. Run it once for each, and keep the old files.

Usage: python -m tests.released.pairs.record NAME
"""

import gzip
import sys
from pathlib import Path

import msgspec
import numpy as np

from tests.service.engine.pairs.scenes import OCEAN, positions, throng
from wakeline.service import EngineSettings
from wakeline.service.engine.pairs.feed import PairFeed
from wakeline.service.engine.pairs.sealing import sealed
from wakeline.service.kafka.pairs.lanes import Place

SETTINGS = {"encounter": {"after": "20m"}, "proximity": {"apart_after": "20m"}}


def record(profile):
    whole, feed = positions(throng(3, OCEAN, 10, 180), profile), PairFeed(EngineSettings(**SETTINGS))
    earlier, later = map(whole.take, np.array_split(np.arange(len(whole.rows)), 2))
    feed.add(earlier)
    stored = [(key, value) for key, value in feed.checkpoint().items() if value]
    return {
        "settings": SETTINGS,
        "checkpoint": stored,
        "lanes": sealed([Place(7, {7: 1.5e9})]),
        "positions": later.to_bytes(),
        "alerts": [(alert.id, alert.episode) for alert in feed.add(later) + feed.flush()],
    }


if __name__ == "__main__":
    packed = gzip.compress(msgspec.msgpack.encode([record("vessel"), record("wildlife")]), mtime=0)
    Path(__file__).with_name(f"{sys.argv[1]}.msgpack.gz").write_bytes(packed)

"""What any release stored about pairs still opens whole, and its open episodes get their all-clears."""

import gzip
from pathlib import Path

import msgspec
import pytest

from tests.service.engine.pairs.scenes import positions
from wakeline.service import EngineSettings, FixBatch
from wakeline.service.engine.pairs.feed import PairFeed
from wakeline.service.engine.pairs.positions import Positions
from wakeline.service.engine.pairs.sealing import opened
from wakeline.service.kafka.pairs.lanes import Place


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parent.glob("*.msgpack.gz")), ids=lambda path: path.name
)
def test_pairs_of_each_format_carry_on(path):
    for stored in msgspec.msgpack.decode(gzip.decompress(path.read_bytes())):
        feed, later = (
            PairFeed(EngineSettings(**stored["settings"])),
            Positions.from_bytes(stored["positions"]),
        )
        assert feed.restore(dict(stored["checkpoint"])) == [] and feed.waiting and feed.judge.book.pairs
        assert (
            [[alert.id, alert.episode] for alert in feed.add(later) + feed.flush()] == stored["alerts"] != []
        )
        assert opened(stored["lanes"], list[Place]) == [Place(7, {7: 1.5e9})]
        # The hash of an id is stored too.
        afresh = positions(FixBatch.from_columns(later.tracks()[:1], [0], [1.0], [1.0]))
        assert afresh.rows["key"][0] == later.rows["key"][0]

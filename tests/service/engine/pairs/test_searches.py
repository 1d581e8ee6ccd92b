"""The grids find what a comparison of all pairs does, however the input is cut, and they stay bounded."""

import numpy as np
import pytest

from tests.service.engine.pairs import naive
from tests.service.engine.pairs.scenes import (
    HOUR,
    OCEAN,
    START,
    fed,
    host,
    merged,
    outline,
    positions,
    throng,
    visitor,
)
from wakeline.kernels.pairs.rows import KINDS
from wakeline.service import EngineSettings, FixBatch, annotate
from wakeline.service.engine.pairs import neighbours
from wakeline.service.engine.pairs.backlog import in_one_order
from wakeline.service.engine.pairs.feed import PairFeed
from wakeline.service.engine.pairs.positions import Positions
from wakeline.service.engine.store.checkpoint import NewerFormat

PLACES = {"ocean": OCEAN, "antimeridian": (-40.0, 180.0), "pole": (89.999, 10.0), "origin": (0.0, 0.01)}
BUSY = {"encounter": {"after": "20m", "silence": "1h"}, "proximity": {"apart_after": "20m"}}


def contacts(search, batch):
    return {
        (row, KINDS[kind], search.table.names[slot]): (time, distance)
        for found, _ in search.compare(batch)
        for row, kind, slot, time, distance in found[["row", "kind", "slot", "time", "distance"]].tolist()
    }


def assert_same(found, expected, kinds):
    assert found.keys() == expected.keys()
    assert all(sum(key[1] == kind for key in found) > 20 for kind in kinds)
    np.testing.assert_allclose([found[key] for key in expected], list(expected.values()), rtol=0, atol=0.01)


@pytest.mark.parametrize("place", PLACES)
def test_ships_meet_as_all_pairs_say(place, monkeypatch):
    monkeypatch.setattr(neighbours, "_ROOM", 50)  # so that the kernel stops and goes on many times
    settings, batch = (
        EngineSettings(**BUSY),
        next(in_one_order([positions(throng(1, PLACES[place], minutes=120))])),
    )
    found = contacts(neighbours.Ships(settings), batch)
    assert_same(found, naive.ship_contacts(batch, settings), KINDS[:2])


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("between", ["animal+animal", "Wolf+elk"])
def test_animals_meet_as_all_pairs_say(place, between):
    fixes = throng(2, PLACES[place], 12, 100)
    fixes.details["type"] = np.array(
        [("wolf", "elk", "fox")[int(name[1:]) % 3] for name in fixes.track], object
    )
    settings, batch = (
        EngineSettings(proximity={"between": between}),
        next(in_one_order([positions(fixes, "wildlife")])),
    )

    def matches(*types):
        return between == "animal+animal" or set(types) == {b"wolf", b"elk"}

    found = contacts(neighbours.Trails(settings), batch)
    assert_same(found, naive.animal_contacts(batch, settings, matches), KINDS[2:])


@pytest.mark.parametrize("profile", ["vessel", "wildlife"])
@pytest.mark.parametrize("crowd", [3, 50])
def test_batches_restarts_and_the_order_of_equal_times_change_nothing(profile, crowd):
    whole, rng = positions(throng(3, OCEAN), profile), np.random.default_rng(0)
    settings = BUSY | {"max_neighbours": crowd}
    expected, _ = fed([whole], **settings)
    assert sum(each.after["cleared"] for each in expected) > 10
    assert len({each.id for each in expected}) == len(expected)
    shuffled = np.lexsort((rng.random(len(whole.rows)), whole.times))
    batches = [whole.take(rows) for rows in np.split(shuffled, np.sort(rng.integers(len(shuffled), size=40)))]
    assert fed(batches, **settings)[0] == expected
    assert fed(batches, restart=True, **settings)[0] == expected


def test_thousands_at_one_position_are_a_crowd_and_others_still_meet():
    names, times = [f"n{number}" for number in range(3000)], np.repeat(START + HOUR / 6 * np.arange(16), 3000)
    crowd = FixBatch.from_columns(names * 16, times, np.full(len(times), 10.0), np.full(len(times), -30.0))
    fixes = merged([crowd, host("a", 240), visitor("b", 140)])
    alerts, feed = fed([positions(fixes)])
    assert [(each.track, each.other) for each in alerts] == [("a", "b")] * 2 and not feed.judge.book.pairs
    assert "Over 50 tracks are together at 10.0000, -30.0000" in feed.judge.take_complaint()
    with pytest.warns(UserWarning, match="raise max_neighbours"):
        annotate(crowd.take(slice(100)), "vessel")


def test_no_more_than_max_pairs_are_followed():
    _, feed = fed([positions(throng(3, OCEAN, minutes=30), "wildlife")], max_pairs=5)
    assert len(feed.judge.book.pairs) == 5 and "Raise max_pairs" in feed.judge.take_complaint()


def test_tracks_that_have_gone_leave_nothing_stored():
    later = [host(name, 10, at=(lat, 0.0)) for name, lat in (("y", -30.0), ("z", -31.0))]
    for each in later:
        each.time += 100 * HOUR
    feed, stored = PairFeed(EngineSettings()), {}
    for tracks in ([host("a", 200), visitor("b", 170).take(slice(200))], later):
        alerts = feed.add(positions(merged(tracks))) + feed.flush()
        stored = {key: value for key, value in (stored | feed.checkpoint()).items() if value}
    assert outline(alerts) == [("encounter", "warning", "ends")]
    assert {key for key in stored if b"\xff" not in key[:2]} == {b"sy", b"sz", b"clock", b"gone"}


def test_damage_costs_only_the_record_and_a_newer_format_is_refused():
    feed = PairFeed(EngineSettings())
    feed.add(positions(merged([host("a", 60), host("b", 60), host("c", 60)])))
    stored, heir = feed.checkpoint(), PairFeed(EngineSettings())
    spoilt = {key: stored[key][:-1] + b"?" for key in (b"sc", b"pencounter\xffa\xffc")}
    assert heir.restore(stored | spoilt) == ["c", "encounter a c"]
    assert len(heir.judge.book.pairs) == 2 and len(heir.judge.neighbours[0].table) == 2
    assert heir.checkpoint().items() >= dict.fromkeys(spoilt, b"").items()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("wakeline.service.engine.pairs.sealing.FORMAT", 2)
        newer = feed.checkpoint()
    with pytest.raises(NewerFormat, match="format 2"):
        PairFeed(EngineSettings()).restore(newer)


def test_positions_come_back_as_they_were_sent():
    sent = positions(merged([host("a", 5, type="cargo"), host("é" * 64, 5)]))
    sent.rows["name"][0] = "Ærø ".encode() * 10
    back = Positions.concatenate([Positions.from_bytes(Positions.from_bytes(sent.to_bytes()).to_bytes())])
    assert back.rows.tobytes() == sent.rows.tobytes()
    assert (back.tracks(), back.models) == (sent.tracks(), sent.models)

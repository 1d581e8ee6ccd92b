import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.service.engine.driving import Topic, only, run, vessel
from tests.simulated import START, fleet, one_track
from wakeline.kernels.codecs import checkpoint_pages as codec
from wakeline.service import Engine, EngineSettings, train
from wakeline.service.engine.store.checkpoint import NewerFormat

FIXES = fleet(4, 200).fixes
TRACKS = FIXES.track[:4]


@pytest.fixture(scope="module")
def stored():
    engine, topic = Engine(vessel()), Topic()
    engine.process(FIXES.take(slice(600)))
    topic.write(engine)
    return topic, engine.process(FIXES.take(slice(600, None))).states.records()


def test_a_fix_costs_a_small_record_and_an_idle_track_nothing():
    engine, topic, fixes = Engine(vessel()), Topic(), fleet(50, 200).fixes
    engine.process(fixes.take(slice(50 * 150)))
    topic.write(engine)
    written = 0
    for step in range(150, 200):
        engine.process(fixes.take(slice(50 * step, 50 * step + 50)))
        written += topic.write(engine)
    assert written / 2500 < 640
    assert topic.write(engine) == 0


def test_a_hold_that_looks_back_over_the_whole_window_survives_restarts():
    settings, fixes = EngineSettings(methods={"segments": {"hold": "40m"}}), fleet(12, 400).fixes
    whole = run(vessel(), fixes, settings)
    assert any(b"change_point" in record for records in whole.values() for record in records)
    assert run(vessel(), fixes, settings, cuts=range(500, len(fixes), 500), restart=True) == whole


def test_expired_tracks_leave_the_topic():
    engine, topic = Engine(vessel(), only("walk", "embc", expire_after="1h")), Topic()
    engine.process(FIXES)
    topic.write(engine)
    engine.process(one_track([0] * 70, start=START + 200 * 60))
    topic.write(engine)
    assert engine.live_tracks == 1
    assert {key[:4] for key in topic if key[0] != codec.PAGE_MARK} == {b"ship"}


@settings(max_examples=40)
@given(st.data())
def test_a_damaged_record_costs_only_its_track(stored, data):
    topic, expected = Topic(stored[0]), stored[1]
    key = data.draw(st.sampled_from([key for key in sorted(topic) if key.startswith(TRACKS[1].encode())]))
    flipped = bytearray(topic[key])
    flipped[data.draw(st.integers(0, len(flipped) - 1))] ^= data.draw(st.integers(1, 255))
    topic[key] = data.draw(st.sampled_from([bytes(flipped), topic[key][:-3]]) | st.binary(min_size=1))
    engine = Engine(vessel())
    assert engine.restore(topic) == (3, [TRACKS[1]], [])
    topic.write(engine)
    assert not [key for key in topic if key.startswith(TRACKS[1].encode())]
    found = engine.process(FIXES.take(slice(600, None))).states.records()
    assert [new == old for new, old in zip(found, expected, strict=True)][:4] == [True, False, True, True]


@settings(max_examples=60)
@given(st.dictionaries(st.binary(max_size=200), st.binary(max_size=100), max_size=5))
def test_foreign_records_are_no_harm(stored, junk):
    assert Engine(vessel()).restore(junk | stored[0]).tracks == 4


def test_a_sound_record_under_another_key_costs_at_most_one_track(stored):
    topic = stored[0]
    some = [key for key in topic if key[0] == codec.PAGE_MARK or key.startswith(TRACKS[0].encode())][:6]
    for key in [*some, b"\xfflayout-x", b"\xfflayout-0"]:
        for other in some:
            engine = Engine(vessel())
            assert engine.restore(topic | {key: topic[other]}).tracks >= 3
            result = engine.process(FIXES.take(slice(600, 608)))
            assert len(result.states) == 8


def test_a_newer_format_is_refused(stored):
    topic = Topic(stored[0])
    body = bytes([codec.FORMAT + 1]) + topic[TRACKS[0].encode()][1 : -codec.TRAILER]
    checksum = codec.checksum(np.frombuffer(body, np.uint8), 0, len(body))
    topic[TRACKS[0].encode()] = body + checksum.to_bytes(4, "little")
    with pytest.raises(NewerFormat, match="format 2"):
        Engine(vessel()).restore(topic)


def test_other_settings_keep_what_they_can_and_say_what_they_reset(stored):
    topic, expected = Topic(stored[0]), stored[1]
    fewer = Engine(vessel(), only("walk", max_gap="1h"))
    assert fewer.restore(topic) == (4, [], [])
    topic.write(fewer)
    again = Engine(vessel())
    assert again.restore(topic) == (4, [], sorted(set(vessel().methods) - {"walk"}))
    found = again.process(FIXES.take(slice(600, None))).states.records()
    assert [state["probs"] for state in found] == [state["probs"] for state in expected]


@pytest.mark.parametrize(
    ("options", "reset"), [({"states": 2}, ["walk"]), ({"step": 120}, ["steps", "walk"]), ({}, [])]
)
def test_another_model_keeps_what_it_can(stored, options, reset):
    model = train(FIXES, settings=only("walk"), **options)
    engine = Engine(model)
    assert engine.restore(stored[0]) == (4, [], reset)
    states, _, rejects = engine.process(FIXES.take(slice(596, None)))
    assert (len(states), len(rejects)) == (200, 4)

    running = Engine(vessel(), only("walk"))
    running.process(FIXES)
    assert running.adopt(model) == reset

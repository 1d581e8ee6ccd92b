import json
import random
import tracemalloc

import msgpack
import pytest

from tests.service.web.stage import START, alert, state
from wakeline.service.config.live.map_settings import MapSettings
from wakeline.service.web.map.memory import fleet, recent_alerts
from wakeline.service.web.map.scene import Scene


class Clock:
    now = START + 1e6

    def __call__(self):
        return self.now


def new_scene(clock=None, **settings):
    return Scene(MapSettings(**settings), "A test", clock or Clock())


@pytest.mark.parametrize("seed", range(5))
def test_a_viewer_that_asks_at_any_times_holds_the_latest_states(seed, monkeypatch):
    monkeypatch.setattr(fleet, "_REMEMBERED_REMOVALS", 12)
    rng, scene = random.Random(seed), new_scene(map_tracks=20)
    truth, held, cursor = {}, {}, ("", 0, 0)
    for second in range(1500):
        name = f"ship {rng.randrange(30)}"
        scene.add_states([state(name, second)])
        truth.pop(name, None)
        truth = dict([*truth.items(), (name, START + second)][-20:])
        if rng.random() < 0.002:
            scene.clear()
            truth = {}
        if rng.random() < 0.05:
            news = scene.changes(*cursor)
            held = {} if news["whole"] else {k: v for k, v in held.items() if k not in news["removed"]}
            held |= {row[0]: row[1] for row in news["tracks"]}
            cursor = news["epoch"], news["version"], 0
            assert held == truth


def test_a_viewer_that_fell_behind_gets_each_track_once():
    scene = new_scene()
    scene.add_states([state("idle"), state("busy")])
    first = scene.changes("", 0, 0)
    scene.add_states([state("busy", second) for second in range(1, 500)])
    rows = scene.changes(first["epoch"], first["version"], 0)["tracks"]
    assert [row[:2] for row in rows] == [("busy", START + 499)]


def test_memory_stops_growing(monkeypatch):
    monkeypatch.setattr(fleet, "_MOST_POINTS", 400)
    monkeypatch.setattr(recent_alerts, "A_KIND", 20)
    scene = new_scene(map_tracks=10)

    def feed(start):
        for minute in range(start, start + 80):
            scene.add_states([state(f"ship {n}", 60 * minute) for n in range(10)])
            scene.add_alerts([alert(f"ship {minute}", 60 * minute)])
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        _, full, later = feed(0), feed(80), feed(160)
    finally:
        tracemalloc.stop()
    assert later < 1.1 * full
    assert len(scene.fleet.tracks["ship 0"].details()["time"]) == 40


def test_history_is_spaced_but_keeps_every_change_of_state_and_the_newest_fix():
    scene = new_scene()
    scene.add_states([state("a", t, name="stopped" if t == 40 else "transit") for t in range(0, 100, 10)])
    details = scene.fleet.tracks["a"].details()
    assert [time - START for time in details["time"]] == [0, 30, 40, 50, 80, 90]
    assert details["probs"][2] == pytest.approx([0.9, 0.05, 0.05], abs=0.004)


def test_history_survives_the_first_state_and_restarts_with_other_states_or_an_earlier_clock():
    scene = new_scene()
    scene.add_states([state("a", 0, state=None, probs=None, speed=None), state("a", 60)])
    assert scene.fleet.tracks["a"].trail()["state"] == [-1, 2]
    scene.add_states([state("a", 120, state="fast", probs={"slow": 0.0, "fast": 1.0})])
    assert scene.fleet.tracks["a"].details()["probs"] == [[0, 1]]
    scene.add_states([state("a", 30, state=None, probs=None)])
    assert scene.fleet.tracks["a"].details()["time"] == [START + 30]


def test_bad_records_are_counted_and_the_rest_are_shown():
    scene, good = new_scene(), json.loads(state("packed"))
    bad = [b"", b"{", b"[]", b"\xff\xfe", b'{"track": "\xff"}', state("x" * 999), state("a", lat=91)]
    bad += [state("a", time="soon"), state("a", mode=10**9), state("a", probs={"stopped": 7})]
    bad += [msgpack.packb(good | {name: float("nan")}) for name in ("lat", "speed", "course")]
    scene.add_states([*bad, msgpack.packb(good), state("plain")])
    assert (list(scene.fleet.tracks), scene.unreadable) == (["packed", "plain"], len(bad))


@pytest.mark.parametrize(("model", "left"), [("vessel-1@0", ["busy"]), ("wildlife-1@0", ["gone", "busy"])])
def test_tracks_are_forgotten_by_the_feeds_time_and_the_profile(model, left):
    clock = Clock()
    scene = new_scene(clock)
    scene.add_states([state("gone", model=model)])
    for _ in range(2):
        clock.now += 1e5
        scene.add_states([])
    assert list(scene.fleet.tracks) == ["gone"]
    clock.now += 60
    scene.add_states([state("busy", 7 * 3600, model=model)])
    assert list(scene.fleet.tracks) == left


def test_one_clock_in_the_future_does_not_empty_the_map():
    clock = Clock()
    scene = new_scene(clock)
    clock.now += 60
    scene.add_states([state("right", 1e6), state("wrong", 1e6 + 80_000)])
    assert len(scene.fleet.tracks) == 2


def test_the_rate_leaves_out_history_and_falls_when_the_feed_stops():
    clock = Clock()
    scene = new_scene(clock)
    scene.add_states([state("a")] * 500, live=False)
    for _ in range(5):
        scene.add_states([state("a")] * 7)
        clock.now += 1
    assert scene.rate() == 7
    clock.now += 6
    assert scene.rate() == 0


def test_routine_alerts_do_not_push_out_a_rare_one_and_none_is_shown_twice():
    scene = new_scene()
    scene.add_alerts([alert("deer", kind="immobile")] * 2 + [alert("a", t) for t in range(1000)])
    shown = scene.changes("", 0, 0)["alerts"]
    assert [each["kind"] for each in shown] == ["immobile"] + ["change_point"] * recent_alerts.A_KIND
    assert shown[-1]["time"] == START + 999
    assert scene.changes(scene.epoch, 0, scene.alerts.count)["alerts"] == []

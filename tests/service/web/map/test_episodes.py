"""What the map holds as open, and what it lets go."""

import random

import pytest

from tests.service.web.stage import START, alert, all_clear, opening, state
from wakeline.service.config.live.map_settings import MapSettings
from wakeline.service.web.map.memory import episodes, recent_alerts
from wakeline.service.web.map.scene import Scene
from wakeline.service.web.map.wording import Wording

HOUR, DAY = 3600, 86_400


def new_scene(**settings):
    return Scene(MapSettings(**settings), "A test")


def open_warnings(scene):
    return {(each.seen.track, each.seen.kind) for each in scene.alerts.standing.warnings()}


def go_on(scene, seconds, *tracks):
    for _ in range(2):  # the second shows that nothing rests on one sweep
        scene.add_states([state(track, seconds) for track in ("other", *tracks)])
        scene.sweep()


@pytest.mark.parametrize("seed", range(4))
def test_a_viewer_that_asks_at_any_times_holds_just_the_open_warnings(seed, monkeypatch):
    monkeypatch.setattr(episodes, "_REMEMBERED_ENDS", 6)
    monkeypatch.setattr(recent_alerts, "A_KIND", 3)
    rng, scene = random.Random(seed), new_scene()
    truth, held, cursor = {}, set(), 0
    for second in range(2000):
        key = track, kind, severity = (
            rng.choice("abcdef"),
            *rng.choice([("zone", "warning"), ("stay", "info")]),
        )
        if key in truth:
            scene.add_alerts([all_clear(track, second, truth.pop(key), kind, severity)])
        else:
            truth[key] = second
            scene.add_alerts([opening(track, second, kind, severity)] * 2)
        if rng.random() < 0.08:
            news = scene.changes(scene.epoch, 0, cursor)
            held = set() if news["allAlerts"] else held - {name for name, _ in news["ended"]}
            held |= {a["id"] for a in news["alerts"] if a["standing"] == "open" and a["severity"] != "info"}
            cursor = news["alertCount"]
            assert held == {f"zone {at} {track}" for (track, kind, _), at in truth.items() if kind == "zone"}


def test_no_flood_of_lesser_alerts_pushes_out_an_open_one():
    scene = new_scene(map_tracks=10)
    scene.add_alerts([opening("hulk", 0, "zone", "critical"), opening("ghost", 0, "silent")])
    scene.add_alerts(opening(f"{n}", n, "silent", "info") for n in range(3000))
    scene.add_alerts(alert("hulk", n, f"kind {n % 99}") for n in range(3000))
    assert open_warnings(scene) == {("hulk", "zone"), ("ghost", "silent")}
    scene.add_alerts(opening(f"{n}", n, "zone") for n in range(3000))
    kept = scene.alerts.kept()
    assert kept[0].seen.track == "hulk" and kept[0].standing == "open"
    assert sum(each.standing == "open" for each in kept) == 2 * episodes.LEAST_ROOM + 1


def test_an_all_clear_closes_only_its_own_episode():
    scene = new_scene()
    scene.add_alerts([opening("a", t, "zone", after={"zone": name}) for t, name in enumerate("xy")])
    scene.add_alerts([all_clear("a", 9, 5, "zone", after={"zone": "x"}), all_clear("b", 9, 0, "zone")])
    assert len(scene.alerts.standing.warnings()) == 2
    scene.add_alerts([all_clear("a", 10, 1, "zone")])
    assert [each.seen.after.zone for each in scene.alerts.standing.warnings()] == ["x"]


@pytest.mark.parametrize(
    ("model", "grave"), [("wildlife-1@0", {"immobile", "silent"}), ("vessel-1@0", set())]
)
def test_old_records_open_and_close_by_track_and_kind(model, grave):
    scene, kinds = new_scene(), ("immobile", "silent")
    scene.add_alerts([alert("a", 0, kind, after={"cleared": False}, model=model) for kind in kinds])
    assert {kind for _, kind in open_warnings(scene)} == grave
    scene.add_alerts([alert("a", 9, "silent", after={"cleared": True}, model=model)])
    assert [each.seen.kind for each in scene.alerts.standing] == ["immobile"]


@pytest.mark.parametrize(("setting", "expiry"), [(None, 2 * DAY), (9 * HOUR, 9 * HOUR)])
def test_an_episode_and_its_track_stay_until_the_track_expires(setting, expiry):
    scene = new_scene()
    scene.wording = Wording(expire_after=setting)
    go_on(scene, 0, "lost", "heard", "plain")
    scene.add_alerts([opening("lost"), opening("heard"), opening("never seen")])
    go_on(scene, expiry - 60, "heard")
    assert len(open_warnings(scene)) == 3 and set(scene.fleet.tracks) == {"other", "lost", "heard"}
    go_on(scene, expiry + 60)
    assert open_warnings(scene) == {("heard", "adrift")} and "lost" not in scene.fleet.tracks


def test_a_track_that_comes_back_after_expiry_has_nothing_open():
    scene = new_scene()
    scene.add_states([state("a")])
    scene.add_alerts([opening("a"), opening("a", 3 * DAY, "zone")])
    scene.add_states([state("a", 3 * DAY)])
    assert open_warnings(scene) == {("a", "zone")}


def test_an_old_warning_outlasts_the_reading_of_history():
    scene = new_scene()
    scene.add_alerts([opening("slow to report")])
    scene.add_states([state("other", 5 * DAY)], live=False)
    scene.sweep()
    assert open_warnings(scene) == {("slow to report", "adrift")}


def test_a_warning_with_no_all_clear_stands_for_an_hour():
    scene = new_scene()
    scene.add_alerts([alert("a", 0, "jump", severity="warning")])
    for seconds, expected in ((HOUR - 1, {("a", "jump")}), (HOUR + 1, set())):
        go_on(scene, seconds, "a")
        assert open_warnings(scene) == expected


def test_stays_are_a_log_even_where_one_end_was_missed():
    scene, stay = new_scene(), {"kind": "stay", "severity": "info"}
    scene.add_alerts(
        [
            all_clear("a", 500, 100, after={"port": "Skagen"}, **stay),
            opening("a", 1000, after={"port": "Oslo"}, **stay),
            all_clear("a", 1600, 1000, after={"port": "Oslo"}, **stay),
            opening("a", 2000, **stay),
            opening("a", 3000, after={"port": "Kiel"}, **stay),
        ]
    )
    log = [
        (row["port"], row["arrival"] - START, row["departure"] and row["departure"] - START, row["open"])
        for row in scene.alerts.details("a")["stays"]
    ]
    assert log == [
        ("Kiel", 3000, None, True),
        (None, 2000, None, False),
        ("Oslo", 1000, 1600, False),
        ("Skagen", 100, 500, False),
    ]


def test_a_warning_survives_a_long_name_and_odd_facts():
    scene = new_scene()
    odd = {"zone": "z" * 50_000, "duration": "long", "port": [1], "activity": {}}
    scene.add_alerts([opening("a", kind="zone", after=odd, message="m" * 50_000, place="p" * 50_000)])
    (kept,) = scene.alerts.standing.warnings()
    assert len(kept.shown()["message"]) == 2000 and kept.value == b""

import numpy as np
import pytest
import shapely

from tests.models.rules.fences import box, degrees, feature, sail, square, story, watching
from tests.service.engine.driving import Topic
from tests.simulated import START, herd
from wakeline.kernels.rules.geofence_watch import ZONE_PLACES
from wakeline.models.annotator import Column, Saved, Scale
from wakeline.models.places.zones import Zones, read_features
from wakeline.models.rules.geofence import Geofence, GeofenceOptions
from wakeline.service import EngineSettings, FixBatch, train
from wakeline.service.engine.profiles import limits_for
from wakeline.service.engine.store.track_table import Group
from wakeline.service.engine.whole_tracks import whole_tracks
from wakeline.service.errors import InputError
from wakeline.service.records.alert import iso_time

THROUGH = np.arange(-1470, 5000, 300)  # 9.7 knots
SLOW = {"name": "slow", "when": {"zone": "Park", "speed_below": "7 kn"}, "for": "10m", "severity": "critical"}


def test_a_passage_is_one_alert_and_its_all_clear():
    entered, left = watching(square(severity="critical")).process(sail(THROUGH)).alerts
    assert (entered.kind, entered.severity, entered.place) == ("zone", "critical", "Park")
    assert entered.message == "ship has entered Park, making 9.7 kn."
    assert entered.time == entered.detected == iso_time(START + 300)
    assert left.message == "ship has left Park after 11 min."
    assert (left.episode, left.severity, left.after["duration"]) == (entered.id, "critical", 660)


def test_a_zone_with_no_severity_has_that_of_the_setting():
    assert watching(square()).process(sail([10])).alerts[0].severity == "warning"
    assert watching(square(), severity={"zone": "info"}).process(sail([10])).alerts[0].severity == "info"


def test_a_track_first_seen_inside_is_not_said_to_have_entered():
    assert watching(square()).process(sail([10])).alerts[0].message == "ship is in Park."


def test_a_hole_is_outside_and_the_parts_of_a_zone_are_one():
    ring = feature("Ring", "Polygon", [box(0, -3000, 6000, 3000), box(1500, -1000, 4500, 1000)])
    halves = feature("Halves", "MultiPolygon", [[box(0, -500, 3000, 500)], [box(3000, -500, 6000, 500)]])
    fixes = sail(np.arange(-1450, 8000, 300))
    assert story(watching(ring).process(fixes).alerts) == ["Ring", "-Ring"] * 2
    assert story(watching(halves).process(fixes).alerts) == ["Halves", "-Halves"]


@pytest.mark.parametrize("origin", [(0, -30), (-17, 179.9999), (65, -179.9995)])
@pytest.mark.parametrize("kind", ["Polygon", "LineString", "Point"])
@pytest.mark.parametrize("way", [1, -1])
def test_a_zone_crossed_between_two_fixes(origin, kind, way):
    shape = {
        "Polygon": [box(-20, -900, 20, 900, origin)],
        "LineString": degrees([(-300, -900), (300, 900)], origin),
        "Point": degrees([(0, 5)], origin)[0],
    }[kind]
    cable = feature("Cable", kind, shape, radius=20)
    crossed, left = watching(cable).process(sail([-500 * way, 1500 * way], step=200, origin=origin)).alerts
    assert (
        crossed.after["crossed"] and left.episode == crossed.id and left.message == "ship is clear of Cable."
    )
    assert left.after["duration"] == pytest.approx(150, abs=3) and abs(crossed.lon) <= 180
    assert not watching(cable).process(sail([-500, 1500], 1000, step=200, origin=origin)).alerts


def test_a_ship_that_skirts_a_corner_has_not_crossed():
    for depth, told in ((30, []), (90, ["Park", "-Park"])):
        shift = depth * 2**0.5
        fixes = sail([-500, 500 + shift], [2500 - shift, 3500], step=120)
        assert story(watching(square()).process(fixes).alerts) == told


def test_a_corridor_is_crossed_however_near_the_fixes_and_slanting_the_way():
    for kind, shape in (
        ("Polygon", [box(-5, -3000, 5, 3000)]),
        ("LineString", degrees([(0, -3000), (0, 3000)])),
    ):
        for east in ([-6, 6], [-6, 400], [-400, 6]):
            engine = watching(feature("Cable", kind, shape, radius=5))
            assert story(engine.process(sail(east, [0, 700])).alerts)[0] == "Cable"


@pytest.mark.parametrize("seed", range(5))
def test_a_wandering_track_is_in_a_zone_when_shapely_says_so(seed):
    rng = np.random.default_rng(seed)
    east, north = 3000 * np.sin(np.cumsum(rng.normal(0, 0.1, (2, 600)), axis=1))
    shapes = [
        shapely.MultiPoint(rng.normal(centre, 500, (6, 2))).convex_hull
        for centre in rng.normal(0, 1500, (10, 2))
    ]
    zones = [feature(n, "Polygon", [degrees(shape.exterior.coords)]) for n, shape in enumerate(shapes)]
    engine, fixes, now_open = watching(*zones), sail(east, north), set()
    away = shapely.distance(shapely.points(east, north)[:, None], shapes)
    assert (away == 0).sum() > 20
    for row in range(1, len(fixes)):
        for alert in engine.process(fixes.take(slice(row - (row == 1), row + 1))).alerts:
            number = int(alert.after["zone"])
            assert (number in now_open) == alert.after["cleared"]
            now_open ^= {number}
            way = shapely.LineString(np.column_stack([east, north])[row - 1 : row + 1])
            assert away[row, number] > 49 if alert.after["cleared"] else way.distance(shapes[number]) < 0.1
        assert set(np.flatnonzero(away[row] == 0)) <= now_open
        assert not set(np.flatnonzero(away[row - 1 : row + 1].min(axis=0) > 301)) & now_open


def test_a_ship_that_swings_at_anchor_across_a_border_has_not_left():
    east = np.tile(np.repeat([50, -200], 40), 3)
    for activity, alerts in (("anchored", 1), ("under_way", 6)):
        zones = Zones(read_features(square()))
        rule = Geofence(Saved(), GeofenceOptions(), Scale("vessel", 60, 1800, 5), zones, ())
        rule.follow({"activity": Column("activity", "label", (activity,))})
        group = Group("geofence", rule.arrays())
        group.resize(1)
        batch = whole_tracks(sail(east), limits_for("vessel", 60, EngineSettings())).batch
        batch = batch._replace(known={"activity": np.zeros(len(east), np.int32)})
        assert len(rule.advance(batch, group.tracks, False).events) == alerts


def test_nothing_is_crossed_during_a_long_silence_or_a_jump():
    assert not watching(square()).process(sail([-500, 4000], step=7200)).alerts
    assert not watching(square(), mute=("jump",)).process(sail([-500] * 5 + [90_000] * 5)).alerts


@pytest.mark.parametrize("outside", [False, True])
def test_a_ship_moored_on_a_border_does_not_flap(outside):
    east = np.random.default_rng(0).normal(0, 15, 2000)
    east[0], east[500::400] = -5, -600  # and now and then a stray fix
    rule = {"name": "rule", "when": {"outside" if outside else "zone": "Park"}, "for": "2m"}
    alerts = watching(square(), rules=[rule]).process(sail(east)).alerts
    assert story(alerts) == ["Park"] + ["rule"] * (not outside)


def test_a_ship_that_stops_just_outside_has_left_in_the_end():
    _, left = watching(square()).process(sail([100] + [-120] * 30)).alerts
    assert (left.time, left.detected) == (iso_time(START + 60), iso_time(START + 16 * 60))


def test_a_fix_dated_ahead_keeps_its_alert_before_the_all_clear():
    fixes = sail([-900] * 5 + [100] + [-900] * 8)
    fixes.time[5] += 1500
    entered, left = watching(square()).process(fixes).alerts
    assert left.episode == entered.id and left.detected < entered.detected


def test_a_rough_fix_widens_the_border():
    east = [100, -2000, 500, -3000, 100, -2500]
    assert story(watching(square()).process(sail(east, step=1200, accuracy=1000)).alerts) == ["Park"]
    assert len(watching(square()).process(sail(east, step=1200, accuracy=10)).alerts) == 6


def test_any_alert_is_placed_in_the_smallest_zone_there():
    engine = watching(square("Sea", -9000, 9000), square("St. Mary's {x}"), also=("walk",), mute=("zone",))
    alerts = engine.process(sail([*THROUGH[:10], *[1300] * 30])).alerts
    assert alerts[-1].place == "St. Mary's {x}" and ", in St. Mary's {x}." in alerts[-1].message


def test_a_ship_that_vanishes_under_way_is_a_warning_only_in_a_zone():
    for zones, severity in (([square()], "warning"), ([], "info")):
        engine = watching(*zones, mute=("zone",))
        engine.process(sail(THROUGH[:12]))
        alerts = [alert for minute in range(12, 90) for alert in engine.advance_feed(START + 60 * minute)]
        assert [(alert.kind, alert.severity) for alert in alerts] == [("silent", severity)]


def test_a_track_in_too_many_zones_keeps_those_it_has_and_its_rules():
    zones = [square(f"z{number}") for number in range(30)]
    rule = {"name": "any", "when": {"track": "ship"}}
    told = story(watching(*zones, rules=[rule]).process(sail([100, 400, 700, 1000])).alerts)
    assert len(set(told)) == len(told) == ZONE_PLACES + 1 and "any" in told


def test_a_rule_opens_when_it_has_held_and_closes_when_it_has_failed():
    east = np.cumsum([-200] + [300] * 2 + [60] * 8 + [300] + [60] * 14 + [300] * 12)
    alerts = watching(square(), rules=[SLOW], mute=("zone",)).process(sail(east)).alerts
    held, over = alerts
    assert held.message == 'ship has matched the rule "slow" for 10 min, making 1.9 kn, in Park.'
    assert (held.time, held.detected) == (iso_time(START + 12 * 60), iso_time(START + 22 * 60))
    assert (held.kind, held.severity, held.after["rule"], held.place) == ("rule", "critical", "slow", "Park")
    assert (over.episode, over.after["duration"]) == (held.id, 14 * 60)


@pytest.mark.parametrize(
    ("when", "tracks"),
    [
        ({"type": ["Cargo", "high speed"]}, ["a", "b"]),
        ({"track": [219000001, "a"]}, ["219000001", "a"]),
        ({"type": "cargo", "track": "b"}, []),
        ({"speed_above": "15 km/h"}, ["a", "b"]),
        ({"state": "stopped"}, ["219000001"]),
        ({"outside": "Park"}, ["219000001"]),
        ({"zone": "Park", "speed_below": "12 kn", "speed_above": "5 kn"}, ["a"]),
    ],
)
def test_each_condition(when, tracks):
    fixes = FixBatch.concatenate(
        [
            sail(np.arange(8) * 300 + 10, track="a", type="cargo"),
            sail(np.arange(8) * 420 + 10, track="b", type="high_speed"),
            sail([-500] * 8, track="219000001"),
        ]
    )
    rule = {"name": "rule", "when": when, "for": "2m"}
    alerts = watching(square(), rules=[rule], also=("walk",)).process(fixes).alerts
    assert sorted(alert.track for alert in alerts if alert.kind == "rule") == tracks


def test_a_rule_with_no_wait_sees_a_crossing():
    rules = [
        {"name": name, "when": {"zone": "Park"}, "for": wait} for name, wait in (("now", 0), ("later", 30))
    ]
    alerts = watching(square(east=30), rules=rules, mute=("zone",)).process(sail(THROUGH)).alerts
    assert story(alerts) == ["now", "-now"]


def test_an_animal_that_leaves_its_reserve():
    deer = herd(1, 300, moves_at=150)
    home = feature("Reserve", "Point", [0, 0], radius=7000, severity="info")
    rule = {"name": "strayed", "when": {"outside": "Reserve"}, "for": "6h"}
    model = train(deer, settings=watching().settings)
    alerts = watching(home, rules=[rule], model=model).process(deer).alerts
    assert story(alerts) == ["Reserve", "-Reserve", "strayed"]
    assert alerts[-1].time > iso_time(START + 150 * 3600) and "for 6 h, making" in alerts[-1].message


@pytest.mark.parametrize(
    ("when", "also", "words"),
    [
        ({"state": "stoped"}, ("walk",), "rule 'r': 'stoped' is not a known state; did you mean 'stopped'"),
        ({"state": "stopped"}, (), "rule 'r': it asks about the state, but"),
        ({"type": "tankers"}, (), "did you mean 'tanker'"),
    ],
)
def test_a_rule_that_could_never_hold_is_refused(when, also, words):
    with pytest.raises(InputError, match=words):
        watching(rules=[{"name": "r", "when": when}], also=also)


def restarted(*zones, rules=(), minutes=15):
    """A ship creeps in Park under SLOW. Then the settings change, and it creeps on, and leaves."""
    first, topic = watching(square(), rules=[SLOW]), Topic()
    opened = first.process(sail(100 + 10 * np.arange(minutes))).alerts
    topic.write(first)
    second = watching(*zones, rules=rules)
    assert second.restore(topic) == (1, [], [])
    at_once = second.process(sail([260, 270], start=minutes)).alerts
    later = second.process(sail(270 - 400 * np.arange(1, 12), start=minutes + 2)).alerts
    ids = [alert.id for alert in opened + at_once if not alert.after["cleared"]]
    assert sorted(alert.episode for alert in at_once + later if alert.after["cleared"]) == sorted(ids)
    return at_once


def test_episodes_are_kept_when_other_things_change():
    other = {"name": "other", "when": {"track": "nobody"}}
    assert not restarted(square("Far", 9000, 9100), square(east=4000), rules=[other, SLOW | {"for": "1h"}])


def test_episodes_close_when_all_zones_and_rules_are_removed():
    alerts = restarted()
    assert sorted(story(alerts)) == ["-Park", "-slow"]
    assert {alert.after["reason"] for alert in alerts} == {"removed"}
    assert {alert.severity for alert in alerts} == {"warning", "critical"}


def test_episodes_close_when_they_fail_as_redefined():
    assert story(restarted(square(west=1000), rules=[SLOW])) == ["-Park"]
    (changed,) = restarted(square(), rules=[SLOW | {"when": {"zone": "Park", "speed_above": "20 kn"}}])
    assert changed.message == 'ship does not match the rule "slow", which has been changed.'


def test_a_renamed_zone_is_another_zone():
    assert [alert.message for alert in restarted(square("Reserve"), minutes=5)] == [
        "ship is no longer watched in Park, as that zone has been removed.",
        "ship is in Reserve, making 3.9 kn.",
    ]


def test_a_changed_rule_counts_its_time_afresh():
    assert story(restarted(square(), rules=[SLOW], minutes=10)) == ["slow"]
    assert not restarted(
        square(), rules=[SLOW | {"when": {"zone": "Park", "speed_below": "6 kn"}}], minutes=10
    )


def test_an_alert_names_every_zone_that_holds_it_and_the_type_of_its_track():
    engine = watching(square("Port", 0, 9000), square("Berth", 2000, 3000), square("Elsewhere", 20e3, 21e3))
    alerts = engine.process(sail(np.arange(-500, 11_000, 300), type="tanker")).alerts
    assert story(alerts) == ["Port", "Berth", "-Berth", "-Port"]
    assert [alert.zones for alert in alerts] == [["Port"], ["Berth", "Port"], ["Port"], None]
    assert {alert.type for alert in alerts} == {"tanker"}

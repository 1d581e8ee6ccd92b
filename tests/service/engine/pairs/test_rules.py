"""What is an encounter, close quarters or proximity, and what is not."""

import numpy as np
import pytest

from tests.needs import shared
from tests.service.engine.pairs.scenes import (
    BARE,
    HARBOUR,
    HOUR,
    MINUTE,
    OCEAN,
    ROADSTEAD,
    START,
    alerts_of,
    crossing,
    fed,
    host,
    merged,
    minute,
    outline,
    positions,
    track,
    visitor,
)
from wakeline.service import Engine, EngineSettings, annotate, load_model, read_fixes
from wakeline.service.config.sections import Sources
from wakeline.service.engine.pairs.positions import positions_of
from wakeline.service.errors import InputError

ENCOUNTER = [("encounter", "warning", "begins"), ("encounter", "warning", "ends")]
CLOSE = [("close_quarters", "warning", "begins"), ("close_quarters", "warning", "ends")]
NEAR = [("proximity", "info", "begins"), ("proximity", "info", "ends")]


def lying(name, east, north=0, **options):
    return track(name, [(0, east, north), (200, east, north + 20)], **options)


def test_an_encounter_is_raised_within_minutes_and_its_all_clear_has_the_facts():
    zone = {"type": "Feature", "properties": {"name": "Reserve", "radius": 50_000}}
    zone["geometry"] = {"type": "Point", "coordinates": OCEAN[::-1]}
    ships = [host("2", 300, type="cargo"), visitor("1", 180, first=23, type="fishing")]
    for ship, name in zip(ships, ("FRIO\n", "LUNA"), strict=True):
        ship.details["name"] = np.full(len(ship), name + "X", object)
    began, ended = alerts_of(ships, zones=zone)
    assert (began.track, began.other, began.name, began.after["other_name"]) == ("1", "2", "LUNAX", "FRIO\nX")
    assert began.message == (
        "LUNAX (fishing, 1) and FRIO\\nX (cargo, 2) have kept together for 2 h, "
        "and are 100 m apart, in Reserve."
    )
    assert 29 < minute(began.time) < 33 and 150 < minute(began.detected) < 154
    assert began.episode == began.id == ended.episode != ended.id and began.zones == ["Reserve"]
    assert ended.after["duration"] == pytest.approx(3 * HOUR, abs=180) and minute(ended.detected) < 225
    assert ended.after["least_distance"] == pytest.approx(100, abs=10)


@pytest.mark.parametrize("at", [OCEAN, (-40.0, 179.999), (89.98, 0.0)])
@pytest.mark.parametrize("every", [(10, 60), (60, HOUR), (1500, 1900), (HOUR, HOUR)])
def test_the_two_may_report_at_any_rates(at, every):
    ships = [
        host("a", 600, 1.5, every=every[0], at=at),
        visitor("b", 330, knots=1.5, every=every[1], first=1700, at=at),
    ]
    ships.append(track("b", [(480, 60_000, 0), (600, 90_000, 0)], every[1], at))
    assert outline(alerts_of(ships)) == ENCOUNTER


@pytest.mark.parametrize("unheard", [(60, 540), (200, 680)])
def test_eight_hours_of_silence_are_within_one_encounter(unheard):
    alerts = alerts_of([host("a", 800, unheard=unheard), visitor("b", 700, first=20, unheard=unheard)])
    assert outline(alerts) == ENCOUNTER and alerts[1].after["duration"] == pytest.approx(
        700 * MINUTE, abs=200
    )


def test_a_pair_that_is_never_heard_again_is_given_up():
    others = [host(name, 1000, at=(lat, -40.0), every=600) for name, lat in (("y", 20.0), ("z", 21.0))]
    _, ended = alerts_of([host("a", 200), host("b", 200), *others])
    assert ended.after["reason"] == "lost" and minute(ended.detected) - minute(ended.time) == 12 * 60


@pytest.mark.parametrize(
    "ships",
    [
        pytest.param(lambda: [host("a", 300), visitor("b", 110)], id="too short"),
        pytest.param(lambda: [host("a", 300), visitor("b", 200, offset=600)], id="too far"),
        pytest.param(lambda: [host("a", 300, 2.5), visitor("b", 200, knots=2.5)], id="too fast"),
        pytest.param(
            lambda: [host("a", 300), visitor("b", 70), visitor("b", 70, arrives=191)], id="two visits"
        ),
        pytest.param(lambda: [lying("a", 0, at=HARBOUR), lying("b", 30, at=HARBOUR)], id="a quay"),
        pytest.param(lambda: [lying("a", 0, at=ROADSTEAD), lying("b", 350, at=ROADSTEAD)], id="a roadstead"),
        pytest.param(lambda: [lying("a", 0, status=1), lying("b", 350, status=1)], id="both at anchor"),
        pytest.param(lambda: [lying(f"s{n}", n % 3 * 400, n // 3 * 400) for n in range(9)], id="a fleet"),
        pytest.param(lambda: [host("a", 300), host("992351000", 300)], id="a buoy"),
        pytest.param(lambda: [host("a", 300), host("941202028", 300)], id="her own gear"),
    ],
)
def test_what_is_no_encounter(ships):
    assert alerts_of(ships()) == []


def test_ships_alongside_in_a_roadstead_are_an_encounter():
    assert outline(alerts_of([lying("a", 0, at=ROADSTEAD), lying("b", 40, at=ROADSTEAD)])) == ENCOUNTER[:1]


def test_a_tug_with_a_slow_tow_is_only_info():
    assert [each.severity for each in alerts_of([host("a", 200, type="tug"), host("b", 200)])] == ["info"]


def test_ships_and_animals_in_one_stream_each_get_their_own_kinds():
    deer = [
        track(name, [(0, 0, 0), (300, 900, 0)], 900, (50.0, 10.0), type="Cervus elaphus") for name in "de"
    ]
    fixes = merged([host("a", 200, type="cargo"), host("b", 200, type="fishing"), *deer])
    found = {(each.kind, each.track, each.other) for each in annotate(fixes, "auto").alerts if each.other}
    assert found == {("encounter", "a", "b"), ("proximity", "d", "e")}


def test_it_is_the_median_speed_that_counts():
    legs = np.array([(0, 0, 0), (50, 0, 500), (90, 0, 5000), (130, 0, 5500)])
    assert outline(alerts_of([track("a", legs), track("b", legs + np.array([0, 80, 0]))])) == ENCOUNTER[:1]


def test_a_group_gives_one_warning_and_a_latecomer_another():
    ships = [host("a", 600), visitor("b", 500), visitor("c", 500, 200), visitor("d", 150, 300, arrives=200)]
    begun = [each for each in alerts_of(ships) if each.kind == "encounter" and not each.after["cleared"]]
    assert [each.severity for each in begun] == ["warning", "info", "warning"]


def test_a_ship_that_a_satellite_delivers_in_late_bursts_is_still_met():
    whole = positions(merged([host("a", 420), visitor("b", 300, every=600)]))
    arrival = np.where(np.array(whole.tracks()) == "b", (whole.times // HOUR + 1.5) * HOUR, whole.times)
    alerts, _ = fed([whole.take(np.flatnonzero(arrival == each)) for each in np.unique(arrival)])
    assert outline(alerts)[:1] == ENCOUNTER[:1] and len(alerts) <= 2


def test_one_wrong_clock_neither_holds_up_nor_ends_an_encounter():
    ahead = host("z", 300, at=(10.0, -30.0))
    ahead.time += 20 * HOUR
    whole = positions(merged([host("a", 300), visitor("b", 180, first=9), ahead]))
    arrival = (whole.times - 20 * HOUR * (np.array(whole.tracks()) == "z")) // MINUTE
    expected = alerts_of([host("a", 300), visitor("b", 180, first=9)])
    _, feed = fed([])
    found = [
        (at, one) for at in np.unique(arrival) for one in feed.add(whole.take(np.flatnonzero(arrival == at)))
    ]
    assert [alert for _, alert in found] == expected
    assert all(at - START // MINUTE < minute(alert.detected) + 2 for at, alert in found)
    states = Engine(load_model("vessel"), BARE).process(ahead).states
    assert not len(positions_of(states, "vessel", now=START).rows)


def test_the_real_collision_is_warned_of_in_time_and_the_safe_crossings_are_not():
    collision, crossings = (
        [
            each
            for each in annotate(read_fixes(shared(f"data/pairs/{name}.csv")), "vessel").alerts
            if each.other
        ]
        for name in ("collision-bornholm", "crossings-oresund")
    )
    assert outline(collision) == CLOSE[:1] and collision[0].detected < "2021-12-13T02:24:00Z"
    assert crossings == []


@pytest.mark.parametrize("at", [OCEAN, (-40.0, 180.0), (90.0, 0.0)])
def test_a_near_miss_in_open_water_is_one_warning(at):
    began, ended = alerts = alerts_of(crossing(100, at=at, every=20))
    assert outline(alerts) == CLOSE and 10 <= minute(began.detected) < 11
    assert ended.after["least_distance"] == pytest.approx(71, abs=15)


@pytest.mark.parametrize(
    ("options", "severity"),
    [
        ({"miss": 500}, None),
        ({"miss": 500, "length": 300.0}, "warning"),
        ({"miss": 200, "length": 30.0}, None),
        ({"bearing": 180, "miss": 80}, "warning"),
        ({"bearing": 180, "miss": 160, "length": 300.0, "at": (40.47, -73.87)}, None),
        ({"bearing": 5}, None),
        ({"at": HARBOUR}, "info"),
        ({"at": HARBOUR, "miss": 150}, None),
        ({"one": {"type": "pilot"}}, "info"),
        ({"one": {"type": "tug"}, "bearing": 30}, "info"),
        ({"one": {"type": "tug"}}, "warning"),
        ({"type": "sailing"}, "info"),
    ],
    ids=str,
)
def test_what_is_close_depends_on_the_ships_and_the_water(options, severity):
    assert [each.severity for each in alerts_of(crossing(**options))] == [severity] * 2 * bool(severity)


@pytest.mark.parametrize(("lengths", "severity"), [((200.0, 16.0), "info"), ((16.0, 200.0), "warning")])
def test_a_launch_may_run_down_on_a_ship_but_no_ship_on_a_launch(lengths, severity):
    slow = track("a", [(0, 0, -3600), (30, 0, 3600)], length=lengths[0])
    fast = track("b", [(0, -4000, -7000), (30, 4000, 7000)], length=lengths[1])
    assert alerts_of([slow, fast])[0].severity == severity


@pytest.mark.parametrize(
    ("severity", "heard_from", "words"),
    [("info", 0, "set to pass"), ("info", 83, "are passing"), ("warning", 88, "set to pass")],
)
def test_an_info_alert_that_comes_too_late_to_act_on_gives_no_countdown(severity, heard_from, words):
    ships = crossing(every=10, **{"at": HARBOUR} if severity == "info" else {})
    alert = alerts_of([ship.take(slice(heard_from, None)) for ship in ships])[0]
    assert alert.severity == severity and words in alert.message
    assert (alert.after["closest_in"] < 30) == bool(heard_from)


def test_fast_boats_that_run_side_by_side_are_no_danger():
    weaving = [(at, 60 + 110 * (at % 2), 900 * at) for at in range(20)]
    alerts = alerts_of([track("a", [(0, 0, 0), (20, 0, 18_000)]), track("b", weaving)])
    assert "warning" not in [each.severity for each in alerts]


def test_a_pair_that_was_info_still_gets_its_warning():
    one, other = crossing(every=10, one={"type": "pilot"})
    one.details["type"][one.time > START + 14 * MINUTE] = "cargo"
    alerts = alerts_of([one, other])
    assert outline(alerts) == [(kind, "info", what) for kind, _, what in CLOSE] + CLOSE
    assert alerts[1].after["reason"] == "escalated" and alerts[3].episode == alerts[2].id


def test_a_ship_that_vanishes_in_close_quarters_is_not_said_to_be_clear():
    one, other = crossing()
    _, ended = alerts_of([one.take(slice(15)), other])
    assert ended.after["reason"] == "lost" and ended.message.endswith("and a has gone unheard.")


def test_two_deer_of_one_group_are_one_episode():
    alerts = annotate(read_fixes(shared("data/pairs/deer.csv")), "wildlife").alerts
    assert outline(each for each in alerts if each.other) == NEAR[:1]


@pytest.mark.parametrize(("later", "expected"), [(45, NEAR), (75, [])])
def test_animals_must_be_at_one_place_at_about_one_time(later, expected):
    calf = track("calf", [(0, 0, -5000), (300, 0, 0), (3000, 0, 50_000)], 900)
    wolf = track("wolf", [(0, -20_000, 0), (300 + later, 0, 0), (3000, 90_000, 0)], 900)
    assert outline(alerts_of([calf, wolf], "wildlife")) == expected


def test_collars_that_send_a_day_at_once_still_meet_once():
    legs = [(0, 0, 0), (5 * 1440, 90_000, 0)]
    whole = positions(merged([track("a", legs, HOUR), track("b", legs, HOUR, first=60)]), "wildlife")
    arrival = np.where(
        np.array(whole.tracks()) == "a", whole.times // 86_400, (whole.times - 43_200) // 86_400 + 0.5
    )
    alerts, _ = fed([whole.take(np.flatnonzero(arrival == each)) for each in np.unique(arrival)])
    assert outline(alerts) == NEAR[:1]


def test_between_names_types_tracks_and_ships():
    kinds = {"w": "Canis lupus", "e": "elk", "f": "elk", "s": "cargo"}
    tracks = [lying(name, 0, type=kind, every=900) for name, kind in kinds.items()]

    def met(between):
        alerts = alerts_of(tracks, "wildlife", proximity={"between": between})
        return {each.track + each.other for each in alerts if each.kind == "proximity"}

    assert met([["animal", "animal"]]) == {"ef", "ew", "fw"}
    assert met([["canis lupus", "ELK"]]) == {"ew", "fw"}
    assert met("ship+w, e+f") == {"sw", "ef"}


def test_settings_reach_the_rules():
    def run(*assignments):
        settings = Sources(assignments=assignments).build(EngineSettings)
        fixes = merged([host("a", 200), visitor("b", 70, offset=700)])
        return [each.severity for each in annotate(fixes, "vessel", settings).alerts if each.other]

    wider = "encounter.within=800", "encounter.after=1h"
    assert run() == run(*wider, "off=pairs") == run(*wider, "mute=encounter") == []
    assert run(*wider, "severity.encounter=critical") == ["critical"] * 2
    for mistake, cause in (
        ("encounter.withn=5", "encounter.withn"),
        ("proximity.between=wolf", "wolf\\+elk"),
    ):
        with pytest.raises(InputError, match=cause):
            run(mistake)

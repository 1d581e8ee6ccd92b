"""Which model of a set each track runs under."""

import numpy as np
import pytest

from tests.service.engine.driving import Topic, only, run, vessel
from tests.service.engine.sets.streams import argos, auto, mixed, models_by_track, typed
from tests.simulated import START, dirtied, fleet, herd, merged, one_track
from wakeline.service import Engine, EngineSettings, FixBatch, load_model
from wakeline.service.engine.learning import Learner
from wakeline.service.engine.sets.router import final_kinds

MMSI = "219000001"


def at(intervals, track="tag", speed=0.0, **details):
    times = START + np.cumsum([0, *intervals])
    metres = np.cumsum([0, *(np.array(intervals) * speed)])
    return FixBatch.from_columns(
        [track] * len(times), times, 10 + metres / 111_195, [20] * len(times), **details
    )


@pytest.mark.parametrize(
    ("fixes", "name", "profile"),
    [
        (at([10] * 20, MMSI), "untyped", "vessel"),
        (at([6 * 3600] * 20, MMSI), "untyped", "vessel"),  # heard by satellite
        (at([3600] * 20, type="fishing"), "fishing", "vessel"),
        (at([3600] * 20, type="Creel boat"), "creel_boat", "vessel"),
        (at([3600] * 20, status=[5] * 21), "untyped", "vessel"),
        (at([180] * 20, MMSI, type="Cable layer"), "cable_layer", "vessel"),
        (at([3600] * 20, MMSI, type="Cervus elaphus"), "cervus_elaphus/1h", "wildlife"),
        (at([5] * 20, type="pilot whale"), "pilot_whale/5s", "wildlife"),
        (at([10] * 20), "untyped/15s", "vessel"),
        (at([3, 30, 4, 30, 5, 9, 30, 2, 30, 2, 7, 30, 6, 3, 1]), "untyped/1m", "vessel"),
        (at([3600, 7200, 3590, 3610, 10_800] * 4), "untyped/1h", "wildlife"),
        (at([3600] * 20, accuracy=[1500] * 21), "untyped/irregular", "wildlife"),
        (at([3600] * 14), None, "wildlife"),
        (at([3600] * 20 + [60] * 200), "untyped/1h", "wildlife"),  # a collar inside its own geofence
        (at([1800] * 20 + [10] * 40, speed=[0] * 20 + [5] * 40), "untyped/15s", "vessel"),
        (at([10] * 20 + [1800] * 200), "untyped/15s", "vessel"),  # a boat that has moored
    ],
)
def test_a_track_is_known_by_its_id_its_type_or_else_its_rhythm(fixes, name, profile):
    (kind,) = final_kinds(fixes).values()
    assert (kind.name, kind.profile) == (name, profile)


def test_argos_tags_are_told_by_their_rhythm_alone():
    names = [kind.name for kind in final_kinds(argos(200, 20, accuracy=False)).values()]
    assert names.count("untyped/irregular") > 180


def test_a_ship_moves_to_its_class_when_its_type_comes_and_keeps_its_episodes():
    models = load_model("vessel", {"Tanker": "vessel"})
    fixes = one_track([6] * 30 + [0] * 60 + [6] * 30, MMSI)
    static = FixBatch.from_columns([MMSI], [np.nan], [np.nan], [np.nan], type="tanker", static=[1])
    result = Engine(models).process(
        FixBatch.concatenate([fixes.take(slice(70)), static, fixes.take(slice(70, None))])
    )
    labels = [state["model"] for state in result.states]
    assert labels == [vessel().label] * 70 + [models.members["tanker"].label] * 51
    opened, cleared = (alert for alert in result.alerts if alert.kind == "stay")
    assert cleared.episode == opened.id and (opened.model, cleared.model) == (labels[0], labels[-1])


def test_two_ships_on_one_id_cannot_make_it_flap():
    models = load_model("vessel", {"tanker": "vessel", "tug": "vessel"})
    fixes = one_track([3] * 599, MMSI)
    fixes.details["type"] = np.array(["tanker", "tug"] * 300, object)
    (ids,) = models_by_track(Engine(models).process(fixes).states).values()
    assert ids == [models.members[name].id for name in ("tanker", "tug")]


def test_each_kind_gets_what_its_model_would_give_it_alone():
    ships, deer = dirtied(fleet(4, 300, noise=2).fixes, 1), typed(herd(3, 200, dies_at=100), "deer")
    settings = EngineSettings(mute=("silent",))  # which alone depends on the rest of the feed
    together = run(auto(), FixBatch.concatenate([ships, deer]), settings)
    apart = run(vessel(), ships, settings) | run(load_model("wildlife"), deer, settings)
    assert together == apart and {kind for kind, _ in apart} == {"state", "alert", "reject"}


@pytest.mark.parametrize("seed", range(2))
def test_output_depends_on_neither_batches_nor_restarts(seed):
    models = load_model("auto", {"tug": "wildlife", "untyped/1h": "wildlife", "tanker": "vessel"})
    boats = fleet(2, 150, seed, names=["a", "b"], step=20.0).fixes
    late = [
        typed(fleet(1, 150, seed + n, names=[f"21900000{n}"]).fixes, kind, 40)
        for n, kind in enumerate(["tug", "tanker"])
    ]
    back = typed(one_track([3] * 40, "219000001", start=START + 3 * 86_400), "tug", 9)  # after it has expired
    fixes = dirtied(merged(boats, *late, back, herd(2, 90, seed), argos(2, 30, seed)), seed)
    cuts = np.random.default_rng(seed).integers(len(fixes), size=25)
    settings = EngineSettings(mute=("silent",))
    whole = run(models, fixes, settings)
    assert run(models, fixes, settings, cuts) == whole
    assert run(models, fixes, settings, cuts[:8], restart=True) == whole


def test_an_outage_of_ais_is_no_silence_though_collars_carry_on():
    ships = fleet(3, 30).fixes
    later = fleet(2, 60, start=START + 5 * 3600, only=0).fixes
    later.lat[:], later.lon[:] = np.tile(ships.lat[-3:-1], 60), np.tile(ships.lon[-3:-1], 60)
    birds = merged(at([60] * 400, "busy", type="stork"), at([60] * 20, "lost", type="stork"))
    engine = Engine(auto(), only(silent_after="40m"))
    fixes = merged(ships, later, birds)
    alerts = [
        one
        for rows in np.array_split(np.arange(len(fixes)), 30)
        for one in engine.process(fixes.take(rows)).alerts
    ]
    assert [(alert.track, alert.severity) for alert in alerts] == [("lost", "warning"), ("200000002", "info")]
    assert alerts[1].after["silent_for"] > 5 * 3600


def test_ships_expire_in_days_and_animals_do_not():
    engine = Engine(auto(), only())
    engine.process(merged(at([60] * 5, MMSI), at([3600] * 5, "deer"), at([300] * 900, "219000002")))
    assert engine.live_tracks == 2 and engine.animals(["deer", "219000002"]).tolist() == [True, False]


def test_a_rule_may_name_a_state_that_only_one_model_has():
    settings = EngineSettings(rules=[{"name": "about", "when": {"state": "local"}}])
    alerts = Engine(auto(), settings).process(mixed(40, 60)).alerts
    assert {alert.track[:4] for alert in alerts if alert.kind == "rule"} == {"deer", "seal"}


def test_mixed_states_agree_as_records_columns_and_a_table():
    states = Engine(auto()).process(fixes := mixed(20, 400)).states
    records, table = states.records(), states.frame()
    assert states.track == fixes.track == [each["track"] for each in records] == table["track"].to_list()
    names = next(each.names for each in states.columns if each.name == "state")
    assert [names[n] if n >= 0 else None for n in states.values["state"]] == table["state"].to_list()
    assert {tuple(each["probs"]) for each in records if each["probs"]} == {
        ("stopped", "manoeuvring", "transit"),
        ("stationary", "local", "travelling"),
    }
    assert Engine(auto()).process(fixes.take(slice(0))).states.records() == []


def test_an_idle_partition_hears_of_the_ships_outage():
    busy, idle = Engine(auto(), only()), Engine(auto(), only())
    idle.process(at([60] * 10, MMSI))
    busy.process(at([60] * 10 + [3 * 3600, 60], "219000002"))
    assert idle.advance_feed(busy.feed_time, busy.feed_pause) == []
    assert [alert.kind for alert in idle.advance_feed(busy.feed_time + 3600, busy.feed_pause)] == ["silent"]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.filterwarnings("ignore:Fixes come about")
def test_no_row_stops_a_set_and_every_fix_is_accounted_for(seed):
    rng, count = np.random.default_rng(seed), 3000
    types = [
        None,
        None,
        "tug",
        "vessel",
        "default",
        "untyped/1h",
        " ",
        "a\0b",
        "\ud800",
        "é" * 99,
        "Ursus arctos",
    ]
    tracks = rng.choice([MMSI, "992191234", "a", "b", "c", ""], count).tolist()
    times = START + np.cumsum(rng.choice([0, 1, 20, 4000, 1e7], count, p=[0.1, 0.4, 0.3, 0.195, 0.005]))
    columns = [times, rng.normal(50, 1e-4, count), rng.normal(0, 1e-4, count), *rng.gamma(1, 90, (3, count))]
    for column in columns:
        odd = rng.random(count) < 0.02
        column[odd] = rng.choice([np.nan, np.inf, -1, 0, 4e9, 1e300], odd.sum())
    static = rng.random(count) < 0.1
    fixes = FixBatch.from_columns(tracks, *columns, static=static)
    fixes.details["type"] = np.where(
        rng.random(count) < 0.05, rng.choice(np.array(types, object), count), None
    )
    models, topic, accounted = load_model("auto", {"tug": "vessel"}), Topic(), 0
    engine, learner = Engine(models, learn=True), Learner(models)
    for rows in np.split(np.arange(count), np.sort(rng.integers(count, size=12))):
        states, _, rejects = engine.process(fixes.take(rows))
        accounted += len(states.records()) + len(rejects)
        learner.add(engine.take_statistics() or b"")
        topic.write(engine)
        engine = Engine(models, learn=True)
        assert engine.restore(topic)[1:] == ([], [])
    assert accounted == np.count_nonzero(~static | (np.array(tracks) == "")) and learner.steps

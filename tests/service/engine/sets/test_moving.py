"""A deployment that moves between one model and a set, and the table that a set's models share."""

import gc
import json
import weakref

import pytest

from tests.service.engine.driving import Topic, vessel
from tests.service.engine.sets.streams import auto, typed
from tests.simulated import fleet, herd, merged, one_track
from wakeline.service import Engine, InputError, Model, ModelSet, load_model, save_model
from wakeline.service.engine.lane import Lane


def moved(engine, model, topic, by_restart):
    topic.write(engine)
    if not by_restart:
        return engine, engine.adopt(model)
    heir = Engine(model)
    restored = heir.restore(topic)
    assert restored.tracks == engine.live_tracks and not restored.damaged
    return heir, restored.reset


@pytest.mark.parametrize("by_restart", [False, True])
@pytest.mark.parametrize("name", ["vessel", "wildlife"])
def test_moving_from_one_model_to_auto_loses_nothing(name, by_restart):
    boat = one_track([6] * 150 + [0] * 60 + [6] * 90, "a boat")
    fixes = merged(boat, fleet(2, 300, noise=1).fixes) if name == "vessel" else herd(3, 300, dies_at=100)
    first, second, third = (
        fixes.take(slice(start, start + size)) for start, size in ((0, 560), (560, 40), (600, 999))
    )
    steady, engine, topic = Engine(load_model(name)), Engine(load_model(name)), Topic()
    assert steady.process(first).alerts == engine.process(first).alerts != []
    engine, reset = moved(engine, auto(), topic, by_restart)
    assert reset == []
    for part in (second, third):
        got, wanted = engine.process(part), steady.process(part)
        assert (got.states.records(), got.alerts) == (wanted.states.records(), wanted.alerts)
        engine, _ = moved(
            engine, auto(), topic, by_restart=True
        )  # what it took over is now stored as its own


@pytest.mark.parametrize("by_restart", [False, True])
def test_moving_back_to_one_model_keeps_tracks_and_episodes(by_restart):
    fixes, engine = one_track([6] * 30 + [0] * 60 + [6] * 30, "219000001"), Engine(auto())
    (opened,) = (alert for alert in engine.process(fixes.take(slice(70))).alerts if alert.kind == "stay")
    engine, reset = moved(engine, vessel(), Topic(), by_restart)
    later = engine.process(fixes.take(slice(69, None)))
    assert "walk" in reset and [each.reason for each in later.rejects] == ["duplicate"]
    assert [alert.episode for alert in later.alerts if alert.kind == "stay"] == [opened.id]


def test_an_episode_that_the_new_model_cannot_watch_is_withdrawn():
    fixes = typed(herd(1, 200, dies_at=60), "fishing", after=150)
    alerts = [alert for alert in Engine(auto()).process(fixes).alerts if alert.kind == "mortality"]
    assert [(alert.episode, alert.after["cleared"]) for alert in alerts] == [
        (alerts[0].id, False),
        (alerts[0].id, True),
    ]
    assert alerts[1].after["reason"] == "model"


def test_a_track_takes_no_more_room_for_there_being_more_models():
    def bytes_a_track(models):
        groups = Engine(models, learn=True)._table.groups.values()
        return sum(array[0].nbytes for group in groups for array in group.arrays.values())

    many = load_model("auto", {f"class {number}": ("vessel", "wildlife")[number % 2] for number in range(20)})
    assert bytes_a_track(many) == bytes_a_track(auto()) < bytes_a_track(vessel()) + 3200


def test_a_set_is_saved_and_a_bad_one_is_explained(tmp_path):
    models, path = (
        load_model("vessel", {"Cervus elaphus": "wildlife", "tug": "vessel"}),
        tmp_path / "set.json",
    )
    save_model(models, path)
    assert load_model(path) == models and isinstance(models, ModelSet)
    assert len({each.id for each in models.members.values()}) == 3
    with pytest.raises(InputError, match="a set of models"):
        Model.from_json(path.read_bytes())
    with pytest.raises(InputError, match="'tug' needs one model"):
        load_model("auto", {"tug": path})
    with pytest.raises(InputError, match="named vessel has the profile wildlife"):
        load_model("auto", {"vessel": "wildlife"})
    good = json.loads(path.read_text())
    for change, words in [
        ({"format": 4}, "upgrade wakeline"),
        ({"members": {"tug": good["members"]["tug"]}}, "needs a model named default"),
        ({"members": {"default": {"format": 2}}}, "its model 'default'.*damaged"),
        ({"members": 7}, "damaged"),
    ]:
        path.write_text(json.dumps(good | change))
        with pytest.raises(InputError, match=words):
            load_model(path)


@pytest.mark.parametrize("load", [vessel, auto])
def test_what_ran_an_old_version_is_freed_without_the_collector(load):
    def later(model):
        members = {"members": {name: later(each) for name, each in getattr(model, "members", {}).items()}}
        return model.model_copy(
            update={"version": model.version + 1} | (members if members["members"] else {})
        )

    gc.collect()
    gc.disable()
    try:
        engine = Engine(load(), learn=True)
        engine.process(fleet(2, 20).fixes)
        lanes = [
            weakref.ref(each)
            for each in gc.get_objects()
            if type(each) is Lane and each._common is engine._common
        ]
        engine.adopt(later(engine.model))
        assert lanes and not any(lane() for lane in lanes)
    finally:
        gc.enable()

"""Finding models in the stream."""

from functools import cache

import msgpack
import numpy as np
import pytest

from tests.service.engine.driving import only
from tests.service.engine.sets.streams import auto, mixed, models_by_track, typed
from tests.simulated import GRAZERS, OVERLAPPING, Gaits, fleet, herd, merged
from wakeline.service import Engine, InputError, annotate, load_model, train, train_set
from wakeline.service.engine.learning import Learner
from wakeline.service.engine.profiles import limits_for, scale_for
from wakeline.service.engine.sets.model_set import read_model
from wakeline.service.engine.sets.naming import in_order_of
from wakeline.service.engine.sets.prediction import speed_score
from wakeline.service.engine.sets.sample import LAST_TRIAL
from wakeline.service.engine.store.checkpoint import NewerFormat
from wakeline.service.engine.whole_tracks import whole_tracks

WALK = only("walk")


def stream(fixes, models=None, settings=WALK, size=200, restart=False):
    """As a host does it. Returns the states, the alerts and the learner."""
    models = models or auto()
    engine, learner, states, alerts = Engine(models, settings, learn=True), Learner(models, settings), [], []
    for start in range(0, len(fixes), size):
        result = engine.process(fixes.take(slice(start, start + size)))
        states, alerts = states + result.states.records(), alerts + result.alerts
        if statistics := engine.take_statistics():
            learner.add(statistics)
        learner = Learner.restore(learner.save(), settings) if restart else learner
        if version := learner.propose():
            engine.adopt(read_model(version.to_json()))
    return states, alerts, learner


def found(models):
    return {name: (each.profile, each.step) for name, each in list(models.members.items())[2:]}


def test_ships_collars_and_argos_tags_each_get_a_model_and_keep_their_names():
    states, _, learner = stream(mixed(hours=300, ship_steps=2400), size=400)
    kinds = found(learner.model)
    profile, step = kinds.pop("untyped/irregular")
    assert profile == "wildlife" and 3600 <= step <= 3 * 3600
    assert kinds == {"untyped/1h": ("wildlife", 3600), "untyped": ("vessel", 60)}
    for track, ids in models_by_track(states).items():
        name = {"deer": "untyped/1h", "seal": "untyped/irregular"}.get(track[:4], "untyped")
        assert len(set(ids)) == len(ids) and ids[-1] == learner.model.members[name].id
        assert len({tuple(each["probs"]) for each in states if each["track"] == track and each["probs"]}) == 1


@pytest.mark.parametrize(("gaits", "step"), [(GRAZERS, 3600.0), (OVERLAPPING, 10.0)])
def test_it_comes_within_three_points_of_a_model_trained_beforehand(gaits, step):
    before, live = (fleet(4, 500, seed, gaits, step, start=1e9, names=list("abcd")) for seed in (1, 2))

    def accuracy(model):
        states = annotate(live.fixes, model, WALK).states.records()[4 * 300 :]
        return np.mean(
            [list(each["probs"]).index(each["state"]) for each in states] == live.states[300:].ravel()
        )

    trained = accuracy(train(before.fixes, settings=WALK))
    assert accuracy("auto") > max(trained - 0.03, accuracy("wildlife"))


def test_a_restart_loses_nothing_of_the_sample():
    steady, restarted = (stream(herd(3, 150), size=50, restart=each)[2] for each in (False, True))
    assert restarted.model == steady.model and restarted.steps == steady.steps and found(steady.model)


@pytest.mark.parametrize("state", [0, 2])
def test_ships_that_all_lie_still_or_all_cruise_keep_the_bundled_meanings(state):
    assert found(stream(fleet(5, 300, only=state, noise=1).fixes)[2].model) == {}


def test_a_model_that_predicts_no_better_is_not_adopted():
    barges = Gaits((0.05, 0.6, 2.0), (1.5, 4.0, 12.0), (0.1, 2.0, 20.0), 0.95)
    before, live = (typed(fleet(6, 300, seed, barges).fixes, "tug") for seed in (1, 2))
    suited = auto().model_copy(update={"members": auto().members | {"vessel": train(before, settings=WALK)}})
    assert found(stream(live, suited)[2].model) == {}
    assert found(stream(live)[2].model) == {"tug": ("vessel", 60)}


def test_a_chosen_model_is_never_replaced_and_each_learns_apart():
    models = load_model("auto", {"deer": "wildlife", "tug": "vessel", "tanker": "vessel"})
    tugs = typed(fleet(5, 300, stretch=0.6).fixes, "tug")
    after = stream(merged(tugs, typed(herd(3, 200), "Deer")), models)[2].model
    assert {name: each.id for name, each in after.members.items()} == {
        name: each.id for name, each in models.members.items()
    }
    assert after.members["tug"].version > 0 and after.members["tanker"] == models.members["tanker"]


def test_open_episodes_outlast_the_adoption():
    settings = only("walk", "animal", "immobile")
    dead = herd(1, 300, seed=5, dies_at=20)
    dead.track = ["dead"] * len(dead)
    states, alerts, _ = stream(merged(dead, herd(1, 300)), settings=settings, size=50)
    assert len(models_by_track(states)["dead"]) > 1 and states[-2]["activity"] == "dead"
    raised = [
        (each.kind, each.model)
        for each in alerts
        if each.track == "dead" and each.kind in ("mortality", "immobile")
    ]
    assert sorted(raised) == [(kind, load_model("wildlife").label) for kind in ("immobile", "mortality")]


def test_the_sample_is_bounded_and_ends():
    engine, learner = Engine(auto(), WALK, learn=True), Learner(auto(), WALK)
    fixes, sizes = fleet(300, 260, gaits=OVERLAPPING).fixes, []
    for rows in np.array_split(np.arange(len(fixes)), 3):
        engine.process(fixes.take(rows))
        learner.add(statistics := engine.take_statistics())
        sizes += [len(statistics), len(learner.save())]
        engine.adopt(learner.propose() or learner.model)
    assert max(sizes) < 60 * LAST_TRIAL and learner.model.settled == ("untyped",)
    assert msgpack.unpackb(statistics)["sample"] == []


def test_bad_statistics_and_checkpoints_are_refused():
    learner, good = Learner(auto()), {"format": 3, "members": {}}
    bad = [b"\xc1", good | {"sample": [[["x", 2, 200], b""]]}, good | {"sample": [[["x", 2, 6], b"abc"]]}]
    for each in bad:
        learner.add(each if isinstance(each, bytes) else msgpack.packb(each))
    assert learner.refused == len(bad) and learner.propose() is None
    saved = msgpack.unpackb(learner.save())
    with pytest.raises(NewerFormat):
        Learner.restore(msgpack.packb(saved | {"format": 4}))
    with pytest.raises(InputError, match="damaged"):
        Learner.restore(msgpack.packb(saved | {"samples": [1]}))


@cache
def grazing():
    fixes, limits = herd(3, 300), limits_for("wildlife", 3600, WALK)
    return (
        train(fixes, settings=WALK).methods["walk"],
        whole_tracks(fixes, limits).batch,
        scale_for("wildlife", limits),
    )


def test_the_score_is_a_chance_that_favours_the_right_speeds():
    walk, batch, scale = grazing()
    faster = [each.model_copy(update={"scale": 3 * each.scale}) for each in walk.states]
    wrong = speed_score(walk.model_copy(update={"states": tuple(faster)}), scale, batch)
    assert wrong < np.log(0.1) < speed_score(walk, scale, batch) < 0


def test_states_of_one_speed_keep_their_order_by_how_they_turn():
    towing = Gaits((2.0, 2.0, 6.0), (8.0, 8.0, 20.0), (0.2, 40.0, 30.0), 0.95)
    fixes, limits = fleet(3, 400, gaits=towing).fixes, limits_for("vessel", 60, WALK)
    walk, batch = train(fixes, settings=WALK).methods["walk"], whole_tracks(fixes, limits).batch
    states = [
        walk.states[n].model_copy(
            update={"transition": tuple(walk.states[n].transition[to] for to in (1, 0, 2))}
        )
        for n in (1, 0, 2)
    ]
    swapped, scale = walk.model_copy(update={"states": tuple(states)}), scale_for("vessel", limits)
    assert in_order_of(walk, swapped, batch, scale) == walk == in_order_of(walk, walk, batch, scale)


def test_train_set_gives_each_kind_what_train_would():
    tugs = typed(fleet(2, 200, 1, stretch=0.5, names=["t1", "t2"]).fixes, "tug")
    said, ships, deer = [], fleet(2, 200).fixes, typed(herd(3, 100), "Cervus elaphus")
    few = typed(fleet(1, 30, names=["f"]).fixes, "fishing")
    models = train_set(merged(tugs, ships, deer, few), settings=WALK, say=said.append)
    assert found(models) == {"tug": ("vessel", 60), "cervus_elaphus/1h": ("wildlife", 3600)}
    assert models.members["cervus_elaphus/1h"].methods == train(deer, settings=WALK).methods
    assert said == ["No model for fishing: it has only 30 fixes."] and not models.auto


def test_a_kind_that_finds_the_set_full_is_told_so(monkeypatch):
    monkeypatch.setattr("wakeline.service.offline.set_training.MOST_MODELS", 2)
    said, ships, deer = [], fleet(2, 200).fixes, typed(herd(3, 100), "Cervus elaphus")
    train_set(merged(ships, deer), settings=WALK, say=said.append)
    assert said == ["No model for cervus_elaphus/1h: a set holds at most 2 models."]


def test_hindsight_smooths_each_models_states():
    ships, deer = fleet(2, 100, gaits=OVERLAPPING).fixes, typed(herd(2, 60), "deer")
    both = annotate(merged(ships, deer), auto(), WALK, learn=False, hindsight=True).states.records()
    for name, own in (("vessel", ships), ("wildlife", deer)):
        alone = annotate(own, name, WALK, hindsight=True).states.records()
        assert [each for each in both if each["model"].startswith(name)] == alone

"""What every annotator must keep to, alone and with the rest, on dirty input."""

import json
from functools import cache

import jsonschema
import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.models.rules.fences import scattered
from tests.service.engine.driving import only, run, vessel
from tests.simulated import START, dirtied, fleet, herd
from wakeline.models.registry import annotators
from wakeline.service import Engine, EngineSettings, FixBatch, Model, annotate, train
from wakeline.service.engine.learning import Evidence
from wakeline.service.engine.state_schema import state_schema
from wakeline.service.engine.wiring import build_annotators


@cache
def scene(name, seed=0):
    if name == "ships":
        return vessel(), dirtied(fleet(6, 500, seed, step=40.0, noise=2).fixes, seed)
    animals = herd(5, 1300, seed, dies_at=1100, moves_at=500)
    options = {"walk": {"dwell": "semi-markov", "memory": 400.0, "states": 2}} if name == "memory" else {}
    chosen = only("walk", methods=options) if options else None
    model = scene(name)[0] if seed else train(herd(4, 500, 9), settings=chosen)
    return model, dirtied(animals, seed)


def scene_for(method):
    return (
        "ships" if method in {each.name for each in build_annotators(vessel(), EngineSettings())} else "herd"
    )


CASES = [(scene_for(name), (name,)) for name in annotators()] + [
    ("ships", tuple(annotators())),
    ("herd", tuple(annotators())),
    ("memory", ("walk",)),
]
every_case = pytest.mark.parametrize(
    ("name", "methods"), CASES, ids=[f"{n}-{m[0] if len(m) == 1 else 'all'}" for n, m in CASES]
)


def fenced(fixes, *methods, **settings):
    return only(*methods, **scattered(fixes, 40), **settings)


def random_cuts(fixes, count, seed):
    cuts = np.random.default_rng(seed).integers(len(fixes), size=count)
    return [*cuts, *cuts[:5] + 1, *cuts[:2]]


@every_case
@pytest.mark.parametrize("seed", [0, 1])
def test_batch_size_changes_nothing(name, methods, seed):
    model, fixes = scene(name, seed)
    whole = run(model, fixes, fenced(fixes, *methods))
    assert run(model, fixes, fenced(fixes, *methods), random_cuts(fixes, 150, seed)) == whole
    assert sum(len(records) for (kind, _), records in whole.items() if kind != "alert") == len(fixes)


@every_case
def test_a_restore_at_any_point_changes_nothing(name, methods):
    model, fixes = scene(name)
    assert run(model, fixes, fenced(fixes, *methods), random_cuts(fixes, 30, 2), restart=True) == run(
        model, fixes, fenced(fixes, *methods)
    )


@every_case
def test_other_tracks_change_nothing(name, methods):
    model, fixes = scene(name)
    chosen = fenced(fixes, *methods, mute=("silent",))
    together = run(model, fixes, chosen)
    for track in sorted(set(fixes.track))[:3]:
        alone = run(model, fixes.take(np.flatnonzero(np.array(fixes.track) == track)), chosen)
        assert alone == {key: records for key, records in together.items() if key[1] == track}


@every_case
def test_later_fixes_change_nothing(name, methods):
    model, fixes = scene(name)
    whole = run(model, fixes, fenced(fixes, *methods))
    early = run(model, fixes.take(slice(len(fixes) * 2 // 3)), fenced(fixes, *methods))
    assert early == {key: whole[key][: len(records)] for key, records in early.items()} != {}


@pytest.mark.parametrize("method", annotators())
def test_each_method_fills_its_own_fields_or_raises_an_alert(method):
    model, fixes = scene(scene_for(method))
    states, alerts, _ = Engine(model, fenced(fixes, method, mute=("silent", "jump"))).process(fixes)
    frame = states.frame()
    filled = {name for name in frame.columns[6:] if frame[name].null_count() < len(frame)} - {"model", "flag"}
    assert filled == set(annotators()[method].fields)
    assert filled or alerts
    assert {alert.kind for alert in alerts} <= set(annotators()[method].kinds)


@pytest.mark.parametrize("name", ["ships", "herd", "memory"])
def test_records_are_sound(name):
    model, fixes = scene(name)
    states, alerts, _ = Engine(model).process(fixes)
    validator = jsonschema.Draft202012Validator(state_schema(model))
    for state in states.records()[::7]:
        validator.validate(state)
        for field in ("probs", "embc_probs"):
            assert state[field] is None or sum(state[field].values()) == pytest.approx(1, abs=1e-9)
    assert len({alert.id for alert in alerts}) == len(alerts) > 0
    for alert in alerts:
        assert alert.time <= alert.detected
        assert alert.message.startswith(alert.track + " ") and alert.message.endswith(".")
        json.dumps([alert.before, alert.after], allow_nan=False)


@pytest.mark.parametrize("name", ["ships", "herd", "memory"])
def test_a_saved_model_gives_the_same_output(name):
    model, fixes = scene(name)
    assert run(Model.from_json(model.to_json()), fixes) == run(model, fixes)
    for annotator in build_annotators(model, EngineSettings()):
        json.dumps(annotator.describe(), allow_nan=False)


@pytest.mark.parametrize("name", ["ships", "herd", "memory"])
def test_learning_and_hindsight_keep_every_fix(name):
    model, fixes = scene(name)
    plain, changed = annotate(fixes, model), annotate(fixes, model, learn=True, hindsight=True)
    assert changed.states.track == plain.states.track
    assert changed.states.records()[-1]["model"] != model.label


@pytest.mark.parametrize("profile", ["vessel", "wildlife"])
@pytest.mark.parametrize(
    "lats",
    [
        [1.0, 1.0],
        [1.0, 1.001],
        [1.0, 1.001, 1.001, 1.002],
        [1.0] * 300,
        np.linspace(1, 1.5, 300),
        [1.0] * 150 + [*np.linspace(1, 1.2, 150)],
    ],
    ids=["two still", "two moving", "four", "never moves", "never varies", "rest then steady"],
)
def test_tiny_and_degenerate_inputs_train_and_annotate(profile, lats):
    fixes = FixBatch.from_columns(
        ["a"] * len(lats), START + 60 * np.arange(len(lats)), lats, [2.0] * len(lats)
    )
    model = train(fixes, profile=profile)
    for hindsight in (False, True):
        last = annotate(fixes, model, learn=True, hindsight=hindsight).states.records()[-1]
        assert sum(last["probs"].values()) == pytest.approx(1)


def test_every_option_has_a_default_and_a_description():
    for annotator in annotators().values():
        assert all(
            field.description and not field.is_required() for field in annotator.Options.model_fields.values()
        )


def edgy(*usual, **bounds):
    return st.sampled_from(usual) | st.floats(**bounds)


MOVES = st.tuples(
    st.sampled_from([-5000, -1, 0, 1e-6, 0.3, 60, 60, 3600, 3600, 1e5, 1e8]),
    st.sampled_from([0, 0, 1e-12, 1e-5, 0.002, 0.02, 90]),
    edgy(np.nan, 0, 5e-324, 49.9),
    edgy(np.nan, 0, 360),
    edgy(np.nan, 5e-324),
    st.integers(1, 40),
)


@pytest.mark.parametrize("name", ["ships", "herd", "memory"])
@settings(max_examples=60)
@given(st.sampled_from([(0, 0), (90, 180), (-89.999, -179.999)]), st.lists(MOVES, min_size=1, max_size=12))
def test_no_numbers_stop_the_engine_or_leave_it_unsound(name, start, moves):
    interval, shift, speed, course, accuracy, _ = np.repeat(moves, [move[-1] for move in moves], axis=0).T
    lat, lon = (
        90 - abs((90 - start[0] + np.cumsum(shift) + 180) % 360 - 180),
        (start[1] + np.cumsum(shift) + 180) % 360 - 180,
    )
    fixes = FixBatch.from_columns(
        ["a"] * len(lat), 1e4 + np.cumsum(interval), lat, lon, speed, course, accuracy
    )
    engine = Engine(scene(name)[0], learn=True)
    states, alerts, rejects = engine.process(fixes)
    assert len(states) + len(rejects) == len(fixes)
    json.dumps(msgspec.to_builtins(alerts), allow_nan=False)
    assert not (states.speed > 70).any()
    for state in states:
        for field in ("probs", "embc_probs"):
            assert state[field] is None or sum(state[field].values()) == pytest.approx(1, abs=1e-9)
    if statistics := engine.take_statistics():
        for sums, _ in Evidence.from_plain(msgspec.msgpack.decode(statistics)).methods.values():
            assert all(np.isfinite(each).all() for each in sums.values())

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.service.engine.driving import only, vessel
from tests.simulated import GRAZERS, SHIPS, fleet
from wakeline.service import Engine, EngineSettings, InputError, Model, load_model, save_model, train
from wakeline.service.config.engine_settings import TrainSettings
from wakeline.service.config.sections import Sources
from wakeline.service.offline.sampling import sample_tracks


@pytest.mark.parametrize(
    ("text", "seconds"), [("90", 90), ("5m", 300), ("1.5 H", 5400), ("2d", 172_800), ("10min", 600)]
)
def test_durations(text, seconds):
    assert Sources(flags={"step": text}).build(TrainSettings).step == seconds


@pytest.mark.parametrize(
    ("assignment", "cause"),
    [
        ("max_gaps=1h", "did you mean max_gap"),
        ("max_gap", "NAME=VALUE"),
        ("max_gap=soon", "'soon' is not a duration"),
        ("max_speed=nan", "max_speed"),
        ("off=hmm", "'hmm' is not a method"),
        ("mute=silence", "not a kind of alert"),
        ("walk.held=1m", "walk.held: is not a known name"),
        ("wlak.hold=1m", "did you mean walk"),
    ],
)
def test_a_bad_setting_is_named(assignment, cause):
    with pytest.raises(InputError, match=cause):
        Sources(assignments=[assignment]).build(EngineSettings)


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"a = ", "not TOML"), (b"\xff\xfe", "not TOML"), (b"bootstrap_servers = 1", "unknown setting")],
)
def test_a_bad_settings_file_is_named(content, cause, tmp_path):
    (tmp_path / "w.toml").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        Sources(tmp_path / "w.toml")


@pytest.mark.parametrize(
    ("name", "meant"),
    [("BOOTSTRAP_SERVERS", "BOOTSTRAP"), ("WALK_HOLD", "WALK__HOLD"), ("WLAK__HOLD", "WALK__HOLD")],
)
def test_a_mistyped_variable_gets_one_warning(name, meant, monkeypatch, caplog):
    for known in ("WALK__HOLD", "MAX_GAP", "TOKEN", "LOG_LEVEL", "TEST_ANYTHING", name):
        monkeypatch.setenv(f"WAKELINE_{known}", "5m")
    sources = Sources()
    assert (sources.build(EngineSettings).max_gap, sources.build(TrainSettings).step) == (300, None)
    assert caplog.messages == [
        f"The variable WAKELINE_{name} is not a setting, and is ignored; did you mean WAKELINE_{meant}?"
    ]


def test_a_model_file_round_trips_and_a_newer_one_is_refused(tmp_path):
    save_model(vessel(), tmp_path / "m.json")
    assert load_model(tmp_path / "m.json") == vessel()
    with pytest.raises(InputError, match="format 99"):
        Model.from_json(json.dumps({"format": 99, "anything": 1}))


def places_in(document, path=()):
    if isinstance(document, dict | list):
        for key in document if isinstance(document, dict) else range(min(2, len(document))):
            yield (*path, key)
            yield from places_in(document[key], (*path, key))


def test_a_damaged_model_is_refused_or_runs():
    outcomes = set()

    @given(st.data())
    def damage(data):
        document = inner = json.loads(vessel().to_json())
        *path, last = data.draw(st.sampled_from(list(places_in(document))))
        for key in path:
            inner = inner[key]
        values = [None, "x", [], {}, -1, 0, float("nan"), [0.5], 1e300]
        inner[last] = data.draw(st.sampled_from([value for value in values if value != inner[last]]))
        try:
            with np.errstate(all="ignore"):
                engine = Engine(Model.from_json(json.dumps(document)))
        except InputError:
            outcomes.add("refused")
        else:
            outcomes.add(len(engine.process(fleet(2, 70).fixes).states.records()))

    damage()
    assert outcomes == {"refused", 140}


@pytest.mark.parametrize(
    ("options", "profile", "step"),
    [
        ({"step": 10.0}, "vessel", 60),
        ({"step": 290.0, "gaits": SHIPS, "names": ["a", "b"]}, "vessel", 300),
        ({"step": 3600.0, "gaits": GRAZERS, "names": ["a", "b"]}, "wildlife", 3600),
        ({"step": 5.0, "stretch": 3, "names": ["a", "b"]}, "wildlife", 5),
    ],
)
def test_profile_and_step_are_inferred(options, profile, step):
    model = train(fleet(2, 300, **options).fixes, settings=only())
    assert (model.profile, model.step) == (profile, step)


@pytest.mark.parametrize("tracks", [1, 50])
def test_a_large_input_is_sampled_by_whole_tracks(tracks):
    fixes = fleet(tracks, 5000 // tracks).fixes
    sample = sample_tracks((fixes.take(rows) for rows in np.split(np.arange(5000), 10)), most=1000)
    assert 600 <= len(sample) <= 1000
    assert set(np.unique(sample.track, return_counts=True)[1]) == {min(1000, 5000 // tracks)}

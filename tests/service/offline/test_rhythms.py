"""What moves and how often it reports: guessing it, training on it, and saying when a model does not suit."""

import warnings

import numpy as np
import pytest

from tests.service.engine.driving import only, vessel
from tests.simulated import fleet
from wakeline.models.units import DAY, HOUR
from wakeline.service import Engine, FixBatch, Model, annotate, train


def wanderer(seconds, speed=0.02, count=150, track="a", **details):
    north, east = np.random.default_rng(0).normal(0, speed * seconds / 111e3, (2, count)).cumsum(axis=1)
    return FixBatch.from_columns([track] * count, 1e9 + seconds * np.arange(count), north, east, **details)


@pytest.mark.parametrize("seconds", [13 * HOUR, DAY, 30 * DAY])
def test_every_method_trains_on_fixes_that_are_far_apart(seconds):
    fixes, said = wanderer(seconds), []
    model = Model.from_json(train(fixes, say=said.append).to_json())
    assert not [line for line in said if "Left out" in line]
    assert annotate(fixes, model).states.frame()["pattern"].n_unique() > 2


@pytest.mark.parametrize(
    ("track", "speed", "kind", "profile"),
    [
        ("a", 4, None, "vessel"),
        ("a", 4, "Phoebastria irrorata", "wildlife"),
        ("a", 4, "lesser kestrel", "wildlife"),
        ("244000001", 4, "Falco naumanni", "wildlife"),
        ("244000001", 0.1, "Unusual", "vessel"),
        ("a", 0.1, "fishing", "vessel"),
        ("a", 0.1, "Oil Tanker", "vessel"),
        ("a", 0.1, "pilot whale", "wildlife"),
        ("a", 4, "creel boat", "vessel"),
        ("a", 0.1, "offshore survey", "vessel"),
    ],
)
def test_a_type_says_more_than_speed(track, speed, kind, profile):
    assert train(wanderer(60, speed, track=track, type=kind), settings=only()).profile == profile


def test_one_unknown_speed_does_not_flip_the_profile():
    fixes = wanderer(60, 4)
    fixes.time[75], fixes.lat[75], fixes.lon[75] = fixes.time[74] + 0.1, fixes.lat[74] + 1e-4, fixes.lon[74]
    assert np.isnan(annotate(fixes, vessel()).states.speed[75])  # too quick to be believed
    assert train(fixes, settings=only()).profile == "vessel"


@pytest.mark.parametrize(("seconds", "said"), [(HOUR, "1 h"), (3 * DAY, "3 days")])
def test_fixes_too_sparse_for_the_model_get_one_warning(seconds, said):
    fixes, advice = wanderer(seconds, count=20), f"about {said} apart.*step of 1 min.*`wakeline train`"
    with pytest.warns(UserWarning, match=advice):
        annotate(fixes, vessel())
    engine = Engine(vessel())
    with pytest.warns(UserWarning, match=advice) as heard:
        for row in range(20):
            engine.process(fixes.take([row]))
    assert len(heard) == 1


def test_an_outage_is_no_reason_to_warn():
    fixes, engine = fleet(400, 6).fixes, Engine(vessel(), only())
    fixes.time[1600:] += 5 * HOUR
    with warnings.catch_warnings(action="error"):
        for start in range(0, len(fixes), 50):
            assert len(engine.process(fixes.take(slice(start, start + 50))).states) == 50

"""The learner's guards and its saved form."""

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.service.engine.driving import only, vessel
from tests.simulated import fleet
from wakeline.service import Engine, InputError
from wakeline.service.engine.learning import FORMAT, Evidence, Learner
from wakeline.service.engine.store.checkpoint import NewerFormat

WALK = only("walk")


@pytest.fixture(scope="module")
def payloads():
    engine, fixes = Engine(vessel(), WALK, learn=True), fleet(30, 121).fixes
    engine.process(fixes.take(slice(30)))
    found = []
    for rows in np.split(np.arange(30, len(fixes)), 12):
        engine.process(fixes.take(rows))
        found.append(engine.take_statistics())
    assert engine.take_statistics() is None
    return found


def fold(learner, payloads):
    for payload in payloads:
        learner.add(payload)
        learner.propose()
    return learner


def tampered(payload, change):
    plain = msgpack.unpackb(payload)
    evidence = Evidence.from_plain(plain)
    change(evidence.methods["walk"].sums["states"])
    return msgpack.packb(plain | evidence.to_plain())


def test_a_learner_saved_at_any_point_ends_the_same(payloads):
    whole = fold(Learner(vessel(), WALK), payloads)
    assert (whole.model.version, whole.steps, whole.model.id) == (5, 3600, vessel().id)
    for cut in range(len(payloads)):
        restored = Learner.restore(fold(Learner(vessel(), WALK), payloads[:cut]).save(), WALK)
        assert fold(restored, payloads[cut:]).save() == whole.save()


def test_a_few_last_steps_from_a_quiet_partition_do_not_hold_a_version_back(payloads):
    engine, learner = Engine(vessel(), WALK, learn=True), Learner(vessel(), WALK)
    engine.process(fleet(1, 5).fixes)
    for payload in (*payloads[:4], engine.take_statistics()):
        learner.add(payload)
    assert Learner.restore(learner.save(), WALK).save() == learner.save()
    assert learner.propose().version == 1


@pytest.mark.parametrize("factor", [np.nan, -1e3, 1e4])
def test_a_version_that_is_not_finite_or_predicts_worse_is_not_published(payloads, factor):
    def spoil(sums):
        sums[:, 3] *= factor

    learner = fold(Learner(vessel(), WALK), [tampered(payload, spoil) for payload in payloads])
    assert learner.model == vessel()


def test_another_models_statistics_teach_nothing(payloads):
    assert fold(Learner(vessel().model_copy(update={"id": "other"}), WALK), payloads).model.version == 0


@given(st.binary())
def test_arbitrary_bytes_do_no_harm(junk):
    assert fold(Learner(vessel(), WALK), [junk]).model == vessel()
    with pytest.raises(InputError):
        Learner.restore(junk)


@pytest.mark.parametrize("steps", [-(10**18), 2**64 - 1, "many", None])
def test_statistics_with_an_impossible_count_do_not_stall_learning(payloads, steps):
    """Arbitrary bytes never get as far as being read as statistics."""
    damaged = msgpack.packb(msgpack.unpackb(payloads[0]) | {"steps": steps})
    learner = fold(Learner(vessel(), WALK), [damaged, damaged, *payloads])
    assert (
        Learner.restore(learner.save(), WALK).model
        == fold(Learner(vessel(), WALK), payloads).model
        != vessel()
    )


def test_a_newer_learner_is_refused():
    with pytest.raises(NewerFormat):
        Learner.restore(msgpack.packb({"format": FORMAT + 1}))

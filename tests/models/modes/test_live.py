import numpy as np
import pytest

from tests.models.modes.voyages import START, circles, fleet, sail, steady, wandering, zigzag
from tests.needs import shared
from wakeline.models.registry import annotators
from wakeline.service import annotate, read_fixes, train
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.offline.annotation import Run

ALONE = EngineSettings(off=tuple({*annotators(), "pairs"} - {"modes"}))
MOORED, NORTH, EAST, NEW = (0, 0), (5, 0), (8, 90), (7, 225)


def traffic(routes, ships=12, hours=4, start=START, **feed):
    """Ship n takes the legs of a route in turn, an hour each."""
    rng, sailing = np.random.default_rng(int(start)), []
    for n in range(ships):
        route = routes[n % len(routes)]
        legs = [route[hour % len(route)] for hour in range(hours)]
        plan = np.vstack([wandering(steady(*leg, 60), 0.3 if leg[0] else 0.0, rng) for leg in legs])
        sailing.append(sail(f"{n} from {start}", plan, start=start, seed=n, **feed))
    return fleet(sailing)


def anomalies(fixes, model="vessel", settings=ALONE):
    return [alert for alert in annotate(fixes, model, settings).alerts if alert.kind == "anomaly"]


@pytest.fixture(scope="module")
def model():
    return train(traffic([[MOORED, NORTH], [MOORED, EAST]], ships=20), 60, "vessel", settings=ALONE)


@pytest.mark.parametrize(
    ("interval", "reported"), [(2, False), (2, True), (10, False), (60, False), (3000, True)]
)
def test_modes_are_right_at_any_interval(model, interval, reported):
    states = annotate(
        traffic([[MOORED, NORTH, EAST]], 3, 3, interval=interval, reported=reported), model, ALONE
    ).states
    assert (states.values["mode"] == (states.time - START) // 3600).mean() > 0.95


def test_hindsight_mends_noisy_labels(model):
    fixes = traffic([[MOORED, NORTH, EAST]], 3, 3, interval=2)
    live, smoothed = (annotate(fixes, model, ALONE, hindsight=flag).states for flag in (False, True))
    truth = (live.time - START) // 3600
    assert (smoothed.values["mode"] != truth).sum() < 0.7 * (live.values["mode"] != truth).sum()


def test_routes_follow_the_modes_used(model):
    north, east = annotate(traffic([[MOORED, NORTH], [MOORED, EAST]], 2), model, ALONE).states.records()[-2:]
    assert {north["route"], east["route"]} == {0, 1}
    assert min(north["route_prob"], east["route_prob"]) > 0.99


@pytest.mark.parametrize("feed", [{}, {"interval": 10, "reported": True}])
@pytest.mark.parametrize("odd", [zigzag(8, 30, 70, 60, 30), circles(8, 180, 30), steady(30, 30, 30)])
def test_each_odd_episode_raises_one_anomaly(odd, feed):
    calm = steady(6, 30, 60)
    first, second = anomalies(sail("a", np.vstack([calm, odd, calm, odd]), **feed))
    assert first.before["speed"] == pytest.approx(6, abs=2.5)
    assert first.id != second.id


def test_a_longer_hold_ignores_a_brief_episode():
    fixes = sail("a", np.vstack([steady(6, 0, 30), circles(8, 180, 12), steady(6, 0, 30)]))
    patient = EngineSettings(off=ALONE.off, methods={"modes": {"hold": "20m"}})
    assert (len(anomalies(fixes)), len(anomalies(fixes, settings=patient))) == (1, 0)


@pytest.mark.parametrize(("name", "track_days"), [("new-york-week", 189), ("virginia-beach", 42)])
def test_real_traffic_raises_few_anomalies(name, track_days):
    assert len(anomalies(read_fixes(shared(f"data/ais/{name}.csv.gz")))) < 0.2 * track_days


def test_a_new_movement_gets_one_mode_of_its_own(model):
    run, known = Run(model, ALONE, learn=True), len(model.methods["modes"].modes)
    states = run.process(traffic([[MOORED], [NEW]], ships=20)).states
    modes = run.engine.model.methods["modes"].modes
    assert len(modes) == known + 1
    np.testing.assert_allclose(modes[-1].mean, steady(*NEW, 1)[0], atol=0.2)
    assert set(states.values["mode"][-200:]) == {0, known}


def test_a_day_in_port_leaves_the_moving_modes_alone(model):
    run = Run(model, ALONE, learn=True)
    run.process(traffic([[MOORED]], hours=24))
    assert run.engine.model.version > 10
    for old, new in zip(
        *(each.methods["modes"].modes[1:] for each in (model, run.engine.model)), strict=True
    ):
        assert (new.mean, new.covariance, new.recall) == (old.mean, old.covariance, old.recall)
        assert new.weight > 0.25 * old.weight


def test_a_mode_follows_drift_under_its_own_number(model):
    run = Run(model, ALONE, learn=True)
    run.process(traffic([[(5.4, 0)]], ships=20, hours=8))
    modes = run.engine.model.methods["modes"].modes
    assert len(modes) == 3
    assert modes[1].mean[1] == pytest.approx(5.35, abs=0.1)


def test_motionless_or_tiny_data_get_a_sound_model_or_none():
    still = train(sail("a", steady(0, 0, 200), noise=0.0), 60, "vessel")
    assert len(still.methods["modes"].modes) == len(still.methods["fbtc"].patterns) == 1
    assert annotate(sail("a", steady(9, 0, 30)), still).states.records()[-1]["surprise"] > 50
    assert not {"modes", "fbtc"} & set(train(sail("a", steady(5, 0, 6)), 60, "vessel").methods)

import numpy as np
import pytest

from tests.models.embc import reference
from wakeline.models import EMbC, running_mean, speed_and_turn


@pytest.mark.parametrize("name", reference.TRACKS)
def test_labels_from_raw_fixes_equal_the_packages(name):
    fixes, (_, _, output, result) = reference.table(f"{name}_input"), reference.case(name)
    labels = EMbC(result["min_sd"]).fit(*speed_and_turn(fixes["t"], fixes["lat"], fixes["lon"])).labels_
    assert np.mean(np.where(labels < 0, 5, labels + 1) == output["label"]) >= 0.99


def test_awkward_fixes_are_as_in_the_package_but_for_the_antimeridian():
    rows = reference.table("sim_edge_features")
    X, reliability = speed_and_turn(rows["t"], rows["lat"], rows["lon"])
    assert np.flatnonzero(np.isnan(X[:, 0])).tolist() == [4, 9, 12]
    same = [0, 1, 2, 3, 5, 6, 10, 11]
    np.testing.assert_allclose(
        X[same], np.c_[rows["speed_ms"], rows["turn_rad"]][same], rtol=0.003, atol=0.001
    )
    np.testing.assert_array_equal(np.delete(reliability, 7), np.delete(rows["reliability"], 7))
    assert X[7, 0] == pytest.approx(1095 / 120, rel=0.001)


def test_no_step_spans_two_tracks():
    X, _ = speed_and_turn(
        [0, 60, 0, 60], [0, 0.001, 0.002, 0.003], [0] * 4, [1, 1, 2, 2], unknown_turn=np.nan
    )
    assert np.isnan(X).tolist() == [[False, True], [True, True]] * 2
    with pytest.raises(ValueError, match="backwards after row 1"):
        speed_and_turn([0, 60, 0], [0] * 3, [0] * 3)


def test_the_running_mean_equals_a_loop():
    rng = np.random.default_rng(0)
    X, time, tracks = rng.normal(size=(40, 2)), rng.exponential(size=40).cumsum(), np.arange(40) // 25
    X[5, 0] = np.nan
    near = (abs(time[:, None] - time) <= 2) & (tracks[:, None] == tracks)
    expected = np.array([np.nanmean(X[rows], axis=0) for rows in near]) + 0 * X
    np.testing.assert_allclose(running_mean(X, 4, time, tracks), expected)

import numpy as np
import pytest

from wakeline.models import simulate_foraging, simulate_home_ranges, to_metres, track_signals


def walk(rows=40):
    return np.random.default_rng(0).normal(0.3, 1, (rows, 2)).cumsum(axis=0)


def test_signals_of_a_left_turn():
    time = np.datetime64("2026-01-01") + np.array([0, 2, 4, 8], "timedelta64[s]")
    signals = track_signals([0, 4, 4, 4], [0, 0, 6, 6], time)
    nan = np.nan
    np.testing.assert_allclose(signals.speed, [2, 3, 0, nan])
    np.testing.assert_allclose(signals.turn, [nan, np.pi / 2, nan, nan])
    np.testing.assert_allclose(signals.smoothed_speed, [nan, 2.5, 1, nan])
    np.testing.assert_allclose(signals.persistence_speed, [nan, 0, 0, nan], atol=1e-12)
    np.testing.assert_allclose(signals.turning_speed, [nan, 3, 0, nan])


def test_the_spatial_turn_equals_that_of_a_finely_drawn_path():
    points = walk() @ [1, 1j]
    fine = np.interp(np.arange(39_001) / 1000, np.arange(40), points)
    expected = np.full(40, np.nan)
    for fix, here in enumerate(points):
        outside = np.flatnonzero(abs(fine - here) >= 2)
        before, after = outside[outside < 1000 * fix], outside[outside > 1000 * fix]
        if len(before) and len(after):
            expected[fix] = np.angle((fine[after[0]] - here) / (here - fine[before[-1]]))
    assert np.isfinite(expected).sum() > 25
    np.testing.assert_allclose(track_signals(*walk().T, radius=2).spatial_turn, expected, atol=0.005)


def test_degrees_across_the_antimeridian_equal_the_plane():
    metres = walk() * 10
    lat = 70 + np.degrees(metres[:, 1] / 6_371_008.8)
    lon = (359.999 + np.degrees(metres[:, 0] / 6_371_008.8) / np.cos(np.radians(70))) % 360 - 180
    assert lon.min() < 0 < lon.max()
    np.testing.assert_allclose(track_signals(lon, lat, degrees=True), track_signals(*metres.T), atol=0.01)
    np.testing.assert_allclose(to_metres(lat, lon), metres - metres.mean(axis=0), atol=0.05)


def test_a_missing_or_repeated_position_spoils_only_its_neighbours():
    points = np.repeat(walk(), 2, axis=0)
    points[20] = np.nan
    signals = track_signals(*points.T)
    assert np.flatnonzero(np.isnan(signals.speed)).tolist() == [19, 20, 79]
    assert np.isnan(signals.spatial_turn[20]) and signals.spatial_turn[30] == signals.spatial_turn[31]
    assert np.isnan(track_signals([1, 1, 1], [2, 2, 2]).spatial_turn).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"y": [0, 1]}, "shape"),
        ({"time": [0, 1, 1]}, "after row 1"),
        ({"radius": 0}, "positive"),
        ({"y": [0, 0, 5e6], "degrees": True}, "degrees"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        track_signals(**{"x": [0, 1, 2], "y": [0, 1, 2]} | arguments)


def test_simulations_follow_their_design():
    positions, behaviours = simulate_foraging(0, cycles=50)
    speeds = track_signals(*positions.T).speed
    np.testing.assert_allclose(
        [np.nanmean(speeds[behaviours == kind]) for kind in range(3)], [0, 0.5, 1], atol=0.01
    )
    positions, phases = simulate_home_ranges()
    centres = [positions[phases == phase].mean(axis=0) for phase in range(3)]
    np.testing.assert_allclose(centres, [(0, 0), (60, 60), (80, 80)], atol=8)

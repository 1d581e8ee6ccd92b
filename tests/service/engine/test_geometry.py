import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wakeline.kernels.fastmath import fast_exp, fast_log
from wakeline.kernels.rows import PAST_STEP, STEP
from wakeline.kernels.sphere import EARTH_RADIUS, destination, displacement
from wakeline.kernels.tracks import window

places = st.tuples(st.floats(-89, 89), st.floats(-180, 180))


def vector(lat, lon):
    lat, lon = np.radians([lat, lon])
    return np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


@given(places, st.floats(-1, 1), st.floats(-1, 1), st.sampled_from([1e1, 1e3, 1e5, 1e7]))
def test_displacement_is_the_great_circle_and_destination_undoes_it(place, east, north, scale):
    there = destination(*place, east * scale, north * scale)
    one, other = vector(*place), vector(*there)
    arc = EARTH_RADIUS * math.atan2(np.linalg.norm(np.cross(one, other)), one @ other)
    assert arc == pytest.approx(math.hypot(east, north) * scale, abs=1e-3, rel=1e-6)
    assert displacement(*place, *there) == pytest.approx(
        (east * scale, north * scale), abs=1e-3 + 1e-6 * scale
    )


@given(st.floats(-700, 700))
def test_fast_exp_and_log(x):
    assert fast_exp(x) == pytest.approx(math.exp(x), rel=1e-13)
    assert fast_log(math.exp(x)) == pytest.approx(x, rel=1e-14, abs=1e-14)


@given(st.lists(st.integers(1, 200), min_size=1, max_size=5))
def test_the_window_is_the_latest_steps_however_they_came(sizes):
    ring, out, made = np.zeros((1, window.RING), PAST_STEP), np.zeros(window.WINDOW, PAST_STEP), 0
    for size in sizes:
        steps = np.zeros(size, STEP)
        steps["number"] = steps["speed"] = made + np.arange(size)
        for index in (0, size - 1):
            count = window.recent_steps(ring, steps, index, out)
            assert out["speed"][:count].tolist() == list(range(made + index + 1))[-window.WINDOW :]
        window.push_steps(ring, np.zeros(1, np.uint32), steps)
        made += size

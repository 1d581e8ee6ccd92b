import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wakeline.kernels.fastmath import fast_exp, fast_exps, fast_log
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
    assert fast_exps(x, -x) == (fast_exp(x), fast_exp(-x))
    assert fast_log(math.exp(x)) == pytest.approx(x, rel=1e-14, abs=1e-14)


@pytest.mark.parametrize("far", [True, False])
@given(st.lists(st.integers(1, 200), min_size=1, max_size=5))
def test_the_pages_of_a_window_bring_back_all_that_it_keeps(far, sizes):
    def blank():
        return window.blank_ring(1)._replace(far=np.zeros((int(far), window.NEAR), window.END))

    ring, topic, made = blank(), {}, 0
    for size in sizes:
        steps, changed = np.zeros(size, STEP), np.zeros(1, np.uint32)
        steps["number"] = steps["speed"] = steps["time"] = made + np.arange(size)
        window.push_steps(ring, changed, steps)
        made, count = made + size, int(changed[0]).bit_count()
        rows, bits = np.zeros((count, window.PAGE), PAST_STEP), np.zeros(count, np.uint32)
        window.spell_pages(ring, np.array([0]), np.array([made]), changed, (rows, np.zeros(count, int), bits))
        topic |= {bit.bit_length() - 1: row for bit, row in zip(bits.tolist(), rows, strict=True)}
    restored, slots = blank(), np.zeros(len(topic), int)
    window.take_pages(restored, slots, slots + made, np.array(list(topic)), np.array(list(topic.values())))
    out, step = np.zeros(window.WINDOW, PAST_STEP), np.zeros(1, STEP)
    step["number"] = step["speed"] = step["time"] = made
    count, expected = window.recent_steps(restored, step, 0, out), list(range(made + 1))[-window.WINDOW :]
    assert out["speed"][:count].tolist() == expected
    assert out["time"][:count].tolist() == [n * (far or n >= made - window.NEAR) for n in expected]


@given(st.lists(st.integers(1, 200), min_size=1, max_size=5))
def test_the_window_is_the_latest_steps_however_they_came(sizes):
    ring, out, made = window.blank_ring(1), np.zeros(window.WINDOW, PAST_STEP), 0
    for size in sizes:
        steps = np.zeros(size, STEP)
        steps["number"] = steps["speed"] = steps["lat"] = made + np.arange(size)
        for index in (0, size - 1):
            count = window.recent_steps(ring, steps, index, out)
            expected = list(range(made + index + 1))[-window.WINDOW :]
            assert out["speed"][:count].tolist() == out["lat"][:count].tolist() == expected
        window.push_steps(ring, np.zeros(1, np.uint32), steps)
        made += size

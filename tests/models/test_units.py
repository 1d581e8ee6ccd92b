import numpy as np
import pytest

from wakeline.models.figures import speed_span
from wakeline.models.units import parse_speed, rounded, say_speed


@pytest.mark.parametrize("decimals", [0, 4, 6])
def test_rounding_many_gives_what_round_does(decimals):
    rng = np.random.default_rng(decimals)
    ties = (rng.integers(-(10**8), 10**8, 2000) + 0.5) / 10**decimals
    sizes = rng.choice([-1, 1], 2000) * 10 ** rng.uniform(-9, 20, 2000)
    values = [*ties.tolist(), *sizes.tolist(), 0.0, -0.0, np.nan, np.inf, -1e308]
    assert repr(rounded(values, decimals)) == repr([round(value, decimals) for value in values])


@pytest.mark.parametrize(
    ("speed", "profile", "said"),
    [(0.125, "wildlife", "450 metres/h"), (0.5, "wildlife", "1.8 km/h"), (1852 / 900, "vessel", "4 kn")],
)
def test_a_speed_is_shown_as_a_rule_would_take_it(speed, profile, said):
    assert say_speed(speed, profile) == said
    assert parse_speed(said) == pytest.approx(speed)


def test_metres_an_hour_are_never_shown_as_if_they_were_miles():
    assert speed_span(0.1, 0.2, "wildlife") == "360 to 720 metres/h"
    assert parse_speed("5 m/h") == parse_speed("5 metres/h") == pytest.approx(parse_speed("5 mph") / 1609.344)

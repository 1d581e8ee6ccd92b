import numpy as np
import pytest

from wakeline.models.units import rounded


@pytest.mark.parametrize("decimals", [0, 4, 6])
def test_rounding_many_gives_what_round_does(decimals):
    rng = np.random.default_rng(decimals)
    ties = (rng.integers(-(10**8), 10**8, 2000) + 0.5) / 10**decimals
    sizes = rng.choice([-1, 1], 2000) * 10 ** rng.uniform(-9, 20, 2000)
    values = [*ties.tolist(), *sizes.tolist(), 0.0, -0.0, np.nan, np.inf, -1e308]
    assert repr(rounded(values, decimals)) == repr([round(value, decimals) for value in values])

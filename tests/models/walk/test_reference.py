"""Against the paper's caribou and moveHMM's fits."""

import json

import numpy as np
import polars as pl
import pytest

from tests.needs import shared
from wakeline.models import HiddenWalk

# Table 6, encamped state first: estimate and standard error. Kappas are persistence, centre, cut.
MARKOV = {
    "transition": [(0.0231, 0.0097), (0.2799, 0.0891)],
    "shape": [(1.2626, 0.0774), (0.6477, 0.1372)],
    "scale": [(0.1351, 0.0119), (3.0444, 0.8450)],
    "kappa": [
        (0.0274, 0.0618),
        (0.2590, 0.0694),
        (0.1454, 0.0679),
        (1.2666, 0.3327),
        (0.3732, 0.2994),
        (0.1601, 0.3013),
    ],
}
SEMI_MARKOV = {
    "dwell_probability": [(0.0157, 0.0124), (0.1290, 0.1087)],
    "dwell_size": [(0.6034, 0.3828), (0.3046, 0.2529)],
    "shape": [(1.2704, 0.0779), (0.6670, 0.1366)],
    "scale": [(0.1332, 0.0119), (2.9361, 0.8122)],
    "kappa": [
        (0.0263, 0.0619),
        (0.2563, 0.0695),
        (0.1462, 0.0698),
        (1.2617, 0.3368),
        (0.4251, 0.2995),
        (0.1274, 0.3043),
    ],
}


def caribou(**options):
    heading, cut, centre, length = np.loadtxt(shared("data/wildlife/caribou.txt"), skiprows=1).T
    return HiddenWalk(2, **options).fit(length, heading, np.column_stack([centre, cut]))


@pytest.mark.parametrize(
    ("dwell", "table", "log_likelihood"), [("markov", MARKOV, -794.91), ("semi-markov", SEMI_MARKOV, -793.11)]
)
def test_caribou_match_table_6(dwell, table, log_likelihood):
    model = caribou(dwell=dwell)
    assert model.log_likelihood_ == pytest.approx(log_likelihood, abs=0.5)
    for name, rows in table.items():
        chosen = [1, 2] if name == "transition" else slice(None)
        estimates, errors = np.array(rows).T
        assert (abs(getattr(model, name + "_").ravel()[chosen] - estimates) < 0.35 * errors).all()
        assert model.standard_errors_[name].ravel()[chosen] == pytest.approx(errors, rel=0.2)


def test_caribou_weibull_criteria():
    model = caribou(steps="weibull", initial="uniform")
    assert (model.aic_, model.bic_) == pytest.approx((1620.60, 1673.70), abs=1)


@pytest.mark.parametrize(
    ("name", "result", "states"),
    [
        ("pkg_elk", "pkg_elk_2state", 2),
        ("pkg_elk", "pkg_elk_3state", 3),
        ("pkg_haggis", "pkg_haggis_2state", 2),
        ("sim_2state", "sim_2state", 2),
    ],
)
def test_movehmm_fits_are_found_with_no_starting_values(name, result, states):
    folder = shared("reference/hmm")
    moves = pl.read_csv(folder / f"{name}_input.csv").with_columns(
        pl.col("x", "y").diff().shift(-1).over("id")
    )
    x, y, tracks = (moves[column].to_numpy() for column in ("x", "y", "id"))
    model = HiddenWalk(states, turn_bias=True).fit(np.hypot(x, y), np.arctan2(y, x), tracks=tracks)
    expected = json.loads((folder / f"{result}_result.json").read_text())
    assert (model.log_likelihood_, model.aic_) == pytest.approx(
        (expected["loglik"], expected["aic"]), abs=0.01
    )
    path = np.argsort(expected["mle"]["step_mean"])[
        model.viterbi(np.hypot(x, y), np.arctan2(y, x), tracks=tracks)
    ]
    assert np.mean(path + 1 == pl.read_csv(folder / f"{result}_output.csv")["viterbi"].to_numpy()) > 0.995

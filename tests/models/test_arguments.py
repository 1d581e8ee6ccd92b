"""One contract for the arguments of every public estimator and function, and of `FixBatch.from_columns`."""

import pickle
import warnings
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from wakeline import models
from wakeline.models import FBTC, EMbC, HiddenWalk, MovementModes
from wakeline.service import FixBatch, annotate, read_fixes

ROWS, HOLE = 120, 17
RNG = np.random.default_rng(0)
VALUES = np.r_[RNG.gamma(4, 0.1, ROWS // 2), RNG.gamma(40, 0.1, ROWS // 2)]
OTHER = RNG.uniform(-1, 1, ROWS)
SECONDS = 1.7e9 + np.cumsum(RNG.integers(30, 90, ROWS)).astype(float)
IDS = np.repeat([211000001, 211000002], ROWS // 2)
WALK = HiddenWalk.from_parameters([[0.9, 0.1], [0.2, 0.8]], [2, 4], [0.1, 1], [[0.5, 0], [3, 2]])
MODES = {"max_modes": 2, "max_clusters": 1, "restarts": 1}


def beside(values):
    """A table of the column's own library, with `OTHER` as its second column."""
    for kind, table in ((pd.Series, pd.DataFrame), (pl.Series, pl.DataFrame), (pa.Array, pa.table)):
        if isinstance(values, kind):
            return table({"a": values, "b": OTHER})
    if isinstance(values, list):
        return list(zip(values, OTHER, strict=True))
    return np.ma.column_stack([values, OTHER])


def curves(values):
    return [values[start : start + 10] for start in range(0, ROWS, 10)]


def batch(v, t, ids):
    fixes = FixBatch.from_columns(ids, t, v, OTHER, speed=v, length=v)
    return [fixes.time, fixes.lat, fixes.speed, fixes.details["length"], list(map(int, fixes.track))]


# Each public name: the arguments that it has, of values, times and ids, and a call that gives numbers.
CALLS = {
    "HiddenWalk": ("vi", lambda v, t, i: HiddenWalk(n_starts=2).fit(v, OTHER, tracks=i).scale_),
    "HiddenWalk.smooth": ("vi", lambda v, t, i: WALK.smooth(VALUES, v, v, v, i)),
    "nearest_target": ("v", lambda v, t, i: models.nearest_target(v, OTHER, [[0, 0]])),
    "memory_target": ("vi", lambda v, t, i: models.memory_target(v, OTHER, 0.5, i)),
    "MovementModes": ("vti", lambda v, t, i: MovementModes(**MODES).fit(beside(v), t, i).recall_),
    "EMbC": ("vi", lambda v, t, i: EMbC().fit(beside(v), tracks=i).bursts()),
    "running_mean": ("vi", lambda v, t, i: models.running_mean(beside(v), 3, tracks=i)),
    "speed_and_turn": ("vti", lambda v, t, i: models.speed_and_turn(t, v, OTHER, i, max_speed=1e9)[0]),
    "segment": ("v", lambda v, t, i: models.segment(beside(v), 10).means),
    "segment_cluster": ("v", lambda v, t, i: models.segment_cluster(v, 20, 2).labels),
    "to_metres": ("v", lambda v, t, i: models.to_metres(v, OTHER)),
    "track_signals": ("vt", lambda v, t, i: models.track_signals(v, OTHER, t)),
    "FBTC": ("vt", lambda v, t, i: FBTC(2, align=True).fit(curves(v), curves(t)).measures_),
    "measures": ("vt", lambda v, t, i: models.measures(v, t)),
    "FixBatch.from_columns": ("vti", batch),
}


def with_hole(values, filler=np.nan):
    return [filler if row == HOLE else value for row, value in enumerate(values.tolist())]


HIDDEN = np.arange(ROWS) == HOLE
MISSING_VALUES = {
    "masked": np.ma.array(with_hole(VALUES, 9999), mask=HIDDEN),
    "masked, as a list": with_hole(VALUES, np.ma.masked),
    "None": with_hole(VALUES, None),
    "pd.NA in a list": with_hole(VALUES, pd.NA),
    "pandas objects": pd.Series(with_hole(VALUES, pd.NA), dtype=object),
    "pandas nullable": pd.Series(with_hole(VALUES, pd.NA), dtype="Float64"),
    "polars": pl.Series(with_hole(VALUES, None)),
    "Arrow": pa.array(with_hole(VALUES, None)),
}
INSTANTS = np.array(with_hole(SECONDS.astype(int), "NaT"), "datetime64[s]")
ZONED = pd.Series(INSTANTS).dt.tz_localize("UTC").dt.tz_convert("Asia/Kolkata")
TIMES = {
    **{unit: INSTANTS.astype(f"datetime64[{unit}]") for unit in ("s", "ms", "us", "ns")},
    "timedelta64": (INSTANTS - np.datetime64(0, "s")).astype("timedelta64[us]"),
    "masked": np.ma.array(SECONDS.astype("datetime64[s]"), mask=HIDDEN),
    "datetime": INSTANTS.tolist(),
    "timedelta": (INSTANTS - np.datetime64(0, "s")).tolist(),
    "pandas with a zone": ZONED,
    "pandas on Arrow": ZONED.astype(pd.ArrowDtype(pa.timestamp("us", "Asia/Kolkata"))),
    "Timestamps": ZONED.tolist(),
    "polars with a zone": pl.from_pandas(ZONED),
    "Arrow with a zone": pa.array(ZONED),
}
SPELT_IDS = {
    "floats": IDS.astype(float),
    "mixed": [(int, float, str)[row % 3](each) for row, each in enumerate(IDS.tolist())],
    "categories": pd.Series(IDS, dtype="category"),
    "polars": pl.Series(IDS.astype(str)),
    "Arrow": pa.chunked_array([IDS[:7], IDS[7:]]),
}


def having(argument):
    return [name for name, (arguments, _) in CALLS.items() if argument in arguments]


def test_the_contract_covers_every_public_name_that_takes_arrays():
    assert set(models.__all__) - set(CALLS) == {"simulate_foraging", "simulate_home_ranges"}


@pytest.mark.parametrize(
    ("name", "place", "plain", "forms"),
    [(name, 0, np.array(with_hole(VALUES)), MISSING_VALUES) for name in having("v")]
    + [(name, 1, np.array(with_hole(SECONDS)), TIMES) for name in having("t")]
    + [(name, 2, IDS, SPELT_IDS) for name in having("i")],
    ids=lambda value: value if isinstance(value, str | int) else "",
)
def test_every_form_of_an_argument_gives_the_result_of_plain_numbers(name, place, plain, forms):
    def call(given):
        arguments = [VALUES, SECONDS, IDS]
        arguments[place] = given
        return np.array(CALLS[name][1](*arguments), float)

    expected = call(plain)
    assert np.isfinite(expected).any()
    for form, given in forms.items():
        np.testing.assert_allclose(call(given), expected, rtol=1e-9, err_msg=form)


@pytest.mark.parametrize("name", having("v"))
def test_text_and_complex_numbers_are_refused(name):
    for bad in (with_hole(VALUES, "fast"), VALUES + 1j):
        with pytest.raises(ValueError, match="not real numbers"):
            CALLS[name][1](bad, SECONDS, IDS)


@pytest.mark.parametrize("name", sorted(set(having("i")) - {"FixBatch.from_columns"}))
def test_a_method_names_the_row_with_no_id(name):
    for ids in (with_hole(IDS, None), pd.Series(with_hole(IDS)), np.ma.array(IDS, mask=HIDDEN)):
        with pytest.raises(ValueError, match=f"no id in row {HOLE}"):
            CALLS[name][1](VALUES, SECONDS, ids)


@pytest.mark.parametrize("column", [list, pd.Series, pl.Series, pa.array])
def test_a_fix_with_no_id_is_a_reject(column):
    fixes = FixBatch.from_columns(column([211000001, None, 211000001]), [0, 60, 120], [52] * 3, [4] * 3)
    states, _, rejects = annotate(fixes, "vessel")
    assert [state["track"] for state in states.records()] == ["211000001"] * 2
    assert [(reject.reason, reject.line) for reject in rejects] == [("malformed", 2)]


def test_long_ids_beside_a_null_keep_every_digit():
    assert FixBatch.from_columns(pl.Series([2**60 + 1, None]), *[[0, 0]] * 3).track == [str(2**60 + 1), ""]


def test_details_are_keywords():
    fixes = FixBatch.from_columns("ab", *[[0, 0]] * 3, name=["Ada", pd.NA], type="tug", status=[5, None])
    assert fixes.details["name"].tolist() == ["Ada", None]
    assert fixes.details["type"].tolist() == ["tug", "tug"]
    np.testing.assert_equal(fixes.details["status"], [5, np.nan])
    with pytest.raises(TypeError, match="'colour' is not a column"):
        FixBatch.from_columns([], [], [], [], colour=[])


def test_single_times_and_durations_are_seconds_too():
    assert MovementModes(min_duration=np.timedelta64(10, "m")).min_duration == 600
    assert FBTC(midpoint=datetime(1970, 1, 2, tzinfo=UTC)).midpoint == 86400
    by_duration = models.running_mean(VALUES, timedelta(minutes=5), SECONDS)
    np.testing.assert_equal(by_duration, models.running_mean(VALUES, 300, SECONDS))


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_table_has_a_curve_in_each_row(table):
    values = np.random.default_rng(1).normal(size=(40, 30)).cumsum(axis=1)
    given = table({f"t{point}": column for point, column in enumerate(values.T)})
    assert FBTC(2).fit(given).labels_.tolist() == FBTC(2).fit(values).labels_.tolist()
    np.testing.assert_equal(models.measures(given, range(30)), models.measures(values, range(30)))


@pytest.mark.parametrize("kappa", [0.1, 3, 60])
def test_degrees_get_a_warning_and_unwrapped_radians_none(kappa):
    unwrapped = 40 + np.cumsum(np.random.default_rng(2).vonmises(0.05, kappa, ROWS))
    for degrees in (np.degrees(unwrapped) % 360, np.degrees(unwrapped) % 360 - 180):
        with pytest.warns(UserWarning, match="heading looks like degrees, but must be radians"):
            WALK.score(VALUES, degrees)
        with pytest.warns(UserWarning, match="targets looks like degrees"):
            WALK.score(VALUES, unwrapped, degrees)
    with warnings.catch_warnings(action="error"):
        assert WALK.score(VALUES, unwrapped) == pytest.approx(WALK.score(VALUES, unwrapped % (2 * np.pi)))


@pytest.mark.parametrize("unit", [1e-3, 1e-6, 1e4])
def test_the_unit_of_weights_only_rescales_the_pull(unit):
    walk = WALK.simulate(500, places=[[0, 0]], start=(30, 0))
    steps, weights = (walk.length, walk.heading, walk.targets), np.random.default_rng(3).uniform(0.5, 2, 500)
    one, other = (HiddenWalk(n_starts=4).fit(*steps, weights * each) for each in (1, unit))
    assert other.converged_
    assert other.log_likelihood_ == pytest.approx(one.log_likelihood_)
    assert other.score(*steps, weights * unit) == pytest.approx(one.log_likelihood_)
    np.testing.assert_allclose(other.kappa_ * [1, unit], one.kappa_, rtol=1e-4)
    errors = other.standard_errors_["kappa"] * [1, unit]
    np.testing.assert_allclose(errors, one.standard_errors_["kappa"], rtol=1e-3)
    ends = np.multiply(other.interval("kappa", (1, 1)), unit)
    np.testing.assert_allclose(ends, one.interval("kappa", (1, 1)), rtol=1e-2)


def test_a_pull_that_reaches_its_cap_has_not_converged():
    with pytest.warns(RuntimeWarning, match="reached its cap"):
        assert not HiddenWalk(1).fit(VALUES, OTHER, OTHER).converged_


def test_fixes_from_a_file_can_go_to_another_process(tmp_path):
    rows = ["a,2024-05-01T00:00:00Z,52,4", "a,2024-05-01T00:01:00Z,62,4", "a,2024-05-01T00:02:00Z,52,4"]
    (tmp_path / "a.csv").write_text("\n".join(["id,time,lat,lon", *rows]))
    sent = pickle.loads(pickle.dumps(read_fixes(tmp_path / "a.csv").take(slice(3))))
    states, _, rejects = pickle.loads(pickle.dumps(annotate(sent, "vessel")))
    assert (len(states.records()), [reject.input for reject in rejects]) == (2, [rows[1]])

"""A table in memory gives what the same rows give from a file."""

import pickle
import subprocess
import sys

import geopandas as gpd
import msgspec
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from tests.service.engine.driving import only, vessel
from tests.simulated import fleet
from wakeline.service import Alert, Engine, InputError, Reject, Result, States, annotate, read_fixes, train

FIXES = fleet(3, 150).fixes
PLAIN = pd.DataFrame(
    {
        "MMSI": list(map(int, FIXES.track)),
        "Timestamp": pd.to_datetime(FIXES.time, unit="s"),
        "Latitude": FIXES.lat,
        "Longitude": FIXES.lon,
    }
)
ZONED = PLAIN.assign(Timestamp=PLAIN["Timestamp"].dt.tz_localize("UTC").dt.tz_convert("Asia/Kolkata"))
POINTS = gpd.GeoDataFrame(
    PLAIN[["MMSI", "Timestamp"]], geometry=gpd.points_from_xy(FIXES.lon, FIXES.lat), crs=4326
)
PROJECTED = POINTS.to_crs(3857)
TABLES = {
    "pandas": PLAIN,
    "a zone": ZONED,
    "float ids": PLAIN.astype({"MMSI": float}),
    "categories": PLAIN.astype({"MMSI": "category"}),
    "objects": ZONED.astype(object),
    "nullable": PLAIN.convert_dtypes(),
    "pandas on Arrow": ZONED.convert_dtypes(dtype_backend="pyarrow"),
    "an index": PLAIN.set_index(["MMSI", "Timestamp"]),
    "an unnamed index of times": ZONED.set_index("Timestamp").rename_axis(None),
    "other columns": PLAIN.assign(tags=[[1]] * len(PLAIN), blob=b"\xff").rename(columns={"blob": 7}),
    "shuffled": PLAIN.sample(frac=1, random_state=0),
    "polars": pl.from_pandas(ZONED),
    "lazy polars": pl.from_pandas(PLAIN).lazy(),
    "Arrow": pa.table(ZONED),
    "an Arrow batch": pa.RecordBatch.from_pandas(PLAIN),
    "GeoPandas": POINTS,
    "pandas with a geometry": pd.DataFrame(PROJECTED),
    "GeoArrow as WKB": pa.table(PROJECTED.to_arrow()),
    "GeoArrow as pairs": pa.table(PROJECTED.to_arrow(geometry_encoding="geoarrow")),
    "GeoArrow as structs": pa.table(POINTS.to_arrow(geometry_encoding="geoarrow", interleaved=False)),
    "GeoPandas with no CRS": POINTS.set_crs(None, allow_override=True),
    "projected": PROJECTED.assign(x=PROJECTED.geometry.x, y=PROJECTED.geometry.y).rename_geometry("place"),
}


@pytest.mark.parametrize("name", TABLES)
def test_every_kind_of_table_gives_the_states_of_its_fixes(name):
    found, expected = (annotate(each, vessel(), only("walk")) for each in (TABLES[name], FIXES))
    assert not found.rejects
    one, other = (each.states.frame().sort("track", "time") for each in (found, expected))
    assert one["track", "time", "state"].equals(other["track", "time", "state"])
    np.testing.assert_allclose(one["lat", "lon"], other["lat", "lon"], atol=2e-6)


def test_a_table_is_read_as_its_file_is(tmp_path):
    table = PLAIN.assign(
        SOG=5.0, VesselName="ADA", Timestamp=PLAIN["Timestamp"].dt.strftime("%d/%m/%Y %H:%M:%S")
    )
    table.to_csv(tmp_path / "a.csv", index=False)
    found, expected = read_fixes(table, date_order="dmy"), read_fixes(tmp_path / "a.csv", date_order="dmy")
    for name in ("time", "lat", "speed"):
        np.testing.assert_equal(getattr(found, name), getattr(expected, name))
    assert set(found.details["name"]) == {"ADA"}
    assert train(PLAIN, settings=only("walk")) == train(FIXES, settings=only("walk"))


def test_every_row_is_a_state_or_a_reject():
    table = POINTS.astype({"MMSI": float})
    table.loc[1, "MMSI"], table.loc[4, "Timestamp"], table.loc[6, "geometry"] = np.nan, pd.NaT, None
    table.loc[8, "geometry"] = table.geometry[8].buffer(1)
    result = annotate(table, vessel())
    assert result.rejects.frame()["line"].to_list() == [2, 5, 7, 9]
    assert len(result.states) == len(table) - 4
    with pytest.warns(UserWarning, match="left out 4 rows, such as row 2"):
        train(table, settings=only())


def test_an_engine_takes_a_feed_of_small_tables_in_the_order_given():
    table = PLAIN.rename(columns={"MMSI": "id"})
    table = pd.concat([table.assign(id=table["id"] + 100 * copy) for copy in range(2)]).sort_values(
        "Timestamp"
    )
    engine = Engine(vessel(), only("walk"))
    found = [state for at in range(0, 120, 6) for state in engine.process(table[at : at + 6]).states]
    assert [state["track"] for state in found] == list(map(str, table["id"][:120]))
    assert not len(engine.process(table[:0]).states)
    assert len(engine.process(table[120:123].assign(Latitude=np.nan)).rejects) == 3
    backwards = table[table["id"] == table["id"].iloc[0]][:-3:-1]
    assert [(reject.reason, reject.line) for reject in engine.process(backwards).rejects] == [("late", 2)]


def test_an_engine_finds_the_unit_of_speed_over_many_tables():
    minutes = np.arange(60)
    table = pd.DataFrame(
        {"vessel_id": "a", "time": 1.7e9 + 60 * minutes, "lat": 50 + minutes / 360, "lon": 4.0}
    )
    table, engine = table.assign(speed=10.2), Engine(vessel())
    speeds = [engine.process(table[row : row + 1]).states.speed[0] for row in minutes]
    assert (speeds[1], speeds[-1]) == pytest.approx((5.148, 10.2 * 1852 / 3600), abs=0.005)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("ships.csv", "not a str; read_fixes reads a file"),
        (PLAIN["MMSI"], "not a Series"),
        (PLAIN[["MMSI", "Timestamp"]], "no column for lat.*options of read_fixes"),
        (pd.concat([PLAIN, PLAIN["Latitude"] + 1], axis=1), "two columns 'Latitude'"),
    ],
)
def test_what_is_no_table_of_fixes_is_named(given, cause):
    with pytest.raises(InputError, match=cause):
        annotate(given, vessel())


def test_pandas_tables_need_no_pyarrow():
    script = """
import sys
sys.modules["pyarrow"] = None
import pandas as pd
from wakeline.service import read_fixes
times = pd.date_range("2024-01-01", periods=2, tz="CET")
assert read_fixes(pd.DataFrame({"track": "a", "time": times, "lat": 1, "lon": 2})).time[0] == 1704063600
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_alerts_and_rejects_are_lists_that_convert_as_states_do():
    result = Engine(vessel()).process(FIXES.take(np.r_[0, 0 : len(FIXES)]))
    states, alerts, rejects = pickle.loads(pickle.dumps(result))
    assert (type(result), type(states), type(alerts[0]), type(rejects[0])) == (Result, States, Alert, Reject)
    assert isinstance(alerts, list) and msgspec.json.decode(msgspec.json.encode(alerts)) == alerts.records()
    frame = alerts.frame()
    assert frame.columns == list(Alert.__struct_fields__)
    assert frame["time"].dtype == states.frame()["time"].dtype
    assert frame["time"].to_list() == [pd.Timestamp(alert.time) for alert in alerts]
    for row, alert in zip(frame["after"], alerts, strict=True):
        assert {key: row[key] for key in alert.after} == alert.after
    empty = Engine(vessel()).process(FIXES.take(slice(0)))
    assert empty.rejects.frame().schema == rejects.frame().schema
    assert empty.alerts.frame().drop("before", "after").schema == frame.drop("before", "after").schema

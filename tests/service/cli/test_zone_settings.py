import csv
import json
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.models.rules.fences import box, collection, feature, square
from tests.needs import WAKELINE
from wakeline.service import EngineSettings
from wakeline.service.config.sections import Sources
from wakeline.service.errors import InputError

RULE = '[[rules]]\nname = "slow"\n'


def settings(folder, toml="", zones=None):
    (folder / "a.geojson").write_text(zones if isinstance(zones, str) else json.dumps(zones or square()))
    (folder / "settings.toml").write_text('zones = ["a.geojson"]\n' + toml)
    return Sources(folder / "settings.toml").build(EngineSettings)


def test_a_settings_file_names_zones_from_its_own_folder(tmp_path):
    built = settings(tmp_path, RULE + 'when = { zone = "Park", speed_below = "7 kn" }\nfor = "10m"')
    assert list(built.zones.named) == ["Park"] and built.rules[0].lasts == 600
    again = EngineSettings.model_validate_json(built.model_dump_json())
    assert (again.rules, again.zones.geojson()) == (built.rules, built.zones.geojson())


def test_zones_from_a_variable_a_path_a_dict_or_a_table(tmp_path, monkeypatch):
    import geopandas

    paths = [tmp_path / name for name in ("a.json", "b.json")]
    for path in paths:
        path.write_text(json.dumps(square(path.stem)), encoding="utf-8-sig")
    monkeypatch.setenv("WAKELINE_ZONES", ",".join(map(str, paths)))
    assert list(Sources().build(EngineSettings).zones.named) == ["a", "b"]
    drawn = [square("d"), feature("e", "Point", [3, 52], radius=10, severity="info")]
    table = geopandas.GeoDataFrame.from_features(drawn, crs=4326).to_crs(3857)
    zones = EngineSettings(zones=[paths[0], str(paths[1]), square("c"), table]).zones
    assert list(zones.named) == list("abcde")
    assert zones.geojson()["features"][-1]["geometry"]["coordinates"] == pytest.approx([3, 52])


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (feature(None, "Point", [0, 0], radius=5), "feature 2: it needs a `name`"),
        (feature("b", "Point", [0, 0]), r"feature 2 \('b'\): a Point needs a `radius`"),
        (feature("b", "LineString", [[0, 0], [1, 1]], radius="1 nm"), "its radius is '1 nm'"),
        (feature("b", "Point", [0, 0], radius=-5), "its radius is -5"),
        (feature("b", "Point", [52, 104], radius=5), r"\[52, 104\] is not \[longitude, latitude\]"),
        (feature("b", "Polygon", box(0, 0, 5, 5)), "nested"),
        (feature("b", "Polygon", [[[0, 0], [1, 1], [2, 2], [0, 0]]]), "encloses no area"),
        (feature("b", "Polygon", [box(0, 0, 5, 5), box(90, 0, 95, 5)]), "a hole lies outside"),
        (feature("b", "Circle", [0, 0]), "'Circle' is not a type"),
        (square("b", severity="high"), "its severity is 'high'"),
        (square("b") | {"geometry": None}, "it has no geometry"),
    ],
)
def test_a_bad_feature_is_refused_by_file_and_name(tmp_path, second, words):
    with pytest.raises(InputError, match=r"a\.geojson: .*" + words):
        settings(tmp_path, zones=collection(square(), second))


@pytest.mark.parametrize(
    ("zones", "words"),
    [
        ("<kml>", "not GeoJSON"),
        ("[1]", "not a GeoJSON Feature"),
        (collection() | {"crs": "EPSG:3857"}, "WGS 84"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, zones, words):
    with pytest.raises(InputError, match=words):
        settings(tmp_path, zones=zones)


JUNK = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from(["", "a", 0, 1, 180, 10**400]),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.just("type"), inner),
)


@given(st.sampled_from(["Point", "MultiPoint", "LineString", "Polygon", "MultiPolygon"]), JUNK, JUNK, JUNK)
def test_any_feature_is_either_usable_or_refused_in_words(kind, coordinates, radius, severity):
    for properties in ({"radius": 5}, {"radius": radius, "severity": severity}):
        try:
            zones = EngineSettings(zones=feature("a", kind, coordinates, **properties)).zones
        except ValueError as error:
            assert "feature 1 ('a'): " in str(error)
        else:
            assert len(zones.indexed.zones) == 1


@pytest.mark.parametrize(
    ("toml", "words"),
    [
        (RULE + 'when = { zone = "Prak" }', "rule 'slow': 'Prak' is not a zone; did you mean 'Park'"),
        (RULE + 'when = { speed = "7 kn" }', "rule 'slow': when.speed: is not a known name"),
        (RULE + "when = { speed_below = 7 }", "when.speed_below: '7' is not a speed with a unit"),
        (RULE + 'when = { speed_below = "1 kn", speed_above = "2 kn" }', "no speed is below"),
        (RULE + 'when = { zone = "Park", outside = "Park" }', "both zone and outside"),
        (RULE + "when = {}", "needs at least one of zone"),
        (RULE + "when = { type = [] }", "when.type: must be a name"),
        (RULE + 'when = { zone = "Park" }\nfor = "soon"', "for: 'soon' is not a duration"),
        (RULE + 'when = { zone = "Park" }\nseverity = "high"', "rule 'slow': severity"),
        ((RULE + 'when = { zone = "Park" }\n') * 2, "two rules are named 'slow'"),
        ('[[rules]]\nwhen = { zone = "Park" }', "rule 1: name"),
        ('[rules]\nname = "slow"', r"\[\[rules\]\]"),
    ],
)
def test_a_bad_rule_is_refused_by_name_and_key(tmp_path, toml, words):
    with pytest.raises(InputError, match=words):
        settings(tmp_path, toml)


def test_annotate_takes_several_files_and_their_names_stay_text(tmp_path):
    for file, name in (("a,1.json", "=1+1"), ("b.json", "two\nlines")):
        (tmp_path / file).write_text(json.dumps(square(name)))
    (tmp_path / "fixes.csv").write_text("track,time,lat,lon\nship,2024-01-01T00:00:00Z,0,-29.99\n")
    command = [WAKELINE, "annotate", "fixes.csv", "--model", "vessel", "--alerts", "alerts.csv"]
    subprocess.run([*command, "--zones", "a,1.json", "--zones", "b.json"], cwd=tmp_path, check=True)
    with (tmp_path / "alerts.csv").open(newline="") as file:
        rows = sorted(csv.DictReader(file), key=lambda row: row["message"])
    assert [row["message"] for row in rows] == ["ship is in =1+1.", r"ship is in two\nlines."]
    assert not any(cell.startswith("=") for cell in rows[0].values())
    missing = subprocess.run([*command, "--zones", "c.json"], cwd=tmp_path, capture_output=True, text=True)
    assert missing.returncode == 2 and "c.json: it cannot be read" in missing.stderr

"""Alerts and clusters for a handheld."""

import json
import random
import re
from xml.etree import ElementTree

import pytest

from tests.service.formats.examples import T
from tests.service.formats.writers.test_outputs import records_in
from wakeline.service.cli.main import build_app
from wakeline.service.errors import InputError
from wakeline.service.formats.writers.outputs import DOWNLOADS, exported, open_output
from wakeline.service.records.alert import Alert
from wakeline.service.records.cluster import Cluster, fold_clusters
from wakeline.service.records.reject import Reject

GPX = "{http://www.topografix.com/GPX/1/1}"
# The start of the sequence of wptType in the GPX 1.1 schema.
ORDER = ["ele", "time", "magvar", "geoidheight", "name", "cmt", "desc", "src", "link", "sym", "type"]
WHEN = "2025-03-12T10:00:00Z"


def alert(track="a", name=None, kind="mortality", lon=2.0, after=None, message="m", **more):
    fields = {"id": "1", "model": "x"} | more
    return Alert(
        kind=kind, track=track, time=WHEN, detected=WHEN, lat=1e-6, lon=lon, before={}, after=after or {},
        message=message, name=name, **fields,
    )  # fmt: skip


def waypoints(content):
    root = ElementTree.fromstring(content)
    assert (root.tag, root.get("version"), root.get("creator")) == (f"{GPX}gpx", "1.1", "wakeline")
    found = [each.attrib | {child.tag.removeprefix(GPX): child.text for child in each} for each in root]
    for each in found:
        assert list(each)[2:] == [tag for tag in ORDER if tag in each]
        assert all(re.fullmatch(r"-?\d+\.\d+", each[name]) for name in ("lat", "lon"))
        assert -180 <= float(each["lon"]) < 180
    return found


@pytest.mark.parametrize(
    ("record", "name"),
    [
        (alert("17", "Pepper"), "Pepper MO0312"),
        (alert("219999001", kind="adrift", lon=180.0), "9999001 AD0312"),
        (alert("1", "Zoë of the Hills", "state_change", lon=179.9999999), "Zoeofth SC0312"),
        (alert("VA-2019-48"), "VA01948 MO0312"),
        (alert("Buffalo cow 12"), "Buffa12 MO0312"),
        (alert("7", "雪", after={"cleared": True}), "7 OK0312"),
        (alert("雪"), "WPT MO0312"),
    ],
)
def test_a_waypoint_is_named_for_who_what_and_when(record, name):
    assert [each["name"] for each in waypoints(exported([record], Alert, ".gpx"))] == [name]


def test_names_stay_short_and_distinct_whatever_the_case():
    rng = random.Random(0)
    records = [alert("".join(rng.choices("aA1-", k=rng.randint(1, 9)))) for _ in range(3000)]
    names = [each["name"].upper() for each in waypoints(exported(records, Alert, ".gpx"))]
    assert len(set(names)) == len(records) and max(map(len, names)) == 14


def test_a_strangers_text_stays_text():
    text = "</cmt><wpt/>]]>&amp;"
    (found,) = waypoints(exported([alert(text, text, message=text + "\0\uffff")], Alert, ".gpx"))
    assert found["cmt"] == found["desc"] == text + r"\x00\uffff"


@pytest.mark.parametrize("record_type", [None, Reject])
def test_only_alerts_and_clusters_go_in_gpx(record_type, tmp_path):
    with pytest.raises(InputError, match="only alerts"), open_output(tmp_path / "a.gpx", record_type):
        pytest.fail("the work began")


def test_a_cluster_and_its_all_clear_are_one_row_in_any_order():
    def cluster(number, episode, day, cleared):
        after = {"first_visit": WHEN, "last_visit": WHEN.replace("12", day), "fixes": int(day)}
        after |= {"night_share": 0.5, "returns": 0, "radius": 9, "cleared": cleared}
        return alert(kind="cluster", id=number, episode=episode, after=after)

    alerts = [cluster("1", "1", "13", False), cluster("2", "1", "15", True), cluster("3", "3", "14", False)]
    alerts += [cluster("4", None, "16", True), alert()]
    for ordered in (alerts, alerts[::-1]):
        rows = [(row.id, row.open, row.fixes, row.duration / 86_400) for row in fold_clusters(ordered)]
        assert rows == [("1", False, 15, 3), ("3", True, 14, 2), ("4", False, 16, 4)]


@pytest.mark.parametrize("extension", DOWNLOADS)
def test_annotate_writes_clusters(extension, write, tmp_path):
    rng, lon, fixes = random.Random(1), 20.0, []
    for hour in range(240):  # It lingers from hour 60 to hour 90.
        lon += 0 if 60 < hour <= 90 else rng.uniform(0.002, 0.006)
        fixes.append({"track": "a", "name": "=Puma", "time": T + 3600 * hour, "lon": lon})
        fixes[-1]["lat"] = -10 + rng.gauss(0, 1e-4)
    path = tmp_path / f"clusters{extension}"
    command = ["annotate", write("\n".join(map(json.dumps, fixes))), "--profile", "wildlife"]
    command += ["--off", "walk,embc,segments,modes,fbtc", "--out", tmp_path / "s.jsonl"]
    command += ["--clusters", path, "--alerts", tmp_path / "a.gpx"]
    build_app(("annotate",))(list(map(str, command)), standalone_mode=False)
    assert {"cluster", "cluster cleared"} <= {w["type"] for w in waypoints((tmp_path / "a.gpx").read_bytes())}
    (row,) = waypoints(path.read_bytes()) if extension == ".gpx" else records_in(path)
    assert float(row["lon"]) == pytest.approx(fixes[70]["lon"], abs=1e-4)
    if extension == ".gpx":
        assert (row["name"], row["sym"]) == ("Puma CL0306", "Flag, Green")
    else:
        assert list(row) == list(Cluster.__struct_fields__)
        assert (row["name"], int(row["fixes"])) == ("'" * (extension == ".csv") + "=Puma", 31)

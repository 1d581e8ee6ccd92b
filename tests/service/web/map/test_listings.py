"""The map's lists: for programs, for download, and of the animals."""

import csv
import io
import json
import re
from xml.etree import ElementTree

import msgpack
import pytest

from tests.service.web.stage import Stage, alert, all_clear, cluster_facts, get, opening, request, state
from wakeline.service import load_model
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.web.map import listings
from wakeline.service.web.map.wording import wording_of

DEGREE = 111_195.08  # metres
CLUSTER = {"kind": "cluster", "severity": "info"}


def test_alerts_and_tracks_are_arrays_of_the_records_as_they_came():
    newest, packed = state("a", 60, surprise=1.5, unheard_of=[1]), json.loads(state("b"))
    broken = state("c", note="?").replace(b"?", b"\xff")
    alerts = [
        opening("a", 5, name="A", place="here", other=None, type="tug", zones=["here"]),
        alert("a", 1, "jump"),
    ]
    with Stage() as stage:
        assert get(stage.address, "/api/alerts") == get(stage.address, "/api/tracks") == []
        stage.add([state("a"), newest, msgpack.packb(packed), broken], alerts)
        tracks, kept = get(stage.address, "/api/tracks"), get(stage.address, "/api/alerts")
    assert tracks[:2] == [json.loads(newest), packed] and tracks[2]["track"] == "c"
    newer_fields = {"severity": "warning"} | dict.fromkeys(
        ("name", "place", "episode", "other", "type", "zones")
    )
    assert kept == [json.loads(alerts[1]) | newer_fields, json.loads(alerts[0])]


def rows_of(body, extension):
    if extension == "csv":
        return list(csv.DictReader(io.StringIO(body.decode())))
    if extension == "geojson":
        return [feature["properties"] for feature in json.loads(body)["features"]]
    return [point.attrib for point in ElementTree.fromstring(body)]


@pytest.mark.parametrize("extension", ["csv", "geojson", "gpx"])
def test_downloads(extension):
    def download(what):
        status, headers, body = request(stage.address, f"/api/{what}.{extension}")
        assert (status, headers["Content-Disposition"]) == (200, f'attachment; filename="{what}.{extension}"')
        return rows_of(body, extension)

    with Stage() as stage:
        assert download("clusters") == download("alerts") == []
        stage.add(
            alerts=[
                opening("a", 0, after=cluster_facts(0, 50), **CLUSTER),
                all_clear("a", 90, 0, after=cluster_facts(0, 90), **CLUSTER),
                opening("a", 100, after=cluster_facts(100, 200), name="=1+1", **CLUSTER),
                opening("no figures", 7, **CLUSTER),
                opening("b", 5, "mortality", "critical", lat=-1.5),
                alert("old", before=None),
            ]
        )
        clusters, standing, every = map(download, ("clusters", "open-alerts", "alerts"))
        assert request(stage.address, "/api/alerts.exe")[0] == 404
    assert list(map(len, (clusters, standing, every))) == [2, 3, 6] and float(standing[0]["lat"]) == -1.5
    if extension != "gpx":
        assert [str(row["open"]).lower() for row in clusters] == ["false", "true"]
        assert clusters[1]["name"] == "'" * (extension == "csv") + "=1+1"


def test_the_morning_view_keeps_the_gravest_of_many_and_follows_each_new_fix(monkeypatch):
    monkeypatch.setattr(listings, "MOST_ANIMALS", 3)
    with Stage() as stage:
        stage.add([state(track, lat=0, activity="resident") for track in "abcde"] + [state("ship")])
        stage.add(
            alerts=[opening("d", 0, "silent"), opening("e", 0, "silent"), opening("e", 0, "rule", "critical")]
        )
        first = get(stage.address, "/api/animals")
        stage.add([state("a", 3600, lat=1, activity="migrating")])
        moved = get(stage.address, "/api/animals")["animals"][-1]
    assert ([row["track"] for row in first["animals"]], first["count"]) == (["e", "d", "a"], 5)
    assert (first["animals"][-1]["net"], moved["net"]) == (0, pytest.approx(DEGREE))


@pytest.mark.parametrize(
    ("name", "speed"), [("vessel", r"[\d.]+ kn"), ("wildlife", r".* (metres|km)/h with fixes .* apart")]
)
def test_each_state_of_a_bundled_model_has_its_typical_speed(name, speed):
    with Stage() as stage:
        stage.scene.wording = wording_of(load_model(name), EngineSettings())
        speeds = get(stage.address, "/api/words")["state"]
    assert list(speeds) == ["0", "1", "2"] and all(re.fullmatch(speed, each) for each in speeds.values())

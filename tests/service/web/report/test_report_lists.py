"""What a watch officer and a ranger read first in the report."""

import csv
import json
import math
import random
import re

import numpy as np
import pytest

from tests.service.formats.writers.test_field_outputs import alert, waypoints
from tests.service.web.report.test_report import ANIMALS, MARKUP, drawn, report
from wakeline.models.places.zones import Part, Zone, Zones
from wakeline.models.units import DAY, HOUR
from wakeline.service import EngineSettings, FixBatch, load_model
from wakeline.service.formats.account import Account
from wakeline.service.records.alert import iso_time
from wakeline.service.web.report import ranges
from wakeline.service.web.report.basemap import Basemap
from wakeline.service.web.report.episodes import Episode, Episodes
from wakeline.service.web.report.findings import survey
from wakeline.service.web.report.page import render

T = 1_700_006_400  # midnight on 15 November 2023
DEGREE = 111_195.0
NAME = "=<img src=x onerror=ran=1>$$x$$"
OFF = ("--off", "embc,segments,modes,fbtc")


def write(path, fixes):
    path.write_text("\n".join(map(json.dumps, fixes)))
    return path


def rows(page, selector):
    return [row.split("\t") for row in page.locator(f"{selector} tr[data-who]:visible").all_inner_texts()]


def plotted(page, source, column):
    return page.evaluate(f"Array.from(Bokeh.documents[0].get_model_by_name('{source}').data.{column})")


def downloaded(page, file):
    with page.expect_download() as download:
        page.click(f"[data-file='{file}']")
    return download.value.path().read_bytes()


def test_a_watch_officer_finds_a_ship(tmp_path, view):
    def ship(track, name, type, lat, legs):
        lons = 3.0 + 0.005 * np.cumsum([pace for minutes, pace in legs for _ in range(minutes)])
        who = {"track": track, "name": name, "type": type, "lat": lat}
        return [who | {"time": T + 60 * n, "lon": lon} for n, lon in enumerate(lons.tolist())]

    fixes = ship("1", "ÅSE", "tanker", 54.0, [(30, 1), (60, 0), (30, 1)])  # stops, then crosses the corridor
    fixes += ship("2", NAME, "tug", 54.1, [(30, 1), (90, 0)])  # stops in the circle
    fixes += ship("3", "GULL", "tug", 54.2, [(120, 1)])
    shapes = {MARKUP: ("Point", [3.15, 54.1]), "cable": ("LineString", [[3.22, 53.98], [3.22, 54.02]])}
    features = [
        {"type": "Feature", "properties": {"name": name, "radius": 900}}
        | {"geometry": {"type": type, "coordinates": coordinates}}
        for name, (type, coordinates) in shapes.items()
    ]
    zones = write(tmp_path / "zones.geojson", [{"type": "FeatureCollection", "features": features}])
    out = report(tmp_path, write(tmp_path / "a.jsonl", fixes), "--model", "vessel", "--zones", zones, *OFF)
    viewer = drawn(view, out)
    page = viewer.page

    still_open, closed = page.locator("#alerts div.list").all_inner_texts()
    assert all(text in still_open for text in ("Open warnings: 1", NAME, MARKUP))
    assert all(text in closed for text in ("Closed warnings: 1", "ÅSE", "has left cable"))
    assert "has stopped" not in page.inner_text("#alerts")
    page.check("#info")
    assert "Stay: 2" in page.inner_text("#alerts")
    assert rows(page, "#ships")[0][0].split("\n")[0] == NAME
    assert page.evaluate("[window.ran, document.images.length]") == [None, 0]
    corridor = page.evaluate(
        "Array.from(Bokeh.documents[0].get_model_by_name('zones').data_source.data.xs.at(-1))"
    ) + page.evaluate("Array.from(Bokeh.documents[0].get_model_by_name('zones').data_source.data.xs[0])")
    wide = 900 / DEGREE / math.cos(math.radians(54))
    assert (min(corridor), max(corridor)) == pytest.approx((3.15 - wide, 3.22 + wide), abs=3e-4)

    page.fill("#search", "ase")
    ((_, _, _, arrival, departure, duration, position),) = rows(page, "#stays")
    assert re.fullmatch(r"2023-11-15 00:(29|3[01])", arrival) and re.search(r" 01:(29|3[0-3])", departure)
    assert re.fullmatch(r"1 h|1.1 h|5\d min", duration) and position.startswith("54.0000")
    assert set(plotted(page, "fixes", "name")) == {"ÅSE"}
    page.click("#clear")
    page.select_option("#type", "tug")
    assert len(rows(page, "#ships")) == 2 and rows(page, "#stays")[0][4] == "still there"
    page.select_option("#activity", "under way")
    assert [row[0].split("\n")[0] for row in rows(page, "#ships")] == ["GULL"]

    page.click("#ships tr:visible .at")
    view_of_map = "(({start, end}) => [start, end])(Bokeh.documents[0].roots()[0].x_range)"
    viewer.until(lambda: 3.5 < page.evaluate(view_of_map)[0] < 3.6, "the map to move")
    west, east = page.evaluate(view_of_map)
    metres = (east - west) * DEGREE * math.cos(math.radians(54.2))
    bar, frame = page.locator(".scale").first, page.evaluate("Bokeh.documents[0].roots()[0].inner_width")
    assert bar.inner_text() == "200 m" or bar.inner_text() == "500 m"
    assert bar.bounding_box()["width"] / frame * metres == pytest.approx(int(bar.inner_text()[:3]), rel=0.02)

    (record,) = csv.DictReader(downloaded(page, "open-warnings.csv").decode().splitlines())
    assert (record["name"], record["after.zone"]) == (f"'{NAME}", MARKUP)


def test_a_ranger_reads_the_morning_view(tmp_path, view):
    rng, fixes = random.Random(1), []
    for hour in range(240):
        time, noise = T + HOUR * hour, rng.gauss(0, 3e-5)
        if hour % 10 != 5:  # It walks north at 100 m an hour, and misses one fix in ten.
            fixes.append({"track": "a", "name": "Ada", "time": time, "lat": hour * 100 / DEGREE, "lon": 20})
        if hour < 230:  # It stops for good at hour 100.
            lat = min(hour, 100) * 0.001 + noise
            fixes.append({"track": "b", "name": NAME, "time": time, "lat": lat, "lon": 20.1 + noise})
    page = drawn(
        view, report(tmp_path, write(tmp_path / "a.jsonl", fixes), "--model", "wildlife"), ANIMALS
    ).page
    dead, walking = ([cell.strip() for cell in row] for row in rows(page, "#animals"))
    assert dead[0].startswith(NAME) and dead[1:4] == ["probably dead", "2023-11-24 13:00", "10 h"]
    assert dead[-1].startswith("mortality") and "cluster" in dead[-1]
    assert walking[5:9] == ["90%", "2.4 km", "17 km", "24 km"]
    page.click("#animals th >> text=Last week")
    page.click("#animals th >> text=Last week")
    assert rows(page, "#animals")[0][0].startswith("Ada")
    assert len(rows(page, "#clusters")) == 1
    (waypoint,) = waypoints(downloaded(page, "clusters.gpx"))
    assert float(waypoint["lat"]) == pytest.approx(0.1, abs=1e-4) and waypoint["desc"].startswith(NAME)
    page.click("#clusters .who")
    assert plotted(page, "last fixes", "name") == [NAME[:24]]
    assert page.evaluate("[window.ran, document.images.length]") == [None, 0]


def wandering(hours):
    return of_animal(hours, *np.random.default_rng(0).normal(0, 0.005, (2, 200)).cumsum(axis=1))


def of_animal(hours, lat, lon):
    fixes = FixBatch.from_columns(["a"] * len(lat), T + hours * HOUR * np.arange(len(lat)), lat, lon)
    return survey(load_model("wildlife"), EngineSettings(), [(fixes, [])], lambda _: None, lambda _: None)


def test_the_time_of_day_is_drawn_only_from_steps_that_can_show_it():
    hours = wandering(3).totals.by_hour.sum(axis=1)
    assert hours.min() > 0.9 * hours.max() > 0
    text = render(wandering(35), Account(), ["a.csv"])
    assert "By state" in text and "By time of day" not in text and "cannot show the time of day" in text


@pytest.mark.parametrize("moved", [0, 0.05])
def test_a_last_fix_far_from_a_supposed_death_is_pointed_out(moved):
    lat = np.minimum(np.arange(230), 100) * 0.001 + np.random.default_rng(0).normal(0, 3e-5, 230)
    lat[-1] += moved
    text = render(of_animal(1, lat, np.zeros(230)), Account(), ["a.csv"])
    assert '"critical">probably dead' in text and ("but last heard 5.6 km away" in text) == bool(moved)


def test_an_episode_lapses_when_its_track_expires_and_comes_back():
    log = Episodes()
    log.add([alert(track, id=track, episode=track, after={"cleared": False}) for track in "abc"])
    log.add([alert("c", id="d", episode="c", after={"cleared": True})])
    found = log.finish({"a": [2e9], "b": [1e9]})
    assert [(each.open, each.lapsed) for each in found] == [(False, 2e9), (True, None), (False, None)]
    assert log.counts == {"mortality": 3}


def test_among_too_many_zones_those_that_were_entered_are_drawn():
    circles = (Zone(f"z{n}", None, [Part([np.array([[n / 1e4, 0.0]])], 50.0)]) for n in range(600))
    base = Basemap(np.zeros(1), np.zeros(1), 300)
    note = base.draw_zones(Zones(circles), {"z599"})
    names = base.plot.select_one({"name": "zones"}).data_source.data["name"]
    assert names[:2] == ["z599", "z0"] and f"Of 600 zones, {600 - len(names)} are" in note


def disc(lat, lon, count=4000):
    """Even over 1 km around a place."""
    radius, angle = np.random.default_rng(0).random((2, count))
    offsets = 1000 / DEGREE * np.sqrt(radius) * np.exp(2j * np.pi * angle)
    return np.c_[lat + offsets.imag, (lon + offsets.real / math.cos(math.radians(lat)) + 180) % 360 - 180]


@pytest.mark.parametrize("place", [(0, 0), (-29, -69), (75, 180)])
@pytest.mark.parametrize("share", [0.95, 0.5])
def test_a_polygon_has_its_share_of_an_even_disc(place, share):
    assert ranges.polygon(disc(*place), share)[0] == pytest.approx(share * math.pi * 1e6, rel=0.05)


def test_fixes_on_one_spot_have_no_area():
    assert ranges.polygon(np.ones((30, 2)), 0.95)[0] == 0


def test_no_range_spans_a_migration_or_a_long_silence():
    places = np.r_[
        disc(10, 0, 100), np.c_[np.linspace(11, 19, 20), np.zeros(20)], disc(20, 0, 100), disc(30, 0, 50)
    ]
    left, settled = alert(kind="migration"), alert(kind="migration", after={"cleared": True})
    left.time, settled.time = iso_time(99 * DAY), iso_time(120 * DAY)
    found = list(
        ranges.home_ranges(np.c_[DAY * np.arange(270), places], [Episode(left, settled)], [220 * DAY])
    )
    assert [each.fixes for each in found] == [100, 100, 50]
    assert all(1.5e6 < each.area < math.pi * 1e6 for each in found)

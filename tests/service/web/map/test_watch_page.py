"""The page as a watch officer and a ranger use it, in Chromium."""

import json

import pytest

from tests.service.web.stage import START, alert, all_clear, cluster_facts, opening, state
from wakeline.service.config.zone_settings import ZoneSettings
from wakeline.service.web import colours

HOUR, DAY = 3600, 86_400
MARKUP = '<img src=x onerror="window.ran=1">'


def named(name, *given, **more):
    return json.dumps(json.loads(state(*given, **more)) | {"name": name}).encode()


def texts(viewer, selector):
    return viewer.page.locator(selector).all_text_contents()


def test_open_warnings_lead_through_a_flood_until_they_end(stage, view):
    stage.add([state("hulk"), state("ghost")], [opening("hulk", 0, "zone", "critical")])
    stage.add(alerts=[opening("ghost", 5, "silent")])
    viewer = view(stage.address)
    viewer.reads("#open-count", "1 critical, 1 warning")
    stage.add(
        alerts=[opening(f"{n}", 10 + n, kind, "info") for n in range(500) for kind in ("zone", "silent")]
    )
    viewer.page.check("#info")
    viewer.reads("#alerts", "499 did something")
    viewer.page.uncheck("#info")
    viewer.page.hover("h1")  # the list holds still under the pointer
    assert texts(viewer, "#open .kind") == ["Zone", "Silent"] and texts(viewer, "#alerts li") == []
    assert viewer.page.title() == "(2) wakeline"

    viewer.page.focus("#open button")
    stage.add(alerts=[all_clear("hulk", 900, 0, "zone", "critical")])
    viewer.reads("#alerts", "hulk is fine")
    assert texts(viewer, "#alerts .kind") == ["Zone, cleared"] and texts(viewer, "#open-count") == [
        "1 warning"
    ]
    assert "ghost" in viewer.page.locator(":focus").inner_text()

    stage.add([state("hulk", 3 * DAY)], sweep=True)
    for _ in range(2):
        viewer.reads("#open-count", "Nothing is open")
        assert texts(viewer, "#alerts .kind") == ["Zone, cleared", "Silent, ended with no all-clear"]
        viewer.page.reload()


def test_many_open_warnings_are_one_tab_stop_and_all_can_be_reached(stage, view):
    stage.add(alerts=[opening(f"ship {n}", n) for n in range(100)])
    viewer = view(stage.address)
    viewer.reads("#open-count", "100 warnings")
    viewer.page.focus("#open button")
    for key in ("Tab", "Enter"):
        viewer.page.keyboard.press(key)
    viewer.page.focus("#open button")
    for key in ("End", "ArrowUp", "Enter"):
        viewer.page.keyboard.press(key)
    assert texts(viewer, "#panel-id") == ["ship 1"]


def test_ships_by_name_type_and_activity_with_their_stays(stage, view):
    stay = {"kind": "stay", "severity": "info", "after": {"port": "Skagen"}}
    stage.add(
        [
            named("SØNDERBORG Ève", "1", 9000, 40.6, -74.1, type="tanker", activity="moored", status=5),
            named("HULK", "2", 9000, 40.5, -74.0, type="tug", activity="drifting"),
            named("SWIFT", "3", 9000, 40.55, -73.9, type="tug", activity="under_way"),
        ],
        [opening("1", 0, **stay), all_clear("1", 4500, 0, **stay), opening("1", 8400, **stay), opening("2")],
    )
    viewer = view(stage.address)
    viewer.until(lambda: viewer.legend() == {"under way": "1", "drifting": "1", "moored": "1"}, "the legend")
    viewer.until(lambda: viewer.colour_at(40.6, -74.1) == colours.ACTIVITIES["moored"] + "ff", "the tanker")
    viewer.page.select_option("#only-type", label="tug")
    viewer.until(lambda: viewer.colour_at(40.6, -74.1) == "#00000000", "the tanker to go")
    viewer.page.select_option("#only-activity", label="moored")
    # No filter hides a ship with an open warning.
    assert viewer.legend() == {"drifting": "1"} and texts(viewer, "#filtered") == ["1 of 3 shown"]

    viewer.page.fill("#search", "borg eve")
    viewer.page.keyboard.press("Enter")
    viewer.reads("#panel-who", "tanker, 1")
    assert texts(viewer, "#panel-log td") == [
        *("Skagen", "15 Nov 00:33", "still there", "10 min"),
        *("Skagen", "14 Nov 22:13", "14 Nov 23:28", "1 h 15 min"),
    ]


ZONE_ALPHA = """([lat, lon]) => import('./static/main.js').then(({page: {map}}) => {
    const point = map.latLngToContainerPoint([lat, lon]), frame = map.getContainer().getBoundingClientRect();
    const copy = new OffscreenCanvas(1, 1).getContext('2d');
    for (const tile of document.querySelectorAll('canvas.zones')) {
        const own = tile.getBoundingClientRect();
        copy.drawImage(tile, Math.round(own.x - frame.x - point.x), Math.round(own.y - frame.y - point.y));
    }
    return copy.getImageData(0, 0, 1, 1).data[3];
})"""
RECORD_LABELS = """{
    const write = CanvasRenderingContext2D.prototype.fillText;
    window.labels = new Set();
    CanvasRenderingContext2D.prototype.fillText = function (...given) {
        labels.add(given[0]);
        write.apply(this, given);
    };
}"""


def test_zones_are_drawn_and_named_across_the_antimeridian(stage, view):
    def box(half):
        return [(180 - half, -half), (half - 180, -half), (half - 180, half), (180 - half, half)]

    shapes = {
        MARKUP: {"type": "Polygon", "coordinates": [box(0.2), box(0.1)]},
        "Cable": {"type": "LineString", "coordinates": [(179.8, 0.35), (-179.8, 0.35)]},
        "Buoy": {"type": "Point", "coordinates": (-179.7, -0.3)},
    }
    features = [{"properties": {"name": name, "radius": 3000}, "geometry": g} for name, g in shapes.items()]
    stage.scene.zones = ZoneSettings(zones={"type": "FeatureCollection", "features": features}).zones
    stage.add([named("NORDLYS", "a", 0, -0.5, 179.6), state("b", 0, 0.5, -179.6)])
    viewer = view(stage.address)
    viewer.page.add_init_script(RECORD_LABELS)
    viewer.page.reload()
    wanted = {*shapes, "NORDLYS"}
    viewer.until(lambda: wanted <= set(viewer.page.evaluate("[...labels]")), "the names")
    for inside in ((0, 179.85), (0, 180.15), (0.37, 180), (-0.32, 180.3)):
        viewer.until(lambda inside=inside: viewer.page.evaluate(ZONE_ALPHA, inside), inside)
    assert not any(
        viewer.page.evaluate(ZONE_ALPHA, place) for place in ((0, 180), (0.39, 180), (-0.34, 180.3))
    )


@pytest.mark.parametrize("width", [1440, 340])
def test_the_morning_view(stage, view, width):
    def fixes(name, track, hours, pace, activity):
        return [named(name, track, h * HOUR, -24 + pace * h, 31.5, activity=activity) for h in hours]

    stage.scene.clock = lambda: START + 240.5 * HOUR
    stage.add(fixes("Amber", "1", [h for h in range(241) if h % 5 != 1], 0.001, "migrating"))
    stage.add(
        fixes(MARKUP * 2, "2", range(241), 0, "dead") + fixes("Zed", "3", range(157), 0.001, "resident")
    )
    death, site = opening("2", DAY, "mortality", "critical"), {"kind": "cluster", "severity": "info"}
    stage.add(alerts=[death, opening("3", 9 * DAY, "silent"), alert("1")])
    stage.add(
        alerts=[opening("1", t, after=cluster_facts(t, DAY), lat=-23.9, lon=31.52, **site) for t in (0, 1)]
    )
    viewer = view(stage.address, width=width)
    viewer.reads("#animals", "Amber")
    cells = [text.strip() for text in texts(viewer, "#animals tr > *")]
    assert cells[:2] + cells[7:8] == [MARKUP * 2, "probably dead", "Mortality"]
    assert cells[8:16] == [
        "Zed",
        "silent",
        "21 Nov 10:13 4 days ago",
        "100%",
        "2.7 km",
        "17 km",
        "17 km",
        "Silent",
    ]
    assert cells[16:23] == [
        "Amber",
        "migrating",
        "24 Nov 22:13 30 min ago",
        "80%",
        "2.7 km",
        "19 km",
        "27 km",
    ]
    assert cells[23].startswith("Cluster") and cells[23].endswith("2")
    viewer.until(lambda: viewer.colour_at(-23.9, 31.52) == "#6b4a1fff", "the cluster")
    assert viewer.page.is_visible(".leaflet-control-scale") and not viewer.overflows()

    viewer.page.focus("#animals button")
    for key in ("End", "Enter"):
        viewer.page.keyboard.press(key)
    viewer.reads("#panel-log", "-23.90000, 31.52000")
    viewer.page.click("#downloads summary")
    with viewer.page.expect_download() as download:
        viewer.page.get_by_label("Clusters as GPX").click()
    assert download.value.suggested_filename == "clusters.gpx"
    assert download.value.path().read_text().count("<wpt") == 2
    assert viewer.page.evaluate("window.ran") is None and not viewer.overflows()

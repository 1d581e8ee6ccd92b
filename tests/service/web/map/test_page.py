"""The map's page in Chromium, over scenes made by hand."""

import io
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from PIL import Image

from tests.service.web.stage import Stage, alert, opening, state
from wakeline.service.web import colours
from wakeline.service.web.map.wording import Wording

MARKUP = '<img src=x onerror="window.ran=1"></script>&amp;#?=/'


@pytest.fixture
def stage(browser):
    with Stage() as running:
        running.add(
            [state("ferry", 60 * t, 40.6, -74.1 + t / 100, embc="HL", mode=4, route=1) for t in range(6)]
        )
        running.add([state("tug", 300, 40.5, -74.0, "stopped", embc="LH", mode=0)])
        running.add(alerts=[alert("ferry", 120), alert("tug", 200, "silent", after={"cleared": False})])
        yield running
        for context in browser.contexts:  # before their server goes
            context.close()


def test_tracks_are_painted_where_they_are_in_the_colour_chosen(stage, view):
    stage.scene.wording = Wording("a", {"mode": {4: "steady at 10 kn"}, "state": {2: "11 kn"}})
    viewer = view(stage.address)
    # These states have no activity, so their colours are their hidden states'.
    expected = {"stopped": "1", "manoeuvring": "0", "transit (about 11 kn)": "1"}
    viewer.until(lambda: viewer.legend() == expected, "the legend")
    viewer.until(lambda: viewer.colour_at(40.5, -74.0) == colours.STATES[0] + "ff", "the tug")
    viewer.until(lambda: not viewer.colour_at(40.6, -74.075).endswith("00"), "the ferry's trail")
    assert viewer.colour_at(40.55, -74.05) == "#00000000"

    viewer.ask("page.map.panBy([70, -40], {animate: false}).setZoom(page.map.getZoom() - 1) && true")
    for field, colour, row in (
        ("embc", colours.EMBC["LH"], "LH: slow, turning"),
        ("mode", colours.numbered(0), "steady at 10 kn"),
        ("mode", colours.numbered(0), "now averaging 9.7 kn"),
        ("route", colours.UNKNOWN, "not known yet"),
    ):
        viewer.page.select_option("#colour-by", field)
        viewer.until(lambda colour=colour: viewer.colour_at(40.5, -74.0) == colour + "ff", field)
        assert viewer.legend()[row] == "1"


def test_a_click_on_the_map_opens_the_panel(stage, view):
    viewer = view(stage.address)
    viewer.reads("#count", "2")
    viewer.page.click("#map", position=viewer.ask("({...page.map.latLngToContainerPoint([40.6, -74.05])})"))
    viewer.reads("#panel", "transit, 90%")
    viewer.reads("#panel", "9.7 kn on 90°")
    chart = viewer.page.locator("#panel-chart")
    assert chart.locator(".band").count() == 3
    left, right = (float(chart.locator(".grid").first.get_attribute(end)) for end in ("x1", "x2"))
    assert float(chart.locator(".mark").get_attribute("x1")) == pytest.approx(
        left + (right - left) * 120 / 300
    )
    stage.add([state("ferry", 360, name="stopped")])
    viewer.reads("#panel", "stopped, 90%")


def test_it_works_by_keyboard_on_a_phones_width(stage, view):
    viewer = view(stage.address, width=340, height=640)
    keys = viewer.page.keyboard
    viewer.reads("#count", "2")
    keys.press("/")
    keys.type("whale")
    viewer.reads("#matches", "No track")
    keys.press("ControlOrMeta+a")
    keys.type("ERR\n")
    viewer.reads("#panel", "transit, 90%")
    assert not viewer.overflows()
    keys.press("Escape")
    assert viewer.page.is_hidden("#panel")
    for key in ("Tab", "Tab", "Enter"):  # past the downloads to the open warnings
        keys.press(key)
    viewer.reads("#panel-id", "tug")
    for key in ("Tab", "Space", "Tab", "Tab", "Enter"):  # show info, and past the kinds to the first
        keys.press(key)
    viewer.reads("#panel-id", "ferry")


def test_the_alert_list_holds_still_under_the_pointer(stage, view):
    viewer = view(stage.address)
    viewer.page.check("#info")
    viewer.page.locator("#alerts button").first.hover()
    stage.add(alerts=[alert("unheard", 900, "anomaly", lat=10.0, lon=20.0)])
    viewer.reads("#held", "1 new")
    assert viewer.page.locator("#alerts li").count() == 1
    viewer.page.hover("h1")
    viewer.page.get_by_text("unheard did something.").click()
    viewer.reads("#panel", "No recent fixes")
    assert viewer.ask("page.map.distance(page.map.getCenter(), [10, 20])") < 200


def test_users_text_stays_text(browser, view):
    with Stage() as stage:
        named = json.loads(state(MARKUP, state=MARKUP, probs={MARKUP: 1.0}, type=MARKUP)) | {
            "name": MARKUP + "!"
        }
        stay = opening(MARKUP, kind="stay", severity="info", after={"port": MARKUP})
        stage.add(
            [json.dumps(named).encode()], [alert(MARKUP, kind=MARKUP, id="1", severity="warning"), stay]
        )
        viewer = view(stage.address)
        viewer.page.click("#open button")
        viewer.page.fill("#search", "img")
        for part in (
            "open",
            "legend",
            "panel-id",
            "panel-who",
            "panel-facts",
            "panel-log",
            "matches",
            "only-type",
        ):
            viewer.reads(f"#{part}", MARKUP)
        assert viewer.page.evaluate("[window.ran, document.images.length]") == [None, 1]
        viewer.page.close()


def test_bare_states_across_the_antimeridian(browser, view):
    bare = dict.fromkeys(("speed", "course", "state", "probs"))
    with Stage() as stage:
        stage.add([state("a", 0, -17, 179.9, **bare), state("a", 60, -17, -179.9, **bare)])
        stage.add([state("b", 60, -17.1, 179.8, **bare)], [alert("b")])
        viewer = view(stage.address)
        viewer.until(lambda: viewer.legend() == {"not known yet": "2"}, "the legend")
        assert viewer.ask("page.map.getZoom()") > 9
        viewer.until(lambda: viewer.colour_at(-17, 180.1) == colours.UNKNOWN + "ff", "the track")
        viewer.until(lambda: not viewer.colour_at(-17, 180).endswith("00"), "its trail, the short way")
        viewer.page.check("#info")
        viewer.page.click("#alerts button")
        viewer.reads("#panel-facts", "not known yet")
        assert "NaN" not in viewer.page.inner_html("#panel")
        viewer.page.close()


def test_a_crowd_is_drawn_without_trails(browser, view):
    with Stage() as stage:
        stage.add([state(f"{n}", 0, 30 + n // 200 / 10, -60 + n % 200 / 10) for n in range(20_000)])
        viewer = view(stage.address)
        viewer.reads("#count", "20,000")
        viewer.until(lambda: viewer.colour_at(35, -50) == colours.STATES[2] + "ff", "a dot")
        assert not any("trails" in url for url in viewer.requests)
        viewer.page.close()


def test_the_page_asks_for_the_token(browser, view):
    with Stage(token="open sesame") as stage:
        stage.add([state("rhino")])
        viewer = view(stage.address)
        for token, selector, text in (("guess", "form", "not the token"), ("open sesame", "#count", "1")):
            viewer.page.fill("#token", token)
            with viewer.page.expect_navigation():
                viewer.page.keyboard.press("Enter")
            viewer.reads(selector, text)
        viewer.page.close()
        viewer.forgive("status of 401")


class Tiles(BaseHTTPRequestHandler):
    def do_GET(self):
        picture = io.BytesIO()
        Image.new("RGB", (256, 256), "green").save(picture, "png")
        self.send_response(200)
        self.end_headers()
        self.wfile.write(picture.getvalue())

    def log_message(self, *_):
        pass


def test_tiles_come_from_the_setting_with_their_credit(browser, view):
    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as tiles:
        threading.Thread(target=tiles.serve_forever, daemon=True).start()
        origin = f"http://127.0.0.1:{tiles.server_port}/"
        with Stage(tiles=origin + "{z}/{x}/{y}.png", tiles_attribution=f"© {MARKUP}") as stage:
            viewer = view(stage.address, also=[origin])
            viewer.page.wait_for_selector("img.leaflet-tile-loaded")
            viewer.reads(".leaflet-control-attribution", f"© {MARKUP}")
            viewer.page.close()
        tiles.shutdown()

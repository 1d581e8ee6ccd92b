"""`wakeline demo` as a newcomer meets it, in Chromium."""

import re
from urllib.parse import urlsplit

from tests.service.web.stage import changes, request
from wakeline.service.web.demo import herd


def test_ships_move_and_the_page_outlives_the_server(start, view):
    demo = start("demo", "--no-browser", "--port", 0)
    viewer = view(demo.address)
    page = viewer.page
    viewer.reads("#title", "New York")
    demo.until(lambda: changes(demo.address)["tracks"], "the engine was ready")
    viewer.until(lambda: all(int(viewer.legend().get(name, 0)) for name in ("moored", "under way")), "ships")
    assert page.is_hidden("#simulated")

    places = "[...page.fleet.tracks.values()].map((track) => track.lat)"
    before, picture = viewer.ask(places), viewer.picture()
    viewer.until(lambda: len(set(viewer.ask(places)) - set(before)) > 10, "ships to move")
    viewer.until(lambda: viewer.picture() != picture, "the picture to change")

    page.select_option("#speed", "120")
    page.click("#pause")
    viewer.reads("#pause", "Resume")
    paused = viewer.until(
        lambda: (now := changes(demo.address))["replay"]["speed"] == 120 and now, "the speed"
    )
    page.wait_for_timeout(600)
    assert changes(demo.address)["replay"]["time"] == paused["replay"]["time"]

    page.select_option("#kind", "change_point")
    assert set(page.locator("#alerts .kind").all_text_contents()) == {"Change point"}
    newest = page.locator("#alerts button").first
    track = re.search(r"\d{9}", newest.locator(".message").inner_text())[0]
    newest.click()
    viewer.reads("#panel", track)
    page.wait_for_selector("#panel-chart .mark", state="attached")
    assert page.locator("#panel-chart .band").count() == 3 and " kn" in page.inner_text("#panel-facts")
    away = f"page.map.distance(page.map.getCenter(), L.latLng(page.fleet.tracks.get('{track}')))"
    viewer.until(lambda: viewer.ask(away) < 300, "the map to go to the track")
    page.select_option("#colour-by", "mode")
    viewer.reads("#legend", "lying still")
    page.fill("#search", "barberi")
    viewer.reads("#matches", "ANDREW J BARBERI passenger, 367000150")
    assert viewer.errors == []

    demo.stop()
    viewer.reads("#notice", "Connection lost")
    again = start("demo", "--no-browser", "--port", urlsplit(demo.address).port)
    viewer.until(
        lambda: page.inner_text("#notice") == "" and page.inner_text("#pause") == "Pause", "a new replay"
    )
    viewer.until(lambda: viewer.ask("page.fleet.tracks.size") > 20, "ships again")
    page.close()
    again.stop()
    viewer.forgive("net::ERR_")


def test_the_herd_is_marked_as_simulated_and_the_engine_finds_its_story(start, view):
    demo = start("demo", "--wildlife", "--no-browser", "--port", 0, "--speed", 1e6, "--min-severity", "info")
    demo.says("end of the data")
    request(demo.address, "/api/replay", "POST", '{"paused": true}')
    told = {}
    for kind, track in re.findall(r"^2025\S+ \S+ +(\w+) .*?(deer-\d+)", demo.log, re.MULTILINE):
        told.setdefault(kind, set()).add(track)
    assert told["mortality"] == told["immobile"] == {herd.DEAD} and told["silent"] == {herd.FAILING}
    assert told["migration"] == told["range_shift"] == set(herd.MIGRANTS) and herd.MOTHER in told["cluster"]

    viewer = view(demo.address)
    viewer.reads("header", "Simulated")
    viewer.reads("#open-count", "1 critical, 1 warning")
    viewer.reads("#animals tr:first-child", "probably dead")
    viewer.page.select_option("#kind", "migration")
    viewer.page.locator("#alerts button").first.click()
    viewer.reads("#panel", "km/h")
    request(demo.address, "/api/replay", "POST", '{"paused": false}')
    demo.says("end of the data", times=2)
    viewer.page.close()

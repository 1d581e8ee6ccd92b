"""The live map with 20,000 tracks that each report every 10 s: panning, memory, and stalled viewers."""

import contextlib
import json
import socket
import sys
import threading
import time
import tracemalloc
from urllib.parse import urlsplit

import numpy as np

from tests.service.web.chromium import chromium
from tests.service.web.stage import NAMES, Stage, alert, changes, opening, request, state
from tests.service.web.viewer import Viewer
from wakeline.service.config.live.map_settings import MapSettings
from wakeline.service.config.zone_settings import ZoneSettings
from wakeline.service.web.map.memory.track import HISTORY
from wakeline.service.web.map.scene import Scene

TRACKS, INTERVAL, TICKS = 20_000, 10, 5  # ticks a second
ZONES, WARNINGS = 10_000, 500
ACTIVITIES, TYPES = ("moored", "manoeuvring", "under_way"), ("cargo", "tanker", "tug", "fishing")
PLACES = np.random.default_rng(0).uniform((30, -60), (50, -20), (TRACKS, 2))

# Drags the map in a circle and returns the times between frames.
DRAG = """async (seconds) => {
    const map = document.getElementById('map');
    const send = (type, angle) => map.dispatchEvent(new MouseEvent(type, {
        bubbles: true, buttons: 1,
        clientX: 500 + 150 * Math.cos(angle), clientY: 400 + 150 * Math.sin(angle)}));
    const times = [await new Promise(requestAnimationFrame)];
    send('mousedown', 0);
    while (times.at(-1) - times[0] < 1000 * seconds) {
        times.push(await new Promise(requestAnimationFrame));
        send('mousemove', (times.at(-1) - times[0]) / 400);
    }
    send('mouseup', 0);
    return times.slice(1).map((time, place) => time - times[place]);
}"""
# The usual way: Leaflet's own markers on its canvas renderer, moved as often.
PEER = """async (places) => {
    const {page: {map}} = await import('./static/main.js');
    const style = {renderer: L.canvas(), radius: 2, stroke: false, fillOpacity: 1};
    const markers = places.map((place) => L.circleMarker(place, style).addTo(map));
    let next = 0;
    setInterval(() => {
        for (let moved = 0; moved < 600; moved++) {
            const marker = markers[next++ % markers.length];
            marker.setLatLng([marker.getLatLng().lat, marker.getLatLng().lng + 0.001]);
        }
    }, 300);
}"""


def report_of(number, seconds):
    lat, lon = PLACES[number].tolist()
    phase = (number + seconds // 60) % 3
    more = {"activity": ACTIVITIES[phase], "type": TYPES[number % len(TYPES)]}
    record = state(f"{200_000_000 + number}", seconds, lat, lon + 1e-4 * seconds, NAMES[phase], **more)
    return record[:-1] + b', "name": "SHIP %d"}' % number


def zones():
    points = ({"type": "Point", "coordinates": (lon + 0.05, lat)} for lat, lon in PLACES[:ZONES].tolist())
    features = [
        {"properties": {"name": f"Zone {n}", "radius": 2000}, "geometry": p} for n, p in enumerate(points)
    ]
    return ZoneSettings(zones={"type": "FeatureCollection", "features": features}).zones


@contextlib.contextmanager
def feeding(stage):
    stop, each = threading.Event(), TRACKS // INTERVAL // TICKS

    def feed():
        tick, started = 0, time.monotonic()
        while not stop.wait(started + tick / TICKS - time.monotonic()):
            first, seconds = tick * each % TRACKS, INTERVAL + tick // TICKS
            stage.add(
                [report_of(n, seconds) for n in range(first, first + each)], [alert(f"{first}", seconds)]
            )
            tick += 1

    stage.add([report_of(number, 0) for number in range(TRACKS)])
    stage.add(alerts=[opening(f"{200_000_000 + n}", 0, "stay", "info") for n in range(0, TRACKS, 2)])
    stage.add(alerts=[opening(f"{200_000_000 + n}") for n in range(WARNINGS)])
    thread = threading.Thread(target=feed)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def open_map(browser, stage):
    viewer = Viewer(browser, 1440, 900, reduced_motion="no-preference")
    viewer.page.goto(stage.address)
    viewer.reads("#title", "A test")
    viewer.tools = viewer.page.context.new_cdp_session(viewer.page)
    viewer.tools.send("Performance.enable", {"timeDomain": "threadTicks"})
    return viewer


def metric(viewer, name):
    return next(
        m["value"] for m in viewer.tools.send("Performance.getMetrics")["metrics"] if m["name"] == name
    )


def browser_seconds(viewer):
    """CPU time of all Chromium's processes, which here also do a graphics card's work."""
    tools = viewer.page.context.browser.new_browser_cdp_session()
    return sum(process["cpuTime"] for process in tools.send("SystemInfo.getProcessInfo")["processInfo"])


def pan(viewer, name, zoom=5, seconds=8):
    viewer.ask(f"page.map.setView([40.5, -40], {zoom}, {{animate: false}}) && true")
    viewer.page.wait_for_timeout(2000)
    before = np.array([metric(viewer, "ThreadTime"), browser_seconds(viewer)])
    frames = viewer.page.evaluate(DRAG, seconds)
    page, everything = 1000 * ([metric(viewer, "ThreadTime"), browser_seconds(viewer)] - before) / len(frames)
    median, slow = np.percentile(frames, [50, 95])
    print(
        f"{name}: {len(frames) / seconds:.0f} frames a second, median {median:.0f} ms, "
        f"95% within {slow:.0f} ms; CPU a frame: page {page:.1f} ms, whole browser {everything:.1f} ms"
    )


def search(viewer):
    before = metric(viewer, "ThreadTime")
    viewer.page.fill("#search", "s")
    viewer.reads("#matches", "more")
    print(
        f"A search that every track matches: {1000 * (metric(viewer, 'ThreadTime') - before):.0f} ms of CPU"
    )
    viewer.page.fill("#search", "")


def heap(viewer, minutes):
    sizes = []
    for _ in range(3 * minutes + 1):
        viewer.page.wait_for_timeout(20_000 if sizes else 0)
        viewer.tools.send("HeapProfiler.collectGarbage")
        sizes.append(f"{metric(viewer, 'JSHeapUsedSize') / 1e6:.1f} ({metric(viewer, 'Nodes'):.0f})")
    print(f"Heap in MB (and DOM nodes), every 20 s: {', '.join(sizes)}")


def answer_time(stage):
    seconds, latest = [], changes(stage.address)
    for _ in range(40):
        time.sleep(0.1)
        path, started = (
            f"/api/changes?epoch={latest['epoch']}&version={latest['version']}",
            time.perf_counter(),
        )
        body = request(stage.address, path)[2]
        seconds.append(time.perf_counter() - started)
        latest = json.loads(body)
    return 1000 * np.median(seconds)


def stalled_viewers(stage, count=10):
    alone = answer_time(stage)
    with contextlib.ExitStack() as exits:
        for _ in range(count):
            stalled = exits.enter_context(
                socket.create_connection(("127.0.0.1", urlsplit(stage.address).port))
            )
            stalled.sendall(b"GET /api/changes HTTP/1.1\r\nHost: localhost\r\n\r\n" * 10)
        time.sleep(2)
        print(f"An answer: {alone:.1f} ms alone, {answer_time(stage):.1f} ms beside {count} stalled viewers")


def server_costs(tracks=200):
    values = [report_of(number, 60 * minute) for minute in range(HISTORY + 20) for number in range(tracks)]
    started = time.process_time()
    Scene(MapSettings(), "").add_states(values)
    rate = len(values) / (time.process_time() - started)
    tracemalloc.start()
    scene = Scene(MapSettings(), "")
    scene.add_states(values)
    size = tracemalloc.get_traced_memory()[0] / len(scene.fleet.tracks)
    tracemalloc.stop()
    print(f"Server: {rate:,.0f} states a CPU-second, {size / 1e3:.1f} kB a track with a full history")


def main(minutes=3):
    server_costs()
    with chromium() as browser:
        with Stage() as stage:
            viewer = open_map(browser, stage)
            pan(viewer, "No tracks")
            viewer.page.evaluate(PEER, PLACES.tolist())
            pan(viewer, "Leaflet's own canvas markers, all in view")
            viewer.page.close()
        with Stage() as stage, feeding(stage):
            viewer = open_map(browser, stage)
            pan(viewer, "wakeline, all in view")
            pan(viewer, "wakeline, arrows", zoom=8)
            pan(viewer, "wakeline, arrows and trails", zoom=9)
            viewer.page.close()
            stage.scene.zones = zones()
            viewer = open_map(browser, stage)
            pan(viewer, "wakeline, all in view with zones")
            viewer.page.check("#info")
            search(viewer)
            heap(viewer, minutes)
            assert not viewer.errors, viewer.errors
            viewer.page.close()
            stalled_viewers(stage)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

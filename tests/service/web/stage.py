"""The map's real server on a thread, with a scene that a test fills."""

import asyncio
import http.client
import json
import threading
from contextlib import AsyncExitStack
from datetime import UTC, datetime
from urllib.parse import urlsplit

from wakeline.service.config.live.map_settings import MapSettings
from wakeline.service.web.map.scene import Scene
from wakeline.service.web.map.server import build_app, serving

START = 1_700_000_000
NAMES = ("stopped", "manoeuvring", "transit")


def iso(seconds):
    return datetime.fromtimestamp(START + seconds, UTC).isoformat().replace("+00:00", "Z")


def state(track, seconds=0, lat=40.6, lon=-74.04, name="transit", **more):
    probs = {each: 0.9 if each == name else 0.05 for each in NAMES}
    record = {"track": track, "time": iso(seconds), "lat": lat, "lon": lon, "speed": 5.0, "course": 90.0}
    return json.dumps(record | {"state": name, "probs": probs, "model": "vessel-1@0"} | more).encode()


def alert(track, seconds=0, kind="change_point", **more):
    record = {"id": f"{kind} {seconds} {track}", "kind": kind, "track": track, "lat": 40.6, "lon": -74.04}
    record |= {"time": iso(seconds), "detected": iso(seconds), "message": f"{track} did something."}
    return json.dumps(record | {"before": {}, "after": {}} | more).encode()


def opening(track, seconds=0, kind="adrift", severity="warning", after=(), **more):
    """The first alert of an episode, whose id is `episode_of` the same."""
    after, episode = {"cleared": False} | dict(after), episode_of(track, seconds, kind)
    return alert(track, seconds, kind, severity=severity, episode=episode, after=after, **more)


def all_clear(track, seconds, began, kind="adrift", severity="warning", after=(), **more):
    after = {"cleared": True, "duration": seconds - began} | dict(after)
    more = {"episode": episode_of(track, began, kind), "message": f"{track} is fine."} | more
    return alert(track, seconds, kind, severity=severity, after=after, **more)


def episode_of(track, seconds, kind):
    return f"{kind} {seconds} {track}"


def cluster_facts(first, last):
    figures = {"fixes": 12, "night_share": 0.75, "returns": 2, "radius": 20, "lat": 40.6, "lon": -74.04}
    return {"first_visit": iso(first), "last_visit": iso(last)} | figures


def request(address, path, method="GET", body=None, **headers):
    """Status, headers and body. It follows no redirect and uses no proxy."""
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=60)
    try:
        connection.request(
            method, path, body, {name.replace("_", "-"): text for name, text in headers.items()}
        )
        response = connection.getresponse()
        return response.status, response.headers, response.read()
    finally:
        connection.close()


def changes(address):
    return json.loads(request(address, "/api/changes")[2])


def get(address, path):
    status, _, body = request(address, path)
    assert status == 200, body
    return json.loads(body)


class Stage:
    def __init__(self, pace=None, **settings):
        self.scene = Scene(MapSettings(**{"port": 0} | settings), "A test")
        self._pace, self._loop, self._exits = pace, asyncio.new_event_loop(), AsyncExitStack()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)

    def __enter__(self):
        self._thread.start()
        try:
            server = serving(build_app(self.scene, self._pace), self.scene.settings)
            self.address = self._wait(self._exits.enter_async_context(server))
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self._wait(self._exits.aclose())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def add(self, states=(), alerts=(), sweep=False):
        async def add():
            self.scene.add_states(states)
            self.scene.add_alerts(alerts)
            if sweep:
                self.scene.sweep()

        self._wait(add())

    def _wait(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(120)

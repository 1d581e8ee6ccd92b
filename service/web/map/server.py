"""The map's HTTP server. Viewers poll, so one that stalls holds nothing but its own last answer."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import msgspec
from aiohttp import web
from xstatic.pkg import leaflet

from wakeline.service.config.live.map_settings import MapSettings
from wakeline.service.errors import ServiceError
from wakeline.service.formats.writers.outputs import DOWNLOADS
from wakeline.service.web import coastline, colours
from wakeline.service.web.listening import healthy, listening
from wakeline.service.web.map import acknowledging, listings
from wakeline.service.web.map.access import Access, Handler
from wakeline.service.web.map.memory.shown import whole_state
from wakeline.service.web.map.pace import Pace, PaceChange
from wakeline.service.web.map.scene import Scene

DEFAULT_PORT = 8050
MOST_TRAILS = 300
_PAGE = 1000  # records
_STORING_SECONDS = 12.0  # less than the page waits
STATIC = Path(__file__).parent / "static"
# Named here because the system's own table of types is often wrong about scripts.
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_TrackIds = Annotated[list[str], msgspec.Meta(max_length=MOST_TRAILS)]


def _json(document: Any) -> web.Response:
    return web.Response(body=msgspec.json.encode(document), content_type="application/json")


async def _json_array(request: web.Request, pages: Iterator[list[bytes]]) -> web.StreamResponse:
    """A page at a time and off the loop, so that a long list takes little memory and holds nothing up."""
    response, comma = web.StreamResponse(headers={"Content-Type": "application/json"}), b""
    await response.prepare(request)
    if request.method != "HEAD":
        with contextlib.suppress(ConnectionError):
            await response.write(b"[")
            while page := await asyncio.to_thread(next, pages, None):
                await response.write(comma + b",".join(page))
                comma = b","
            await response.write(b"]")
    return response


def _pages(items: list[Any], record_of: Callable[[Any], Any]) -> Iterator[list[bytes]]:
    for start in range(0, len(items), _PAGE):
        yield [msgspec.json.encode(record_of(item)) for item in items[start : start + _PAGE]]


async def _body(request: web.Request, kind: Any) -> Any:
    try:
        return msgspec.json.decode(await request.read(), type=kind)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise web.HTTPBadRequest(text=f"{error}\n") from None


async def _stored(change: Awaitable[Any]) -> web.Response:
    try:
        return _json(await asyncio.wait_for(change, _STORING_SECONDS))
    except LookupError as error:
        raise web.HTTPNotFound(text=f"{error}\n") from None
    except (ServiceError, TimeoutError) as error:
        raise web.HTTPServiceUnavailable(text=f"{str(error) or 'the store did not answer'}\n") from None


def _file(path: Path) -> Handler:
    headers = {"Content-Type": f"{_TYPES[path.suffix]}; charset=utf-8"}

    async def send(_: web.Request) -> web.FileResponse:
        return web.FileResponse(path, headers=headers)

    return send


async def _coast(request: web.Request) -> web.Response:
    """One tile of the coastline, or with none named the whole world coarsely."""
    if request.match_info:
        zoom, x, y = (int(request.match_info[name]) for name in "zxy")
        if not 1 <= zoom <= coastline.MOST_ZOOM or max(x, y) * coastline.TILE >= 256 * 2**zoom:
            raise web.HTTPNotFound(text="There is no such tile.\n")
        body = await asyncio.to_thread(coastline.map_tile, zoom, x, y)
    else:
        body = await asyncio.to_thread(coastline.whole_world)
    return web.Response(body=body, content_type="application/json", headers={"Content-Encoding": "gzip"})


class _Api:
    def __init__(self, scene: Scene, pace: Pace | None) -> None:
        self._scene, self._pace = scene, pace

    async def setup(self, _: web.Request) -> web.Response:
        settings = self._scene.settings
        return _json(
            {
                "tiles": settings.tiles,
                "attribution": settings.tiles_attribution,
                "coastCredit": coastline.CREDIT,
                "mostTrails": MOST_TRAILS,
                "embc": colours.EMBC_LEGEND,
                "activities": list(colours.ACTIVITIES.items()),
                "colours": {"many": colours.MANY, "unknown": colours.UNKNOWN}
                | {"water": colours.WATER, "land": colours.LAND, "shore": colours.SHORE},
            }
        )

    async def changes(self, request: web.Request) -> web.Response:
        try:
            version, alerts = (int(request.query.get(name, 0)) for name in ("version", "alerts"))
        except ValueError:
            raise web.HTTPBadRequest(text="version and alerts are whole numbers\n") from None
        changes = self._scene.changes(request.query.get("epoch", ""), version, alerts)
        return _json(changes | {"title": self._scene.title, "replay": self._pace})

    async def trails(self, request: web.Request) -> web.Response:
        names, tracks = await _body(request, _TrackIds), self._scene.fleet.tracks
        return _json([tracks[name].trail() if name in tracks else None for name in names])

    async def track(self, request: web.Request) -> web.Response:
        name = request.query.get("id", "")
        track = self._scene.fleet.tracks.get(name)
        if track is None:
            return _json(None)
        clusters = listings.clusters(self._scene.alerts.of_kind("cluster"), name) if track.vitals else []
        return _json(track.details() | self._scene.alerts.details(name) | {"clusters": clusters})

    async def words(self, _: web.Request) -> web.Response:
        wording = self._scene.wording
        return _json(
            {**wording.descriptions, "models": {id: each.descriptions for id, each in wording.models.items()}}
        )

    async def zones(self, _: web.Request) -> web.Response:
        """Off the loop, so that many zones do not hold up the feed or other viewers."""
        body = await asyncio.to_thread(lambda: msgspec.json.encode(self._scene.zones.geojson()))
        return web.Response(body=body, content_type="application/json")

    async def animals(self, _: web.Request) -> web.Response:
        return _json(listings.morning_view(self._scene))

    async def alerts(self, request: web.Request) -> web.StreamResponse:
        if self._scene.kept_alerts:
            return await _json_array(request, self._scene.kept_alerts())
        return await _json_array(request, _pages(self._scene.alerts.kept(), listings.alert_record))

    async def tracks(self, request: web.Request) -> web.StreamResponse:
        values = [track.value for track in self._scene.fleet.tracks.values()]
        return await _json_array(request, _pages(values, whole_state))

    async def download(self, request: web.Request) -> web.Response:
        what, extension = request.match_info["what"], "." + request.match_info["extension"]
        if extension not in DOWNLOADS:
            raise web.HTTPNotFound(text=f"Downloads end in {', '.join(DOWNLOADS)}.\n")
        kept = [
            each for each in self._scene.alerts.kept() if what != "open-alerts" or each.standing == "open"
        ]
        body = await asyncio.to_thread(listings.download, kept, what == "clusters", extension)
        headers = {"Content-Disposition": f'attachment; filename="{what}{extension}"'}
        return web.Response(body=body, content_type=DOWNLOADS[extension], headers=headers)

    async def acks(self, _: web.Request) -> web.Response:
        return _json(acknowledging.listed(self._scene))

    async def mark(self, request: web.Request) -> web.Response:
        return await _stored(acknowledging.mark(self._scene, await _body(request, acknowledging.Mark)))

    async def snooze(self, request: web.Request) -> web.Response:
        return await _stored(acknowledging.snooze(self._scene, await _body(request, acknowledging.Snooze)))

    async def replay(self, request: web.Request) -> web.Response:
        if self._pace is None:
            raise web.HTTPNotFound(text="Only the demo can be paused.\n")
        change = await _body(request, PaceChange)
        self._pace.speed = change.speed or self._pace.speed
        self._pace.paused = self._pace.paused if change.paused is None else change.paused
        return _json(self._pace)


def build_app(scene: Scene, pace: Pace | None = None) -> web.Application:
    """Raises InputError if the settings would open the map to the network with no token."""
    app, api = web.Application(), _Api(scene, pace)
    Access(scene.settings, (STATIC / "login.html").read_text(encoding="utf-8")).protect(app)
    files = {"/": STATIC / "index.html"}
    files |= {
        f"/static/{path.relative_to(STATIC).as_posix()}": path
        for path in STATIC.rglob("*")
        if path.suffix in _TYPES
    }
    files |= {f"/leaflet/{name}": Path(leaflet.BASE_DIR, name) for name in ("leaflet.js", "leaflet.css")}
    app.add_routes(web.get(route, _file(path)) for route, path in files.items())
    app.add_routes(
        [
            web.get("/healthz", healthy),
            web.get("/coastline.json", _coast),
            web.get(r"/api/coast/{z:\d{1,2}}/{x:\d{1,7}}/{y:\d{1,7}}", _coast),
            web.get("/api/setup", api.setup),
            web.get("/api/changes", api.changes),
            web.get("/api/track", api.track),
            web.get("/api/words", api.words),
            web.get("/api/zones", api.zones),
            web.get("/api/animals", api.animals),
            web.get("/api/alerts", api.alerts),
            web.get("/api/tracks", api.tracks),
            web.get(r"/api/{what:alerts|open-alerts|clusters}.{extension:\w+}", api.download),
            web.get("/api/acks", api.acks),
            web.post("/api/acks", api.mark),
            web.post("/api/snoozes", api.snooze),
            web.post("/api/trails", api.trails),
            web.post("/api/replay", api.replay),
        ]
    )
    return app


@contextlib.asynccontextmanager
async def serving(app: web.Application, settings: MapSettings) -> AsyncIterator[str]:
    """Yields the page's address."""
    async with listening(app, settings.host, settings.port, DEFAULT_PORT) as port:
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        yield f"http://{host}:{port}/"

"""Who may see the map, and what its page may do."""

import hashlib
import hmac
from collections.abc import Awaitable, Callable
from urllib.parse import urlsplit

from aiohttp import web

from wakeline.service.config.live.map_settings import MapSettings
from wakeline.service.remote import is_loopback

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]
_OPEN_PATHS = ("/login", "/static/style.css", "/static/icon.svg")
_COOKIE_SECONDS = 30 * 86_400


def _digest(token: str) -> str:
    return hashlib.sha256(b"wakeline map " + token.encode(errors="replace")).hexdigest()


def _hostname(address: str) -> str:
    try:
        return urlsplit(address).hostname or ""
    except ValueError:
        return ""


class Access:
    def __init__(self, settings: MapSettings, login_page: str) -> None:
        token = settings.secret()
        self._digest = token and _digest(token)
        # Cookies ignore the port, so two maps on one host need different names.
        self._cookie = f"wakeline-{_digest(self._digest or '')[:8]}"
        self._proxies = {_hostname(f"//{name}") for name in settings.allowed_hosts} - {""}
        self._login_page = login_page
        self._headers = {
            "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
            f"connect-src 'self'; img-src 'self' data: {settings.tile_origin()}; "
            "base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
            "Cross-Origin-Resource-Policy": "same-origin",
            "Referrer-Policy": "strict-origin",
            "X-Content-Type-Options": "nosniff",
        }

    def protect(self, app: web.Application) -> None:
        app.middlewares.append(self._guard)
        app.on_response_prepare.append(self._add_headers)
        app.router.add_post("/login", self._log_in)

    async def _add_headers(self, request: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(self._headers)
        response.headers["Cache-Control"] = "no-store" if request.path.startswith("/api/") else "no-cache"

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path == "/healthz":
            return await handler(request)
        host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
        name = _hostname(f"//{host}")
        # With no token, another site could point its own name at 127.0.0.1 and read the map.
        if not (self._digest or is_loopback(name) or name in self._proxies):
            raise web.HTTPForbidden(text="The map is not offered under this name; see allowed_hosts.\n")
        if origin and origin.partition("://")[2] != host and _hostname(origin) not in self._proxies:
            raise web.HTTPForbidden(text="Another site may not use the map; see allowed_hosts.\n")
        if request.path in _OPEN_PATHS or self._admits(request):
            return await handler(request)
        if request.path == "/":
            return self._ask("")
        raise web.HTTPUnauthorized(
            text="This needs the map's token.\n", headers={"WWW-Authenticate": "Bearer"}
        )

    def _admits(self, request: web.Request) -> bool:
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        offered = _digest(token) if scheme.lower() == "bearer" else request.cookies.get(self._cookie, "")
        return self._matches(offered)

    def _matches(self, digest: str) -> bool:
        return not self._digest or hmac.compare_digest(digest.encode(errors="replace"), self._digest.encode())

    async def _log_in(self, request: web.Request) -> web.Response:
        try:
            token = str((await request.post()).get("token", "")).strip()
        except (ValueError, LookupError):
            token = ""
        if not self._matches(_digest(token)):
            return self._ask("That is not the token.")
        response = web.Response(status=303, headers={"Location": "./"})
        if self._digest:
            secure = request.headers.get("Origin", "").startswith("https:")
            response.set_cookie(
                self._cookie,
                self._digest,
                max_age=_COOKIE_SECONDS,
                httponly=True,
                samesite="Lax",
                secure=secure,
            )
        return response

    def _ask(self, problem: str) -> web.Response:
        page = self._login_page.replace("{problem}", problem)
        return web.Response(
            text=page, status=401, content_type="text/html", headers={"WWW-Authenticate": "Bearer"}
        )

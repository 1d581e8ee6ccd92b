"""An HTTP server that trackers and receivers post to. It answers a post once its fixes are stored."""

import asyncio
import base64
import contextlib
import hmac
import logging
import ssl
from functools import partial

import msgspec
from aiohttp import web

from wakeline.models.units import HOUR
from wakeline.service.errors import InputError
from wakeline.service.formats.messages.known_messages import PAGE_KEYS
from wakeline.service.formats.messages.slow_path import is_msgpack
from wakeline.service.sources import network
from wakeline.service.sources.inbox import Inbox, MessageSource
from wakeline.service.sources.source import Setup

MOST_BYTES, MOST_MESSAGES = 16 << 20, 100_000  # of one post, after decompression
STORE_SECONDS = 25.0

# The server's own log quotes requests that it cannot parse, and their tokens with them.
_UNHEARD = logging.Logger(__name__)
_UNHEARD.disabled = True


class Receiver(MessageSource):
    """`http://HOST:PORT`, or `https://` with a certificate."""

    usual_patience = HOUR
    reconnects_when_silent = False

    def __init__(self, text: str, setup: Setup) -> None:
        scheme, _, rest = text.partition("://")
        if "?" in rest or "/" in rest.rstrip("/"):
            raise InputError(
                f"{scheme}://HOST:PORT is an address to receive posts on, and takes no path. "
                "To read a file from the web, download it first"
            )
        self._address, settings = network.Url.parse(text).address("127.0.0.1"), setup.settings
        self._token = settings.needed("receiver_token", f"{scheme}://, which receives posts,")
        self._tls: ssl.SSLContext | None = None
        if scheme == "https":
            if not settings.receiver_cert_file:
                raise InputError("https:// needs the settings receiver_cert_file and receiver_key_file")
            self._tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
            network.load_certificate(
                self._tls, settings.receiver_cert_file, settings.receiver_key_file, "receiver"
            )
        super().__init__(network.name_of(scheme, *self._address), setup)

    async def read(self) -> None:
        inbox, app = Inbox(), web.Application(client_max_size=MOST_BYTES)
        app.router.add_route("*", "/{any:.*}", partial(self._receive, inbox))
        runner = web.AppRunner(app, access_log=None, logger=_UNHEARD, shutdown_timeout=0.5)
        await runner.setup()
        try:
            try:
                await web.TCPSite(runner, *self._address, ssl_context=self._tls).start()
            except OSError as error:
                raise InputError(f"cannot listen on {self.name}: {network.why(error)}") from None
            self.connected("Listening on")
            await self.drain(inbox)
        finally:
            await runner.cleanup()

    async def _receive(self, inbox: Inbox, request: web.Request) -> web.Response:
        user, token = _credentials(request)
        if not hmac.compare_digest(_encoded(token), _encoded(self._token)):
            answer = self._refuse(request, 401, "its token is " + ("wrong" if token else "missing"))
            answer.headers["WWW-Authenticate"] = 'Basic realm="wakeline"'
            return answer
        if request.method not in ("POST", "PUT"):
            return self._refuse(request, 405, "fixes must be posted; in Traccar, set forward.type to json")
        if request.content_type.startswith("multipart/"):
            return self._refuse(request, 415, "it is a form; post JSON or NMEA as the body itself")
        stored = asyncio.Event()
        try:
            async with asyncio.timeout(STORE_SECONDS):
                await inbox.room()
                values = messages_in(await request.read())
                if len(values) > MOST_MESSAGES:
                    return self._refuse(request, 413, f"it holds more than {MOST_MESSAGES:,} messages")
                sender = _sender(request, user)
                for number, value in enumerate(values, 1):
                    inbox.put(value, sender, stored.set if number == len(values) else None)
                if values:
                    await stored.wait()
        except web.HTTPRequestEntityTooLarge:
            return self._refuse(request, 413, f"it is larger than {MOST_BYTES >> 20} MB")
        except web.RequestPayloadError:
            return self._refuse(request, 400, "its body is cut short, or is not in its Content-Encoding")
        except TimeoutError:
            # OwnTracks takes any answer, even an error, for a receipt. With none, it sends again.
            if request.transport:
                request.transport.abort()
        return web.json_response([])  # OwnTracks expects a list of commands

    def _refuse(self, request: web.Request, status: int, reason: str) -> web.Response:
        self.complain(f"{self.name} refused a request from {request.remote}: {reason}")
        return web.Response(status=status, text=f"The request was refused: {reason}.\n")


def messages_in(body: bytes) -> list[bytes]:
    """A list or a page is taken apart here, as it may be larger than one record is allowed to be."""
    if body and is_msgpack(body):
        return [body]
    try:
        if body.lstrip().startswith(b"["):
            return list(map(bytes, msgspec.json.decode(body, type=list[msgspec.Raw])))
        fields = msgspec.json.decode(body, type=dict[str, msgspec.Raw])
        for key in PAGE_KEYS:
            with contextlib.suppress(KeyError, msgspec.ValidationError):
                page = list(map(bytes, msgspec.json.decode(fields[key], type=list[msgspec.Raw])))
                if all(item.startswith(b"{") for item in page) and not fields.keys() & {"lat", "latitude"}:
                    return page
    except (ValueError, RecursionError):
        return [line for line in map(bytes.strip, body.split(b"\n", MOST_MESSAGES)) if line]
    return [body]


def _credentials(request: web.Request) -> tuple[str, str]:
    """The user, if any, and the token: a bearer's, a password, or the parameter `token`."""
    kind, _, value = request.headers.get("Authorization", "").partition(" ")
    if kind.lower() == "bearer":
        return "", value.strip()
    if kind.lower() == "basic" and "token" not in request.query:
        with contextlib.suppress(ValueError):
            user, _, password = base64.b64decode(value).decode(errors="replace").partition(":")
            return user, password
    return "", request.query.get("token", "")


def _sender(request: web.Request, user: str) -> str | None:
    """Who OwnTracks says is posting, which names the track if the message has no topic."""
    user = request.headers.get("X-Limit-U") or request.query.get("u") or user
    device = request.headers.get("X-Limit-D") or request.query.get("d")
    return "/".join(filter(None, (user, device))) or None


def _encoded(text: str) -> bytes:
    return text.encode(errors="surrogatepass")

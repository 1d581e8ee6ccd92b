"""aisstream.io: AIS over a WebSocket. It keeps no history, so there is nothing to resume."""

import asyncio
import re
from typing import Any

import aiohttp

from wakeline.service.errors import InputError
from wakeline.service.formats.messages.known_ais import AIS_SHAPES
from wakeline.service.formats.values.text import shown
from wakeline.service.remote import USER_AGENT
from wakeline.service.sources import network
from wakeline.service.sources.inbox import Inbox, MessageSource
from wakeline.service.sources.source import Setup, Trouble

MOST_SHIPS = 50  # in the provider's filter
_WORLD = [[-90.0, -180.0], [90.0, 180.0]]
_PING_SECONDS = 30.0
_CONFIRMATION = b'"SubscriptionConfirmation"'
_ERROR = re.compile(rb'\s*\{\s*"error"\s*:\s*"([^"]*)', re.IGNORECASE)
_BOX_FORM = "write aisstream://SOUTH,WEST,NORTH,EAST in degrees, with / between several boxes"


class AisStream(MessageSource):
    """`aisstream://SOUTH,WEST,NORTH,EAST?mmsi=...`"""

    pauses = (5.0, 300.0)  # quicker tries get the address barred for a while

    def __init__(self, text: str, setup: Setup) -> None:
        url = network.Url.parse(text, ["mmsi"])
        areas = [area for area in (url.authority, *url.path.split("/")) if area]
        self._filters: dict[str, Any] = {
            "BoundingBoxes": [box for area in areas for box in _boxes(area)] or [_WORLD],
            "FilterMessageTypes": _understood_types(),
        }
        if ships := url.ships():
            if len(ships) > MOST_SHIPS:
                raise InputError(
                    f"aisstream.io follows {MOST_SHIPS} ships by MMSI at most; give a box instead"
                )
            self._filters["FiltersShipMMSI"] = ships
        setup.settings.needed("aisstream_key", "aisstream://")
        self._local = network.provider_is_local(setup.settings, "aisstream_url", "wss")
        self._tls = network.client_tls(setup.settings)
        super().__init__(text, setup)

    async def read(self) -> None:
        key, inbox = self.setup.settings.needed("aisstream_key", "aisstream://"), Inbox()
        timeout = aiohttp.ClientTimeout(total=2 * network.CONNECT_SECONDS)  # of the handshake alone
        headers = {"User-Agent": USER_AGENT}
        async with aiohttp.ClientSession(
            timeout=timeout, headers=headers, trust_env=not self._local
        ) as session:
            socket = await self._subscribe(session, key)
            listening = asyncio.create_task(self._listen(socket, key, inbox))
            try:
                await self.drain(inbox)
            finally:
                listening.cancel()
                # A connection that is dropped without a goodbye may go on counting against the account.
                await asyncio.wait([closing := asyncio.create_task(socket.close())], timeout=2)
                closing.cancel()

    async def _subscribe(self, session: aiohttp.ClientSession, key: str) -> aiohttp.ClientWebSocketResponse:
        try:
            address = self.setup.settings.aisstream_url
            socket = await session.ws_connect(address, heartbeat=_PING_SECONDS, compress=15, ssl=self._tls)
            await socket.send_json({"APIKey": key, **self._filters})  # due within three seconds
        except aiohttp.WSServerHandshakeError as error:
            wait = network.retry_after(error.headers.get("Retry-After") if error.headers else None)
            if error.status == 429:
                cause = "the account has too many connections, or reconnected too often"
                raise Trouble(f"aisstream.io answered 429: {cause}", wait) from None
            raise Trouble(f"aisstream.io answered {error.status} in place of a WebSocket", wait) from None
        except (aiohttp.ClientError, OSError) as error:
            raise Trouble(f"Cannot connect to aisstream.io: {network.why(error)}") from None
        return socket

    async def _listen(self, socket: aiohttp.ClientWebSocketResponse, key: str, inbox: Inbox) -> None:
        accepted = False
        try:
            async for frame in socket:
                if frame.type is aiohttp.WSMsgType.ERROR:
                    break
                value = frame.data.encode() if isinstance(frame.data, str) else bytes(frame.data)
                value = value.replace(key.encode(), b"[key]")
                if error := _ERROR.match(value):
                    inbox.end(self._refusal(error[1].decode(errors="replace")))
                    break
                if not accepted:
                    accepted = True
                    self.connected()
                if _CONFIRMATION not in value:
                    inbox.put(value)
                    await inbox.room()
        finally:
            hint = "" if accepted else " before any message. It does so for a wrong key; check aisstream_key"
            inbox.end(Trouble(f"aisstream.io closed the connection{hint}"))

    def _refusal(self, reason: str) -> Exception:
        if "key" in reason.lower() and "valid" in reason.lower():
            return InputError(f"aisstream.io refused the key ({shown(reason)}); check aisstream_key")
        return Trouble(f"aisstream.io refused the subscription: {shown(reason)}")


def _boxes(area: str) -> list[list[list[float]]]:
    """One across the 180th meridian becomes two."""
    try:
        south, west, north, east = map(float, area.split(","))
    except ValueError:
        raise InputError(f"{_BOX_FORM}. The key belongs in WAKELINE_AISSTREAM_KEY") from None
    if not (-90 <= south < north <= 90 and abs(west) <= 180 and abs(east) <= 180 and west != east):
        raise InputError(f"{_BOX_FORM}; {shown(area)} is no such box")
    spans = [(west, east)] if west < east else [(west, 180.0), (-180.0, east)]
    return [[[south, left], [north, right]] for left, right in spans]


def _understood_types() -> list[str]:
    return [str(kind) for shape in AIS_SHAPES for kind in shape.when.get("MessageType", ())]

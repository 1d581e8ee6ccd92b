"""MQTT, plain or with TLS or over a WebSocket, and Digitraffic's broker.

This uses paho itself, since aiomqtt acknowledges a message on receipt and drops what it has no room for.
"""

import asyncio
import contextlib
import secrets
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from wakeline.models.units import DAY, HOUR
from wakeline.service.config.secrets import secret_of
from wakeline.service.errors import InputError
from wakeline.service.formats.values.text import shown
from wakeline.service.remote import USER_AGENT
from wakeline.service.sources import network
from wakeline.service.sources.inbox import Inbox, MessageSource
from wakeline.service.sources.source import NOTHING, FixSource, Setup, Trouble
from wakeline.service.tasks import in_background

_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_KEEP_ALIVE = 30
_SESSION_SECONDS = int(7 * DAY)  # for which a broker is asked to keep messages while we are away
_IN_FLIGHT = 10_000  # unacknowledged messages; a broker's usual 20 would mean 20 a commit
_UNSUPPORTED_VERSION, _BAD_CLIENT_ID, _BAD_PASSWORD, _NOT_AUTHORIZED, _TAKEN_OVER = 132, 133, 134, 135, 142


class _Client(paho.Client):
    def loop_forever(self, *arguments: Any, **options: Any) -> Any:
        """paho's thread can end without a callback, as on a malformed packet."""
        with contextlib.suppress(Exception):
            super().loop_forever(*arguments, **options)
        self.user_data_get().end(Trouble("The MQTT broker sent something that is not MQTT"))


class Mqtt(MessageSource):
    """`mqtt://USER@HOST:PORT/TOPIC`, or `ws://USER@HOST:PORT/PATH?topic=TOPIC`.

    Its position is its client id, under which the broker keeps what has not been acknowledged.
    """

    pauses = (1.0, 60.0)
    usual_patience = HOUR  # trackers at rest say little, and pings show that the broker is there
    reconnects_when_silent = False
    resumes = True
    _public = False  # such a broker is not shown the client certificate
    # Tried in turn, until one is answered and becomes the only one.
    _versions: tuple[MQTTProtocolVersion, ...] = (paho.MQTTv5, paho.MQTTv311)

    def __init__(self, text: str, setup: Setup) -> None:
        url = network.Url.parse(text, ["topic", "client_id", "password_file"])
        user, _, authority = url.authority.rpartition("@")
        if ":" in user or (":" in authority and "@" in text.partition(url.authority)[2]):
            raise InputError(
                "a password in an address shows in the list of processes; "
                "put it in WAKELINE_MQTT_PASSWORD, or in the file that mqtt_password_file names. "
                "In a topic, write @ as %40"
            )
        url, self._user = url._replace(authority=authority), unquote(user)
        self._url, self._address = url, url.address(default_port=_PORTS[url.scheme])
        self._websocket = url.scheme in ("ws", "wss")
        in_path = [url.path] if url.path and not self._websocket else []
        self._topics = _checked(in_path + url.options.get("topic", []), url.scheme)
        self._tls = network.client_tls(setup.settings) if url.scheme in ("mqtts", "wss") else None
        if self._tls and not self._public and (certificate := setup.settings.mqtt_cert_file):
            network.load_certificate(self._tls, certificate, setup.settings.mqtt_key_file, "mqtt")
        super().__init__(self._display_name(), setup)
        self._password()  # fail now on a missing file
        self._client_id = url.option("client_id") or self.saved_position(str)

    def _display_name(self) -> str:
        """Without the user, which is a token at some brokers."""
        return f"{network.name_of(self._url.scheme, *self._address)}/{','.join(self._topics)}"

    def _password(self) -> str | None:
        if path := self._url.option("password_file"):
            return secret_of(None, Path(path), "password_file")
        return self.setup.settings.secret("mqtt_password") if self._user else None

    async def read(self) -> None:
        if self._client_id is None:
            self._client_id = f"wakeline{secrets.token_hex(7)}"  # every broker takes 23 letters and digits
            if self.resumes:
                await self.deliver(NOTHING, self._client_id)
        client = self._new_client(inbox := Inbox())
        try:
            await in_background(partial(self._connect, client))
        except paho.WebsocketConnectionError:
            raise Trouble(
                f"{self.name} offers no MQTT over a WebSocket at {shown('/' + self._url.path)}"
            ) from None
        except OSError as error:
            hung_up = self._tls and isinstance(error, ConnectionResetError)
            hint = "; check that the port is one for TLS" if hung_up else ""
            raise Trouble(f"Cannot connect to {self.name}: {network.why(error)}{hint}") from None
        client.loop_start()
        try:
            await self.drain(inbox)
        finally:
            inbox.end(Trouble("closed"))
            client.disconnect()  # after the acknowledgements that are queued
            await asyncio.wait([in_background(partial(_join, client))], timeout=2)

    def _new_client(self, inbox: Inbox) -> paho.Client:
        client = _Client(
            CallbackAPIVersion.VERSION2,
            self._client_id,
            clean_session=None if self._versions[0] == paho.MQTTv5 else not self.resumes,
            userdata=inbox,
            protocol=self._versions[0],
            transport="websockets" if self._websocket else "tcp",
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.connect_timeout = network.CONNECT_SECONDS
        if self._user:
            client.username_pw_set(self._user, self._password())
        if self._tls:
            client.tls_set_context(self._tls)
        if self._websocket:
            client.ws_set_options(f"/{self._url.path or 'mqtt'}", {"User-Agent": USER_AGENT})
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message, client.on_disconnect = self._on_message, self._on_disconnect
        return client

    def _connect(self, client: paho.Client) -> None:
        if client.protocol == paho.MQTTv5:
            wishes = Properties(PacketTypes.CONNECT)
            wishes.SessionExpiryInterval, wishes.ReceiveMaximum = _SESSION_SECONDS, _IN_FLIGHT
            client.connect(*self._address, _KEEP_ALIVE, clean_start=False, properties=wishes)
        else:
            client.connect(*self._address, _KEEP_ALIVE)

    # These four run on paho's thread.

    def _on_connect(self, client: paho.Client, inbox: Inbox, _: Any, reason: ReasonCode, __: Any) -> None:
        if reason.value != _UNSUPPORTED_VERSION:
            self._versions = (client.protocol,)
        if reason.value in (_BAD_PASSWORD, _NOT_AUTHORIZED):
            advice = "check the user in the address, and mqtt_password" if self._user else "write USER@HOST"
            inbox.end(InputError(f"{self.name} refused the sign-in; {advice}"))
        elif reason.value == _BAD_CLIENT_ID:
            inbox.end(InputError(f"{self.name} refused the client id; give another as ?client_id=..."))
        elif reason.is_failure:
            inbox.end(Trouble(f"{self.name} refused the connection: {reason}"))
        elif client.protocol == paho.MQTTv5:
            options = SubscribeOptions(qos=1, retainHandling=SubscribeOptions.RETAIN_SEND_IF_NEW_SUB)
            client.subscribe([(topic, options) for topic in self._topics])
        else:
            client.subscribe([(topic, int(self.resumes)) for topic in self._topics])

    def _on_subscribe(self, _: Any, inbox: Inbox, __: int, reasons: list[ReasonCode], ___: Any) -> None:
        for topic, reason in zip(self._topics, reasons, strict=False):
            if reason.is_failure:
                return inbox.end(InputError(f"{self.name} refused the topic {shown(topic)}: {reason}"))
        return self.connected()

    def _on_message(self, client: paho.Client, inbox: Inbox, message: paho.MQTTMessage) -> None:
        inbox.wait_for_room()
        topic = None
        with contextlib.suppress(UnicodeError):
            topic = message.topic
        inbox.put(
            bytes(message.payload), topic, partial(_acknowledge, client, message.mid) if message.qos else None
        )

    def _on_disconnect(self, _: Any, inbox: Inbox, __: Any, reason: ReasonCode, ___: Any) -> None:
        if len(self._versions) > 1:
            self._versions = self._versions[::-1]  # some older brokers hang up on version 5 without a word
            doubt = "a client certificate (mqtt_cert_file)" if self._tls else "TLS"
            inbox.end(
                Trouble(f"{self.name} does not answer in MQTT; check the port, and whether it wants {doubt}")
            )
        elif reason.value == _TAKEN_OVER:
            inbox.end(Trouble(f"Another reader of {self.name} connected with the same client id"))
        else:
            inbox.end(Trouble(f"Lost the connection to {self.name}"))


class Digitraffic(Mqtt):
    """`digitraffic://?mmsi=...`: open AIS of Finnish waters. A public broker is asked to keep nothing."""

    pauses = (15.0, 300.0)  # within its five requests a minute
    usual_patience = FixSource.usual_patience
    reconnects_when_silent = True
    resumes, _public = False, True
    _versions = (paho.MQTTv311,)

    def __init__(self, text: str, setup: Setup) -> None:
        url, self._text = network.Url.parse(text, ["mmsi"]), text
        if url.authority or url.path:
            raise InputError(
                "write digitraffic:// for every ship, or digitraffic://?mmsi=230123000,230124000"
            )
        if not setup.settings.digitraffic_url.startswith(("ws://", "wss://")):
            raise InputError("digitraffic_url must look like wss://HOST:PORT/PATH")
        # The status keeps the connection open while the chosen ships are silent.
        topics = [*(f"{ship}/+" for ship in url.ships() or ["+"]), "status"]
        query = "&".join(f"topic=vessels-v2/{topic}" for topic in topics)
        super().__init__(f"{setup.settings.digitraffic_url}?{query}", setup)

    def _display_name(self) -> str:
        return self._text


def _checked(topics: list[str], scheme: str) -> list[str]:
    if not topics:
        example = "/mqtt?topic=owntracks/+/+" if scheme.startswith("ws") else "/owntracks/+/+"
        raise InputError(f"{scheme}:// is read as MQTT, and needs a topic, as in {scheme}://HOST{example}")
    for topic in topics:
        levels = topic.split("/")
        misplaced = "#" in levels[:-1] or any(len(level) > 1 and {"+", "#"} & set(level) for level in levels)
        if misplaced or not topic.isprintable() or len(topic) > 1000:
            raise InputError(
                f"{shown(topic)} is no MQTT topic: + stands for a whole level, and # for the rest"
            )
    return list(dict.fromkeys(topics))


def _acknowledge(client: paho.Client, number: int) -> None:
    """After a lost connection the broker sends the message again instead."""
    if client.is_connected():
        client.ack(number, 1)


def _join(client: paho.Client) -> None:
    with contextlib.suppress(AttributeError):  # paho forgets its thread if that ends meanwhile
        client.loop_stop()

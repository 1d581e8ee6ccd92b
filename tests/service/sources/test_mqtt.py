"""MQTT, against mosquitto."""

import asyncio
import contextlib

import pytest
from aiohttp import web

from tests.service.formats import examples
from tests.service.sources.hosting import SECRET, Host, fix, serving
from tests.service.sources.mosquitto import Mosquitto
from wakeline.service.sources import inbox


@pytest.fixture(scope="module")
def broker(tmp_path_factory, certificates):
    broker = Mosquitto(tmp_path_factory.mktemp("mosquitto"), certificates)
    broker.start()
    yield broker
    broker.stop()


@pytest.mark.parametrize(
    ("listener", "source"),
    [
        ("open", "mqtt://{}/owntracks/#"),
        ("mqtt", "mqtt://ranger@{}/other?topic=owntracks/+/+"),
        ("mqtts", "mqtts://ranger@{}/owntracks/%23"),
        ("mutual", "mqtts://{}/owntracks/#"),
        ("ws", "ws://{}?topic=owntracks/#"),
        ("wss", "wss://ranger@{}/mqtt?topic=owntracks/#"),
    ],
)
async def test_owntracks_over_every_transport(broker, certificates, listener, source):
    host = Host(mqtt_password=SECRET, source_ca_file=certificates / "ca.pem")
    if listener == "mutual":
        host.settings |= {
            "mqtt_cert_file": certificates / "host.pem",
            "mqtt_key_file": certificates / "host.key",
        }
    async with host.reading(source.format(broker.at(listener))):
        await host.is_connected()
        broker.publish(
            "owntracks/ranger/unit7", {"_type": "lwt"}, b"\xff", b"x" * 100_000, examples.OWNTRACKS
        )
        assert [track for track, _ in await host.has(1)] == ["ranger/unit7"]
    assert [reject.reason for reject in host.rejects] == ["malformed", "too_large"]


async def test_digitraffic_names_ships_by_their_topic(broker):
    host = Host(digitraffic_url=f"ws://{broker.at('ws')}/mqtt", mqtt_password=SECRET)
    async with host.reading("digitraffic://?mmsi=230999001"):
        await host.is_connected()
        broker.publish("vessels-v2/status", {"updated": 1})
        broker.publish("vessels-v2/230999002/location", examples.DIGITRAFFIC)
        broker.publish(
            "vessels-v2/230999001/metadata", {"timestamp": 1741083330000, "name": "AINO", "refA": 9}
        )
        broker.publish("vessels-v2/230999001/location", examples.DIGITRAFFIC)
        assert [track for track, _ in await host.has(2)] == ["230999001"] * 2
    assert (host.intake.account.fixes, host.intake.account.skipped) == (1, 2)
    assert not host.rejects and not host.positions


async def test_what_was_not_stored_comes_again_and_what_was_does_not(broker):
    host, source = Host(), f"mqtt://{broker.at('open')}/herd"
    broker.publish("herd", fix("a", 0), retain=True)
    async with host.reading(source):
        await host.has(1)
        host.commits = False
        broker.publish("herd", *(fix("a", step) for step in range(1, 100)))
        await host.has(100)  # more than a broker usually lets go unacknowledged
    broker.publish("herd", fix("a", 100))
    host.commits = True
    async with host.reading(source):
        assert await host.has(100) == [("a", step) for step in range(1, 101)]
    broker.publish("herd", fix("a", 101))
    async with host.reading(source):
        assert await host.has(1) == [("a", 101)]


async def test_a_slow_store_loses_nothing(broker, monkeypatch):
    monkeypatch.setattr(inbox, "_BACKLOG_BYTES", 2000)
    async with Host().reading(f"mqtt://{broker.at('open')}/burst") as host:
        await host.is_connected()
        broker.publish("burst", *(fix("a", step) for step in range(100)))
        assert await host.has(100) == [("a", step) for step in range(100)]
    assert max(len(delivery.fixes) for delivery in host.deliveries) < 20


async def test_it_outlives_its_broker_and_notices_silence(broker):
    async with Host(source_silence=0.5).reading(f"mqtt://{broker.at('open')}/again") as host:
        await host.complains("has sent nothing")
        broker.stop()
        try:
            await host.complains("Connection refused")
        finally:
            broker.start()
        await host.is_connected()
        broker.publish("again", fix("a", 0))
        await host.has(1)


async def test_a_broker_without_version_5_is_asked_in_the_older_one(broker):
    async def pipe(reader, writer):
        with contextlib.closing(writer), contextlib.suppress(OSError):
            while data := await reader.read(4096):
                writer.write(data)

    async def older(reader, writer):
        if b"MQTT\x05" in (greeting := await reader.read(4096)):
            writer.write(b"\x20\x02\x00\x01")  # CONNACK: unacceptable protocol version
            return writer.close()
        answers, requests = await asyncio.open_connection("127.0.0.1", broker.ports["open"])
        requests.write(greeting)
        return await asyncio.gather(pipe(reader, requests), pipe(answers, writer))

    server = await asyncio.start_server(older, "127.0.0.1", 0)
    host, source = Host(), f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}/old"
    async with host.reading(source):
        await host.is_connected()
    broker.publish("old", fix("a", 0))
    async with host.reading(source):
        assert await host.has(1) == [("a", 0)]
    server.close()


async def test_a_wrong_password_is_named_and_not_tried_again(broker):
    assert "mqtt_password" in await Host(mqtt_password=SECRET + "x").fails(
        f"mqtt://ranger@{broker.at('mqtt')}/a"
    )
    assert "USER@HOST" in await Host().fails(f"mqtt://{broker.at('mqtt')}/a")


@pytest.mark.parametrize(
    ("listener", "scheme", "trusted", "cause"),
    [
        ("mqtts", "mqtts", False, "its certificate fails"),
        ("mqtts", "mqtt", True, "whether it wants TLS"),
        ("open", "mqtts", True, "one for TLS"),
        ("mutual", "mqtts", True, "client certificate"),
    ],
)
async def test_a_wrong_port_or_certificate_is_named(broker, certificates, listener, scheme, trusted, cause):
    host = Host(source_ca_file=certificates / "ca.pem" if trusted else None)
    async with host.reading(f"{scheme}://{broker.at(listener)}/a"):
        await host.complains(cause)


async def test_a_malformed_packet_leads_to_a_new_connection():
    async def babble(reader, writer):
        await reader.read(4096)
        writers.append(writer)
        writer.write(b"\x20\x03\x00\x00\x00" + b"\x90\x03\x00\x01\x7f")  # a good CONNACK, and a broken SUBACK

    writers = []
    server = await asyncio.start_server(babble, "127.0.0.1", 0)
    async with Host().reading(f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}/a") as host:
        await host.until(lambda: len(writers) > 1)
    server.close()
    for writer in writers:
        writer.close()


async def test_a_web_server_is_not_taken_for_a_broker():
    async def page(_):
        raise web.HTTPNotFound

    async with serving(page) as address, Host().reading(f"ws://{address}/x?topic=a") as host:
        await host.complains("offers no MQTT over a WebSocket at '/x'")

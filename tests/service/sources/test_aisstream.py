"""aisstream.io, played by a local server."""

import asyncio
import itertools
import json
import ssl
import time

from aiohttp import web

from tests.service.formats import examples
from tests.service.sources.hosting import SECRET, Host, serving


class Provider:
    """Each connection plays the next script: an HTTP status, or frames and then perhaps "close"."""

    def __init__(self, *scripts):
        self.scripts, self.subscriptions, self.times, self.goodbyes = list(scripts), [], [], []

    async def __call__(self, request):
        self.times.append(time.monotonic())
        script = self.scripts.pop(0) if len(self.scripts) > 1 else self.scripts[0]
        if isinstance(script, int):
            return web.Response(status=script, headers={"Retry-After": "1"} if script == 429 else {})
        socket = web.WebSocketResponse()
        await socket.prepare(request)
        self.subscriptions.append(await socket.receive_json(timeout=30))
        for frame in script:
            if frame == "close":
                await socket.close()
                return socket
            await socket.send_bytes(frame if isinstance(frame, bytes) else json.dumps(frame).encode())
        self.goodbyes.append((await socket.receive()).data)
        return socket


def host_of(address, scheme="ws", **settings):
    return Host(aisstream_url=f"{scheme}://{address}/v0/stream", aisstream_key=SECRET, **settings)


async def test_it_subscribes_as_documented_and_says_goodbye():
    confirmation = {"MessageType": "SubscriptionConfirmation", "Message": {}}
    provider = Provider([confirmation, b"{broken " + SECRET.encode(), examples.aisstream()])
    source = "aisstream://51,3,52,4.5/-20,170,-10,-170?mmsi=219999001,219999002"
    async with serving(provider) as address:
        async with host_of(address).reading(source) as host:
            await host.has(1)
            assert host.intake.status()[0][:2] == (source, True)
        while not provider.goodbyes:
            await asyncio.sleep(0.01)
    [subscription] = provider.subscriptions
    assert {"PositionReport", "StandardClassBPositionReport", "ShipStaticData"} < set(
        subscription.pop("FilterMessageTypes")
    )
    assert subscription == {
        "APIKey": SECRET,
        "BoundingBoxes": [[[51, 3], [52, 4.5]], [[-20, 170], [-10, 180]], [[-20, -180], [-10, -170]]],
        "FiltersShipMMSI": ["219999001", "219999002"],
    }
    assert host.deliveries[-1].fixes.detail("name").tolist() == ["DEMO ONE"]
    assert [reject.input for reject in host.rejects] == ["{broken [key]"] and provider.goodbyes == [1000]


async def test_it_comes_back_after_every_kind_of_failure(caplog):
    busy, wrong = {"error": "concurrent connections per user exceeded"}, {"error": "Api Key Is Not Valid"}
    fix = examples.aisstream()
    provider = Provider(503, 429, ["close"], [busy], [fix, "close"], [wrong], [fix], [fix, fix])
    async with (
        serving(provider) as address,
        host_of(address, source_silence=1).reading("aisstream://") as host,
    ):
        await host.has(4)
    for words in (
        "answered 503",
        "429: the account",
        "wrong key",
        "per user",
        "refused the key",
        "sent nothing",
    ):
        assert words in caplog.text
    assert provider.times[2] - provider.times[1] >= 1 and not host.rejects


async def test_pauses_grow():
    provider = Provider(503)
    async with serving(provider) as address, host_of(address).reading("aisstream://") as host:
        host.intake.sources[0].pauses = (0.05, 10)
        await host.until(lambda: len(provider.times) == 5)
    pauses = [later - earlier for earlier, later in itertools.pairwise(provider.times)]
    assert all(pause >= 0.04 * 2**number for number, pause in enumerate(pauses))


async def test_a_wrong_key_is_named_and_not_tried_again():
    provider = Provider([{"error": f"Api Key {SECRET} Is Not Valid"}])
    async with serving(provider) as address:
        assert "refused the key" in await host_of(address).fails("aisstream://")
    assert len(provider.times) == 1


async def test_the_key_goes_only_to_a_trusted_certificate(certificates):
    tls, provider = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH), Provider([examples.aisstream()])
    tls.load_cert_chain(certificates / "host.pem", certificates / "host.key")
    async with serving(provider, tls) as address:
        async with host_of(address, "wss").reading("aisstream://") as host:
            await host.complains("its certificate fails")
        assert not provider.subscriptions
        async with host_of(address, "wss", source_ca_file=certificates / "ca.pem").reading(
            "aisstream://"
        ) as host:
            await host.has(1)

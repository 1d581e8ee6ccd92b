"""Posts, as Traccar, OwnTracks and AIS-catcher make them."""

import asyncio
import base64
import contextlib
import gzip
import json
import ssl

import aiohttp
import pytest

from tests.service.formats import examples
from tests.service.sources.hosting import SECRET, Host, fix, free_port, lines
from wakeline.service.sources.providers import receiver

BEARER = {"Authorization": f"Bearer {SECRET}"}


def basic(user, password=SECRET):
    return {"Authorization": "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()}


@contextlib.asynccontextmanager
async def receiving(scheme="http", tls=True, **settings):
    async def post(body, headers=BEARER, path="/", method="POST"):
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        async with session.request(method, address + path, data=body, headers=headers, ssl=tls) as answer:
            return answer.status, await answer.text()

    address = f"{scheme}://127.0.0.1:{free_port()}"
    async with (
        Host(receiver_token=SECRET, **settings).reading(address) as host,
        aiohttp.ClientSession() as session,
    ):
        await host.is_connected()
        yield host, post


async def test_each_sender_in_its_own_manner():
    ship = examples.gpsd(**examples.CATCHER, rxtime="20250304101529")
    page = json.dumps({"protocol": "jsonaiscatcher", "device": {}, "msgs": [ship] * 1500}, indent=1).encode()
    posts = [
        (examples.traccar(), BEARER, "/", ["860000000000001"]),
        (
            examples.OWNTRACKS,
            basic("x") | {"X-Limit-U": "ranger", "X-Limit-D": "unit7"},
            "/pub",
            ["ranger/unit7"],
        ),
        (examples.OWNTRACKS, {}, f"/?u=ada&d=phone&token={SECRET}", ["ada/phone"]),
        (examples.OWNTRACKS, basic("bo"), "/", ["bo"]),
        (examples.OWNTRACKS | {"topic": "owntracks/cy/tab"}, basic("bo"), "/", ["cy/tab"]),
        (gzip.compress(page), basic("station") | {"Content-Encoding": "gzip"}, "/", ["219999001"] * 1500),
        (lines([ship, ship]), BEARER, "/", ["219999001"] * 2),
        (examples.SENTENCE.encode() + b"\r\n", BEARER, "/", ["219999001"]),
        ([fix("a", 0), 7, fix("b", 0)], BEARER, "/", ["a", "b"]),
        ({"protocol": "jsonaiscatcher", "msgs": []}, BEARER, "/", []),
        (b"", BEARER, "/", []),
    ]
    async with receiving() as (host, post):
        for body, headers, path, tracks in posts:
            before = len(host.steps)
            assert await post(body, headers, path) == (200, "[]")
            assert [track for track, _ in host.steps[before:]] == tracks
    assert [reject.input for reject in host.rejects] == ["7"]


async def test_the_answer_waits_for_the_commit_and_none_comes_without_it(monkeypatch):
    async with receiving() as (host, post):
        host.commits = False
        posting = asyncio.create_task(post(fix("a", 0)))
        await host.has(1)
        assert (await post(b"", {}))[0] == 401 and not posting.done()
        host.commit()
        assert await posting == (200, "[]")
        monkeypatch.setattr(receiver, "STORE_SECONDS", 0.1)
        with pytest.raises(aiohttp.ClientConnectionError):
            await post(fix("a", 1))


async def test_a_bad_request_is_told_why_and_stops_nothing(monkeypatch):
    monkeypatch.setattr(receiver, "MOST_BYTES", 10_000)
    monkeypatch.setattr(receiver, "MOST_MESSAGES", 10)
    zipped = BEARER | {"Content-Encoding": "gzip"}
    async with receiving() as (host, post):
        for arguments, status, words in [
            ((fix("a", 0), {}), 401, "missing"),
            ((fix("a", 0), basic("x", SECRET + "é")), 401, "wrong"),
            ((fix("a", 0), {"Authorization": "Basic é"}), 401, "missing"),
            ((b"", BEARER, "/", "GET"), 405, "forward.type"),
            ((b"", BEARER | {"Content-Type": "multipart/form-data"}), 415, "form"),
            ((gzip.compress(b" " * 20_000), zipped), 413, "larger"),
            ((b"{}\n" * 11,), 413, "10 messages"),
        ]:
            answer = await post(*arguments)
            assert answer[0] == status and words in answer[1] and words in host.intake.status()[0].problem
        assert (await post(b"not gzip", zipped))[0] == 400
        reader, writer = await asyncio.open_connection(
            "127.0.0.1", host.intake.status()[0].name.split(":")[2]
        )
        writer.write(f"POST /?token={SECRET} and so on\r\n\r\n".encode())
        assert b" 400 " in await reader.readline()
        writer.close()
        assert not host.deliveries
        assert (await post(fix("a", 0)))[0] == 200 and host.intake.status()[0].problem is None


async def test_with_tls(certificates):
    files = {"receiver_cert_file": certificates / "host.pem", "receiver_key_file": certificates / "host.key"}
    async with receiving("https", ssl.create_default_context(cafile=certificates / "ca.pem"), **files) as (
        host,
        post,
    ):
        assert (await post(fix("a", 0)))[0] == 200 and host.steps == [("a", 0)]

"""Messages a second through each live source, from a sender in another process on loopback.

    python -m benchmarks.parts.sources

The figure is messages for each second of the reader's CPU time, decoding included and the engine left out.
"""

import asyncio
import json
import multiprocessing
import socket
import struct
import time

from aiohttp import ClientSession, web

from tests.service.formats import examples
from tests.service.sources.hosting import Host, free_port, lines

COUNT, SENDERS = 50_000, 100


def send_lines(port: int) -> None:
    with socket.create_server(("127.0.0.1", port)) as server, server.accept()[0] as connection:
        connection.sendall((examples.SENTENCE + "\r\n").encode() * COUNT)
        connection.recv(1)


def send_frames(port: int) -> None:
    async def talk(request: web.Request) -> web.WebSocketResponse:
        await (connection := web.WebSocketResponse()).prepare(request)
        await connection.receive()
        frame = json.dumps(examples.aisstream()).encode()
        for _ in range(COUNT):
            await connection.send_bytes(frame)
        await connection.receive()
        return connection

    app = web.Application()
    app.router.add_get("/", talk)
    web.run_app(app, host="127.0.0.1", port=port, print=None)


def send_publications(port: int) -> None:
    """Just enough of a broker to send at QoS 1 without a real one's limit on its queue."""
    head, payload = b"\x00\x03a/b", b"\x00" + json.dumps(examples.OWNTRACKS).encode()
    start = bytes([0x32, len(head) + 2 + len(payload)]) + head
    with socket.create_server(("127.0.0.1", port)) as server, server.accept()[0] as connection:
        connection.recv(4096)
        connection.sendall(b"\x20\x03\x00\x00\x00")
        for first in range(1, COUNT, 1000):
            connection.sendall(b"".join(start + struct.pack(">H", first + n) + payload for n in range(1000)))
            connection.recv(1 << 20)
        while connection.recv(1 << 20):
            pass


def send_posts(port: int) -> None:
    async def post(session: ClientSession, body: bytes) -> None:
        for _ in range(COUNT // SENDERS):
            async with session.post(f"http://127.0.0.1:{port}/?token=t", data=body) as answer:
                await answer.read()

    async def post_all() -> None:
        async with ClientSession() as session:
            await asyncio.gather(*(post(session, lines([examples.traccar()])) for _ in range(SENDERS)))

    time.sleep(1)
    asyncio.run(post_all())


async def rate(source: str, port: int) -> float:
    host = Host(aisstream_url=f"ws://127.0.0.1:{port}/", aisstream_key="the key", receiver_token="t")
    async with host.reading(source.format(port)):
        started = time.process_time()
        while host.intake.account.fixes < COUNT:
            await asyncio.sleep(0.05)
        return COUNT / (time.process_time() - started)


def main() -> None:
    for name, source, sender in [
        ("NMEA over TCP", "tcp://127.0.0.1:{}", send_lines),
        ("aisstream.io", "aisstream://", send_frames),
        ("MQTT, acknowledged", "mqtt://127.0.0.1:{}/a/b", send_publications),
        ("Posts of one fix", "http://127.0.0.1:{}", send_posts),
    ]:
        process = multiprocessing.get_context("fork").Process(target=sender, args=[port := free_port()])
        process.start()
        try:
            print(f"{name}: {asyncio.run(rate(source, port)):,.0f} a CPU second", flush=True)
        finally:
            process.kill()


if __name__ == "__main__":
    main()

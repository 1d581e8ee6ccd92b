"""Live sources of lines: a pipe, a TCP server, UDP datagrams."""

import asyncio
import contextlib
import logging
import os
import socket
import stat
import sys
import threading
import time
from codecs import BOM_UTF8
from collections.abc import AsyncIterator
from concurrent.futures import CancelledError
from typing import Any
from urllib.parse import urlsplit

import numpy as np

from wakeline.service.config.kafka_settings import Address
from wakeline.service.config.read_options import ReadOptions
from wakeline.service.errors import InputError, cause_of
from wakeline.service.formats.context import MAX_RECORD_BYTES
from wakeline.service.formats.messages.message_decoder import Decoded, MessageDecoder
from wakeline.service.records.reject import Source

log = logging.getLogger(__name__)

_READ_BYTES = 1 << 18
_LONGEST_MESSAGE = 4000  # a first line of JSON that is longer is taken for a document
_UDP_BACKLOG = 64 << 20  # bytes kept while Kafka is slow; a sender cannot be told to wait
_GPSD_FIX, _EPOCH_SECONDS = b'{"class":"TPV"', 0.5
_GPSD_GREETING, _GPSD_WATCH = b'{"class":"VERSION"', b'?WATCH={"enable":true,"json":true,"scaled":true}\n'


def address_of(url: str) -> Address:
    """UDP with no host listens on loopback."""
    try:
        parts = urlsplit(url)
        host, port = parts.hostname or ("127.0.0.1" if parts.scheme == "udp" else ""), parts.port
    except ValueError:
        host, port = "", None
    if not host or not port or parts.username is not None:
        raise InputError(f"write a network source as {url.partition(':')[0]}://HOST:PORT")
    return host, port


class Lines:
    """Decodes a stream that arrives in arbitrary pieces. A line without end takes bounded memory."""

    def __init__(self, name: str, options: ReadOptions) -> None:
        self.decoder, self._source = MessageDecoder(options), Source(name)
        self._partial, self._count = b"", 0

    def decode(self, piece: bytes) -> Decoded:
        """An empty piece ends the last line."""
        *lines, rest = (self._partial + (piece or b"\n" * bool(self._partial))).split(b"\n")
        # What is cut stays long enough for the decoder to reject it as too large.
        self._partial, now = rest[: 2 * MAX_RECORD_BYTES], time.time()
        first, self._count = self._count + 1, self._count + len(lines)
        if first == 1 and lines:
            lines[0] = lines[0].removeprefix(BOM_UTF8)
        kept = [row for row, line in enumerate(lines) if line.strip()]
        values = [lines[row].strip() for row in kept]
        return self.decoder.decode(
            values, first + np.array(kept, np.int64), self._source, arrival=lambda _: now
        )


def stdin_is_live() -> bool:
    """Whether it is a pipe of NMEA or JSON lines. Anything else is read to its end, like a file."""
    if stat.S_ISREG(os.fstat(0).st_mode):
        return False
    start = sys.stdin.buffer.peek(1).removeprefix(BOM_UTF8).lstrip()  # type: ignore[union-attr]
    line, newline, _ = start.partition(b"\n")
    if line.startswith(b"{"):
        whole = line.rstrip().endswith(b"}") if newline else len(line) < _LONGEST_MESSAGE
        return whole and b"FeatureCollection" not in line
    return line.startswith((b"!", b"$", b"\\")) or any(mark in start for mark in (b"VDM,", b"RMC,", b"GGA,"))


async def stdin_pieces() -> AsyncIterator[bytes]:
    loop = asyncio.get_running_loop()
    pieces: asyncio.Queue[bytes] = asyncio.Queue(2)
    first = sys.stdin.buffer.read1(_READ_BYTES)  # type: ignore[union-attr]

    def read() -> None:
        # On the descriptor, since a thread blocked inside the buffered reader aborts Python's exit.
        piece = first
        while piece:
            asyncio.run_coroutine_threadsafe(pieces.put(piece), loop).result()
            piece = os.read(0, _READ_BYTES)
        asyncio.run_coroutine_threadsafe(pieces.put(b""), loop)

    def read_until_closed() -> None:
        with contextlib.suppress(RuntimeError, CancelledError):
            read()

    threading.Thread(target=read_until_closed, daemon=True).start()
    while piece := await pieces.get():
        yield piece
    yield b""


async def tcp_pieces(url: str) -> AsyncIterator[bytes]:
    """Reconnects for ever."""
    pause = 0.1
    while True:
        try:
            reader, writer = await asyncio.wait_for(
                asyncio.open_connection(*address_of(url), limit=_READ_BYTES), 15
            )
        except OSError as error:
            log.warning("Cannot connect to %s, and will try again: %s", url, cause_of(error))
        else:
            log.info("Connected to %s", url)
            _keep_alive(writer.get_extra_info("socket"))
            try:
                greeting = True
                while piece := await reader.read(_READ_BYTES):
                    piece = await _with_rest_of_epoch(reader, piece)
                    if greeting and piece.startswith(_GPSD_GREETING):
                        writer.write(_GPSD_WATCH)  # gpsd says nothing more until it is asked
                    greeting, pause = False, 0.1
                    yield piece
                log.warning("%s closed the connection; connecting again", url)
            except OSError as error:
                log.warning("Lost %s (%s); connecting again", url, cause_of(error))
            finally:
                writer.close()
            yield b""
        await asyncio.sleep(pause)
        pause = min(2 * pause, 5)


async def _with_rest_of_epoch(reader: asyncio.StreamReader, piece: bytes) -> bytes:
    """gpsd may report a position and then the same with its speed, which can win only in the same batch."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(_EPOCH_SECONDS):
            while (start := piece.rfind(_GPSD_FIX)) >= 0 and b'"speed"' not in piece[start:]:
                if len(piece) > _READ_BYTES or not (more := await reader.read(_READ_BYTES)):
                    break
                piece += more
    return piece


def _keep_alive(connection: Any) -> None:
    """So that a peer which vanished is noticed within two minutes."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in (("TCP_KEEPIDLE", 60), ("TCP_KEEPINTVL", 10), ("TCP_KEEPCNT", 5)):
        if hasattr(socket, name):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


class Datagrams(asyncio.DatagramProtocol):
    """Each datagram holds whole lines."""

    def __init__(self, url: str) -> None:
        self._url, self._received, self._ready = url, bytearray(), asyncio.Event()
        self._transport: Any = None

    async def listen(self) -> None:
        try:
            opening = asyncio.get_running_loop().create_datagram_endpoint(lambda: self, address_of(self._url))
            self._transport, _ = await opening
        except OSError as error:
            raise InputError(f"cannot listen on {self._url}: {cause_of(error)}") from None
        self._transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
        log.info("Listening on %s", self._url)

    def datagram_received(self, data: bytes, _: Any) -> None:
        if len(self._received) > _UDP_BACKLOG:
            log.error("Dropped a datagram from %s, because Kafka is not keeping up", self._url)
            return
        self._received += data if data.endswith(b"\n") else data + b"\n"
        self._ready.set()

    async def pieces(self) -> AsyncIterator[bytes]:
        try:
            while await self._ready.wait():
                piece = bytes(self._received[:_READ_BYTES])
                del self._received[:_READ_BYTES]
                if not self._received:
                    self._ready.clear()
                yield piece
        finally:
            self._transport.close()

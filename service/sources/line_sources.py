"""Live sources of lines: a pipe, a TCP server, UDP datagrams."""

import asyncio
import contextlib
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
from wakeline.service.sources.pace import Pace
from wakeline.service.sources.source import TICK, FixSource, Setup, Trouble

_READ_BYTES = 1 << 18
_LONGEST_MESSAGE = 4000  # a first line of JSON that is longer is taken for a document
_UDP_BACKLOG = 64 << 20  # bytes kept while the store is slow; a sender cannot be told to wait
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


class LineSource(FixSource):
    def __init__(self, name: str, setup: Setup) -> None:
        super().__init__(name, setup)
        self._lines, self._pace = Lines(self.name, setup.options), Pace(setup.speed)

    async def take(self, piece: bytes) -> None:
        decoded = self._lines.decode(piece)
        self.count(decoded, self._lines.decoder.layout)
        async for part in self._pace.slices(decoded):
            await self.deliver(part)
        await asyncio.sleep(TICK if len(piece) < 10_000 else 0)


class StandardInput(LineSource):
    """A pipe of NMEA or JSON lines."""

    async def read(self) -> None:
        self.connected(None)
        async for piece in stdin_pieces():
            await self.take(piece)
        if not self.setup.account.fixes:
            example = next(iter(self.setup.account.examples.values()), None)
            raise InputError("standard input held no usable fix" + (f": {example.detail}" if example else ""))


class TcpSource(LineSource):
    """`tcp://HOST:PORT`"""

    def __init__(self, url: str, setup: Setup) -> None:
        self._address = address_of(url)
        super().__init__(_name_of("tcp", self._address), setup)

    async def read(self) -> None:
        try:
            opening = asyncio.open_connection(*self._address, limit=_READ_BYTES)
            reader, writer = await asyncio.wait_for(opening, 15)
        except OSError as error:
            raise Trouble(f"Cannot connect to {self.name}: {cause_of(error)}") from None
        with contextlib.closing(writer):
            _keep_alive(writer.get_extra_info("socket"))
            self.connected()
            ending = await self._follow(reader, writer)
        await self.take(b"")
        raise Trouble(ending)

    async def _follow(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> str:
        """Returns why the connection ended."""
        greeting = True
        try:
            while piece := await asyncio.wait_for(
                reader.read(_READ_BYTES), self.setup.settings.source_silence
            ):
                piece = await _with_rest_of_epoch(reader, piece)
                if greeting and piece.startswith(_GPSD_GREETING):
                    writer.write(_GPSD_WATCH)  # gpsd says nothing more until it is asked
                greeting, self.problem = False, None
                await self.take(piece)
        except OSError as error:
            silent = isinstance(error, TimeoutError) and not error.errno
            return self.silence() if silent else f"Lost {self.name}: {cause_of(error)}"
        return f"{self.name} closed the connection"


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


class UdpSource(LineSource, asyncio.DatagramProtocol):
    """`udp://HOST:PORT`. Each datagram holds whole lines."""

    def __init__(self, url: str, setup: Setup) -> None:
        self._address = address_of(url)
        super().__init__(_name_of("udp", self._address), setup)
        self._received, self._ready = bytearray(), asyncio.Event()

    async def read(self) -> None:
        try:
            transport, _ = await asyncio.get_running_loop().create_datagram_endpoint(
                lambda: self, self._address
            )
        except OSError as error:
            raise InputError(f"cannot listen on {self.name}: {cause_of(error)}") from None
        with contextlib.closing(transport):
            transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
            self.connected("Listening on")
            while True:
                try:
                    await asyncio.wait_for(self._ready.wait(), self.setup.settings.source_silence)
                except TimeoutError:
                    self.complain(self.silence())
                    continue
                piece, self.problem = bytes(self._received[:_READ_BYTES]), None
                del self._received[:_READ_BYTES]
                if not self._received:
                    self._ready.clear()
                await self.take(piece)

    def datagram_received(self, data: bytes, _: Any) -> None:
        if len(self._received) > _UDP_BACKLOG:
            self.complain(f"Datagrams to {self.name} are being dropped, as they cannot be stored fast enough")
            return
        self._received += data if data.endswith(b"\n") else data + b"\n"
        self._ready.set()


def _name_of(scheme: str, address: Address) -> str:
    host, port = address
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"

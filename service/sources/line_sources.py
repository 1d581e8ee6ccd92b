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
from typing import Any

import numpy as np

from wakeline.service.config.read_options import ReadOptions
from wakeline.service.errors import InputError
from wakeline.service.formats.context import MAX_RECORD_BYTES
from wakeline.service.formats.messages.message_decoder import Decoded, MessageDecoder
from wakeline.service.records.reject import Source
from wakeline.service.sources.inbox import Inbox, InboxSource, Message
from wakeline.service.sources.network import CONNECT_SECONDS, Url, name_of, why
from wakeline.service.sources.pace import Pace
from wakeline.service.sources.source import Setup, Trouble

_READ_BYTES = 1 << 18
_LONGEST_MESSAGE = 4000  # a first line of JSON that is longer is taken for a document
_GPSD_FIX, _EPOCH_SECONDS = b'{"class":"TPV"', 0.5
_GPSD_GREETING, _GPSD_WATCH = b'{"class":"VERSION"', b'?WATCH={"enable":true,"json":true,"scaled":true}\n'


class Lines:
    """Decodes a stream that arrives in arbitrary pieces. A line without end takes bounded memory."""

    def __init__(self, name: str, options: ReadOptions) -> None:
        self.decoder, self._source = MessageDecoder(options), Source(name)
        self.unfinished, self._count = b"", 0

    def decode(self, pieces: list[bytes], arrivals: list[float]) -> Decoded:
        """A line arrives with the piece that ends it."""
        *lines, rest = b"".join([self.unfinished, *pieces]).split(b"\n")
        # What is cut stays long enough for the decoder to reject it as too large.
        self.unfinished = rest[: 2 * MAX_RECORD_BYTES]
        first, self._count = self._count + 1, self._count + len(lines)
        if first == 1 and lines:
            lines[0] = lines[0].removeprefix(BOM_UTF8)
        kept = np.array([row for row, line in enumerate(lines) if line.strip()], np.int64)
        values = [lines[row].strip() for row in kept.tolist()]
        arrived = np.repeat(arrivals, [piece.count(b"\n") for piece in pieces])[kept]
        return self.decoder.decode(values, first + kept, self._source, arrival=arrived.item)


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


class LineSource(InboxSource):
    """Its messages are arbitrary pieces of a stream."""

    def __init__(self, name: str, setup: Setup) -> None:
        super().__init__(name, setup)
        self._lines, self._pace = Lines(self.name, setup.options), Pace(setup.speed)

    async def hand_over(self, messages: list[Message]) -> None:
        decoded = self._lines.decode([each.value for each in messages], [each.arrival for each in messages])
        self.count(decoded, self._lines.decoder.layout)
        async for part in self._pace.slices(decoded):
            await self.deliver(part)

    async def end_line(self) -> None:
        if self._lines.unfinished:
            await self.hand_over([Message(b"\n", None, time.time(), None)])


class StandardInput(LineSource):
    """A pipe of NMEA or JSON lines."""

    reconnects_when_silent = recovers = False

    async def read(self) -> None:
        def fill() -> None:
            # On the descriptor, since a thread blocked inside the buffered reader aborts Python's exit.
            try:
                while piece := os.read(0, _READ_BYTES):
                    inbox.put(piece)
                    inbox.wait_for_room()
            finally:
                inbox.end(EOFError())

        inbox = Inbox()
        inbox.put(sys.stdin.buffer.read1(_READ_BYTES))  # type: ignore[union-attr]
        threading.Thread(target=fill, daemon=True).start()
        self.connected(None)
        with contextlib.suppress(EOFError):
            await self.drain(inbox)
        await self.end_line()
        if not self.setup.account.fixes:
            example = next(iter(self.setup.account.examples.values()), None)
            raise InputError("standard input held no usable fix" + (f": {example.detail}" if example else ""))


class TcpSource(LineSource):
    """`tcp://HOST:PORT`"""

    def __init__(self, url: str, setup: Setup) -> None:
        self._address = Url.parse(url).address()
        super().__init__(name_of("tcp", *self._address), setup)

    async def read(self) -> None:
        try:
            opening = asyncio.open_connection(*self._address, limit=_READ_BYTES)
            reader, writer = await asyncio.wait_for(opening, CONNECT_SECONDS)
        except OSError as error:
            raise Trouble(f"Cannot connect to {self.name}: {why(error)}") from None
        _keep_alive(writer.get_extra_info("socket"))
        self.connected()
        listening = asyncio.create_task(self._listen(reader, writer, inbox := Inbox()))
        try:
            await self.drain(inbox)
        except Trouble:
            await self.end_line()
            raise
        finally:
            listening.cancel()
            writer.close()

    async def _listen(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, inbox: Inbox) -> None:
        greeting = True
        try:
            while piece := await reader.read(_READ_BYTES):
                piece = await _with_rest_of_epoch(reader, piece)
                if greeting and piece.startswith(_GPSD_GREETING):
                    writer.write(_GPSD_WATCH)  # gpsd says nothing more until it is asked
                greeting = False
                inbox.put(piece)
                await inbox.room()
        except OSError as error:
            inbox.end(Trouble(f"Lost {self.name}: {why(error)}"))
        inbox.end(Trouble(f"{self.name} closed the connection"))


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

    reconnects_when_silent = False

    def __init__(self, url: str, setup: Setup) -> None:
        self._address = Url.parse(url).address("127.0.0.1")
        super().__init__(name_of("udp", *self._address), setup)

    async def read(self) -> None:
        self._inbox, loop = Inbox(), asyncio.get_running_loop()
        try:
            transport, _ = await loop.create_datagram_endpoint(lambda: self, self._address)
        except OSError as error:
            raise InputError(f"cannot listen on {self.name}: {why(error)}") from None
        with contextlib.closing(transport):
            transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
            self.connected("Listening on")
            await self.drain(self._inbox)

    def datagram_received(self, data: bytes, _: Any) -> None:
        if self._inbox.full:  # a sender cannot be told to wait
            self.complain(f"Datagrams to {self.name} are being dropped, as they cannot be stored fast enough")
        else:
            self._inbox.put(data if data.endswith(b"\n") else data + b"\n")

"""Files of messages, cut into records: lines, a JSON document of any size, or a run of msgpack."""

import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import IO, TextIO

from wakeline.service.formats.context import MAX_RECORD_BYTES, Chunk, Reading
from wakeline.service.formats.files.lines import BLOCK_CHARACTERS, Block, TextFile, as_bytes
from wakeline.service.formats.files.opening import Part
from wakeline.service.formats.files.sharing import shared
from wakeline.service.formats.messages.decoding import Envelope, RecordDecoder
from wakeline.service.formats.messages.known_messages import PAGE_KEYS
from wakeline.service.records.reject import Source

_BLOCK_RECORDS = 10_000
# Before Python 3.11.5, `*+` after a group can take part of a failed round.
_BETWEEN = re.compile(r"(?>(?:[\s,\[\]\x1e]+|(?://|#|```).*)*)")
_SPACE = re.compile(r"[\s,:]*")
_PAGE = re.compile(rf'"(?:{"|".join(PAGE_KEYS)})"\s*:\s*\[\s*\{{')
_NEXT_OBJECT = re.compile(r"\n[ \t]*+(?=\{)|(?<=\}),\s*+(?=\{)")
_SKIM = json.JSONDecoder(parse_int=len, parse_float=len, strict=False)


def is_document(lines: list[str]) -> bool:
    """Whether JSON that starts with these lines, none blank, is other than one record a line."""
    if lines[0].startswith("[") or _PAGE.search(lines[0]) or "}{" in lines[0]:
        return True
    whole = sum(line.startswith("{") and line.endswith(("}", "},")) for line in lines)
    return not lines[0].endswith("}") and (2 * whole < len(lines) or lines[0].endswith(("[", "{")))


def read_lines(file: TextFile, reading: Reading) -> Iterator[Chunk]:
    reader = _LineReader(Source(file.part.name), reading)
    for block, helped in shared(file.blocks(), reading, reader.for_helper):
        if helped:
            reader.decoder.date_static_rows(helped.fixes)
        chunk = helped or reader.read(block)
        chunk.fixes.raw = block.inputs(chunk.fixes.position)
        yield chunk


class _LineReader:
    def __init__(self, source: Source, reading: Reading) -> None:
        self._source, self._reading = source, reading

    @cached_property
    def decoder(self) -> RecordDecoder:
        """Made in the process that uses it."""
        return RecordDecoder(self._reading)

    def read(self, block: Block) -> Chunk:
        lines = as_bytes(block.text).split(b"\n")
        numbers: Sequence[int] = range(block.first, block.first + len(lines))
        if not block.text.startswith("{") or block.text.count("\n{") < len(lines) - 1:
            numbers = [n for n, line in enumerate(block.lines(), block.first) if not is_filler(line)]
            lines = [lines[n - block.first] for n in numbers]
        return self.decoder.decode(lines, numbers, self._source, Envelope())

    def for_helper(self, reading: Reading) -> Callable[[Block], Chunk | None] | None:
        """An NMEA sentence may depend on those before it, so they all stay with one decoder."""
        if not reading.layouts or self.decoder.heard_nmea:
            return None
        return _LineReader(self._source, reading)._help

    def _help(self, block: Block) -> Chunk | None:
        self.decoder.heard_nmea, self.decoder.last_time = False, math.nan
        chunk = self.read(block)
        chunk.fixes.raw = None  # the owner has the lines
        return None if self.decoder.heard_nmea else chunk


def is_filler(line: str) -> bool:
    return not line.strip() or line.lstrip().startswith(("#", "//", "```"))


def read_document(file: TextFile, reading: Reading) -> Iterator[Chunk]:
    with file.open() as text:
        yield from _decoded(_Document(text).records(), Source(file.part.name), reading)


def read_msgpack(part: Part, reading: Reading) -> Iterator[Chunk]:
    """Positions are offsets in bytes."""
    with part.open() as stream:
        yield from _decoded(_msgpack_records(stream), Source(part.name, "offset"), reading)


def _decoded(records: Iterable[tuple[int, bytes]], source: Source, reading: Reading) -> Iterator[Chunk]:
    decoder = RecordDecoder(reading)
    positions, values, size = [], [], 0
    for position, value in records:
        positions.append(position)
        values.append(value[: MAX_RECORD_BYTES + 1])
        size += len(value)
        if len(values) == _BLOCK_RECORDS or size > 2 * BLOCK_CHARACTERS:
            yield decoder.decode(values, positions, source, Envelope())
            positions, values, size = [], [], 0
    yield decoder.decode(values, positions, source, Envelope())


def _msgpack_records(stream: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    import msgpack

    unpacker = msgpack.Unpacker(max_buffer_size=8 * BLOCK_CHARACTERS)
    held, base, start = b"", 0, 0  # `held` begins at the offset `base`, and the next record at `start`
    while data := stream.read(BLOCK_CHARACTERS):
        held, base = held[start - base :] + data, start
        try:
            unpacker.feed(data)
            if start == 0 and (0x90 <= held[0] <= 0x9F or held[0] in (0xDC, 0xDD)):
                unpacker.read_array_header()
                start = unpacker.tell()
            while len(held) < 8 * BLOCK_CHARACTERS:
                unpacker.skip()
                yield start, held[start - base : unpacker.tell() - base]
                start = unpacker.tell()
        except msgpack.OutOfData:
            continue
        except (ValueError, msgpack.BufferFull):
            pass
        break
    if rest := held[start - base :]:  # msgpack has no marks by which to find the next record
        yield start, rest


class _Document:
    """Walks arrays and pages without holding them, and gives each object in them with its line."""

    def __init__(self, text: TextIO) -> None:
        self._text = text
        self._held, self._at = "", 0
        self._line, self._counted = 1, 0

    def records(self) -> Iterator[tuple[int, bytes]]:
        pages = 0
        while self._pass(_BETWEEN):
            held, start = self._held, self._at
            if pages and held[start] in '"}':
                pages -= self._leave_page()
            elif not pages and self._enter_page():
                pages += 1
            else:
                self._line += held.count("\n", self._counted, start)
                self._counted = start
                if not self._pass_value():
                    following = _NEXT_OBJECT.search(held, start + 1)
                    self._at = following.end() if following else len(held)
                yield self._line, as_bytes(held[start : self._at].strip())

    def _pass(self, filler: re.Pattern[str]) -> bool:
        """Go past the filler, with a block's length in hand after it. False at the end of the file."""
        while True:
            self._at = self._after(filler)
            if len(self._held) - self._at >= BLOCK_CHARACTERS or not (
                more := self._text.read(BLOCK_CHARACTERS)
            ):
                return self._at < len(self._held)
            self._line += self._held.count("\n", self._counted, self._at)
            self._held, self._at, self._counted = self._held[self._at :] + more, 0, 0

    def _after(self, filler: re.Pattern[str]) -> int:
        match = filler.match(self._held, self._at)
        return match.end() if match else self._at

    def _pass_value(self) -> bool:
        try:
            self._at = _SKIM.raw_decode(self._held, self._at)[1]
        except (ValueError, RecursionError):
            return False
        return True

    def _enter_page(self) -> bool:
        """If the object that starts here is a page, go to its first record."""
        start = self._at
        if self._held[start] == "{":
            self._at += 1
            for _ in range(20):  # keys and values alike
                self._at = self._after(_SPACE)
                if page := _PAGE.match(self._held, self._at):
                    self._at = page.end() - 1
                    return True
                if (
                    self._held.startswith(('"lat"', '"track"', '"geometry"'), self._at)
                    or not self._pass_value()
                ):
                    break
        self._at = start
        return False

    def _leave_page(self) -> bool:
        while self._pass(_SPACE) and self._pass_value():
            pass
        closes = self._held.startswith("}", self._at)
        self._at += 1
        return closes

"""Bytes to lines of text: the encoding, any line ends, and a bound on length."""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TextIO

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.service.errors import InputError
from wakeline.service.formats.context import MAX_RECORD_BYTES, Reading
from wakeline.service.formats.files.opening import Part

BLOCK_CHARACTERS = 1 << 20
UNDECODED = re.compile("[\udc80-\udcff]")  # a byte that was not UTF-8
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""")
# In Western text such bytes are accented letters or a few signs, and they seldom stand together.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{4}|(?<![A-Za-z\x80-\xff])[\xc0-\xff]{2,}+(?![A-Za-z])"
    rb"|[^\x00-\x80\x85\x8a\x8c\x8e\x91-\x94\x96\x97\x9a\x9c\x9e\xa0\xa9\xab\xae\xb0\xb2\xb4\xb5\xba\xbb\xc0-\xfe]"
)


class Block(NamedTuple):
    """One or more whole lines."""

    first: int  # the number of its first line
    text: str  # with no line end after the last
    is_last: bool = False
    unterminated: bool = False  # its last line ends the file with no line end

    def lines(self) -> list[str]:
        return self.text.split("\n")

    def inputs(self, numbers: Array) -> Callable[[int], bytes]:
        """The lines with these numbers, by their place among them. It holds no object for each."""
        return _Inputs(self.text, numbers - self.first)


class _Inputs:
    """Most blocks are never asked for a line."""

    def __init__(self, text: str, places: Array) -> None:
        self._text, self._places = text, places

    @cached_property
    def _ends(self) -> Array:
        return np.flatnonzero(_line_ends(f"\n{self._text}\n"))

    def __call__(self, row: int) -> bytes:
        start, end = self._ends[self._places[row] :][:2]
        return as_bytes(self._text[start : end - 1])


def _line_ends(text: str) -> Array:
    """Which characters are one. Counting these is several times quicker than `str.count`."""
    return np.frombuffer(text.encode("latin-1", "replace"), np.uint8) == ord("\n")


@dataclass(frozen=True)
class TextFile:
    part: Part
    encoding: str

    @contextmanager
    def open(self) -> Iterator[TextIO]:
        errors = "surrogateescape" if self.encoding.startswith("utf-8") else "replace"
        with self.part.open() as stream:
            try:
                yield io.TextIOWrapper(stream, self.encoding, errors)
            except UnicodeError as error:
                raise InputError(
                    f"{self.part.name} is not in the encoding {self.encoding}: {error}"
                ) from None

    def blocks(self) -> Iterator[Block]:
        """A line that is far too long comes cut, but still too long."""
        with self.open() as text:
            first, rest = 1, ""
            following = text.read(BLOCK_CHARACTERS)
            while following:
                whole, end, rest = (rest + following).rpartition("\n")
                following, rest = text.read(BLOCK_CHARACTERS), rest[: MAX_RECORD_BYTES + 1]
                if not following and rest.strip("\x1a"):  # DOS marks the end of a file
                    yield Block(first, whole + end + rest, is_last=True, unterminated=True)
                elif end:
                    yield Block(first, whole, is_last=not (rest + following).strip("\x1a"))
                    first += int(np.count_nonzero(_line_ends(whole))) + 1


def choose_encoding(head: bytes, reading: Reading) -> str:
    """What the file marks, else what the user says, else UTF-8 unless the text is plainly Western."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if reading.options.encoding:
        return reading.options.encoding
    start = head[:200]
    for encoding, zeros, others in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if start[zeros::2].count(0) > len(start) / 3 and start[others::2].count(0) < len(start) / 20:
            return encoding
    if declared := _DECLARED.match(head):
        try:
            if "a".encode(declared[1].decode()) == b"a":
                return codecs.lookup(declared[1].decode()).name
        except (LookupError, UnicodeError):
            pass
    if head.isascii():
        return "utf-8"
    text = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(head)
    broken = len(UNDECODED.findall(text))
    sound = len(text) - len(text.encode("ascii", "ignore")) - broken
    if broken and not sound and not _NOT_WESTERN.search(head):
        reading.note("the text is not UTF-8, and was read as cp1252 (--encoding names another)")
        return "cp1252"
    return "utf-8"


def as_bytes(line: str) -> bytes:
    return line.encode(errors="surrogateescape")

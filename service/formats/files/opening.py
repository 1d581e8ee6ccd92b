"""A path to the files in it, each of which can be read more than once and is decompressed on the way."""

import bz2
import gzip
import io
import lzma
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePath
from typing import IO, Any

from wakeline.models.compression import zstd
from wakeline.service.errors import InputError
from wakeline.service.formats.files.workbooks import OLD_OFFICE, sheets_as_csv

_ABOUT_THE_DATA = re.compile(r"\.|(readme|licen[cs]e|metadata|datapackage)\b", re.IGNORECASE)
_WORKBOOK = re.compile(r"\.(xls[xmb]?|ods)$", re.IGNORECASE)
_USUAL_TITLE = re.compile(
    r"(sheet|tabelle|feuil|hoja)\w* ?1|data|gps|fixes|positions|locations", re.IGNORECASE
)
_COMPRESSED_SUFFIX = re.compile(r"\.(gz|zst|zstd|bz2|xz)$", re.IGNORECASE)


@dataclass(frozen=True)
class Part:
    """A file, or one member of an archive."""

    name: str
    open_stored: Callable[[], IO[bytes]]
    path: Path | None = None  # None in an archive
    read: Callable[..., Iterator[Any]] | None = None  # for a table in memory: its chunks, given a `Reading`
    title: str | None = None  # what a track with no id is called, if not by the file's name

    @property
    def stem(self) -> str:
        return self.title or PurePath(_COMPRESSED_SUFFIX.sub("", self.name)).stem

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with ExitStack() as stack:
            stream = io.BufferedReader(_Guarded(stack.enter_context(self.open_stored()), self.name))
            for _ in range(2):  # a download is sometimes compressed a second time
                magic = stream.peek(10)
                opener = next((opener for start, opener in _OPENERS if re.match(start, magic)), None)
                if opener is not None:
                    stream = io.BufferedReader(_Guarded(stack.enter_context(opener(stream)), self.name))
            yield stream


class _Guarded(io.RawIOBase):
    """Turns each library's way of saying "damaged" into an InputError."""

    def __init__(self, stream: Any, name: str) -> None:
        self._stream, self._name = stream, name

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            data = self._stream.read(len(buffer))
        except EOFError:
            raise InputError(f"{self._name} is cut short: its compressed data stops before the end") from None
        except (OSError, zlib.error, lzma.LZMAError, zstd.ZstdError, zipfile.BadZipFile) as error:
            raise InputError(f"{self._name} is damaged: {error}") from None
        buffer[: len(data)] = data
        return len(data)


_OPENERS: tuple[tuple[bytes, Callable[[Any], Any]], ...] = (
    (rb"\x1f\x8b", gzip.open),
    (rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", zstd.open),
    (rb"BZh[1-9]1AY&SY", bz2.open),
    (rb"\xfd7zXZ\x00", lzma.open),
)


def check_readable(name: str) -> None:
    if name == "-":
        return
    path = Path(name)
    try:
        if path.is_dir():
            raise InputError(f"{name} is a folder; name the files in it, as in {path / '*.csv'}")
        if path.is_file() or not path.exists():
            path.open("rb").close()
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None


@contextmanager
def open_parts(name: str) -> Iterator[list[Part]]:
    """`-` is standard input. A pipe is first copied to a temporary file."""
    with ExitStack() as stack:
        path = Path(name)
        if name == "-" or not path.is_file():
            stream = sys.stdin.buffer if name == "-" else stack.enter_context(path.open("rb"))
            path = stack.enter_context(spooled(stream))
            name = "stdin" if name == "-" else name
        with path.open("rb") as file:
            start = file.read(4)
        whole = Part(name, lambda: path.open("rb"), path)
        if start not in (b"PK\x03\x04", b"PK\x05\x06"):
            yield _sheets(whole) if start == OLD_OFFICE else [whole]
            return
        try:
            archive = stack.enter_context(zipfile.ZipFile(path))
        except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError):
            raise InputError(f"{name} is a zip archive that is damaged or cut short") from None
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            yield _sheets(whole)
            return
        members = [
            member
            for member in archive.infolist()
            if member.filename
            and not member.is_dir()
            and not _ABOUT_THE_DATA.match(PurePath(member.filename).name)
            and not member.filename.startswith("__MACOSX/")
        ]
        if not members:
            raise InputError(f"{name} is an archive with no data in it")
        parts = [Part(f"{name}/{m.filename}", partial(_open_member, archive, m, name)) for m in members]
        yield [
            sheet for part in parts for sheet in (_sheets(part) if _WORKBOOK.search(part.name) else [part])
        ]


def _sheets(book: Part) -> list[Part]:
    """A sheet that has been given a name among others lends it to a track with no id."""
    with book.open() as stream:
        sheets = dict(sheets_as_csv(stream, book.name))
    if not sheets:
        raise InputError(f"{book.name} is a spreadsheet with no cells")
    return [
        Part(
            f"{book.name}/{title}" if len(sheets) > 1 else book.name,
            partial(io.BytesIO, text),
            title=book.stem if len(sheets) == 1 or _USUAL_TITLE.fullmatch(title) else title,
        )
        for title, text in sheets.items()
    ]


def _open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> IO[bytes]:
    try:
        return archive.open(member)
    except (RuntimeError, zipfile.BadZipFile, ValueError, OSError) as error:
        why = "it needs a password" if member.flag_bits & 1 else error
        raise InputError(f"cannot unpack {member.filename} from {name}: {why}") from None


@contextmanager
def spooled(stream: IO[bytes]) -> Iterator[Path]:
    with tempfile.NamedTemporaryFile(prefix="wakeline-") as copy:
        shutil.copyfileobj(stream, copy)
        copy.flush()
        yield Path(copy.name)

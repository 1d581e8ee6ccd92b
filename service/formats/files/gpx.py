"""GPX tracks. Waypoints and routes are only counted."""

from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

import msgspec
import numpy as np

from wakeline.service.config.shape import Shape
from wakeline.service.errors import InputError
from wakeline.service.formats.context import Chunk, NotFixes, Reading
from wakeline.service.formats.files.lines import BLOCK_CHARACTERS, UNDECODED, TextFile, as_bytes
from wakeline.service.formats.mapping.columns import Columns
from wakeline.service.formats.mapping.extract import extract, rejects_of
from wakeline.service.formats.values.ids import tidy_ids
from wakeline.service.formats.values.text import shown
from wakeline.service.records.reject import Source

_FIELDS = ("time", "speed", "course", "hdop", "fix")
_SHAPE = Shape.model_validate(
    {"name": "GPX", "speed_unit": "m/s", "details": {"dop": "hdop", "fix_type": "fix"}}
    | {role: role for role in ("track", "time", "lat", "lon", "speed", "course")}
)
_LONGEST_TEXT = 1024


class _Handler:
    def __init__(self, name: str, reading: Reading) -> None:
        self.points: list[dict[str, Any]] = []
        self.lines: list[int] = []
        self.skipped = 0
        self._name, self._reading = name, reading
        self._open: list[str] = []
        self._point: dict[str, Any] | None = None
        self._text = self._track = ""
        self._tracks = 0
        self._taken: set[str] = set()
        self.parser = expat.ParserCreate("utf-8")
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.CharacterDataHandler, self.parser.EntityDeclHandler = self._characters, self._entity

    def _entity(self, *_: Any) -> None:
        raise InputError(f"{self._name} declares XML entities, which no GPX file needs")

    def _characters(self, text: str) -> None:
        self._text = (self._text + text)[:_LONGEST_TEXT]

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag, self._text = tag.rpartition(":")[2], ""
        if not self._open and tag != "gpx":
            raise NotFixes(f"{self._name} is XML of the kind {shown(tag)}; the only XML that is read is GPX")
        self._open.append(tag)
        if tag == "trk":
            self._tracks += 1
            self._track = str(self._reading.default_track) + (f" {self._tracks}" if self._tracks > 1 else "")
        elif tag == "trkpt":
            track = self._reading.options.track_id or self._track
            self._point = {"track": track, "lat": attributes.get("lat"), "lon": attributes.get("lon")}
            self._line = self.parser.CurrentLineNumber
        elif tag in ("wpt", "rtept"):
            self.skipped += 1

    def _end(self, _: str) -> None:
        tag, text = self._open.pop(), self._text.strip()
        if self._point is None:
            if tag == "name" and self._open[-1:] == ["trk"] and text:
                (text,) = tidy_ids([text])
                self._track = f"{text} {self._tracks}" if text in self._taken else text
                self._taken.add(text)
        elif tag == "trkpt":
            self.points.append(self._point)
            self.lines.append(self._line)
            self._point = None
        elif tag in _FIELDS:
            self._point.setdefault(tag, text)


def read_gpx(file: TextFile, reading: Reading) -> Iterator[Chunk]:
    source, handler = Source(file.part.name), _Handler(file.part.name, reading)
    reading.layouts[_SHAPE.name], reading.zone_is_known = None, True
    with file.open() as text:
        # XML wants its declaration first, and often it is not.
        piece = text.read(BLOCK_CHARACTERS).replace("<?xml", "<?declared", 1)
        while True:
            try:
                handler.parser.Parse(as_bytes(piece), not piece)
            except expat.ExpatError as error:
                yield _chunk(handler, source, reading)
                detail = f"broken XML ({expat.ErrorString(error.code)}), so the rest of the file is not read"
                detail += "; give the --encoding" * bool(UNDECODED.search(piece))
                yield Chunk.of_rejects([source.reject("malformed", detail, error.lineno, b"")])
                return
            yield _chunk(handler, source, reading)
            if not piece:
                return
            piece = text.read(BLOCK_CHARACTERS)


def _chunk(handler: _Handler, source: Source, reading: Reading) -> Chunk:
    points, lines, others = handler.points, np.array(handler.lines, np.int64), handler.skipped
    handler.points, handler.lines, handler.skipped = [], [], 0
    if not points:
        return Chunk.of_rejects([], others)
    fixes, faults, _, _ = extract(
        _SHAPE, Columns(len(points), lambda path: [p.get(path) for p in points]), reading
    )
    fixes.position, fixes.sources = lines[fixes.position], (source,)
    rejects = rejects_of(faults, source, lines, lambda row: msgspec.json.encode(points[row]))
    return Chunk(fixes, rejects, others)

"""The header of CSV and its kin, and the columns under it as fixes."""

import copy
import itertools
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from wakeline.kernels.jit import Array
from wakeline.service.config.shape import Shape
from wakeline.service.errors import InputError
from wakeline.service.formats.context import Chunk, Reading
from wakeline.service.formats.files.lines import UNDECODED, as_bytes
from wakeline.service.formats.mapping.columns import Columns
from wakeline.service.formats.mapping.extract import extract, rejects_of
from wakeline.service.formats.tables.columns.track_columns import is_blank
from wakeline.service.formats.tables.delimited import SEPARATORS, cells_of
from wakeline.service.formats.tables.layouts import column_keys, header_score, table_shape
from wakeline.service.formats.values.ids import tidy_ids
from wakeline.service.formats.values.text import shown
from wakeline.service.records.reject import Source

HEADER_WITHIN = 100  # lines
# A spreadsheet rounds a long id to this, and different ids then look like one.
_ROUNDED_ID = re.compile(r"\d(?:[.,]\d+)?E\+\d\d")


class Header(NamedTuple):
    score: int
    line: int
    separator: str
    names: list[str]


def find_header(lines: Sequence[str], reading: Reading) -> Header:
    """The line, and the separator, that name the most roles. Failing any, the first with several cells."""
    best = Header(0, 1, ",", [])
    for (number, line), separator in itertools.product(enumerate(lines[:HEADER_WITHIN], 1), SEPARATORS):
        if separator not in line:
            continue
        names = [name.strip() for name in cells_of(line.removeprefix("# "), separator) or ()]
        score = header_score(names, reading) if len(names) > 1 else 0
        # A title may well have the words "time", "lat" and "lon" in it.
        if separator == " " and any(mark in line for mark in SEPARATORS[:-1]):
            continue
        if (
            score > best.score
            or (len(names) > 1 and not best.names)
            or (score == best.score > 0 and best.separator == " " != separator)
        ):
            best = Header(score, number, separator, names)
    return best


class Table:
    """Blocks of columns to fixes. The first block settles what the columns mean."""

    def __init__(self, source: Source, header: Sequence[str], kind: str, reading: Reading) -> None:
        self.shape: Shape | None = None
        self.source, self.header, self._kind, self.reading = source, header, kind, reading
        self._places = {key: place for place, key in enumerate(column_keys(header))}

    def read(self, column: Callable[[int], list[Any]], lines: Any, raw: Callable[[int], bytes]) -> Chunk:
        fetch = partial(self._cells, column, len(lines))
        if self.shape is None:
            untidied = Columns(len(lines), fetch, self._label)
            self.shape = table_shape(str(self.source.name), self.header, untidied, self.reading)
            self.reading.layouts[f"{self._kind}, {self.shape.name}"] = None
        columns = Columns(len(lines), fetch, self._label)
        fixes, faults, skipped, unitless = extract(self._for_ids(self.shape, columns), columns, self.reading)
        rows = fixes.position
        self._check_one_track(columns, rows)
        fixes.position, fixes.sources = lines[rows], (self.source,)
        fixes.raw = lambda row: raw(int(rows[row]))
        return Chunk(fixes, rejects_of(faults, self.source, lines, raw), skipped, unitless)

    def settled_copy(self, reading: Reading) -> "Table | None":
        """For a helper, once the columns' meanings are known."""
        table = copy.copy(self)
        table.reading = reading
        return None if self.shape is None else table

    def _label(self, path: str) -> str:
        return self.header[self._places[path]] if path in self._places else path

    def _cells(self, column: Callable[[int], list[Any]], count: int, path: str) -> list[Any]:
        """One column, tidied for its role once that is known."""
        if path not in self._places:
            return [None] * count
        cells, shape = column(self._places[path]), self.shape
        if shape is None:
            return cells
        if path in shape.words:
            return [cell if cell is None else str(cell).strip() for cell in cells]
        if path in shape.accuracy:
            # The latitudes show which mark is the decimal one.
            latitudes = column(self._places[shape.lat[0].partition("+")[0]])[:50]
            return _ungrouped(cells, "." if any("," in str(cell) for cell in latitudes) else ",")
        if path in shape.track[:-1]:
            cells = [None if is_blank(cell) else cell for cell in cells]
        typed = (*shape.track, *shape.details.get("name", ()))
        return tidy_ids(cells, path == "mmsi") if path in typed and self._kind != "Parquet" else cells

    def _for_ids(self, shape: Shape, columns: Columns) -> Shape:
        """The shape, with this block's rounded ids counted as none. Refuses ids in another encoding."""
        for path in shape.track:
            ids = columns[path]
            if set(map(type, ids)) != {str}:
                ids = [cell for cell in ids if type(cell) is str]
            joined = "".join(ids)
            if "E+" in joined:
                shape = shape.but(no_id=(*shape.no_id, *filter(_ROUNDED_ID.fullmatch, set(ids))))
            if not joined.isascii() and len(undecoded := list(filter(UNDECODED.search, ids))) > 2:
                raise InputError(
                    f"{self.source.name}: ids such as {shown(as_bytes(undecoded[0]))} are not UTF-8."
                    " Give the file's --encoding, such as cp1252, cp1251, gbk or cp932"
                )
        return shape

    def _check_one_track(self, columns: Columns, rows: Array) -> None:
        """In a table that was taken for one track, no column that could be an id may change."""
        for key, seen in self.reading.constants.items():
            cells = {columns[key][row] for row in rows.tolist()}
            if not all(cell in seen or is_blank(cell) for cell in cells):
                raise InputError(
                    f"{self.source.name} has no known column of track ids. Give --column track=NAME (is it"
                    f" {shown(self._label(key))}?), or --track-id NAME if the file is one track"
                )


def _ungrouped(cells: list[Any], mark: str) -> list[Any]:
    """Without the marks between thousands."""
    grouped = re.compile(rf" *[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[^{mark}\d]\d+)? *")
    plain = {
        cell: re.sub(f"[{mark}]", "", cell)
        for cell in set(cells)
        if type(cell) is str and grouped.fullmatch(cell)
    }
    return list(map(plain.get, cells, cells)) if plain else cells

"""CSV and its kin, as people save them, block by block."""

import dataclasses
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.service.formats.context import Chunk, Reading
from wakeline.service.formats.files.lines import Block, TextFile, as_bytes
from wakeline.service.formats.files.sharing import shared
from wakeline.service.formats.tables.aligned import aligned_cells
from wakeline.service.formats.tables.delimited import Rows, cells_of, split_rows
from wakeline.service.formats.tables.known_layouts import COLLAR_IN_PREAMBLE
from wakeline.service.formats.tables.text_tables import Header, Table
from wakeline.service.records.reject import Source

_KINDS = {",": "CSV", ";": "CSV with semicolons", "\t": "TSV", "|": "text with bars", " ": "text with spaces"}


def read_delimited(file: TextFile, header: Header, reading: Reading) -> Iterator[Chunk]:
    separator, names = header.separator, header.names
    blocks = file.blocks()
    first = next(block for block in blocks if block.first + len(block.lines()) > header.line)
    lines, above = first.lines(), header.line - first.first
    header_text, *rest = lines[above:]
    for match in filter(None, map(COLLAR_IN_PREAMBLE.fullmatch, lines[:above][::-1])):
        reading.default_track = match[1]
    if rest and not re.search(r"\d", rest[0]) and re.search(r"[\[(°]|deg", rest[0]):
        rest[0] = ""  # units under the names
    if rest:
        blocks = itertools.chain([first._replace(first=header.line + 1, text="\n".join(rest))], blocks)
    if separator == " " and (cells := aligned_cells(header_text, rest[:200])):
        separator, names, header_text = "\t", cells(header_text), "\t".join(cells(header_text))
        blocks = (
            block._replace(text="\n".join("\t".join(cells(line)) for line in block.lines()))
            for block in blocks
        )
    elif _has_row_names(rest, header):
        names = ["", *names]
    table = Table(Source(file.part.name), names, _KINDS[header.separator], reading)
    yield from _BlockReader(table, separator, header_text).chunks(blocks)


def _has_row_names(lines: list[str], header: Header) -> bool:
    """R writes each row's number first, and no name above them."""
    rows = [cells_of(line, header.separator) or [] for line in lines[:20] if line.strip()]
    if not rows or any(len(row) != len(header.names) + 1 or not row[-1].strip() for row in rows):
        return False
    return len({row[0] for row in rows if row[0].isdecimal()}) == len(rows) > 1


class _Piece(NamedTuple):
    chunk: Chunk
    carried: list[str]  # lines that may belong with the next block's first
    long_rows: dict[int, str]  # those of several lines, by their first


@dataclasses.dataclass
class _BlockReader:
    table: Table
    separator: str
    header_text: str

    def chunks(self, blocks: Iterable[Block]) -> Iterator[Chunk]:
        carried = list[str]()
        for block, piece in shared(blocks, self.table.reading, self._for_helper):
            if carried:
                block = block._replace(
                    first=block.first - len(carried), text="\n".join([*carried, block.text])
                )
            if carried or piece is None:  # a helper takes each block to start with a new row
                piece = self._read(block)
            fixes, carried = piece.chunk.fixes, piece.carried
            fixes.raw = partial(_input_of, block.inputs(fixes.position), piece.long_rows, fixes.position)
            yield piece.chunk

    def _for_helper(self, reading: Reading) -> Callable[[Block], _Piece] | None:
        table = self.table.settled_copy(reading)
        return dataclasses.replace(self, table=table)._read if table else None

    def _read(self, block: Block) -> _Piece:
        rows, carried = split_rows(block, self.separator, len(self.table.header))
        rejects = [
            self.table.source.reject(reason, detail, line, as_bytes(text))
            for line, text, reason, detail in rows.broken
            if not self._is_filler(text)
        ]
        if self.table.shape is None:
            rows = _without(rows, self._is_filler)
        if not rows.texts:
            return _Piece(Chunk.of_rejects(rejects), carried, {})
        chunk = self.table.read(rows.column, np.array(rows.lines), lambda row: as_bytes(rows.texts[row]))
        if chunk.rejects:  # fillers are rare, so they are looked for only among the rejects
            texts = dict(zip(rows.lines, rows.texts, strict=True))
            rejects += [reject for reject in chunk.rejects if not self._is_filler(texts[reject.line or 0])]
        long_rows = {}
        if rows.lines[-1] - block.first >= len(rows.texts) or "\n" in rows.texts[-1]:
            long_rows = {
                line: text for line, text in zip(rows.lines, rows.texts, strict=True) if "\n" in text
            }
        rejects.sort(key=lambda reject: reject.line or 0)
        chunk.fixes.raw = None  # the owner has the lines
        return _Piece(chunk._replace(rejects=rejects), carried, long_rows)

    def _is_filler(self, text: str) -> bool:
        text = text.strip().lstrip("\ufeff")
        return (
            not text.strip(self.separator + ' \t"\0')
            or text == self.header_text.strip()
            or text.startswith(("# ", "```"))
        )


def _input_of(line_of: Callable[[int], bytes], long_rows: dict[int, str], lines: Array, row: int) -> bytes:
    return as_bytes(long_rows.get(int(lines[row]), "")) or line_of(row)


def _without(rows: Rows, unwanted: Callable[[str], bool]) -> Rows:
    kept = [not unwanted(text) for text in rows.texts]

    def column(place: int) -> list[str]:
        return list(itertools.compress(rows.column(place), kept))

    return Rows(
        column, list(itertools.compress(rows.lines, kept)), list(itertools.compress(rows.texts, kept)), []
    )

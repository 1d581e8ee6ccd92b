"""CSV and its kin, as people save them, block by block. In a large file, other cores read some ahead."""

import copy
import dataclasses
import itertools
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, closing
from functools import partial
from typing import NamedTuple, NoReturn

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.service.formats.context import Chunk, Reading
from wakeline.service.formats.files.lines import Block, TextFile, as_bytes
from wakeline.service.formats.helper_processes import Helpers
from wakeline.service.formats.tables.aligned import aligned_cells
from wakeline.service.formats.tables.delimited import Rows, cells_of, split_rows
from wakeline.service.formats.tables.known_layouts import COLLAR_IN_PREAMBLE
from wakeline.service.formats.tables.text_tables import Header, Table
from wakeline.service.records.reject import Source

_KINDS = {",": "CSV", ";": "CSV with semicolons", "\t": "TSV", "|": "text with bars", " ": "text with spaces"}
_BLOCKS_ALONE = 3  # a small file is not worth starting a helper for
_MOST_HELPERS = 3  # the owner, which sorts, could keep no more of them busy
_BLOCKS_AHEAD = 8  # for each core


def read_delimited(file: TextFile, header: Header, reading: Reading) -> Iterator[Chunk]:
    separator, names = header.separator, header.names
    blocks = file.blocks()
    first = next(block for block in blocks if block.first + len(block.lines) > header.line)
    header_text, *rest = first.lines[header.line - first.first :]
    for match in filter(
        None, map(COLLAR_IN_PREAMBLE.fullmatch, first.lines[: header.line - first.first][::-1])
    ):
        reading.default_track = match[1]
    if rest and not re.search(r"\d", rest[0]) and re.search(r"[\[(°]|deg", rest[0]):
        rest[0] = ""  # units under the names
    blocks = itertools.chain([first._replace(first=header.line + 1, lines=rest)], blocks)
    if separator == " " and (cells := aligned_cells(header_text, rest[:200])):
        separator, names, header_text = "\t", cells(header_text), "\t".join(cells(header_text))
        blocks = (block._replace(lines=["\t".join(cells(line)) for line in block.lines]) for block in blocks)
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
    saw_unzoned: bool = False


class _Offered(NamedTuple):
    block: Block
    is_last: bool
    helped: Future[_Piece | None] | None


@dataclasses.dataclass
class _BlockReader:
    table: Table
    separator: str
    header_text: str

    def chunks(self, blocks: Iterable[Block]) -> Iterator[Chunk]:
        times, carried = self.table.reading.times, list[str]()
        with ExitStack() as exits:
            for block, is_last, helped in self._offered(blocks, exits):
                # A helper takes each block to start with a new row.
                if helped and not carried and (piece := helped.result()):
                    times.saw_unzoned |= piece.saw_unzoned
                else:
                    block = block._replace(first=block.first - len(carried), lines=carried + block.lines)
                    piece = self._read(block, is_last)
                fixes, carried = piece.chunk.fixes, piece.carried
                fixes.raw = partial(_input_of, block, piece.long_rows, fixes.position)
                yield piece.chunk

    def _offered(self, blocks: Iterable[Block], exits: ExitStack) -> Iterator[_Offered]:
        count = min(self.table.reading.cores - 1, _MOST_HELPERS)
        helpers, ahead = None, deque[_Offered]()
        for number, (block, following) in enumerate(itertools.pairwise(itertools.chain(blocks, [None]))):
            assert block is not None
            if count and not helpers and number >= _BLOCKS_ALONE and self.table.shape is not None:
                helpers = exits.enter_context(closing(Helpers(_help, count)))
            helped = helpers.offer(partial(self._for_helper, block)) if helpers and following else None
            ahead.append(_Offered(block, following is None, helped))
            if len(ahead) > (_BLOCKS_AHEAD * (count + 1) if helpers else 0):
                yield ahead.popleft()
        yield from ahead

    def _for_helper(self, block: Block) -> tuple["_BlockReader", int, str]:
        table, times = copy.copy(self.table), copy.copy(self.table.reading.times)
        times.find_order = times.find_order and _leave_to_owner
        table.reading = dataclasses.replace(table.reading, times=times)
        return dataclasses.replace(self, table=table), block.first, "\n".join(block.lines)

    def _read(self, block: Block, is_last: bool) -> _Piece:
        rows, carried = split_rows(block, self.separator, len(self.table.header), is_last)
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
        if len(rows.texts) < len(block.lines):
            long_rows = {
                line: text for line, text in zip(rows.lines, rows.texts, strict=True) if "\n" in text
            }
        rejects.sort(key=lambda reject: reject.line or 0)
        chunk.fixes.raw = None  # the owner has the lines
        return _Piece(
            chunk._replace(rejects=rejects), carried, long_rows, self.table.reading.times.saw_unzoned
        )

    def _is_filler(self, text: str) -> bool:
        text = text.strip().lstrip("\ufeff")
        return (
            not text.strip(self.separator + ' \t"\0')
            or text == self.header_text.strip()
            or text.startswith(("# ", "```"))
        )


def _help(reader: _BlockReader, first: int, text: str) -> _Piece:
    return reader._read(Block(first, text.split("\n")), False)


def _leave_to_owner() -> NoReturn:
    raise LookupError("only the owner can read the file again, to find the order of its dates")


def _input_of(block: Block, long_rows: dict[int, str], lines: Array, row: int) -> bytes:
    line = int(lines[row])
    return as_bytes(long_rows.get(line) or block.lines[line - block.first])


def _without(rows: Rows, unwanted: Callable[[str], bool]) -> Rows:
    kept = [not unwanted(text) for text in rows.texts]

    def column(place: int) -> list[str]:
        return list(itertools.compress(rows.column(place), kept))

    return Rows(
        column, list(itertools.compress(rows.lines, kept)), list(itertools.compress(rows.texts, kept)), []
    )

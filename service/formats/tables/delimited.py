"""Lines of delimited text to cells. A stray quote costs its own row and no other."""

import csv
import itertools
from collections.abc import Callable
from typing import NamedTuple

from wakeline.service.formats.context import MAX_RECORD_BYTES
from wakeline.service.formats.files.lines import Block
from wakeline.service.records.reject import Reason

SEPARATORS = (",", ";", "\t", "|", " ")
_MOST_LINES_IN_ROW = 50


class Broken(NamedTuple):
    line: int
    text: str
    reason: Reason
    detail: str


class Rows(NamedTuple):
    column: Callable[[int], list[str]]
    lines: list[int] | range  # the line on which each row starts
    texts: list[str]
    broken: list[Broken]


def cells_of(text: str, separator: str) -> list[str] | None:
    """None if a quote is left open."""
    rows = _parse([text], separator)
    return None if rows is None else rows[0]


def _parse(texts: list[str], separator: str) -> list[list[str]] | None:
    """A row for each text, or None if one runs on into the next."""
    if separator == " ":
        texts = [text.strip() for text in texts]
    try:
        rows = list(csv.reader([*texts, "end"], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return None
    return rows[:-1] if len(rows) == len(texts) + 1 else None


def split_rows(block: Block, separator: str, width: int) -> tuple[Rows, list[str]]:
    """Rows of `width` cells, and the lines that must wait for the next block.

    A row may leave out cells at its end, or have more that are empty.
    """
    first, texts, carried = block.first, block.lines(), list[str]()
    fits = max(map(len, texts), default=0) <= MAX_RECORD_BYTES
    counts = set(map(str.count, texts, itertools.repeat(separator)))
    if fits and separator != " " and counts == {width - 1} and '"' not in block.text:
        cells = block.text.replace("\n", separator).split(separator)
        return Rows(_strided(cells, width), range(first, first + len(texts)), texts, []), []
    lines = list(range(first, first + len(texts)))
    parsed: list[list[str] | None] = list(_parse(texts, separator) or ()) if fits else []
    if not parsed:
        lines, texts, parsed, carried = _one_by_one(first, texts, separator, width, block.is_last)
    return _evened(lines, texts, parsed, width, block.unterminated), carried


def _strided(cells: list[str], width: int) -> Callable[[int], list[str]]:
    return lambda place: cells[place::width]


def _one_by_one(
    first: int, texts: list[str], separator: str, width: int, is_last: bool
) -> tuple[list[int], list[str], list[list[str] | None], list[str]]:
    """Each row's line, text and cells, and the lines that must wait for the next block."""
    lines, rows, parsed, place = [], [], [], 0
    while place < len(texts):
        text, used = texts[place], 1
        cells = cells_of(text, separator) if len(text) <= MAX_RECORD_BYTES else None
        if cells is None and len(text) <= MAX_RECORD_BYTES:
            if not is_last and place + _MOST_LINES_IN_ROW > len(texts):
                break
            for end, line in enumerate(texts[place + 1 : place + _MOST_LINES_IN_ROW], place + 2):
                # A line that is a whole row in itself is not the inside of a cell.
                is_row = line.count(separator) >= width - 1
                if is_row and ('"' not in line or text.count(separator) >= width - 1):
                    break
                if '"' in line and (whole := cells_of("\n".join(texts[place:end]), separator)):
                    if len(whole) == width:
                        text, cells, used = "\n".join(texts[place:end]), whole, end - place
                    break
        lines.append(first + place)
        rows.append(text)
        parsed.append(cells)
        place += used
    return lines, rows, parsed, texts[place:]


def _evened(
    lines: list[int], texts: list[str], parsed: list[list[str] | None], width: int, unterminated: bool
) -> Rows:
    broken = {}
    for row in [row for row, cells in enumerate(parsed) if cells is None or len(cells) != width]:
        cells, fault = parsed[row], ""
        if len(texts[row]) > MAX_RECORD_BYTES:
            detail = f"the row is longer than {MAX_RECORD_BYTES:,} bytes"
            broken[row] = Broken(lines[row], texts[row], "too_large", detail)
        elif cells is None:
            fault = "a quote is opened and never closed"
        elif len(cells) > width and "".join(cells[width:]).strip():
            fault = f"the row has {len(cells)} cells and the header {width}; is a separator not in quotes?"
        elif len(cells) < width and unterminated and row == len(parsed) - 1:
            fault = f"the last row has {len(cells)} of {width} cells, so the file may be cut short"
        else:
            cells += [""] * (width - len(cells))
        if fault:
            broken[row] = Broken(lines[row], texts[row], "malformed", fault)
    whole = [cells for row, cells in enumerate(parsed) if cells is not None and row not in broken]
    if broken:
        lines = [line for row, line in enumerate(lines) if row not in broken]
        texts = [text for row, text in enumerate(texts) if row not in broken]
    return Rows(lambda place: [cells[place] for cells in whole], lines, texts, list(broken.values()))

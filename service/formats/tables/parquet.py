"""Parquet, read as any other table."""

import itertools
import struct
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any

import msgspec
import numpy as np
import polars as pl

from wakeline.kernels.jit import Array
from wakeline.service.errors import InputError
from wakeline.service.formats.context import Chunk, Reading
from wakeline.service.formats.files.opening import Part, spooled
from wakeline.service.formats.files.sharing import shared
from wakeline.service.formats.tables.text_tables import Table
from wakeline.service.records.reject import Source

_READ_ROWS, BLOCK_ROWS = 250_000, 10_000
_Block = tuple[pl.DataFrame, int]  # with the number of its first row


def read_parquet(part: Part, reading: Reading) -> Iterator[Chunk]:
    """Positions are row numbers. The input of a reject is its row as JSON."""
    with ExitStack() as stack:
        with part.open_stored() as stored:
            path = part.path if stored.read(4) == b"PAR1" else None
        path = path or stack.enter_context(spooled(stack.enter_context(part.open())))
        try:
            scan = pl.scan_parquet(path.absolute(), glob=False, hive_partitioning=False)
            blocks = _blocks(scan)
            if first := next(blocks, None):
                table = Table(Source(part.name), first[0].columns, "Parquet", reading)
                yield from _chunks(table, itertools.chain([first], blocks))
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            why = str(error).partition("\n")[0]
            raise InputError(f"{part.name} is a Parquet file that cannot be read: {why}") from None


def _blocks(scan: pl.LazyFrame) -> Iterator[_Block]:
    for start in range(0, scan.select(pl.len()).collect().item(), _READ_ROWS):
        frame = flattened(scan.slice(start, _READ_ROWS).collect())
        for first in range(0, frame.height, BLOCK_ROWS):
            yield frame.slice(first, BLOCK_ROWS), start + first + 1


def _chunks(table: Table, blocks: Iterator[_Block]) -> Iterator[Chunk]:
    def for_helper(reading: Reading) -> Callable[[_Block], Chunk] | None:
        settled = table.settled_copy(reading)
        return partial(_help, settled) if settled else None

    for (block, first), helped in shared(blocks, table.reading, for_helper):
        if helped:
            helped.fixes.raw = partial(_input_of, block, helped.fixes.position - first)
        yield helped or read_block(table, block, first)


def _help(table: Table, block: _Block) -> Chunk:
    chunk = read_block(table, *block)
    chunk.fixes.raw = None  # the owner has the rows
    return chunk


def read_block(table: Table, block: pl.DataFrame, first: int) -> Chunk:
    rows = np.arange(block.height)
    raw = partial(_input_of, block, rows)
    return table.read(lambda place: _cells(block.to_series(place)), rows + first, raw)


def _input_of(block: pl.DataFrame, rows: Array, row: int) -> bytes:
    return msgspec.json.encode({column.name: _cells(column)[0] for column in block.slice(int(rows[row]), 1)})


def flattened(frame: pl.DataFrame) -> pl.DataFrame:
    """Without nested columns, and with GeoParquet's points as x and y."""
    columns = {column.name: column for column in frame if not column.dtype.is_nested()}
    geometry = columns.get("geometry")
    if geometry is not None and geometry.dtype == pl.Binary:
        for name, values in zip("xy", zip(*map(_point, geometry.to_list()), strict=True), strict=True):
            columns.setdefault(name, pl.Series(name, values, pl.Float64))
    return pl.DataFrame([column for column in columns.values() if column.dtype != pl.Binary])


def _point(wkb: bytes | None) -> tuple[float | None, float | None]:
    if wkb is None or len(wkb) < 21:
        return None, None
    kind, x, y = struct.unpack_from("<Idd" if wkb[0] else ">Idd", wkb, 1)
    return (x, y) if kind % 1000 == 1 and kind < 4000 else (None, None)


def _cells(column: pl.Series) -> list[Any]:
    kind = column.dtype
    if isinstance(kind, pl.Datetime):
        if kind.time_zone is None:
            return column.dt.to_string("%Y-%m-%dT%H:%M:%S%.f").to_list()
        return column.dt.convert_time_zone("UTC").dt.to_string("%Y-%m-%dT%H:%M:%S%.fZ").to_list()
    if kind == pl.Duration:
        return column.dt.to_string().to_list()
    if kind.is_integer() or kind.is_float() or kind == pl.Boolean:
        return column.to_list()
    return column.cast(pl.String).to_list()

"""Parquet, read as any other table."""

import struct
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import msgspec
import numpy as np
import polars as pl

from wakeline.service.errors import InputError
from wakeline.service.formats.context import Chunk, Reading
from wakeline.service.formats.files.opening import Part, spooled
from wakeline.service.formats.tables.text_tables import Table
from wakeline.service.records.reject import Source

_READ_ROWS, BLOCK_ROWS = 250_000, 10_000


def read_parquet(part: Part, reading: Reading) -> Iterator[Chunk]:
    """Positions are row numbers. The input of a reject is its row as JSON."""
    with ExitStack() as stack:
        with part.open_stored() as stored:
            path = part.path if stored.read(4) == b"PAR1" else None
        path = path or stack.enter_context(spooled(stack.enter_context(part.open())))
        try:
            scan = pl.scan_parquet(path.absolute(), glob=False, hive_partitioning=False)
            table = None
            for start in range(0, scan.select(pl.len()).collect().item(), _READ_ROWS):
                frame = flattened(scan.slice(start, _READ_ROWS).collect())
                table = table or Table(Source(part.name), frame.columns, "Parquet", reading)
                for first in range(0, frame.height, BLOCK_ROWS):
                    yield read_block(table, frame.slice(first, BLOCK_ROWS), start + first + 1)
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            why = str(error).partition("\n")[0]
            raise InputError(f"{part.name} is a Parquet file that cannot be read: {why}") from None


def read_block(table: Table, block: pl.DataFrame, first: int) -> Chunk:
    def raw(row: int) -> bytes:
        return msgspec.json.encode({column.name: _cells(column)[0] for column in block.slice(row, 1)})

    rows = np.arange(first, first + block.height)
    return table.read(lambda place: _cells(block.to_series(place)), rows, raw)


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

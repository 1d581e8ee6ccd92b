"""CSV and Parquet output. A late batch can bring a new column, so rows wait on disk until the end."""

import tempfile
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import msgspec
import polars as pl

from wakeline.service.formats.threads import map_ahead
from wakeline.service.formats.values.text import FORMULA
from wakeline.service.formats.writers.writer import Output
from wakeline.service.records.record_list import series_of

PART_ROWS = 50_000
T = TypeVar("T")


class _TableOutput(Output):
    takes_json = False

    def __init__(self, file: BinaryIO, record_type: type[msgspec.Struct] | None) -> None:
        super().__init__(file)
        self._record_type = record_type
        self._folder = tempfile.TemporaryDirectory(prefix="wakeline-")
        self._parts: list[Path] = []
        self._waiting: list[pl.DataFrame] = []
        self._waiting_rows = 0
        self._columns = pl.DataFrame()  # no rows, and every column seen so far

    def write_frame(self, frame: pl.DataFrame) -> None:
        self._columns = _stack([self._columns, frame.clear()])
        self._waiting.append(frame)
        self._waiting_rows += frame.height
        if self._waiting_rows >= PART_ROWS:
            self._spill()

    def write_records(self, records: Sequence[msgspec.Struct]) -> None:
        if records:
            rows = [dict(_flat_items(row)) for row in msgspec.json.decode(msgspec.json.encode(records))]
            names = dict.fromkeys(name for row in rows for name in row)
            self.write_frame(
                pl.DataFrame([series_of(name, [row.get(name) for row in rows]) for name in names])
            )

    def close(self) -> None:
        self._folder.cleanup()

    def _spill(self) -> None:
        self._parts.append(Path(self._folder.name) / f"{len(self._parts)}.arrow")
        _stack(self._waiting).write_ipc(self._parts[-1], compression="lz4")
        self._waiting, self._waiting_rows = [], 0

    def _map_parts(self, function: Callable[[int, pl.DataFrame], T]) -> Generator[T, None, None]:
        """The function gets each part's number, and its rows under all columns. There is at least one."""
        if not self._columns.width and self._record_type is not None:
            self._columns = pl.DataFrame(schema=dict.fromkeys(self._record_type.__struct_fields__, pl.String))

        def of_part(number: int) -> T:
            frames = self._waiting
            if number < len(self._parts):
                frames = [pl.read_ipc(self._parts[number].read_bytes())]
                self._parts[number].unlink()
            return function(number, _stack([self._columns, *frames]))

        return map_ahead(of_part, range(len(self._parts) + 1), threads=2, ahead=2)


class CsvOutput(_TableOutput):
    def write_frame(self, frame: pl.DataFrame) -> None:
        while any(isinstance(kind, pl.Struct) for kind in frame.dtypes):
            frame = pl.DataFrame([field for column in frame for field in _fields(column)])
        super().write_frame(frame)

    def finish(self) -> None:
        with closing(self._map_parts(_as_csv)) as tables:
            for table in tables:
                self.file.write(table)


class ParquetOutput(_TableOutput):
    def finish(self) -> None:
        parts = list(self._map_parts(self._saved))
        pl.scan_parquet(parts, glob=False).sink_parquet(self.file, row_group_size=PART_ROWS)

    def _saved(self, number: int, frame: pl.DataFrame) -> Path:
        path = Path(self._folder.name) / f"{number}.parquet"
        frame.write_parquet(path, compression="lz4")
        return path


def _as_csv(number: int, frame: pl.DataFrame) -> bytes:
    if not frame.width:
        return b""
    text = pl.col(pl.String, pl.Categorical, pl.Enum).cast(pl.String)
    frame = frame.with_columns(text.str.replace(f"^({FORMULA})", "'${1}"))
    return frame.write_csv(include_header=number == 0, datetime_format="%Y-%m-%dT%H:%M:%S%.fZ").encode()


def _stack(frames: list[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(frames, how="diagonal_relaxed")


def _fields(column: pl.Series) -> list[pl.Series]:
    if not isinstance(column.dtype, pl.Struct):
        return [column]
    return [field.alias(f"{column.name}.{field.name}") for field in column.struct.unnest()]


def _flat_items(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _flat_items(value, f"{prefix}{name}.")
        else:
            yield prefix + name, msgspec.json.encode(value).decode() if isinstance(value, list) else value

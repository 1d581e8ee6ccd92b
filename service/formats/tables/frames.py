"""Tables in memory, from pandas, GeoPandas, polars or Arrow, read as a file would be.

Only polars is imported, and pandas tables are read without pyarrow.
"""

import json
import zlib
from collections.abc import Iterator
from contextlib import closing, suppress
from typing import Any

import numpy as np
import polars as pl

from wakeline.kernels.jit import Array
from wakeline.models.arguments import as_texts
from wakeline.service.config.read_options import ReadOptions
from wakeline.service.errors import InputError
from wakeline.service.formats.account import Account
from wakeline.service.formats.context import Chunk, Reading
from wakeline.service.formats.files.collecting import Collection
from wakeline.service.formats.files.file_kinds import start_reading
from wakeline.service.formats.files.opening import Part
from wakeline.service.formats.files.reading import collect_part
from wakeline.service.formats.files.sorting import Sorter
from wakeline.service.formats.mapping.column_names import Names, simplified
from wakeline.service.formats.tables.columns.speed_check import SpeedCheck, Verdict
from wakeline.service.formats.tables.parquet import BLOCK_ROWS, flattened, read_block
from wakeline.service.formats.tables.text_tables import Table
from wakeline.service.printable import printable
from wakeline.service.records.fix_batch import FixBatch
from wakeline.service.records.reject import Reject, Source

NAME = "table"
_ADVICE = ". In Python the flags are options of read_fixes, as in read_fixes(table, columns={'track': 'tag'})"


class FrameReader:
    """The first table settles what the columns mean for all later ones with the same columns.

    With `streaming`, a table may be one moment of a feed, in which no id repeats.
    """

    def __init__(self, options: ReadOptions | None = None, *, streaming: bool = False) -> None:
        self.account = Account()
        self._options, self._streaming = options or ReadOptions(), streaming
        self._part = Part(NAME, _not_stored, read=self._chunks)
        self._frame = pl.DataFrame()
        self._settled: tuple[list[str], Table, Reading, _RunningSpeedCheck] | None = None
        self._rejects: list[Reject] | None = None  # of the table, once all its rows have been read

    def read(self, given: Any) -> tuple[FixBatch, list[Reject]]:
        """Fixes in time order, and the rows that are none. Positions count rows from 1."""
        self._frame, options = _as_polars(given, self._options)
        self._rejects = None
        if self._frame.is_empty():
            return FixBatch.concatenate([]), []
        known = self._settled is not None and self._settled[0] == self._frame.columns
        if self._settled is None or not known:
            reading = start_reading(self._part, self._with_track(options))
            table = Table(Source(NAME), self._frame.columns, "Parquet", reading)
            self._settled = self._frame.columns, table, reading, _RunningSpeedCheck()
        *_, reading, speeds = self._settled
        with closing(Sorter()) as sorter:
            speeds.collection = collection = Collection(sorter)
            try:
                found = collect_part(self._part, reading, speeds, collection, self.account)
                rejects = [reject for some in found for reject in some]
            except InputError as error:
                if not known:
                    self._settled = None
                if not known or self._rejects is None:
                    raise InputError(printable(str(error)) + _ADVICE * ("--" in str(error))) from None
                rejects = self._rejects  # in a stream, a table of nothing but bad rows is no error
            batches = list(collection.batches(1 << 40, keep_zeros=self._streaming))
            rejects += [reject for _, some in batches for reject in some]
            return FixBatch.concatenate([fixes for fixes, _ in batches]), rejects

    def _chunks(self, reading: Reading) -> Iterator[Chunk]:
        assert self._settled is not None
        columns, table, settled, _ = self._settled
        if reading is not settled:  # a second pass, to find the order of the dates
            table = Table(Source(NAME), columns, "Parquet", reading)
        rejects: list[Reject] = []
        for first in range(0, self._frame.height, BLOCK_ROWS):
            chunk = read_block(table, self._frame.slice(first, BLOCK_ROWS), first + 1)
            rejects += chunk.rejects
            yield chunk
        if reading is settled:
            self._rejects = rejects

    def _with_track(self, options: ReadOptions) -> ReadOptions:
        """In a file, an `id` that never repeats is taken for a row number, and an empty one for none."""
        candidates = Names((name, name) for name in self._frame.columns).all("track")
        if not self._streaming or len(candidates) != 1:
            return options
        return options.model_copy(update={"columns": {"track": candidates[0]} | options.columns})


class _RunningSpeedCheck(SpeedCheck):
    """Gathers evidence over many small tables, and keeps to a unit once it has found one."""

    collection: Collection

    def __init__(self) -> None:
        super().__init__()
        self._verdict = Verdict(None, False)
        self._seen = self._judged = 0

    def add(self, rows: Array) -> None:
        if self._verdict.unit is None:
            # Each table numbers its tracks afresh.
            numbers = [zlib.crc32(track.encode(errors="replace")) >> 1 for track in self.collection.tracks]
            rows["track"] = np.array(numbers)[rows["track"]]
            self._seen += len(rows)
            super().add(rows)

    def verdict(self) -> Verdict:
        if self._seen > 1.2 * self._judged:
            self._verdict, self._judged = super().verdict(), self._seen
        return self._verdict


def _not_stored() -> Any:
    raise InputError("a table in memory has no bytes to read")


def _as_polars(given: Any, options: ReadOptions) -> tuple[pl.DataFrame, ReadOptions]:
    if isinstance(given, pl.LazyFrame):
        given = given.collect()
    if hasattr(given, "iloc") and hasattr(given, "columns"):
        return _from_pandas(given, options)
    if not isinstance(given, pl.DataFrame) and not (
        hasattr(given, "__arrow_c_stream__") and hasattr(given, "schema")
    ):
        raise InputError(
            "fixes must be a FixBatch, or a pandas, GeoPandas, polars or Arrow table, not a"
            f" {type(given).__name__}; read_fixes reads a file, and FixBatch.from_columns takes arrays"
        )
    try:
        frame = pl.DataFrame(given)
    except pl.exceptions.PolarsError as error:
        raise InputError(f"the table cannot be read: {printable(str(error))}") from None
    if frame.is_empty():
        return frame, options
    extended = [column for column in frame if isinstance(column.dtype, pl.BaseExtension)]
    plain = flattened(frame.drop(column.name for column in extended)).get_columns()
    for column in extended:
        kind: Any = column.dtype
        if kind.ext_name() in ("geoarrow.wkb", "geoarrow.point"):
            crs = json.loads(kind.ext_metadata() or "{}").get("crs")
            return _with_points(plain, *_coordinates(column.ext.storage()), crs, options)
    return pl.DataFrame(plain), options


def _coordinates(points: pl.Series) -> tuple[Array, Array]:
    """From GeoArrow's three ways to store a point."""
    if points.dtype == pl.Binary:
        pairs = flattened(pl.DataFrame({"geometry": points}))
    else:
        pairs = (points.arr.to_struct() if isinstance(points.dtype, pl.Array) else points).struct.unnest()
    return pairs.to_series(0).to_numpy(), pairs.to_series(1).to_numpy()


def _with_points(
    columns: list[pl.Series], x: Array, y: Array, crs: Any, options: ReadOptions
) -> tuple[pl.DataFrame, ReadOptions]:
    """A geometry gives the positions, unless the options name columns for them."""
    if {"lat", "lon"} & options.columns.keys():
        return pl.DataFrame(columns), options
    names = ("x", "y")
    if crs is not None:
        from pyproj import Transformer

        names, (x, y) = ("lon", "lat"), Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)
        chosen = options.columns | {"lon": "lon", "lat": "lat"}
        options = options.model_copy(update={"columns": chosen, "crs": None})
    points = [pl.Series(name, values, nan_to_null=True) for name, values in zip(names, (x, y), strict=True)]
    return pl.DataFrame(points + [each for each in columns if simplified(each.name) not in names]), options


def _from_pandas(frame: Any, options: ReadOptions) -> tuple[pl.DataFrame, ReadOptions]:
    named = [(str(name), frame.iloc[:, place]) for place, name in enumerate(frame.columns)]
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if (name is not None or values.dtype.kind == "M") and str(name or "time") not in dict(named):
            named.append((str(name or "time"), values.to_series()))
    columns = [_series(name, values) for name, values in named if values.dtype.name != "geometry"]
    distinct: dict[str, pl.Series] = {}
    for column in columns:
        if column.name in distinct and not column.equals(distinct[column.name]):
            raise InputError(f"the table has two columns {printable(column.name)!r}; rename one")
        distinct[column.name] = column
    active = getattr(frame, "active_geometry_name", None)
    geometries = {name: values.array for name, values in named if values.dtype.name == "geometry"}
    if not geometries:
        return pl.DataFrame(distinct), options
    points = geometries.get(str(active), next(iter(geometries.values()))).copy()
    points[points.geom_type != "Point"] = None
    return _with_points(list(distinct.values()), points.x, points.y, points.crs, options)


def _series(name: str, values: Any) -> pl.Series:
    if values.dtype.kind == "M" and hasattr(values.dtype, "tz"):
        return pl.Series(name, values.to_numpy("datetime64[us]")).dt.replace_time_zone("UTC")
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "mM":
        return pl.Series(name, values.to_numpy().astype(f"{values.dtype.kind}8[us]"))
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "biuf":
        return pl.Series(name, values.to_numpy(), nan_to_null=True)
    with suppress(ValueError):  # a column of lists holds no part of a fix
        texts = as_texts(values, name)
        return pl.Series(name, [text.encode(errors="replace").decode() or None for text in texts], pl.String)
    return pl.Series(name, [None] * len(values), pl.String)

"""Records as JSON Lines, CSV, Parquet, GeoJSON or GPX."""

import io
import os
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import BinaryIO

import msgspec
import numpy as np

from wakeline.kernels.codecs.interleaving import write_lines
from wakeline.kernels.codecs.packed import Packed, unpack
from wakeline.service.errors import InputError
from wakeline.service.formats.writers.atomic import atomic_file, is_stream
from wakeline.service.formats.writers.waypoints import WAYPOINT_RECORDS, GpxOutput
from wakeline.service.formats.writers.writer import Output

EXTENSIONS = (".jsonl", ".ndjson", ".csv", ".parquet", ".geojson", ".gpx")
# What a page offers for download, with each one's media type.
DOWNLOADS = {".csv": "text/csv", ".geojson": "application/geo+json", ".gpx": "application/gpx+xml"}


class _JsonLines(Output):
    def write_packed(self, json: Packed) -> None:
        lines = np.empty(json.bounds[-1] + len(json.bounds) - 1, np.uint8)
        write_lines(json, lines)
        self.file.write(lines.data)

    def write_records(self, records: Sequence[msgspec.Struct]) -> None:
        self.file.write(msgspec.json.Encoder().encode_lines(records))


class _Place(msgspec.Struct, gc=False):
    lat: float | None = None
    lon: float | None = None


class _GeoJson(Output):
    """A FeatureCollection with one feature a line. A record with no position has no geometry."""

    def __init__(self, file: BinaryIO) -> None:
        super().__init__(file)
        self._separator = b"\n"
        file.write(b'{"type":"FeatureCollection","features":[')

    def write_packed(self, json: Packed) -> None:
        self._write(unpack(json))

    def write_records(self, records: Sequence[msgspec.Struct]) -> None:
        self._write(list(map(msgspec.json.encode, records)))

    def finish(self) -> None:
        self.file.write(b"\n]}\n")

    def _write(self, records: list[bytes]) -> None:
        features = []
        for record, place in zip(records, map(msgspec.json.Decoder(_Place).decode, records), strict=True):
            geometry = b"null"
            if place.lat is not None and place.lon is not None:
                geometry = b'{"type":"Point","coordinates":%b}' % msgspec.json.encode((place.lon, place.lat))
            features.append(b'{"type":"Feature","geometry":%b,"properties":%b}' % (geometry, record))
        if features:
            self.file.write(self._separator + b",\n".join(features))
            self._separator = b",\n"


@contextmanager
def open_output(
    path: str | os.PathLike[str] | None, record_type: type[msgspec.Struct] | None = None
) -> Iterator[Output]:
    """The output that the extension asks for; JSON Lines for None (standard output), a device or a pipe.

    The file appears only if the block ends well. `record_type` gives a table its columns even when no
    record comes.
    """
    extension = ".jsonl" if path is None else Path(path).suffix.lower()
    if extension == ".gpx" and record_type not in WAYPOINT_RECORDS:
        raise InputError(f"cannot write {path}: GPX holds only alerts and clusters; use .geojson for a map")
    if path is not None and extension not in EXTENSIONS and not is_stream(Path(path)):
        last = ".geojson or .gpx" if record_type in WAYPOINT_RECORDS else "or .geojson"
        raise InputError(f"cannot tell the format of {path}: end it in .jsonl, .csv, .parquet, {last}")
    with atomic_file(path) as file, _writing(file, extension, record_type) as output:
        yield output


def exported(records: Sequence[msgspec.Struct], record_type: type[msgspec.Struct], extension: str) -> bytes:
    """What a file of these records would hold, for a download. `extension` is one of EXTENSIONS."""
    file = io.BytesIO()
    with _writing(file, extension, record_type) as output:
        output.write_records(records)
    return file.getvalue()


@contextmanager
def _writing(file: BinaryIO, extension: str, record_type: type[msgspec.Struct] | None) -> Iterator[Output]:
    output: Output
    if extension in (".csv", ".parquet"):
        from wakeline.service.formats.writers.table_outputs import CsvOutput, ParquetOutput

        output = (CsvOutput if extension == ".csv" else ParquetOutput)(file, record_type)
    else:
        output = {".geojson": _GeoJson, ".gpx": GpxOutput}.get(extension, _JsonLines)(file)
    with closing(output):
        yield output
        output.finish()

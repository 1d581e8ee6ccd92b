"""Fixes of all files, gathered as plain rows for sorting and turned back into batches."""

import bisect
import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.service.config.shape import SPEED_UNITS
from wakeline.service.formats.context import Chunk
from wakeline.service.formats.files.null_island import NO_FIX, NullIsland
from wakeline.service.formats.files.sorting import Sorter, blank_rows, joined
from wakeline.service.formats.mapping.static_rows import StaticFold
from wakeline.service.formats.messages.known_ais import NO_SOG
from wakeline.service.records.fix_batch import NUMBER_COLUMNS, TEXT_DETAILS, FixBatch
from wakeline.service.records.reject import Reject, Source

KEPT_INPUT_BYTES = 128 << 20  # beyond this, a reject from the engine quotes its fix as it was understood
_ROW = np.dtype(
    [(name, "f8") for name in NUMBER_COLUMNS]
    + [("position", "i8"), ("serial", "i8"), ("track", "i4"), ("source", "i4"), ("unitless", "?")]
)
_DETAIL_KINDS = {"name": "i4", "type": "i4", "status": "f4", "dead": "f4", "static": "f4"}  # or else f8


class Collection:
    def __init__(self, sorter: Sorter) -> None:
        self._sorter = sorter
        self._tracks: dict[str, int] = defaultdict(itertools.count().__next__)
        self._sources: dict[Source, int] = defaultdict(itertools.count().__next__)
        self._texts: dict[str | None, int] = defaultdict(itertools.count(1).__next__, {None: 0})
        self._details: dict[str, None] = {}  # a row has room only for those that some file has had
        self._speed_units: dict[int, str] = {}
        self.null_island = NullIsland()
        self._count = 0
        self._input_starts: list[int] = []
        self._inputs: list[Callable[[int], bytes] | None] = []
        self._input_bytes = 0

    def add(self, chunk: Chunk) -> Array:
        """Returns the rows whose speed has no unit yet."""
        fixes = chunk.fixes
        self._details |= dict.fromkeys(fixes.details)
        kind = np.dtype(_ROW.descr + [(name, _DETAIL_KINDS.get(name, "f8")) for name in self._details])
        rows = blank_rows(len(fixes), kind, (*NUMBER_COLUMNS, *fixes.details))
        for name, column in fixes.details.items():
            is_text = name in TEXT_DETAILS
            rows[name] = np.fromiter(map(self._texts.__getitem__, column), np.int32) if is_text else column
        for name in (*NUMBER_COLUMNS, "position"):
            rows[name] = getattr(fixes, name)
        rows["time"][fixes.static_rows() & np.isnan(fixes.time)] = -np.inf
        rows["serial"] = np.arange(self._count, self._count + len(rows))
        rows["track"] = np.fromiter(map(self._tracks.__getitem__, fixes.track), np.int32, len(rows))
        rows["source"] = self._sources[fixes.sources[0]]
        if chunk.unitless is not None:
            rows["unitless"] = ~np.isnan(chunk.unitless)
            np.copyto(rows["speed"], chunk.unitless, where=rows["unitless"])
        if fixes.raw is not None and self._input_bytes <= KEPT_INPUT_BYTES:
            # The rejected rows of a chunk are held with it.
            count = len(rows) + len(chunk.rejects) + chunk.skipped
            self._input_bytes += count * (len(fixes.raw(len(rows) // 2)) + 80)
        self._input_starts.append(self._count)
        self._inputs.append(fixes.raw if self._input_bytes <= KEPT_INPUT_BYTES else None)
        self._count += len(rows)
        self.null_island.see(rows)
        self._sorter.add(rows)
        return rows[list(_ROW.names or ())][rows["unitless"]].astype(_ROW)

    @property
    def tracks(self) -> Iterable[str]:
        return self._tracks

    def set_speed_unit(self, source: Source, unit: str) -> None:
        self._speed_units[self._sources[source]] = unit

    def batches(self, size: int, keep_zeros: bool = False) -> Iterator[tuple[FixBatch, list[Reject]]]:
        """`keep_zeros` is for a piece of a stream, which cannot show whether a track is passing 0, 0."""
        tracks, sources = np.array(list(self._tracks), object), tuple(self._sources)
        units = np.array([self._speed_units.get(source, "") for source in range(len(sources))])
        factors = np.array([SPEED_UNITS.get(unit, np.nan) for unit in units])
        texts, statics = np.array(list(self._texts), object), StaticFold()
        for rows in _resized(self._sorter.sorted(), size):
            columns: dict[str, Any] = {
                name: rows[name].copy() for name in (*NUMBER_COLUMNS, "position", "source")
            }
            if rows["unitless"].any():
                speed, source = columns["speed"], columns["source"]
                unknown = (units == "knots")[source] & (speed >= NO_SOG[0]) & (speed <= NO_SOG[1])
                np.copyto(speed, np.where(unknown, np.nan, speed * factors[source]), where=rows["unitless"])
            fixes = FixBatch(track=tracks[rows["track"]].tolist(), sources=sources, **columns)
            for name in self._details:
                fixes.details[name] = (
                    texts[rows[name]] if name in TEXT_DETAILS else rows[name].astype(np.float64)
                )
            serials, plain = rows["serial"].copy(), dataclasses.replace(fixes)
            fixes.raw = partial(_input_of, self._input_starts, self._inputs, serials, plain)
            failed = [] if keep_zeros else self.null_island.failed(rows)
            rejects = [fixes.reject(row, "malformed", NO_FIX) for row in failed]
            fixes = statics.fold(fixes.take(np.delete(np.arange(len(rows)), failed)) if failed else fixes)
            fixes.details.pop("static", None)
            if len(fixes) or rejects:
                yield fixes, rejects


def _input_of(
    starts: list[int], inputs: list[Callable[[int], bytes] | None], serials: Array, plain: FixBatch, row: int
) -> bytes:
    """As it came, if its chunk's input was kept, and otherwise as it was understood."""
    serial = int(serials[row])
    chunk = bisect.bisect_right(starts, serial) - 1
    raw = inputs[chunk]
    return plain.input_of(row) if raw is None else raw(serial - starts[chunk])


def _resized(pieces: Iterator[Array], size: int) -> Iterator[Array]:
    held, room = list[Array](), size
    for piece in pieces:
        while len(piece) >= room:
            yield joined([*held, piece[:room]]) if held else piece[:room]
            piece, held, room = piece[room:], [], size
        if len(piece):
            held.append(piece)
            room -= len(piece)
    if held:
        yield joined(held) if len(held) > 1 else held[0]

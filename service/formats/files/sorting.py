"""A stable sort by time of more rows than fit in memory."""

import os
import tempfile
from collections.abc import Container, Iterator
from typing import IO, Any

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.service.errors import ServiceError

RUN_ROWS = 1_000_000
_LEAST_WINDOW = 16


class Sorter:
    """Takes structured rows with a field `time`. Past `run_rows`, sorted runs wait in a nameless file.

    Later rows may have more fields than earlier ones, which then get NaN or 0 in those.
    """

    def __init__(self, run_rows: int = RUN_ROWS) -> None:
        self._run_rows = run_rows
        self._waiting: list[Array] = []
        self._count = 0
        self._runs: list[range] = []
        self._stored: list[tuple[int, np.dtype[Any]]] = []  # each run's offset in the file, and its fields
        self._file: IO[bytes] | None = None

    def add(self, rows: Array) -> None:
        self._kind = rows.dtype
        self._waiting.append(rows)
        self._count += len(rows)
        if self._count >= self._run_rows:
            self._spill()

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def sorted(self) -> Iterator[Array]:
        """Every row, in pieces of any size."""
        if not self._runs:
            if self._count:
                yield self._take_waiting()
            return
        if self._count:
            self._spill()
        window = max(self._run_rows // 2 // len(self._runs), _LEAST_WINDOW)
        unread = list(self._runs)
        held = [np.empty(0, self._kind) for _ in unread]
        while True:
            for place, run in enumerate(unread):
                if run and 2 * len(held[place]) <= window:
                    held[place] = _joined([held[place], self._read(place, run[:window])])
                    unread[place] = run[window:]
            # Nothing unread can come before the earliest last row in hand. Ties go to the earlier run.
            lasts = [(rows["time"][-1], place) for place, rows in enumerate(held) if unread[place]]
            bound, bounding = min(lasts, default=(np.inf, len(held)))
            cuts = [
                np.searchsorted(rows["time"], bound, "right" if place <= bounding else "left")
                for place, rows in enumerate(held)
            ]
            yield _in_order([rows[:cut] for rows, cut in zip(held, cuts, strict=True)])
            if not lasts:
                return
            held = [rows[cut:] for rows, cut in zip(held, cuts, strict=True)]

    def _take_waiting(self) -> Array:
        waiting, self._waiting, self._count = self._waiting, [], 0
        for place, rows in enumerate(waiting):
            waiting[place] = _widened(rows, self._kind)
        return _in_order(waiting)

    def _spill(self) -> None:
        rows = self._take_waiting()
        try:
            self._file = self._file or tempfile.TemporaryFile(prefix="wakeline-")  # noqa: SIM115
            self._stored.append((self._file.tell(), rows.dtype))
            self._file.write(rows.view(np.uint8).data)
            self._file.flush()
        except OSError as error:
            raise ServiceError(
                f"cannot sort the input in {tempfile.gettempdir()}: {error.strerror}."
                " TMPDIR names another folder"
            ) from None
        self._runs.append(range(len(rows)))

    def _read(self, run: int, rows: range) -> Array:
        assert self._file is not None
        start, kind = self._stored[run]
        data = os.pread(self._file.fileno(), len(rows) * kind.itemsize, start + rows.start * kind.itemsize)
        return _widened(np.frombuffer(data, kind), self._kind)


def blank_rows(count: int, kind: np.dtype[Any], but: Container[str]) -> Array:
    """Rows in which all fields but these are missing."""
    rows = np.zeros(count, kind)
    for name in kind.names or ():
        if name not in but and kind[name].kind == "f":
            rows[name] = np.nan
    return rows


def _widened(rows: Array, kind: np.dtype[Any]) -> Array:
    if rows.dtype == kind:
        return rows
    names = list(rows.dtype.names or ())
    wide = blank_rows(len(rows), kind, names)
    wide[names] = rows
    return wide


def _joined(pieces: list[Array]) -> Array:
    # numpy copies structured rows field by field, and plain bytes all at once.
    return np.concatenate([piece.view(np.uint8) for piece in pieces]).view(pieces[0].dtype)


def _in_order(pieces: list[Array]) -> Array:
    rows = _joined(pieces)
    pieces.clear()
    return rows.take(np.argsort(rows["time"], kind="stable"))

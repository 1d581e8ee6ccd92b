"""A stable sort by time of more rows than fit in memory."""

import bisect
import contextlib
import tempfile
from collections import deque
from collections.abc import Container, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.service.errors import ServiceError

RUN_ROWS = 200_000  # few enough that no other core has long to wait while one is sorted
_BYTES_IN_MEMORY = 120_000_000  # a million fixes with every detail
_LEAST_WINDOW = 16
_WINDOWS_IN_RUN = 256  # at most


@dataclass
class _Run:
    offset: int  # in the file; of two equal times, that of the earlier run comes first
    kind: np.dtype[Any]
    first: float
    unread: range
    held: Array


class Sorter:
    """Takes structured rows with a field `time`. Sorted runs wait in memory, and then in a nameless file.

    Later rows may have more fields than earlier ones, which then get NaN or 0 in those.
    """

    def __init__(self, run_rows: int = RUN_ROWS) -> None:
        self._run_rows = run_rows
        self._waiting: list[Array] = []
        self._count = 0
        self._runs: list[_Run] = []
        self._file = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY, prefix="wakeline-")  # noqa: SIM115

    def add(self, rows: Array) -> None:
        self._kind = rows.dtype
        self._waiting.append(rows)
        self._count += len(rows)
        if self._count >= self._run_rows:
            self._spill()

    def close(self) -> None:
        with contextlib.suppress(OSError):  # a full disk has been reported
            self._file.close()

    def sorted(self) -> Iterator[Array]:
        """Every row, in pieces of any size."""
        if self._runs:
            if self._count:
                self._spill()
            yield from self._merged()
        elif self._count:
            yield self._take_waiting()

    def _merged(self) -> Iterator[Array]:
        """A run joins in when its first time is reached, so that input in order costs little."""
        later, runs = deque(sorted(self._runs, key=lambda run: run.first)), list[_Run]()
        while later or runs:
            window = max(self._run_rows // min(2 * len(runs) or 1, _WINDOWS_IN_RUN), _LEAST_WINDOW)
            for run in runs:
                if run.unread and 2 * len(run.held) <= window:
                    self._read(run, window)
            # Nothing unread can come before the earliest last row in hand.
            lasts = ((run.held["time"][-1], run.offset) for run in runs if run.unread)
            bound, bounding = min(lasts, default=(np.inf, np.inf))
            if later and not later[0].first > bound:
                bisect.insort(runs, later.popleft(), key=lambda run: run.offset)
                continue
            pieces = []
            for run in runs:
                cut = np.searchsorted(run.held["time"], bound, "right" if run.offset <= bounding else "left")
                pieces.append(run.held[:cut])
                run.held = run.held[cut:]
            yield _in_order(pieces)
            runs = [run for run in runs if run.unread or len(run.held)]

    def _take_waiting(self) -> Array:
        waiting, self._waiting, self._count = self._waiting, [], 0
        for place, rows in enumerate(waiting):
            waiting[place] = _widened(rows, self._kind)
        return _in_order(waiting)

    def _spill(self) -> None:
        rows = self._take_waiting()
        self._runs.append(_Run(self._file.tell(), rows.dtype, rows["time"][0], range(len(rows)), np.empty(0)))
        try:
            self._file.write(rows.view(np.uint8).data)
            self._file.flush()
        except OSError as error:
            raise ServiceError(
                f"cannot sort the input in {tempfile.gettempdir()}: {error.strerror}."
                " TMPDIR names another folder"
            ) from None

    def _read(self, run: _Run, count: int) -> None:
        rows, run.unread = run.unread[:count], run.unread[count:]
        self._file.seek(run.offset + rows.start * run.kind.itemsize)
        more = _widened(np.frombuffer(self._file.read(len(rows) * run.kind.itemsize), run.kind), self._kind)
        run.held = joined([run.held, more]) if len(run.held) else more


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


def joined(pieces: list[Array]) -> Array:
    # numpy copies structured rows field by field, and plain bytes all at once.
    return np.concatenate([piece.view(np.uint8) for piece in pieces]).view(pieces[0].dtype)


def _in_order(pieces: list[Array]) -> Array:
    rows = joined(pieces)
    pieces.clear()
    times = rows["time"].copy()
    return rows if (times[:-1] <= times[1:]).all() else rows.take(np.argsort(times, kind="stable"))

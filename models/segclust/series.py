"""A series made ready for the dynamic programme, and the programme's answers."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wakeline.kernels.jit import Array
from wakeline.kernels.segclust import tuning
from wakeline.kernels.segclust.segment_search import search_gaussian
from wakeline.models.arguments import as_columns, as_count, as_deviations, require_values


class Optima(NamedTuple):
    """The best segmentation into each number of segments."""

    costs: Array  # for 1, 2, ... segments
    starts: Array

    @classmethod
    def search(cls, rows: int, most: int, fill: Callable[[Array, Array], None]) -> "Optima":
        table, starts = np.full((most + 1, rows + 1), np.inf), np.zeros((most + 1, rows + 1), np.int32)
        fill(table, starts)
        return cls(table[1:, -1].copy(), starts)

    def bounds(self, segments: int) -> Array:
        """0, each break, and the number of rows."""
        bounds = [self.starts.shape[1] - 1]
        for count in range(segments, 0, -1):
            bounds.append(self.starts.item(count, bounds[-1]))
        return np.array(bounds[::-1], np.int64)


class Series:
    """Checked input. `columns` are centred and in units of each variable's least deviation."""

    def __init__(self, X: ArrayLike, min_length: int, min_sd: ArrayLike | None) -> None:
        raw = as_columns(X)
        self.variables, self.rows = raw.shape
        self.min_length = as_count(min_length, "min_length", 2)
        if self.rows < self.min_length:
            raise ValueError(
                f"X has {self.rows} rows of {self.variables} variables, "
                f"too few for one segment of min_length={self.min_length}"
            )
        require_values(raw)
        self.centre = np.nanmedian(raw, axis=1)
        if min_sd is None:
            self.unit = np.array([_least_deviation(column[~np.isnan(column)]) for column in raw])
        else:
            self.unit = as_deviations(min_sd, self.variables)
        self.columns = (raw - self.centre[:, None]) / self.unit[:, None]
        if np.nanmax(np.abs(self.columns)) > 1e100:
            raise ValueError("min_sd is too small for the spread of X")
        self.overall = np.maximum(np.nanvar(self.columns, axis=1), 1.0)
        counts = (~np.isnan(raw)).sum(axis=1)
        # What turns the kernels' log-likelihoods into true ones, in the units of X.
        self.log_constant = -float(counts @ (np.log(self.unit) + 0.5 * math.log(2 * math.pi)))

    def most_segments(self, max_segments: int | None, n_segments: int | None) -> int:
        room = self.rows // self.min_length
        most = None if max_segments is None else min(as_count(max_segments, "max_segments"), room)
        if n_segments is not None:
            if as_count(n_segments, "n_segments") > room:
                raise ValueError(
                    f"X has {self.rows} rows, too few for n_segments={n_segments} "
                    f"of min_length={self.min_length}"
                )
            if most is not None and n_segments > most:
                raise ValueError(f"n_segments={n_segments} is more than max_segments={max_segments}")
            return most or int(n_segments)
        affordable = max(
            tuning.ALWAYS_TRIED, min(tuning.MOST_WORK // self.rows**2, tuning.MOST_CELLS // self.rows)
        )
        return most or min(max(3 * self.rows // (4 * self.min_length), 2), room, affordable)

    def segmentations(self, most: int) -> Optima:
        return Optima.search(
            self.rows,
            most,
            lambda table, starts: search_gaussian(self.columns, self.overall, self.min_length, table, starts),
        )


def _least_deviation(values: Array) -> float:
    """The rounding error of the values, and at least a thousandth of their usual change from row to row."""
    changes = np.abs(np.diff(values))
    if not changes.any():
        return 1.0
    rounding = np.diff(np.unique(values)).min() / math.sqrt(12)
    return float(max(rounding, 1e-3 * np.median(changes[changes > 0]), 1e-12 * changes.max()))

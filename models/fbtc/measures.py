"""Curves checked and laid end to end, and their twenty measures."""

from typing import Any, NamedTuple

import numpy as np

from wakeline.kernels.fbtc.curve_measures import MEASURES, WORK_ROWS, measure_curves
from wakeline.kernels.jit import Array

LEAST_POINTS = 3


class Curves(NamedTuple):
    values: Array
    times: Array  # rising within a curve
    starts: Array  # each curve's first point, and then the number of points

    @classmethod
    def of(cls, values: Any, times: Any) -> "Curves":
        """From one sequence of values a curve. Curves may share one sequence of times, or have 0, 1, 2..."""
        rows = _rows(values, "values")
        if times is None:
            clocks = [np.arange(len(row), dtype=np.float64) for row in rows]
        else:
            clocks = _rows([times] * len(rows) if _is_flat(times) else times, "times")
        if len(clocks) != len(rows):
            raise ValueError(f"there are {len(rows)} curves of values but {len(clocks)} of times")
        for place, (row, clock) in enumerate(zip(rows, clocks, strict=True)):
            if len(row) != len(clock):
                raise ValueError(f"curve {place} has {len(row)} values but {len(clock)} times")
        curve = np.repeat(np.arange(len(rows)), list(map(len, rows)))
        value, time = np.concatenate(rows), np.concatenate(clocks)
        if (infinite := np.isinf(value) | np.isinf(time)).any():
            raise ValueError(
                f"curve {curve[infinite][0]} holds an infinite number; use NaN for a missing one"
            )
        kept = np.flatnonzero(~(np.isnan(value) | np.isnan(time)))
        within = np.diff(curve[kept]) == 0
        if (np.diff(time[kept])[within] < 0).any():
            kept = kept[np.lexsort((time[kept], curve[kept]))]
        if (repeated := kept[1:][within & (np.diff(time[kept]) == 0)]).size:
            raise ValueError(f"curve {curve[repeated[0]]} has the time {time[repeated[0]]:.15g} twice")
        return cls(value[kept], time[kept], np.searchsorted(curve[kept], np.arange(len(rows) + 1)))

    def middle(self) -> float:
        """Of the whole set's range of times."""
        return float(self.times.min() + self.times.max()) / 2 if len(self.times) else 0.0

    def aligned(self) -> "Curves":
        """Each curve's time counted from its own start."""
        return self._replace(times=self.times - self.times[np.repeat(self.starts[:-1], np.diff(self.starts))])

    def measures(self, midpoint: float) -> Array:
        out = np.full((len(self.starts) - 1, MEASURES), np.nan)
        work = np.empty((WORK_ROWS, np.diff(self.starts).max()))
        measure_curves(self.values, self.times, self.starts, midpoint, work, out)
        return out


def _is_flat(sequence: Any) -> bool:
    try:
        return np.ndim(next(iter(sequence), 0.0)) == 0
    except TypeError:
        raise ValueError(f"expected a sequence of numbers or of curves, not {sequence!r}") from None


def _rows(curves: Any, name: str) -> list[Array]:
    if _is_flat(curves):
        raise ValueError(f"{name} must hold one sequence of numbers for each curve, and at least one curve")
    rows = []
    for place, curve in enumerate(curves):
        try:
            row = np.asarray(curve)
            if row.dtype.kind == "M":
                row = (row - np.datetime64(0, "s")) / np.timedelta64(1, "s")
            rows.append(np.asarray(row, dtype=np.float64))
        except (TypeError, ValueError) as error:
            raise ValueError(f"the {name} of curve {place} are not numbers: {error}") from None
        if row.ndim != 1:
            raise ValueError(f"the {name} of curve {place} have shape {row.shape}, not one dimension")
    return rows


def checked_midpoint(midpoint: float | None) -> float | None:
    if midpoint is not None and not np.isfinite(midpoint):
        raise ValueError(f"midpoint must be a finite time, not {midpoint!r}")
    return None if midpoint is None else float(midpoint)


def measures(values: Any, times: Any, midpoint: float | None = None) -> Array:
    """The twenty FBTC measures of one curve, in the paper's order; or a row of them for each of many curves.

    Points with NaN are left out. A curve needs three points: among many, a shorter one gets a row of NaN.
    m11 uses the inner point nearest to the time `midpoint`, by default the middle of all the times given.

    >>> m = measures([0, 3, 1], times=[0, 2, 4])
    >>> m[:4].tolist()  # maximum, minimum, range, mean
    [3.0, 0.0, 3.0, 1.75]
    """
    single, midpoint = _is_flat(values), checked_midpoint(midpoint)
    curves = Curves.of([values] if single else values, times)
    if single and len(curves.values) < LEAST_POINTS:
        raise ValueError(f"too few points: a curve needs {LEAST_POINTS}, and this has {len(curves.values)}")
    measured = curves.measures(curves.middle() if midpoint is None else midpoint)
    return measured[0] if single else measured

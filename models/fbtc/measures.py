"""Curves checked and laid end to end, and their twenty measures."""

from typing import Any, NamedTuple

import numpy as np

from wakeline.kernels.fbtc.curve_measures import MEASURES, WORK_ROWS, measure_curves
from wakeline.kernels.jit import Array
from wakeline.models.arguments import as_number, as_numbers, is_single, is_table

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
        elif _is_flat(times):
            clocks = _rows([times], "times") * len(rows)
        else:
            clocks = _rows(times, "times")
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
    if is_table(sequence):
        return False
    try:
        return is_single(next(iter(_iterable(sequence)), 0.0))
    except TypeError:
        raise ValueError(f"expected a sequence of numbers or of curves, not {sequence!r}") from None


def _iterable(sequence: Any) -> Any:
    """Arrow yields wrappers, which hide whether they hold a number or a list."""
    return sequence.to_pylist() if hasattr(sequence, "to_pylist") else sequence


def _rows(curves: Any, name: str) -> list[Array]:
    if is_table(curves):
        curves = as_numbers(curves, name, finite=False)
    if _is_flat(curves):
        raise ValueError(f"{name} must hold one sequence of numbers for each curve, and at least one curve")
    rows = []
    for place, curve in enumerate(_iterable(curves)):
        rows.append(row := as_numbers(curve, f"the {name} of curve {place}", finite=False))
        if row.ndim != 1:
            raise ValueError(f"the {name} of curve {place} have shape {row.shape}, not one dimension")
    return rows


def checked_midpoint(midpoint: Any) -> float | None:
    return None if midpoint is None else as_number(midpoint, "midpoint")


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

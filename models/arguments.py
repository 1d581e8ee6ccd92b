"""Internal: the one conversion of what users pass, from lists, numpy, pandas, polars or Arrow, to arrays.

None, NaN, NaT, `pd.NA`, a null and a masked value are all missing. Times and durations are seconds, and a
time with no zone is UTC. None of those libraries is imported: their objects are known by what they offer.
"""

import operator
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wakeline.kernels.jit import Array

_EPOCH, _SECOND = np.datetime64(0, "s"), np.timedelta64(1, "s")
_PLAIN = {float, int, bool, np.float64}


def as_numbers(values: Any, name: str, *, finite: bool = True) -> Array:
    """A new float64 array of any shape, with NaN for what is missing. A table keeps its rows as rows."""
    try:
        numbers = _floats(values)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} holds values that are not numbers, or not real numbers: {error}") from None
    if finite and np.isinf(numbers).any():
        raise ValueError(f"{name} holds an infinite value; use NaN for one that is missing")
    return numbers


def as_number(value: Any, name: str) -> float:
    """One finite number, time or duration."""
    number = as_numbers(value, name, finite=False)
    if number.ndim or not np.isfinite(number):
        raise ValueError(f"{name} must be a finite number, time or duration, not {value!r}")
    return float(number)


def is_table(values: Any) -> bool:
    return hasattr(values, "columns") and hasattr(values, "shape")


def is_single(value: Any) -> bool:
    return not isinstance(value, list | tuple) and np.ndim(value) == 0


def _floats(values: Any) -> Array:
    if isinstance(values, np.ma.MaskedArray):
        numbers, shown = np.full(values.shape, np.nan), ~np.ma.getmaskarray(values)
        numbers[shown] = _floats(values.data[shown])
        return numbers
    if is_table(values):
        # A column at a time, since a table's own conversion turns times among numbers into raw counts.
        count = values.shape[1]
        columns = [values.iloc[:, at] for at in range(count)] if hasattr(values, "iloc") else values.columns
        columns = values.get_columns() if hasattr(values, "get_columns") else columns
        return np.column_stack([_floats(each) for each in columns]) if count else np.empty(values.shape)
    if isinstance(values, list | tuple) and not set(map(type, values)) <= _PLAIN:
        # numpy would drop the masks of the rows, and the units of times among numbers.
        return np.array([_float(each) if is_single(each) else _floats(each) for each in values], np.float64)
    kind = getattr(values, "dtype", None)
    # pandas would make an object of each time with a zone; `base` is the same instants in UTC.
    array = np.asarray(values, kind.base if kind is not None and hasattr(kind, "tz") else None)
    match array.dtype.kind:
        case "c":
            raise TypeError("it is complex")
        case "M":
            return np.asarray((array - _EPOCH) / _SECOND)
        case "m":
            return np.asarray(array / _SECOND)
        case "O" if array.ndim:
            return _floats(array.tolist())
        case "O":
            return np.array(_float(array.item()))
    return array.astype(np.float64)


def _float(value: Any) -> float:
    if _is_missing(value):
        return np.nan
    if isinstance(value, datetime):
        return (value if value.tzinfo else value.replace(tzinfo=UTC)).timestamp()
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day, tzinfo=UTC).timestamp()
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, np.datetime64 | np.timedelta64 | np.complexfloating):
        return float(_floats(value))
    return float(value)


def _is_missing(value: Any) -> bool:
    try:
        return value is None or value is np.ma.masked or bool(value != value)
    except TypeError:  # pd.NA is neither true nor false
        return True


def as_list(values: Any) -> list[Any]:
    """Python's own values. Going through numpy would round long integers that have a null among them."""
    for method in ("to_pylist", "to_list", "tolist"):
        if hasattr(values, method):
            return getattr(values, method)()
    return list(values)


def as_texts(values: Any, name: str) -> list[str]:
    """Ids or names as text, in which a whole float is the integer and a missing value is empty."""
    if len(shape := getattr(values, "shape", (0,))) != 1 or not hasattr(values, "__len__"):
        raise ValueError(
            f"{name} must have one value for each row, not the shape {np.shape(values) or shape}"
        )
    cells = as_list(values)
    kinds = set(map(type, cells))
    if kinds <= {str}:
        return cells
    if kinds & {list, np.ndarray}:
        raise ValueError(f"{name} must have one value for each row, not a list")
    return list(map(str if kinds == {int} else _text, cells))


def _text(value: Any) -> str:
    if _is_missing(value):
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return value.decode(errors="surrogateescape") if isinstance(value, bytes) else str(value)


def as_tracks(tracks: Any, rows: int) -> Array:
    """Each row's track id, in an array that sorts: of numbers if all are numbers, else of text."""
    if tracks is None:
        return np.zeros(rows, np.int64)
    if type(tracks) is np.ndarray and tracks.dtype.kind in "iub":
        ids = tracks
    else:
        texts = as_texts(tracks, "tracks")
        if "" in texts:
            raise ValueError(f"tracks has no id in row {texts.index('')}; track ids cannot be missing")
        ids = np.array(texts)
        if all(isinstance(cell, int | float | np.number) for cell in as_list(tracks)):
            try:
                ids = ids.astype(np.int64)
            except (ValueError, OverflowError):
                ids = np.array(as_list(tracks))
    if ids.shape != (rows,):
        raise ValueError(f"tracks must have one id for each of the {rows} rows, not the shape {ids.shape}")
    return ids


def as_columns(X: ArrayLike) -> Array:
    """A contiguous (variables, rows) copy of X, which is (rows,) or (rows, variables)."""
    numbers = as_numbers(X, "X")
    if numbers.ndim not in (1, 2) or numbers.shape[1:] == (0,):
        raise ValueError(f"X must have the shape (rows,) or (rows, variables), not {numbers.shape}")
    return np.ascontiguousarray(np.atleast_2d(numbers.T))


def require_values(columns: Array) -> None:
    empty = np.flatnonzero(np.isnan(columns).all(axis=1))
    if len(empty):
        raise ValueError(f"column {empty[0]} of X has no values: all of it is NaN")


def as_series(values: ArrayLike, name: str, rows: int | None = None) -> Array:
    numbers = as_numbers(values, name)
    if numbers.ndim != 1 or rows not in (None, len(numbers)):
        raise ValueError(f"{name} has shape {numbers.shape}, but must have the shape ({rows or 'rows'},)")
    return numbers


def as_positions(lat: ArrayLike, lon: ArrayLike) -> tuple[Array, Array]:
    lats = as_series(lat, "latitude")
    lons = as_series(lon, "longitude", len(lats))
    if (np.abs(lats) > 90).any() or (np.abs(lons) > 360).any():
        raise ValueError("positions must be degrees: latitude within 90 of zero, and longitude within 360")
    return lats, lons


def as_count(value: Any, name: str, least: int = 1) -> int:
    try:
        count = operator.index(value)
    except TypeError:
        raise ValueError(f"{name} must be a whole number, not {value!r}") from None
    if count < least:
        raise ValueError(f"{name} must be at least {least}, not {count}")
    return count


def as_deviations(min_sd: ArrayLike, variables: int) -> Array:
    """One positive value for each variable, from one for all or one each."""
    floors = as_numbers(min_sd, "min_sd")
    if floors.shape not in ((), (variables,)):
        raise ValueError(f"min_sd must be one number, or one for each of the {variables} variables of X")
    if not (floors > 0).all():
        raise ValueError(f"min_sd must be positive, not {floors.tolist()}")
    return np.full(variables, floors)


def track_bounds(tracks: ArrayLike | None, rows: int) -> Array:
    """Where each run of equal track ids starts, then `rows`."""
    ids = as_tracks(tracks, rows)
    bounds = np.concatenate([[0], np.flatnonzero(ids[1:] != ids[:-1]) + 1, [rows]])
    if rows and len(set(ids[bounds[:-1]].tolist())) < len(bounds) - 1:
        raise ValueError("the rows of each track must be adjacent: sort them by track, then by time")
    return bounds

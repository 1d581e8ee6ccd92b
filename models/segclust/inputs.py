"""Checks of the arrays and counts that users pass to segmentation and to EMbC."""

import operator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wakeline.kernels.jit import Array


def as_numbers(values: ArrayLike, name: str) -> Array:
    """Floats, with NaN for whatever is missing or masked."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("it is complex")
        masked = isinstance(values, np.ma.MaskedArray)
        numbers = np.ma.filled(np.ma.array(values, float), np.nan) if masked else np.array(values, float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None
    if np.isinf(numbers).any():
        raise ValueError(f"{name} holds an infinite value; use NaN for one that is missing")
    return numbers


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
        raise ValueError(f"{name} must have the shape ({rows or 'rows'},), not {numbers.shape}")
    return numbers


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
    if tracks is None:
        return np.array([0, rows])
    ids = np.asarray(tracks)
    if ids.shape != (rows,):
        raise ValueError(f"tracks must have the shape ({rows},), not {ids.shape}")
    bounds = np.concatenate([[0], np.flatnonzero(ids[1:] != ids[:-1]) + 1, [rows]])
    if rows and len(set(ids[bounds[:-1]].tolist())) < len(bounds) - 1:
        raise ValueError("the rows of each track must be adjacent: sort them by track, then by time")
    return bounds

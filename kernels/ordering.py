"""Searching and sorting. numba's own take seconds to compile, and import SciPy whenever they are loaded."""

from wakeline.kernels.jit import Array, inline


@inline
def count_below(rising: Array, value: float) -> int:
    """`np.searchsorted`, where nothing is NaN."""
    low, high = 0, len(rising)
    while low < high:
        middle = (low + high) >> 1
        if rising[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@inline
def sort_few(values: Array) -> None:
    """In place, by insertion."""
    for place in range(1, len(values)):
        value = values[place]
        while place and values[place - 1] > value:
            values[place] = values[place - 1]
            place -= 1
        values[place] = value

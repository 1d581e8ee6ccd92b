"""Putting packed strings in another order, or on lines."""

from wakeline.kernels.codecs.byte_moves import copy_bytes
from wakeline.kernels.codecs.packed import Packed
from wakeline.kernels.jit import Array, exact_lean_kernel


@exact_lean_kernel
def scatter_strings(source: Packed, places: Array, out: Packed) -> None:
    """String i of `source` becomes string `places[i]` of `out`, whose bounds are set already."""
    data, bounds = source
    for index in range(len(places)):
        copy_bytes(
            out.data, out.bounds[places[index]], data, bounds[index], bounds[index + 1] - bounds[index]
        )


@exact_lean_kernel
def write_lines(source: Packed, out: Array) -> None:
    """Each string and a line end. `out` has room for exactly that."""
    data, bounds = source
    for index in range(len(bounds) - 1):
        end = copy_bytes(out, bounds[index] + index, data, bounds[index], bounds[index + 1] - bounds[index])
        out[end] = 10

"""Many byte strings in one buffer, so that kernels can write records without an object for each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array


class Packed(NamedTuple):
    """String i is `data[bounds[i]:bounds[i + 1]]`."""

    data: Array  # uint8
    bounds: Array  # int64, starting at 0


def pack(strings: Sequence[bytes]) -> Packed:
    bounds = np.zeros(len(strings) + 1, np.int64)
    np.cumsum(np.fromiter(map(len, strings), np.int64, len(strings)), out=bounds[1:])
    return Packed(np.frombuffer(bytearray().join(strings), np.uint8), bounds)


def unpack(packed: Packed) -> list[bytes]:
    bounds = packed.bounds.tolist()
    data = packed.data[: bounds[-1]].tobytes()
    return list(map(data.__getitem__, map(slice, bounds, bounds[1:])))

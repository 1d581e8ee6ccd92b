"""Many byte strings in one buffer, so that kernels can write records without an object for each."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array


class Packed(NamedTuple):
    """String i is `data[bounds[i]:bounds[i + 1]]`."""

    data: Array  # uint8
    bounds: Array  # int64, starting at 0

    def trimmed(self) -> "Packed":
        """Without the room that is left after the last."""
        return Packed(self.data[: self.bounds[-1]], self.bounds)


def pack(strings: Sequence[bytes]) -> Packed:
    bounds = np.fromiter(accumulate(map(len, strings), initial=0), np.int64, len(strings) + 1)
    return Packed(np.frombuffer(bytearray().join(strings), np.uint8), bounds)


def unpack(packed: Packed) -> list[bytes]:
    bounds = packed.bounds.tolist()
    data = packed.data[: bounds[-1]].tobytes()
    return list(map(data.__getitem__, map(slice, bounds, bounds[1:])))

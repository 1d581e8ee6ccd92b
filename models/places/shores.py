"""Internal: the bundled coastline, as rings cut into square tiles. Rules, map and report share it.

There are two files, because their licences differ: `land`, and the `inland-water` that lies over it.
Each has the layers `detail` and `overview`.
"""

from functools import cache
from pathlib import Path
from typing import Any, Literal, NamedTuple

import msgpack
import numpy as np
from numpy.typing import NDArray

from wakeline.models.compression import zstd

DATA = Path(__file__).parent / "data"
FORMAT = 1
Array = NDArray[Any]  # not from the kernels, so that the map starts without numba
Cover = Literal["land", "inland-water"]
Level = Literal["detail", "overview"]


class Layer(NamedTuple):
    """Tiles run east from 180°W, in rows from the south pole. A tile's rings are in painting order."""

    unit: float  # degrees
    side: int  # of a tile, in units
    solid: Array  # (rows, columns): the tile is wholly covered, and has no rings
    first_ring: Array  # (tiles + 1,)
    first_point: Array  # (rings + 1,). A ring ends on its first point, and a hole runs clockwise.
    points: Array  # (n, 2) int16: units east and north of the tile's corner


def _pack(numbers: Array) -> bytes:
    """Small numbers of either sign get empty high bytes, which are kept together and compress to little."""
    folded = ((numbers << 1) ^ (numbers >> 31)).astype("<u2")
    return zstd.compress(folded.view(np.uint8).reshape(-1, 2).T.tobytes(), 19)


def _unpack(packed: bytes) -> Array:
    low, high = np.frombuffer(zstd.decompress(packed), np.uint8).reshape(2, -1)
    folded = high.astype(np.uint16) << 8 | low
    return (folded >> 1).view(np.int16) ^ -(folded & 1).view(np.int16)


def save(cover: Cover, layers: dict[Level, Layer]) -> None:
    document = {
        level: {
            "unit": layer.unit,
            "side": layer.side,
            "rings": _pack(np.where(layer.solid.ravel(), -1, np.diff(layer.first_ring))),
            "lengths": _pack(np.diff(layer.first_point)),
            "moves": _pack(np.diff(layer.points.astype(np.int64), axis=0, prepend=0).ravel()),
        }
        for level, layer in layers.items()
    }
    (DATA / f"{cover}.msgpack").write_bytes(msgpack.packb({"format": FORMAT, "layers": document}))


@cache
def load(cover: Cover, level: Level = "detail") -> Layer:
    stored = msgpack.unpackb((DATA / f"{cover}.msgpack").read_bytes())["layers"][level]
    rings, lengths = _unpack(stored["rings"]), _unpack(stored["lengths"])
    solid = (rings < 0).reshape(round(180 / (stored["unit"] * stored["side"])), -1)
    first_ring, first_point = (np.cumsum(np.r_[0, n], dtype=np.int32) for n in (rings.clip(0), lengths))
    points = np.cumsum(_unpack(stored["moves"]).reshape(-1, 2), axis=0, dtype=np.int16)
    return Layer(stored["unit"], stored["side"], solid, first_ring, first_point, points)

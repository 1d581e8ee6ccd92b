"""A small invented track that reaches every live kernel, so that none compiles while fixes wait."""

from collections.abc import Iterable

import numpy as np

from wakeline.service.records.fix_batch import FixBatch

_STEPS = 400


def rehearsal(step: float) -> list[FixBatch]:
    number = np.arange(_STEPS)
    speed = np.where(number // 40 % 2, 4.0, 0.01) * (1.2 + np.sin(number))
    lat = 40 * np.sin(np.cumsum(speed) * step / 4.4e6)
    fixes = FixBatch.from_columns(["a"] * _STEPS, 1e9 + number * step, lat, 1e-5 * np.cos(number))
    return [fixes.take(rows) for rows in np.array_split(number, 4)]


def mixed_rehearsal(names: Iterable[str]) -> FixBatch:
    """The start of that track, once as each of the types that a set's models are named for, and as a ship."""
    start, types = rehearsal(60.0)[0].take(slice(30)), [name.partition("/")[0] for name in names]
    columns = start.time, start.lat, start.lon
    return FixBatch.concatenate(
        [FixBatch.from_columns([each] * len(start), *columns, type=each) for each in (*types, "a ship")]
    )

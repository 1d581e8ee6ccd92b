"""A small invented track that reaches every live kernel, so that none compiles while fixes wait."""

import numpy as np

from wakeline.service.records.fix_batch import FixBatch

_STEPS = 400


def rehearsal(step: float) -> list[FixBatch]:
    number = np.arange(_STEPS)
    speed = np.where(number // 40 % 2, 4.0, 0.01) * (1.2 + np.sin(number))
    lat = 40 * np.sin(np.cumsum(speed) * step / 4.4e6)
    fixes = FixBatch.from_columns(["a"] * _STEPS, 1e9 + number * step, lat, 1e-5 * np.cos(number))
    return [fixes.take(rows) for rows in np.array_split(number, 4)]

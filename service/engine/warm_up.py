"""A small invented run that reaches every live kernel, so that none compiles while fixes wait."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from wakeline.kernels.packed import unpack
from wakeline.service.engine.learning import Learner
from wakeline.service.formats.batch import FixBatch

if TYPE_CHECKING:
    from wakeline.service.engine.core import Engine

_STEPS = 400


def exercise(new_engine: Callable[[], "Engine"]) -> None:
    engine = new_engine()
    learner = Learner(engine.model, engine.settings.model_copy(update={"learn_every": 50}))
    number = np.arange(_STEPS)
    speed = np.where(number // 40 % 2, 4.0, 0.01) * (1.2 + np.sin(number))
    lat = 40 * np.sin(np.cumsum(speed) * engine.model.step / 4.4e6)
    fixes = FixBatch.from_columns(
        ["a"] * _STEPS, 1e9 + number * engine.model.step, lat, 1e-5 * np.cos(number)
    )
    for rows in np.array_split(number, 4):
        engine.process(fixes.take(rows)).states.json()
        if statistics := engine.take_statistics():
            learner.add(statistics)
            learner.propose()
    new_engine().restore(dict(zip(*map(unpack, engine.checkpoint()), strict=True)))

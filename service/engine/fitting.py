"""Fitting methods to the steps that the engine itself would make."""

from collections.abc import Callable

import numpy as np
from pydantic import ValidationError

from wakeline.models.annotator import Batch, CannotFit, Saved, Scale
from wakeline.models.registry import annotators
from wakeline.models.units import HOUR, MINUTE
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.config.sections import explain
from wakeline.service.engine.profiles import limits_for
from wakeline.service.engine.whole_tracks import whole_tracks
from wakeline.service.errors import InputError
from wakeline.service.records.fix_batch import FixBatch

Listener = Callable[[str], None]
# Boats under way keep up speeds, in m/s, that walking animals do not reach and flying ones exceed.
BOAT_SPEEDS = (2.0, 13.0)
_ROUND_STEPS = np.concatenate(
    [
        [1, 2, 5, 10, 15, 20, 30],
        MINUTE * np.array([1, 2, 3, 4, 5, 10, 15, 20, 30]),
        HOUR * np.array([1, 2, 3, 4, 6, 8, 12, 24]),
    ]
)


def ignore(text: str) -> None:
    pass


def later_fixes(fixes: FixBatch) -> np.ndarray:
    """Rows of FIX for those that follow another, gated as loosely as any model would."""
    gated = whole_tracks(fixes, limits_for("wildlife", 1e9, EngineSettings.model_validate({}))).batch.fixes
    return gated[np.isfinite(gated["interval"])]


def round_step(interval: float) -> float:
    nearest = _ROUND_STEPS[np.argmin(np.abs(np.log(_ROUND_STEPS / interval)))]
    return max(float(nearest if 0.8 < nearest / interval < 1.2 else round(interval)), 1.0)


def fit_methods(
    batch: Batch,
    scale: Scale,
    settings: EngineSettings,
    seed: int,
    say: Listener = ignore,
    progress: Listener = ignore,
) -> dict[str, Saved]:
    """Every method that is on, and that these steps can support."""
    methods = {}
    for name, annotator in annotators().items():
        if annotator.fitted and name not in settings.off and scale.profile in annotator.profiles:
            progress(f"Fitting {name} to {len(batch.steps):,} steps")
            try:
                methods[name] = annotator.fit(batch, settings.options_of(name), scale, seed)
            except CannotFit as reason:
                say(f"Left out {name}: {reason}.")
            except ValidationError as error:
                say(f"Left out {name}: its fit is out of range ({explain(error)}).")
            except ValueError as error:
                raise InputError(f"{name}: {error}") from error
    return methods

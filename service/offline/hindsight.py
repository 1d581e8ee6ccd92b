"""Internal: states smoothed with each track's later fixes."""

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.model import Model
from wakeline.service.engine.profiles import limits_for
from wakeline.service.engine.sets.model_set import AnyModel, ModelSet
from wakeline.service.engine.whole_tracks import whole_tracks
from wakeline.service.engine.wiring import build_annotators
from wakeline.service.offline.sampling import of_tracks
from wakeline.service.records.fix_batch import FixBatch
from wakeline.service.records.mixed_states import MixedStates
from wakeline.service.records.states import States


def smoothed(fixes: FixBatch, states: States, model: AnyModel, settings: EngineSettings) -> States:
    """`states` are those that the engine gave for `fixes`, and `model` is as it ended up."""
    if not isinstance(model, ModelSet):
        return _smoothed(fixes, states, model, settings)
    by_id = {each.id: each for each in model.members.values()}
    plain = settings.model_copy(update={"rules": ()})
    return MixedStates(
        [
            (places, _smoothed(of_tracks(fixes, set(part.track)), part, by_id[part.model_id], plain))
            for places, part in states.parts()
        ]
    )


def _smoothed(fixes: FixBatch, states: States, model: Model, settings: EngineSettings) -> States:
    if not len(states):
        return states
    passage = whole_tracks(fixes, limits_for(model.profile, model.step, settings))
    values: dict[str, Array] = {}
    for annotator in build_annotators(model, settings):
        values |= annotator.hindsight(passage.batch)
    # Expiry and capacity can make the live gate differ, so rows are matched rather than assumed.
    tracks, times = (fixes.track[row] for row in passage.rows.tolist()), passage.batch.fixes["time"].tolist()
    places = {key: place for place, key in enumerate(zip(tracks, times, strict=True))}
    found = np.array([places.get(key, -1) for key in zip(states.track, states.time.tolist(), strict=True)])
    for name, column in values.items():
        values[name] = column[found]
        if column.ndim == 2:  # a run that learnt also has shares for what has since retired
            spare = states.values[name].shape[1] - column.shape[1]
            values[name] = np.pad(values[name], ((0, 0), (0, spare)))
        values[name][found < 0] = states.values[name][found < 0]
    return states.revised(values)

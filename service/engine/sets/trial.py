"""Training a model on one kind of track's sample, and judging it against the model that they run under."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.tracks import routing
from wakeline.models.annotator import Batch, Profile, Scale
from wakeline.models.registry import annotators
from wakeline.models.walk.naming import median_speeds
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.fitting import BOAT_SPEEDS, fit_methods, later_fixes, round_step
from wakeline.service.engine.model import Model
from wakeline.service.engine.profiles import limits_for, scale_for
from wakeline.service.engine.sets.kinds import Kind
from wakeline.service.engine.sets.model_set import ModelSet, renamed
from wakeline.service.engine.sets.naming import in_order_of, with_names
from wakeline.service.engine.sets.prediction import speed_score
from wakeline.service.engine.whole_tracks import whole_tracks
from wakeline.service.records.fix_batch import FixBatch

_WORTH = 0.02  # nats a step
_BLOCK, _HELD_OUT = 10, 4  # one in so many blocks of so many steps is kept for judging
_FEWEST_STEPS = 100
_FEWEST_AIS_STEPS = 1000  # the bundled model is for AIS, and is not worth replacing on less
_ROAMED = 300.0  # metres from its start that some track must have gone
_FASTEST_STOP, _FASTEST_MANOEUVRE, _SLOWEST_TRANSIT = 1.5, 4.0, 1.0  # m/s
_SAME_STEP = 1.5  # a model keeps its step while the sample's is within this factor
_TEN_MINUTES = routing.FIRST_BAND + routing.FAST_BANDS  # the slowest rhythm at which speeds tell a boat


class Verdict(NamedTuple):
    model: Model | None  # to adopt
    fair: bool  # the sample showed enough to judge by


def profile_for(kind: Kind, later: Array) -> Profile:
    """What its id, type or rhythm suggests, unless the speeds clearly say otherwise."""
    speeds = later["speed"][np.isfinite(later["speed"])]
    if kind.known_profile or kind.rhythm > _TEN_MINUTES or not len(speeds):
        return kind.profile
    fast, fastest = np.quantile(speeds, [0.9, 0.99])
    # Most of a harbour's boats lie still, so among tracks that seem to be boats a few fast ones are enough.
    reached = fastest if kind.profile == "vessel" else fast
    return "vessel" if reached > BOAT_SPEEDS[0] and fast < BOAT_SPEEDS[1] else "wildlife"


def try_kind(kind: Kind, fixes: FixBatch, models: ModelSet, settings: EngineSettings) -> Verdict:
    name, later = models.name_for(kind), later_fixes(fixes)
    if not len(later) or not _roamed(later):
        return Verdict(None, False)
    current, profile = models.members[name], profile_for(kind, later)
    interval, step = float(np.median(later["interval"])), current.step
    ships = models.members.get("vessel")
    ais = ships is not None and kind.nature == routing.SHIP and interval < routing.FAST
    if ships and ais:
        step = ships.step
    elif name != kind.name or not 1 / _SAME_STEP < interval / step < _SAME_STEP:
        step = round_step(interval)
    limits = limits_for(profile, step, settings)
    batch, scale = whole_tracks(fixes, limits).batch, scale_for(profile, limits)
    if len(batch.steps) < (_FEWEST_AIS_STEPS if ais else _FEWEST_STEPS):
        return Verdict(None, False)

    same, old = (current.profile, current.step) == (profile, step), current.methods.get("walk")
    methods: dict[str, Any] = dict(current.methods) if same else {}
    if old and "walk" not in settings.off:
        walk = _fit_walk(batch, scale, settings)
        if profile == "vessel" and not spans_speeds(walk, ais):
            return Verdict(None, False)
        # Tracks that are not what they were taken for need the other rules, whatever the walk gains.
        if profile == current.profile:
            # A kind's own model has learnt from the whole sample, so it is no fairer to hold any back.
            judge = partial(_gain, walk) if name == kind.name and same else _unseen_gain
            if not judge(batch, scale, current, settings) > 0:
                return Verdict(None, True)
            walk = with_names(in_order_of(old, walk, batch, scale) if same else walk, old)
        methods["walk"] = walk
    elif same:
        return Verdict(None, True)
    # The bundled model's other methods stand on far more AIS than a sample holds, and go on learning.
    if not (ais and same):
        methods |= fit_methods(batch, scale, settings.model_copy(update={"off": (*settings.off, "walk")}), 0)
    return Verdict(renamed(Model.named_by_content(profile, step, methods), kind.name or ""), True)


def _roamed(later: Array) -> bool:
    """Tags that wait in an office, and ships that all lie moored, teach only the noise of GPS."""
    tracks = np.split(later, np.flatnonzero(np.diff(later["slot"])) + 1)
    return any(
        np.hypot(each["moved_east"].cumsum(), each["moved_north"].cumsum()).max() > _ROAMED for each in tracks
    )


def _fit_walk(batch: Batch, scale: Scale, settings: EngineSettings) -> Any:
    return annotators()["walk"].fit(batch, settings.options_of("walk"), scale, 0)


def _gain(walk: Any, batch: Batch, scale: Scale, current: Model, settings: EngineSettings) -> float:
    old: Any = current.methods["walk"]
    old_scale = scale_for(current.profile, limits_for(current.profile, current.step, settings))
    return speed_score(walk, scale, batch) - speed_score(old, old_scale, batch)


def _unseen_gain(batch: Batch, scale: Scale, current: Model, settings: EngineSettings) -> float:
    """On steps that the new walk was not fitted to, less what a model of its own must be worth."""
    held_out = np.arange(len(batch.steps)) // _BLOCK % _HELD_OUT == _HELD_OUT - 1
    steps = batch.steps.copy()
    steps["starts_burst"][1:] |= held_out[1:] != held_out[:-1]
    walk = _fit_walk(batch._replace(steps=steps[~held_out]), scale, settings)
    return _gain(walk, batch._replace(steps=steps[held_out]), scale, current, settings) - _WORTH


def spans_speeds(walk: Any, ais: bool) -> bool:
    """Ships that all lie still, or all cruise, would make nonsense of `stopped` and `transit`."""
    speeds = median_speeds(walk.walk(), walk.floor)
    apart = len(speeds) == 1 or (speeds[-1] >= _SLOWEST_TRANSIT and 2 * speeds[0] <= speeds[-1])
    # Under AIS the names must go on meaning what a seaman takes them for, even for fast ferries.
    seamanlike = speeds[0] <= _FASTEST_STOP and (len(speeds) != 3 or speeds[1] <= _FASTEST_MANOEUVRE)
    return bool(apart and (seamanlike or not ais))

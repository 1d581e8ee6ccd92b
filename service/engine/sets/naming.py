"""Giving a newly trained walk's states the names that its tracks have had so far."""

from typing import Any

import numpy as np

from wakeline.models.annotator import Batch, Scale
from wakeline.models.walk.live import WalkAnnotator
from wakeline.models.walk.naming import median_speeds
from wakeline.models.walk.saved_walk import WalkOptions, WalkParameters

_ALIKE = 1.5  # states whose speeds are within this factor differ mainly in how they turn


def with_names(new: WalkParameters, old: Any) -> WalkParameters:
    if len(old.states) != len(new.states):
        return new
    states = (
        own.model_copy(update={"name": was.name}) for own, was in zip(new.states, old.states, strict=True)
    )
    return new.model_copy(update={"states": tuple(states)})


def in_order_of(old: Any, new: WalkParameters, batch: Batch, scale: Scale) -> WalkParameters:
    """States are ordered by speed, which is chance between two alike. Those take the old one's order."""
    count = len(new.states)
    if len(old.states) != count:
        return new
    options = WalkOptions.model_validate({})
    was, now = (WalkAnnotator(each, options, scale).hindsight(batch)["state"] for each in (old, new))
    known = (was >= 0) & (now >= 0)
    both = np.bincount(was[known] * count + now[known], minlength=count * count).reshape(count, count)
    order, speeds = list(range(count)), median_speeds(new.walk(), new.floor)
    for place in range(count - 1):
        first, second = order[place : place + 2]
        kept = both[place, first] + both[place + 1, second]
        swapped = both[place, second] + both[place + 1, first]
        if swapped > kept and speeds[second] < _ALIKE * speeds[first]:
            order[place : place + 2] = second, first
    states = [new.states[each] for each in order]
    moved = (
        each.model_copy(update={"transition": tuple(each.transition[to] for to in order)}) for each in states
    )
    return new.model_copy(update={"states": tuple(moved)})

"""Giving places to new modes and routes, and taking them back from those that have long been idle."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from wakeline.kernels.jit import Array
from wakeline.kernels.modes import tuning
from wakeline.kernels.modes.mode_filter import PLACES
from wakeline.kernels.modes.mode_watch import ROUTES
from wakeline.models.modes.saved_modes import Mode, ModesParameters, Route, Stick, each

_S = TypeVar("_S", bound=Stick)


def without_idle(old: ModesParameters, longest: float) -> ModesParameters:
    """The least idle mode and route always stay."""
    modes, routes = (each(sticks, "idle") for sticks in (old.modes, old.routes))
    return _keeping(old, modes <= max(longest, modes.min()), routes <= max(longest, routes.min()))


def has_room(sticks: Sequence[Stick], places: int, step: float) -> bool:
    return len(sticks) < places or each(sticks, "idle").max() > tuning.CROWDED_OUT * step


def with_mode(old: ModesParameters, weight: float, **fields: Any) -> ModesParameters:
    """If every place is taken, the idlest mode makes way."""
    old = _keeping(old, _making_way(old.modes, PLACES), np.ones(len(old.routes), bool))
    place = _free_place(old.modes, old.next_mode, PLACES)
    mode = Mode(number=old.next_mode, place=place, weight=weight, usual=weight / 2, **fields)
    routes = tuple(
        route.model_copy(update={"shares": (*route.shares, 0.0), "uses": (*route.uses, 0.0)})
        for route in old.routes
    )
    modes = (*_sharing(old.modes, 1 - weight), mode)
    return old.model_copy(update={"modes": modes, "routes": routes, "next_mode": old.next_mode + 1})


def with_route(old: ModesParameters, weight: float, **fields: Any) -> ModesParameters:
    old = _keeping(old, np.ones(len(old.modes), bool), _making_way(old.routes, ROUTES))
    place = _free_place(old.routes, old.next_route, ROUTES)
    routes = (
        *_sharing(old.routes, 1 - weight),
        Route(number=old.next_route, place=place, weight=weight, **fields),
    )
    return old.model_copy(update={"routes": routes, "next_route": old.next_route + 1})


def _making_way(sticks: Sequence[Stick], places: int) -> Array:
    return (np.arange(len(sticks)) != each(sticks, "idle").argmax()) | (len(sticks) < places)


def _free_place(sticks: Sequence[Stick], number: int, places: int) -> int:
    return number if number < places else min(set(range(places)) - {stick.place for stick in sticks})


def _sharing(sticks: Sequence[_S], whole: float) -> tuple[_S, ...]:
    weights = each(sticks, "weight")
    weights = np.maximum(weights * (whole / weights.sum()), 1e-12).tolist()
    return tuple(stick.model_copy(update={"weight": w}) for stick, w in zip(sticks, weights, strict=True))


def _keeping(old: ModesParameters, modes: Array, routes: Array) -> ModesParameters:
    if modes.all() and routes.all():
        return old
    kept = []
    for route in np.flatnonzero(routes):
        shares, uses = (np.array(part)[modes] for part in (old.routes[route].shares, old.routes[route].uses))
        update = {"shares": tuple((shares / max(shares.sum(), 1e-12)).tolist()), "uses": tuple(uses.tolist())}
        kept.append(old.routes[route].model_copy(update=update))
    staying = [old.modes[k] for k in np.flatnonzero(modes)]
    return old.model_copy(update={"modes": _sharing(staying, 1.0), "routes": _sharing(kept, 1.0)})

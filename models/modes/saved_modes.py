"""The saved form of the live modes, in metres and seconds, and the arrays that kernels take from it.

It is the variational posterior, written as expected values and the counts that they stand on.
"""

from collections.abc import Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from wakeline.kernels.jit import Array
from wakeline.kernels.modes import tuning
from wakeline.kernels.modes.mode_filter import PLACES, Bank
from wakeline.kernels.modes.mode_watch import NO_ROUTE, ROUTES, Routes
from wakeline.models.annotator import Saved, Scale
from wakeline.models.modes.process import Process, columns, empty_table

_Value = Annotated[float, Field(ge=-1e8, le=1e8)]
_Pair = tuple[_Value, _Value]
_Matrix = tuple[_Pair, _Pair]
_Share = Annotated[float, Field(ge=0, le=1)]
_Count = Annotated[float, Field(ge=0, le=1e18)]
_UNUSED = Process(np.zeros(2), np.eye(2), np.eye(2))


class Stick(Saved):
    """A mode or a route. Its place in the kernels' arrays may be reused once it retires; its number never."""

    number: int = Field(ge=0, lt=2**24)
    place: int = Field(ge=0)
    weight: float = Field(ge=1e-12, le=1)  # a mode's share of steps, or a route's of voyages
    idle: _Count = 0.0  # seconds of the feed since it was last in use


class Mode(Stick):
    mean: _Pair  # of its stationary law of velocity
    covariance: _Matrix
    recall: _Matrix
    steps: _Count
    usual: _Share  # its weight over the past week or so

    @model_validator(mode="after")
    def _stable(self) -> Self:
        if not _is_positive(self.covariance, 1e-18):
            raise ValueError("covariance must be symmetric and positive definite")
        (a, b), (c, d) = self.recall
        (xx, xy), (_, yy) = self.covariance
        across = (a + d) * xy + b * yy + c * xx
        if not _is_positive(((2 * (a * xx + b * xy), across), (across, 2 * (c * xy + d * yy))), 0.0):
            raise ValueError("recall must draw the velocity towards the mean, at this covariance")
        return self

    def process(self) -> Process:
        return Process(np.array(self.mean), np.array(self.covariance), np.array(self.recall))


class Route(Stick):
    shares: tuple[_Share, ...]  # of time, in each of `modes`
    uses: tuple[_Share, ...]  # the share of its voyages that visit each
    voyages: _Count
    draws: _Count  # that a voyage counts as, in `shares`


class ModesParameters(Saved):
    modes: tuple[Mode, ...] = Field(min_length=1, max_length=PLACES)  # by number
    routes: tuple[Route, ...] = Field(min_length=1, max_length=ROUTES)
    next_mode: int  # the numbers that the next to be founded will get
    next_route: int
    steps: _Count  # that the modes' weights stand on
    trained_means: tuple[_Pair, ...] = Field(min_length=1)  # they name the model, and never change
    floor: float = Field(ge=1e-18, le=1e4)  # the least variance of a velocity
    # Rising levels of oddness, each with the alerts a track-day that it raised in training.
    alarms: tuple[tuple[Annotated[float, Field(ge=1)], Annotated[float, Field(ge=0)]], ...] = Field(
        min_length=1
    )
    # Only for modes in the track's own frame: the variance of an everyday change of velocity over a step.
    manoeuvre: float | None = Field(default=None, ge=1e-18, le=1e12)
    lasting: int | None = Field(default=None, ge=1, le=10**6)  # steps that make a stay, unless the default
    voyage_steps: int = Field(default=240, ge=1, le=tuning.ROUTE_MEMORY)  # the median in training
    draws_per_visit: float = Field(default=1.0, ge=1, le=2)
    clock: float | None = None  # the feed's time at the last version

    @model_validator(mode="before")
    @classmethod
    def _from_format_1(cls, found: Any) -> Any:
        if not (isinstance(found, dict) and "trained" in found):
            return found
        try:
            return _upgraded(**found)
        except (TypeError, KeyError, IndexError) as error:
            raise ValueError(f"it is not in format 1 or 2 ({error!r})") from None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if any(not len(route.shares) == len(route.uses) == len(self.modes) for route in self.routes):
            raise ValueError("every route needs one share for each mode")
        for sticks, following, places in (
            (self.modes, self.next_mode, PLACES),
            (self.routes, self.next_route, ROUTES),
        ):
            numbers, taken = [each.number for each in sticks], {each.place for each in sticks}
            if numbers != sorted(set(numbers)) or numbers[-1] >= following:
                raise ValueError("numbers must rise, and stay below the next to be given")
            misplaced = any(each.place != each.number < places for each in sticks)
            if misplaced or len(taken) < len(sticks) or max(taken) >= places:
                raise ValueError(f"each needs its own place below {places}, which is its number if it can be")
        return self

    @property
    def directions(self) -> bool:
        return self.manoeuvre is None

    @property
    def trained(self) -> int:
        """Modes with lower numbers were trained, and the others founded since."""
        return len(self.trained_means)

    def bank(self, scale: Scale) -> Bank:
        processes, weights = [_UNUSED] * PLACES, np.zeros(PLACES)
        for mode in self.modes:
            processes[mode.place], weights[mode.place] = mode.process(), mode.weight
        return make_bank(processes, weights, self.floor, scale, self.manoeuvre)

    def route_arrays(self) -> Routes:
        shares, weights = np.zeros((ROUTES, PLACES)), np.full(ROUTES, NO_ROUTE)
        shares[np.ix_(each(self.routes, "place"), each(self.modes, "place"))] = each(self.routes, "shares")
        weights[each(self.routes, "place")] = np.log(each(self.routes, "weight"))
        used = shares.T[: each(self.modes, "place").max() + 1]
        return Routes(np.log(used + tuning.LEAST_SHARE).astype(np.float32, order="C"), weights)


def each(sticks: Sequence[Stick], name: str) -> Array:
    """One field of every mode or route."""
    return np.array([getattr(stick, name) for stick in sticks])


def numbers_by_place(sticks: Sequence[Stick], places: int) -> Array:
    """A free place has a number that is not in use. One more entry keeps -1 as it is."""
    numbers = np.append(np.arange(places), -1).astype(np.int32)
    numbers[each(sticks, "place")] = each(sticks, "number")
    return numbers


def make_bank(
    processes: Sequence[Process], weights: Array, floor: float, scale: Scale, manoeuvre: float | None
) -> Bank:
    spare = PLACES - len(processes)
    modes = np.vstack(
        [columns([*processes, *[_UNUSED] * spare]), np.r_[weights / weights.sum(), np.zeros(spare)]]
    )
    sizes, used = (float(scale.step), float(scale.noise), floor), int(np.flatnonzero(weights)[-1]) + 1
    return Bank(modes, *empty_table(PLACES), *sizes, bool(manoeuvre), manoeuvre or 0.0, used)


def _upgraded(
    modes: Any, routes: Any, trained: int, top_speed: Any, leads: Any = (), recent: Any = 0, **rest: Any
) -> dict[str, Any]:
    """Format 1 kept no counts for routes, so they are taken to stand on 40 voyages of four visits."""
    kept = ("mean", "covariance", "recall", "weight")
    return rest | {
        "modes": [
            {name: mode[name] for name in kept}
            | {"number": k, "place": k, "steps": mode["seen"], "usual": mode["weight"]}
            for k, mode in enumerate(modes)
        ],
        "routes": [
            {"number": c, "place": c, "weight": route["weight"], "shares": route["shares"]}
            | {"uses": [min(10 * share, 1) for share in route["shares"]]}
            | {"voyages": 40 * route["weight"], "draws": 4}
            for c, route in enumerate(routes)
        ],
        "next_mode": len(modes),
        "next_route": len(routes),
        "steps": sum(mode["seen"] for mode in modes),
        "trained_means": [modes[k]["home"]["mean"] for k in range(trained)],
    }


def _is_positive(matrix: _Matrix, least: float) -> bool:
    (xx, xy), (yx, yy) = matrix
    return xy == yx and min(xx, yy) > least and xy * xy < xx * yy * (1 - 1e-12)

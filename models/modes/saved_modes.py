"""The saved form of the live modes, in metres and seconds, and the arrays that kernels take from it."""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from wakeline.kernels.jit import Array
from wakeline.kernels.modes.mode_filter import PLACES, Bank
from wakeline.kernels.modes.mode_sums import CELL_SUMS, CELLS
from wakeline.kernels.modes.mode_watch import ROUTES, Routes
from wakeline.models.annotator import Saved, Scale
from wakeline.models.modes.process import Process, columns, empty_table

_Value = Annotated[float, Field(ge=-1e8, le=1e8)]
_Pair = tuple[_Value, _Value]
_Matrix = tuple[_Pair, _Pair]
_Share = Annotated[float, Field(ge=0, le=1)]
_LEAST_SHARE = 1e-3  # of a route's time in any mode, so that one odd visit does not rule the route out
_UNUSED = Process(np.zeros(2), np.eye(2), np.eye(2))


class Region(Saved):
    """A mode's stationary law of velocity, and its share of all steps."""

    mean: _Pair
    covariance: _Matrix
    weight: float = Field(ge=1e-12, le=1)

    @model_validator(mode="after")
    def _spread_out(self) -> Self:
        if not _is_positive(self.covariance, 1e-18):
            raise ValueError("covariance must be symmetric and positive definite")
        return self


class Mode(Region):
    recall: _Matrix
    seen: float = Field(ge=0)  # steps that it stands on
    home: Region  # as it was trained or first found; learning keeps a tie to it

    @model_validator(mode="after")
    def _stable(self) -> Self:
        (a, b), (c, d) = self.recall
        (xx, xy), (_, yy) = self.covariance
        across = (a + d) * xy + b * yy + c * xx
        if not _is_positive(((2 * (a * xx + b * xy), across), (across, 2 * (c * xy + d * yy))), 0.0):
            raise ValueError("recall must draw the velocity towards the mean, at this covariance")
        return self

    def process(self) -> Process:
        return Process(np.array(self.mean), np.array(self.covariance), np.array(self.recall))


class Route(Saved):
    weight: float = Field(ge=1e-12, le=1)  # its share of tracks
    shares: tuple[_Share, ...]  # of time, in each mode
    home: tuple[_Share, ...]


class Lead(Saved):
    """Recent steps in one cell of velocities, which the modes fit badly. They may become a mode."""

    cell: int = Field(ge=0, lt=CELLS)
    sums: tuple[float, ...] = Field(min_length=CELL_SUMS, max_length=CELL_SUMS)


class ModesParameters(Saved):
    modes: tuple[Mode, ...] = Field(
        min_length=1, max_length=PLACES
    )  # those trained come first, slowest first
    trained: int = Field(ge=1)
    routes: tuple[Route, ...] = Field(min_length=1, max_length=ROUTES)
    floor: float = Field(ge=1e-18, le=1e4)  # the least variance of a velocity
    top_speed: float = Field(ge=1e-9, le=1e6)  # it scales the cells
    # Rising levels of oddness, each with the alerts a track-day that it raised in training.
    alarms: tuple[tuple[Annotated[float, Field(ge=1)], Annotated[float, Field(ge=0)]], ...] = Field(
        min_length=1
    )
    leads: tuple[Lead, ...] = ()
    recent: float = Field(default=0.0, ge=0)  # the steps that the leads were found among
    # Only for modes in the track's own frame: the variance of an everyday change of velocity over a step.
    manoeuvre: float | None = Field(default=None, ge=1e-18, le=1e12)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if any(not len(route.shares) == len(route.home) == len(self.modes) for route in self.routes):
            raise ValueError("every route needs one share for each mode")
        if self.trained > len(self.modes):
            raise ValueError("trained exceeds the number of modes")
        return self

    @property
    def directions(self) -> bool:
        return self.manoeuvre is None

    def bank(self, scale: Scale) -> Bank:
        processes, weights = [mode.process() for mode in self.modes], [mode.weight for mode in self.modes]
        return make_bank(processes, np.array(weights), self.floor, scale, self.manoeuvre)

    def route_arrays(self) -> Routes:
        shares, weights = np.zeros((ROUTES, PLACES)), np.full(ROUTES, -1e30)
        shares[: len(self.routes), : len(self.modes)] = [route.shares for route in self.routes]
        weights[: len(self.routes)] = np.log([route.weight for route in self.routes])
        return Routes(np.log(shares + _LEAST_SHARE).astype(np.float32), weights)


def make_bank(
    processes: Sequence[Process], weights: Array, floor: float, scale: Scale, manoeuvre: float | None
) -> Bank:
    spare = PLACES - len(processes)
    modes = np.vstack(
        [columns([*processes, *[_UNUSED] * spare]), np.r_[weights / weights.sum(), np.zeros(spare)]]
    )
    return Bank(
        modes,
        *empty_table(PLACES),
        float(scale.step),
        float(scale.noise),
        floor,
        bool(manoeuvre),
        manoeuvre or 0.0,
    )


def region(mean: Array, covariance: Array, weight: float) -> Region:
    return Region(mean=mean.tolist(), covariance=((covariance + covariance.T) / 2).tolist(), weight=weight)


def new_mode(home: Region, recall: Array, seen: float) -> Mode:
    return Mode(**dict(home), recall=recall.tolist(), seen=seen, home=home)


def gaussian(moments: Array, floor: float) -> tuple[Array, Array]:
    """Mean and covariance from sums of 1, x, y, xx, xy, yy."""
    mean = moments[1:3] / moments[0]
    covariance = moments[[3, 4, 4, 5]].reshape(2, 2) / moments[0] - np.outer(mean, mean)
    return mean, covariance + (floor + 1e-9 * (mean @ mean)) * np.eye(2)


def log_likelihood(moments: Array, floor: float) -> float:
    """Of the velocities with these moments, under their own Gaussian."""
    (xx, xy), (_, yy) = gaussian(moments, floor)[1]
    return float(-moments[0] * (np.log(2 * np.pi * np.e) + 0.5 * np.log(xx * yy - xy * xy)))


def _is_positive(matrix: _Matrix, least: float) -> bool:
    (xx, xy), (yx, yy) = matrix
    return xy == yx and min(xx, yy) > least and xy * xy < xx * yy * (1 - 1e-12)

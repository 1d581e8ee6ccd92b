"""Live EMbC: each step's label by speed and turn, from the track's own fit or the population's."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from wakeline.kernels.embc import embc_labels as live
from wakeline.kernels.embc import tuning
from wakeline.kernels.jit import Array
from wakeline.kernels.rows import PAST_STEP
from wakeline.kernels.tracks.window import WINDOW
from wakeline.models import figures
from wakeline.models.annotator import Annotation, Annotator, Batch, Column, Saved, Scale, TrackArray, Tracks
from wakeline.models.embc.mixture import Clusters, cluster_names
from wakeline.models.embc.population import fit_population

NAMES = cluster_names(2)
_SIDES = {"L": "up to", "H": "from"}

_Value = Annotated[float, Field(ge=-1e6, le=1e6)]
_Pair = tuple[_Value, _Value]
_Share = Annotated[float, Field(ge=0, le=1)]
_Deviation = Annotated[float, Field(ge=1e-9, le=1e3)]


class EmbcParameters(Saved):
    """The population's fit. Clusters are LL, LH, HL, HH; variables are speed (m/s) and absolute turn."""

    priors: tuple[_Share, _Share, _Share, _Share]  # 0 for a cluster that vanished
    means: tuple[_Pair, _Pair, _Pair, _Pair]
    covariances: tuple[tuple[_Pair, _Pair], ...] = Field(min_length=4, max_length=4)
    delimiters: tuple[_Pair, _Pair]  # of speed at low and at high turn; of turn at low and at high speed
    min_sd: tuple[_Deviation, _Deviation]

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if not math.isclose(sum(self.priors), 1.0, abs_tol=1e-3):
            raise ValueError("priors must add up to 1")
        for (speed, across), (mirrored, turn) in self.covariances:
            if min(speed, turn) < 1e-18 or across != mirrored or across**2 >= speed * turn:
                raise ValueError("covariances must be symmetric and positive definite")
        return self


class EmbcOptions(Saved):
    refit_every: int = Field(
        60,
        ge=0,
        le=10**9,
        description="The steps between refits to a track's own recent steps. With 0, every track keeps the "
        "population's fit.",
    )
    speed_noise: _Deviation | None = Field(
        None,
        description="In training: the least standard deviation of a cluster's speed, in m/s. Default: "
        "`noise` over the step, at most 0.1.",
    )


class Embc(Annotator[EmbcParameters, EmbcOptions]):
    name = "embc"
    rank = 20
    positions_back = 0
    fields = ("embc", "embc_probs")
    Parameters = EmbcParameters
    Options = EmbcOptions

    def __init__(self, parameters: EmbcParameters, options: EmbcOptions, scale: Scale) -> None:
        super().__init__(parameters, options, scale)
        self._rules = np.array([(np.square(parameters.min_sd), scale.step, options.refit_every)], live.RULES)
        speed_edges, turn_edges = parameters.delimiters
        covariances = np.reshape(parameters.covariances, (4, 4))[:, [0, 3, 1]]
        edges = np.tile(speed_edges, 2), np.repeat(turn_edges, 2)
        table = np.column_stack([parameters.priors, parameters.means, covariances, *edges])
        self._population = np.ascontiguousarray(table)

    @classmethod
    def fit(cls, batch: Batch, options: EmbcOptions, scale: Scale, seed: int) -> EmbcParameters:
        steps = batch.steps
        if len(steps) > tuning.MOST_STEPS:
            steps = steps[np.random.default_rng(seed).choice(len(steps), tuning.MOST_STEPS, replace=False)]
        speed_sd = options.speed_noise or max(min(scale.noise / scale.step, tuning.LARGEST_SPEED_SD), 1e-6)
        min_sd = np.array([speed_sd, tuning.TURN_SD])
        clusters = fit_population(steps["speed"], np.abs(steps["turn"]), steps["reliability"], min_sd)
        return _default(scale, min_sd) if clusters is None else _saved(clusters, min_sd)

    def arrays(self) -> dict[str, TrackArray]:
        return {"held": TrackArray(live.HELD), "fit": TrackArray(np.float32, (4, live.PARAMETERS), pages=1)}

    def columns(self) -> tuple[Column, ...]:
        return Column("embc", "label", NAMES), Column("embc_probs", "shares", NAMES)

    def meaning(self) -> str:
        return f"{self.parameters.model_dump_json()} refitted={self.options.refit_every > 0}"

    def advance(self, batch: Batch, tracks: Tracks, learning: bool) -> Annotation:
        labels, probs = np.empty(len(batch.fixes), np.int32), np.empty((len(batch.fixes), 4))
        live.advance_labels(
            (batch.fixes, batch.steps, batch.ring),
            (tracks.arrays["held"], tracks.arrays["fit"], tracks.changed["fit"]),
            self._population,
            self._rules,
            (live.scratch(), np.empty(WINDOW, PAST_STEP), np.empty_like(self._population)),
            labels,
            probs,
        )
        return Annotation({"embc": labels, "embc_probs": probs})

    def describe(self) -> dict[str, Any]:
        profile, every = self.scale.profile, self.options.refit_every
        rows = [
            {
                "label": name,
                "share": figures.share(row[live.PRIOR]),
                "speed": figures.speed(row[live.SPEED], profile),
                "turn": figures.angle(row[live.TURN]),
                "speed range": figures.speed(row[live.SPEED_EDGE], profile, f"{_SIDES[name[0]]} "),
                "turn range": figures.angle(row[live.TURN_EDGE], f"{_SIDES[name[1]]} "),
            }
            for name, row in zip(NAMES, self._population.tolist(), strict=True)
            if row[live.PRIOR] > 0
        ]
        refits = (
            figures.duration(every * self.scale.step, "every ") if every else figures.Figure("never", s=None)
        )
        return {"refitted to each track": refits, "clusters": rows}


def _saved(clusters: Clusters, min_sd: Array) -> EmbcParameters:
    return EmbcParameters(
        priors=clusters.priors.tolist(),
        means=clusters.means.tolist(),
        covariances=(0.5 * (clusters.covariances + clusters.covariances.transpose(0, 2, 1))).tolist(),
        delimiters=clusters.delimiters().tolist(),
        min_sd=min_sd.tolist(),
    )


def _default(scale: Scale, min_sd: Array) -> EmbcParameters:
    """For data with one speed, or none: slow is what noise could explain."""
    slow = max(3 * min_sd[0], tuning.SLOW_VESSEL if scale.profile == "vessel" else 0.0)
    corners = [
        (speed, turn) for speed in ((0, slow), (12 * slow, 6 * slow)) for turn in ((0.2, 0.25), (1.7, 0.8))
    ]
    return EmbcParameters.model_validate(
        {
            "priors": [0.25] * 4,
            "means": [(speed[0], turn[0]) for speed, turn in corners],
            "covariances": [((speed[1] ** 2, 0), (0, turn[1] ** 2)) for speed, turn in corners],
            "delimiters": [(2.5 * slow, 2.5 * slow), (0.7, 0.7)],
            "min_sd": min_sd.tolist(),
        }
    )

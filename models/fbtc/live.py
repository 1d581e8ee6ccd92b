"""Live FBTC: the pattern of each track's recent speed profile."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from wakeline.kernels.fbtc import pattern_watch as live
from wakeline.kernels.fbtc import tuning
from wakeline.kernels.fbtc.curve_measures import MEASURES
from wakeline.kernels.rows import PAST_STEP
from wakeline.kernels.tracks.window import WINDOW
from wakeline.models import figures
from wakeline.models.annotator import Annotation, Annotator, Batch, Column, Saved, Scale, TrackArray, Tracks
from wakeline.models.fbtc.descriptions import say_pattern

# Weights are the reciprocals of accelerations, which are tiny where fixes come days apart.
_Value = Annotated[float, Field(ge=-1e30, le=1e30)]
_Measures = Annotated[tuple[_Value, ...], Field(min_length=MEASURES, max_length=MEASURES)]


class Pattern(Saved):
    share: float = Field(ge=0, le=1)  # of the profiles in training
    profile: tuple[_Value, ...] = Field(min_length=2)  # a typical one: m/s, a step apart
    exemplars: tuple[_Measures, ...]  # standardised


class FbtcParameters(Saved):
    """Patterns by rising mean speed. The first is no movement at all, and has no exemplars."""

    window: int = Field(ge=tuning.LEAST_STEPS, le=WINDOW)
    noise: float = Field(ge=0)  # m/s
    low: _Measures
    high: _Measures
    centre: _Measures
    weight: _Measures
    patterns: tuple[Pattern, ...] = Field(min_length=1, max_length=33)

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if any(low > high for low, high in zip(self.low, self.high, strict=True)):
            raise ValueError("low must not exceed high")
        return self


class FbtcOptions(Saved):
    every: int = Field(
        10, ge=1, le=10**6, description="The steps between two updates of a track's `pattern`."
    )
    window: int = Field(
        30,
        ge=tuning.LEAST_STEPS,
        le=WINDOW,
        description="In training: the steps in a speed profile, from 10 to 120.",
    )
    clusters: int = Field(
        5, ge=1, le=32, description="In training: how many patterns to find, besides that of no movement."
    )


class Fbtc(Annotator[FbtcParameters, FbtcOptions]):
    name = "fbtc"
    rank = 40
    fields = ("pattern",)
    Parameters = FbtcParameters
    Options = FbtcOptions

    def __init__(self, parameters: FbtcParameters, options: FbtcOptions, scale: Scale) -> None:
        super().__init__(parameters, options, scale)
        self._window = _window(parameters.window, parameters.noise, options, scale)
        self.positions_back = max(parameters.window, options.window)  # `auto` may yet train with the option
        patterns = parameters.patterns
        points = np.array([point for each in patterns for point in each.exemplars], np.float32)
        low, high, centre, weight = np.array(
            [parameters.low, parameters.high, parameters.centre, parameters.weight]
        )
        owners = np.repeat(np.arange(len(patterns)), [len(each.exemplars) for each in patterns])
        self._exemplars = live.Exemplars(
            low, high, centre, weight, points.reshape(-1, MEASURES).T.copy(), owners
        )

    @classmethod
    def fit(cls, batch: Batch, options: FbtcOptions, scale: Scale, seed: int) -> FbtcParameters:
        from wakeline.models.fbtc.patterns import find_patterns

        noise = min(tuning.NOISES * scale.noise / scale.step, tuning.LARGEST_NOISE)
        found = find_patterns(batch, _window(options.window, noise, options, scale), options.clusters, seed)
        return FbtcParameters.model_validate({"window": options.window, "noise": noise} | found)

    def arrays(self) -> dict[str, TrackArray]:
        return {"pattern": TrackArray(np.uint8)}

    def columns(self) -> tuple[Column, ...]:
        return (Column("pattern", "integer"),)

    def meaning(self) -> str:
        return repr([pattern.profile for pattern in self.parameters.patterns])

    def advance(self, batch: Batch, tracks: Tracks, learning: bool) -> Annotation:
        past, held = np.empty(self._window.steps, PAST_STEP), tracks.arrays["pattern"]
        return Annotation(
            {"pattern": live.assign_patterns(*batch[:3], self._window, self._exemplars, past, held)}
        )

    def descriptions(self) -> dict[str, dict[int, str]]:
        words = (say_pattern(pattern.profile, self.scale.profile) for pattern in self.parameters.patterns)
        return {"pattern": dict(enumerate(words))}

    def describe(self) -> dict[str, Any]:
        rows, words = [], self.descriptions()["pattern"]
        for number, pattern in enumerate(self.parameters.patterns):
            speeds = pattern.profile
            shown = {"mean speed": sum(speeds) / len(speeds), "start": speeds[0], "end": speeds[-1]}
            shown |= {"slowest": min(speeds), "fastest": max(speeds)}
            said: dict[str, str] = {
                name: figures.speed(speed, self.scale.profile) for name, speed in shown.items()
            }
            said["description"] = words[number]
            rows.append({"pattern": number, "share": figures.share(pattern.share)} | said)
        return {
            "profile length": figures.duration(self.parameters.window * self.scale.step),
            "assigned every": figures.duration(self.options.every * self.scale.step),
            "typical profiles": rows,
        }


def _window(steps: int, noise: float, options: FbtcOptions, scale: Scale) -> live.Window:
    return live.Window(
        steps, tuning.LEAST_STEPS, options.every, float(max(steps * scale.step, scale.max_gap)), noise
    )

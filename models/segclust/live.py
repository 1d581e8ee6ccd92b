"""Live segclust2d: each track's phase of speed and turning, its cluster, and `change_point` alerts."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from wakeline.kernels.jit import Array
from wakeline.kernels.rows import PAST_STEP
from wakeline.kernels.segclust import phase_watch as phases
from wakeline.kernels.segclust import tuning
from wakeline.kernels.segclust.window_search import scratch
from wakeline.kernels.tracks.window import WINDOW
from wakeline.models import figures
from wakeline.models.annotator import (
    Annotation,
    Annotator,
    Batch,
    Column,
    Event,
    Saved,
    Scale,
    TrackArray,
    Tracks,
)
from wakeline.models.segclust.phases import cluster_phases, sample_phases
from wakeline.models.units import DAY, MINUTE, Duration, rounded, say_duration, say_speed, say_still

_WINDING = 15.0  # degrees a step
_DECIMALS = {"lat": 5, "lon": 5, "old_speed": 4, "new_speed": 4}
_SENTENCES = {
    phases.FASTER: "sped up from {old} to {new} after {lasted}.",
    phases.SLOWER: "slowed from {old} to {new} after {lasted}.",
    phases.WINDING: "began turning often at {new}.",
    phases.STRAIGHTER: "took a straighter course at {new}.",
    phases.UNEVEN: "began moving unevenly at about {new}.",
    phases.STEADIER: "settled to a steady {new}.",
}
_Spread = Annotated[float, Field(ge=1, le=1e6)]
_Level = Annotated[float, Field(ge=0, le=1e6)]


class PhaseCluster(Saved):
    """Of pace and bend, which are speed and turning in units of their noise (docs/methods/segclust2d.md)."""

    share: float = Field(gt=0, le=1)
    means: tuple[_Level, _Level]
    variances: tuple[_Spread, _Spread]


class SegmentParameters(Saved):
    speed_noise: float = Field(ge=1e-9, le=1e3)  # m/s
    clusters: tuple[PhaseCluster, ...] = Field(min_length=1, max_length=8)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        paces = [cluster.means[0] for cluster in self.clusters]
        if paces != sorted(paces):
            raise ValueError("clusters must be in order of speed")
        return self


class SegmentOptions(Saved):
    hold: Duration | None = Field(
        None,
        description="How long a change must hold to raise `change_point`, from 2 to 40 steps. Default: 3 "
        "steps; with short steps, 3 min for ships and 30 s for animals, up to 30 steps.",
    )
    false_alerts_per_day: float = Field(
        0.25,
        ge=1e-6,
        le=100,
        description="The alerts to accept in a day from a track whose movement is erratic but does not "
        "change.",
    )
    speed_noise: float | None = Field(
        None,
        ge=1e-9,
        le=1e3,
        description="In training: the change of speed, in m/s, that counts as noise. Default: half a knot; "
        "for animals, from `noise` and the faster steps.",
    )
    clusters: int = Field(3, ge=2, le=8, description="In training: the most clusters of phases.")


# For data that never changes: still, slow and winding, fast and straight.
_DEFAULT_CLUSTERS = (
    PhaseCluster(share=1 / 3, means=(0.0, 0.0), variances=(1.0, 1.0)),
    PhaseCluster(share=1 / 3, means=(3.0, 1.0), variances=(4.0, 2.0)),
    PhaseCluster(share=1 / 3, means=(7.0, 0.3), variances=(4.0, 1.0)),
)


def _hold_steps(options: SegmentOptions, scale: Scale) -> int:
    if options.hold is None:
        usual = 3 * MINUTE if scale.profile == "vessel" else MINUTE / 2
        return min(max(round(usual / scale.step), 3), WINDOW // 4)
    steps = max(round(options.hold / scale.step), 2)
    if steps > WINDOW // 3:
        longest = say_duration(WINDOW // 3 * scale.step)
        raise ValueError(f"segments.hold can be at most {longest} with a step of {say_duration(scale.step)}")
    return steps


def _price(options: SegmentOptions, scale: Scale) -> float:
    """The saving that chance passes at the tolerated rate, from the tail of a chi-squared of 4 degrees."""
    rarity = math.log(max(DAY / scale.step / options.false_alerts_per_day, 10.0))
    return 2 * (rarity + math.log(1 + rarity))


def _speed_noise(batch: Batch, scale: Scale) -> float:
    if scale.profile == "vessel":
        return tuning.VESSEL_SPEED_NOISE
    brisk = float(np.quantile(batch.steps["speed"], tuning.BRISK)) if len(batch.steps) else 0.0
    return max(
        min(math.sqrt(2) * scale.noise / scale.step, tuning.LARGEST_SPEED_NOISE),
        tuning.NOISE_OF_BRISK * brisk,
        1e-6,
    )


class Segments(Annotator[SegmentParameters, SegmentOptions]):
    name = "segments"
    rank = 50
    kinds = ("change_point",)
    fields = ("segment", "segment_cluster")
    Parameters = SegmentParameters
    Options = SegmentOptions

    def __init__(self, parameters: SegmentParameters, options: SegmentOptions, scale: Scale) -> None:
        super().__init__(parameters, options, scale)
        hold = _hold_steps(options, scale)
        self.positions_back = reach = min(max(tuning.LEAST_REACH, 4 * hold), WINDOW)
        self._rules = np.array([(parameters.speed_noise, _price(options, scale), hold, reach)], phases.RULES)
        self._clusters = np.array(
            [
                (-0.5 * np.log(cluster.variances).sum(), cluster.means, np.reciprocal(cluster.variances))
                for cluster in parameters.clusters
            ],
            phases.CLUSTER,
        )

    @classmethod
    def fit(cls, batch: Batch, options: SegmentOptions, scale: Scale, seed: int) -> SegmentParameters:
        noise = options.speed_noise or _speed_noise(batch, scale)
        sample = sample_phases(batch.steps, noise, _hold_steps(options, scale), _price(options, scale), seed)
        mixture = sample and cluster_phases(sample, options.clusters, seed)
        if mixture is None:
            return SegmentParameters(speed_noise=noise, clusters=_DEFAULT_CLUSTERS)
        clusters = [
            PhaseCluster(share=share, means=means, variances=variances)
            for share, means, variances in zip(*(part.tolist() for part in mixture), strict=True)
        ]
        return SegmentParameters(speed_noise=noise, clusters=tuple(clusters))

    def arrays(self) -> dict[str, TrackArray]:
        return {"phase": TrackArray(phases.PHASE)}

    def columns(self) -> tuple[Column, ...]:
        return Column("segment", "integer"), Column("segment_cluster", "integer")

    def advance(self, batch: Batch, tracks: Tracks, learning: bool) -> Annotation:
        out, breaks = np.empty((2, len(batch.fixes)), np.int32), np.empty(len(batch.steps), phases.BREAK)
        room = (*scratch(), np.empty(WINDOW, PAST_STEP))
        count = phases.advance_phases(
            (batch.fixes, batch.steps, batch.ring),
            tracks.arrays["phase"],
            self._rules,
            self._clusters,
            room,
            out,
            breaks,
        )
        events = self._events(breaks[:count]) if count else []
        return Annotation({"segment": out[0], "segment_cluster": out[1]}, events)

    def _events(self, breaks: Array) -> list[Event]:
        shown = (rounded(breaks[name], decimals) for name, decimals in _DECIMALS.items())
        return list(map(self._event, breaks.tolist(), *shown))

    def _event(self, found: tuple[Any, ...], lat: float, lon: float, was: float, now: float) -> Event:
        fix, change, segment, old_cluster, new_cluster, time, _, _, lasted = found[:9]
        old_speed, old_turn, new_speed, new_turn = found[9:]
        old, new = say_speed(old_speed, self.scale.profile), say_speed(new_speed, self.scale.profile)
        sentence = _SENTENCES[change]
        if new_speed < self.parameters.speed_noise / 2 and change in (phases.SLOWER, phases.STEADIER):
            sentence = "came to rest after {lasted} at about {old}."
        message = sentence.format(old=old, new=new, lasted=say_duration(lasted))
        before = _side(segment - 1, old_cluster, was, old_turn)
        before["duration"], after = lasted, _side(segment, new_cluster, now, new_turn)
        return Event(fix, "change_point", time, lat, lon, before, after, message, is_plain=True)

    def _speed(self, cluster: PhaseCluster) -> float:
        share = tuning.SPEED_NOISE_SHARE
        return self.parameters.speed_noise / share * math.expm1(min(share * cluster.means[0], 50.0))

    def _say(self, cluster: PhaseCluster) -> str:
        speed, turn = self._speed(cluster), math.degrees(cluster.means[1] * tuning.TURN_NOISE)
        if speed < self.parameters.speed_noise:
            return say_still(self.scale.profile)
        way = "winding" if turn > _WINDING else "holding course"
        return f"{way} at about {say_speed(speed, self.scale.profile)}"

    def descriptions(self) -> dict[str, dict[int, str]]:
        return {"segment_cluster": dict(enumerate(map(self._say, self.parameters.clusters)))}

    def describe(self) -> dict[str, Any]:
        noise, rows = self.parameters.speed_noise, []
        for number, cluster in enumerate(self.parameters.clusters):
            rows.append(
                {
                    "cluster": number,
                    "typical speed": figures.speed(self._speed(cluster), self.scale.profile),
                    "turning": figures.angle(cluster.means[1] * tuning.TURN_NOISE, after=" a step"),
                    "share of phases": figures.share(cluster.share),
                    "description": self._say(cluster),
                }
            )
        return {
            "speed noise": figures.speed(noise, self.scale.profile),
            "a change must hold": figures.duration(self._rules["hold"][0] * self.scale.step),
            "false alerts per track-day": self.options.false_alerts_per_day,
            "clusters": rows,
        }


def _side(segment: int, cluster: int, speed: float, turn: float) -> dict[str, Any]:
    degrees = None if math.isnan(turn) else round(math.degrees(turn))
    return {"segment": segment, "segment_cluster": cluster, "speed": speed, "turn_degrees": degrees}

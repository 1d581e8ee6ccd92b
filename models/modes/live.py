"""Live movement modes: each fix's mode and surprise, the track's route, and `anomaly` alerts."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field

from wakeline.kernels.jit import Array, Record
from wakeline.kernels.modes import mode_watch as watch
from wakeline.kernels.modes import tuning
from wakeline.kernels.modes.mode_filter import (
    ESTIMATE,
    PLACES,
    WORK_ROWS,
    Filtered,
    filter_modes,
    log_predictive,
    smooth_modes,
)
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
from wakeline.models.modes.descriptions import in_words, say_mode, tables
from wakeline.models.modes.learning import changes
from wakeline.models.modes.saved_modes import ModesParameters, Route, numbers_by_place
from wakeline.models.units import DAY, Duration, say_duration, say_speed

if TYPE_CHECKING:
    from wakeline.models.modes.learning.evidence import Gatherer

_LEVELS = tuple(round(22 * 1.1**rung, 1) for rung in range(40))  # squared standard deviations


class ModesOptions(Saved):
    hold: Duration | None = Field(
        None, description="How long movement must fit no mode to raise `anomaly`. Default: 5 steps."
    )
    false_alerts: float | None = Field(
        None,
        gt=0,
        description="The `anomaly` alerts to accept from one track in a day, on data like the training "
        "data. Default: 0.07 for ships, 0.003 for animals.",
    )
    max_modes: int = Field(
        16,
        ge=1,
        le=PLACES,
        description="In training: the most modes to find. A model has room for 24, with those that it "
        "learns later.",
    )
    directions: bool = Field(
        True, description="In training: whether modes have compass courses. Without, they suit any waters."
    )
    min_duration: Duration | None = Field(
        None,
        description="In training: some track must stay this long in a mode for it to count. Default: 10 "
        "min, held to between 3 and 10 steps.",
    )
    max_routes: int = Field(
        watch.ROUTES,
        ge=1,
        le=watch.ROUTES,
        description="In training: the most routes to find. A model has room for 8.",
    )
    retire_after: Annotated[Duration, Field(gt=0)] | None = Field(
        None,
        description="In learning: how long a mode or route may go unused before it retires. Default: 30 "
        "days, and at least 10,000 steps.",
    )


class Modes(Annotator[ModesParameters, ModesOptions]):
    name = "modes"
    rank = 30
    positions_back = 0
    kinds = ("anomaly",)
    fields = ("mode", "mode_probs", "route", "route_prob", "surprise")
    Parameters = ModesParameters
    Options = ModesOptions

    def __init__(self, parameters: ModesParameters, options: ModesOptions, scale: Scale) -> None:
        super().__init__(parameters, options, scale)
        self._bank, self._routes = parameters.bank(scale), parameters.route_arrays()
        self._numbers = numbers_by_place(parameters.modes, PLACES)
        self._route_numbers = numbers_by_place(parameters.routes, watch.ROUTES)
        accepted = options.false_alerts or tuning.FALSE_ALERTS[scale.profile]
        level = next(
            (level for level, rate in parameters.alarms if rate <= accepted), parameters.alarms[-1][0]
        )
        hold = tuning.HOLD_STEPS if options.hold is None else max(options.hold / scale.step, 1.0)
        self._alarm = watch.Alarm(level, float(hold))

    @classmethod
    def fit(cls, batch: Batch, options: ModesOptions, scale: Scale, seed: int) -> ModesParameters:
        from wakeline.models.modes import training
        from wakeline.models.modes.learning.evidence import usual_stay

        rng, floor = np.random.default_rng(seed), training.velocity_floor(scale)
        lasting = usual_stay(scale) if options.min_duration is None else options.min_duration
        modes = training.fit_modes(batch.steps, options.max_modes, lasting, options.directions, scale, rng)
        shares = tuple(mode.weight for mode in modes)
        draft = ModesParameters(
            modes=tuple(modes),
            routes=(
                Route(number=0, place=0, weight=1.0, shares=shares, uses=shares, voyages=1.0, draws=1.0),
            ),
            next_mode=len(modes),
            next_route=1,
            steps=sum(mode.steps for mode in modes),
            trained_means=tuple(mode.mean for mode in modes),
            lasting=int(np.clip(round(lasting / scale.step), 1, 10**6)),
            floor=floor,
            manoeuvre=None if options.directions else training.everyday_manoeuvre(batch.steps, scale),
            alarms=((_LEVELS[0], 0.0),),
        )
        trial = cls(draft, options, scale)
        seen = trial._filter(batch, trial._blank(batch))
        labels = seen.mode[batch.steps["fix"]]
        routes = training.fit_routes(batch.steps, labels, len(modes), options.max_routes, scale, rng)
        return draft.model_copy(update=routes | {"alarms": trial._alarm_rates(batch, seen)})

    def arrays(self) -> dict[str, TrackArray]:
        return {
            "probs": TrackArray(np.uint16, (PLACES,)),
            "velocity": TrackArray(ESTIMATE),
            "watch": TrackArray(watch.WATCH),
            "routes": TrackArray(np.float32, (watch.ROUTES,)),
        }

    def learning_arrays(self) -> dict[str, TrackArray]:
        return self._gatherer.arrays()

    def columns(self) -> tuple[Column, ...]:
        return (
            Column("mode", "integer"),
            Column("mode_probs", "shares", tuple(map(str, self._numbers[:-1].tolist())), least=0.01),
            Column("route", "integer"),
            Column("route_prob", "number"),
            Column("surprise", "number", decimals=2),
        )

    def meaning(self) -> str:
        return repr(list(self.parameters.trained_means))

    def advance(self, batch: Batch, tracks: Tracks, learning: bool) -> Annotation:
        fixes, arrays = batch.fixes, tracks.arrays
        seen = self._filter(batch, arrays)
        route, route_prob = np.empty(len(fixes), np.int32), np.empty(len(fixes), np.float32)
        watch.follow_routes(
            fixes, seen.probs, self._routes, arrays["routes"], arrays["watch"], route, route_prob
        )
        moves, oddness = self._moves(batch, arrays["watch"])
        found = self._anomalies(batch, seen, oddness, self._alarm, arrays["watch"])
        values = {"mode": self._numbers[seen.mode], "mode_probs": seen.probs, "surprise": seen.surprise}
        annotation = Annotation(values | {"route": self._route_numbers[route], "route_prob": route_prob})
        annotation.events = [self._event(anomaly, fixes, seen) for anomaly in found]
        if learning and len(moves):
            modes = seen.mode[batch.steps["fix"]]
            annotation.statistics = self._gatherer.statistics(batch.steps, moves, modes, tracks)
        return annotation

    @cached_property
    def _gatherer(self) -> "Gatherer":
        # Learning needs scipy, which a plain run is quicker without.
        from wakeline.models.modes.learning.evidence import Gatherer

        return Gatherer(self.parameters, self.scale)

    def hindsight(self, batch: Batch) -> dict[str, Array]:
        seen = self._filter(batch, self._blank(batch), for_smoothing=True)
        smooth_modes(seen)
        return {"mode": self._numbers[seen.mode], "mode_probs": seen.probs}

    def learn(self, sums: Mapping[str, Array]) -> ModesParameters:
        from wakeline.models.modes.learning.step import learnt

        usual = max(tuning.RETIRE_SECONDS, tuning.RETIRE_STEPS * self.scale.step)
        return learnt(self.parameters, sums, self.scale, self.options.retire_after or usual)

    def resumed(self, abandoned: ModesParameters) -> ModesParameters:
        names = ("next_mode", "next_route")
        reached = {name: max(getattr(each, name) for each in (self.parameters, abandoned)) for name in names}
        return self.parameters.model_copy(update=reached)

    def changes(self, old: ModesParameters) -> list[str]:
        return changes.changes(old, self.parameters, self.scale)

    def drift(self, old: ModesParameters) -> dict[str, float]:
        return changes.drift(old, self.parameters)

    def score(self, sample: Array) -> float:
        if not len(sample):
            return 0.0
        return log_predictive(self._bank, np.array(sample, np.float64, order="C"), np.zeros(1, ESTIMATE))

    def descriptions(self) -> dict[str, dict[int, str]]:
        return in_words(self.parameters, self.scale.profile)

    def describe(self) -> dict[str, Any]:
        held = figures.duration(self._alarm.hold * self.scale.step)
        level = math.sqrt(self._alarm.level)
        text = f"{level:.1f} standard deviations from every mode for {held}"
        anomaly = figures.Figure(text, deviations=level, hold_s=held.numbers["s"])
        return {"anomaly": anomaly} | tables(self.parameters, self.scale)

    def _blank(self, batch: Batch) -> dict[str, Array]:
        tracks = batch.fixes["slot"].max(initial=-1) + 1
        return {name: each.blank(tracks) for name, each in self.arrays().items()}

    def _filter(self, batch: Batch, arrays: Mapping[str, Array], for_smoothing: bool = False) -> Filtered:
        rows = len(batch.fixes)
        surprise, oddness = np.empty((2, rows), np.float32)
        probs = np.empty((rows, PLACES), np.float32)
        kept = np.zeros((rows * for_smoothing, PLACES), np.float32)
        seen = Filtered(np.empty(rows, np.int32), probs, surprise, oddness, kept)
        work = np.empty((WORK_ROWS, PLACES))
        filter_modes(batch.fixes, batch.steps, self._bank, arrays["probs"], arrays["velocity"], work, seen)
        return seen

    def _moves(self, batch: Batch, watches: Array) -> tuple[Array, Array]:
        moves, oddness = np.empty((len(batch.steps), watch.MOVE_COLUMNS)), np.empty((len(batch.steps), 2))
        watch.list_moves(batch.steps, watches, self._bank.own_frame, moves)
        watch.rate_moves(batch.fixes, batch.steps, self._bank, moves, oddness)
        return moves, oddness

    def _anomalies(
        self, batch: Batch, seen: Filtered, oddness: Array, alarm: watch.Alarm, watches: Array
    ) -> Array:
        found = np.empty(len(batch.steps), watch.ANOMALY)
        return found[: watch.find_anomalies(batch.fixes, batch.steps, seen, oddness, alarm, watches, found)]

    def _alarm_rates(self, batch: Batch, seen: Filtered) -> tuple[tuple[float, float], ...]:
        """Alerts a track-day at each level, up to the first that raises none."""
        oddness = self._moves(batch, self._blank(batch)["watch"])[1]
        days = batch.steps["duration"].sum() / DAY
        rates = []
        for level in _LEVELS:
            alarm = self._alarm._replace(level=level)
            count = len(self._anomalies(batch, seen, oddness, alarm, self._blank(batch)["watch"]))
            rates.append((level, round(float(count / days), 5)))
            if not count:
                break
        return tuple(rates)

    def _event(self, anomaly: Record, fixes: Array, seen: Filtered) -> Event:
        row, elapsed, speed = int(anomaly["fix"]), float(anomaly["elapsed"]), float(anomaly["speed"])
        lasted, said = say_duration(elapsed + self.scale.step), say_speed(speed, self.scale.profile)
        if not anomaly["outside"]:
            cause, odd = "manoeuvres", "has been making unusually sharp changes of course or speed"
        elif self.parameters.directions:
            cause, odd = "velocity", "has held an unusual speed or course"
        else:
            cause, odd = "velocity", "has held an unusual speed"
        calm = next((mode for mode in self.parameters.modes if mode.place == anomaly["calm_mode"]), None)
        she = "She" if self.scale.profile == "vessel" else "It"
        message = f"{odd} for {lasted}. {she} is now making {said}."
        if calm:
            message = (
                f"{message[:-1]}, and earlier was {say_mode(calm, self.parameters, self.scale.profile)}."
            )
        before = {
            "mode": calm.number if calm else None,
            "speed": round(float(anomaly["calm_speed"]), 3) if calm else None,
        }
        surprise = float(seen.surprise[row])
        after = {
            "cause": cause,
            "speed": round(speed, 3),
            "surprise": None if math.isnan(surprise) else round(surprise, 2),
        }
        place = round(float(anomaly["lat"]), 5), round(float(anomaly["lon"]), 5)
        return Event(row, "anomaly", float(fixes["time"][row]) - elapsed, *place, before, after, message)

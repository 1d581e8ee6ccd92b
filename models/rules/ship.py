"""A ship's `activity`, and the alerts `stay`, `adrift` and `dragging`."""

from typing import Any

import numpy as np
from pydantic import Field

from wakeline.kernels.jit import Record
from wakeline.kernels.rules.episodes import EPISODE
from wakeline.kernels.ships import stays, watch
from wakeline.kernels.ships.drift import SLOW_BY_HABIT
from wakeline.kernels.ships.motion import MOTION, SMOOTHED, smooth_motion
from wakeline.kernels.sphere import destination
from wakeline.models.annotator import Annotation, Batch, Column, Event, Saved, TrackArray, Tracks
from wakeline.models.places.land import distance_to_land
from wakeline.models.places.ports import nearest_ports, port_name
from wakeline.models.rules.rule import Rule
from wakeline.models.units import MINUTE, Duration, say_duration, say_speed

# A large port is one point on the chart, and its berths and anchorages lie this far around it.
_PORT_REACH = 15_000.0
_ARRIVED = ("has stopped", "has moored", "has anchored")
_LEFT = (
    "is under way again after {} stopped",
    "has left her berth after {}",
    "is under way after {} at anchor",
)


class ShipOptions(Saved):
    stay_after: Duration = Field(7 * MINUTE, description="How long a ship keeps to one spot to raise `stay`.")
    adrift_after: Duration = Field(20 * MINUTE, description="How long a ship drifts to raise `adrift`.")
    dragging_after: Duration = Field(
        5 * MINUTE, description="How long a ship creeps outside her swing to raise `dragging`."
    )


class ShipRule(Rule[ShipOptions]):
    name, rank, fields, kinds, profiles = "ship", 80, ("activity",), watch.KINDS, ("vessel",)
    severities = {"adrift": "warning", "dragging": "warning"}  # noqa: RUF012
    Options = ShipOptions

    def arrays(self) -> dict[str, TrackArray]:
        rows = {"motion": SMOOTHED, "ship": watch.SHIP, "spot": stays.SPOT}
        return {name: TrackArray(row) for name, row in rows.items()} | {
            "episodes": TrackArray(EPISODE, (len(watch.KINDS),))
        }

    def columns(self) -> tuple[Column, ...]:
        return (Column("activity", "label", watch.ACTIVITIES),)

    def advance(self, batch: Batch, tracks: Tracks, learning: bool) -> Annotation:
        fixes, own, who, heading = batch.fixes, tracks.arrays, batch.known["who"], batch.known["heading"]
        motion, (shore, port) = np.empty(len(fixes), MOTION), np.empty((2, len(fixes)))
        smooth_motion(fixes, heading, own["motion"], motion)
        rows = np.flatnonzero(motion["look"])
        lat, lon = fixes["lat"][rows], fixes["lon"][rows]
        shore[rows], port[rows] = distance_to_land(lat, lon), nearest_ports(lat, lon)[1]

        activities, news = np.empty(len(fixes), np.int32), np.empty(watch.MOST_NEWS * len(fixes), watch.NEWS)
        count = watch.watch_ships(
            watch.Seen(fixes, who, motion, heading, shore, port),
            watch.Fleet(own["ship"], own["spot"], own["episodes"]),
            watch.Waits(self.options.stay_after, self.options.adrift_after, self.options.dragging_after),
            activities,
            news,
        )
        events = [
            (_stay if item["kind"] == watch.STAY else _trouble)(
                item, *(a[item["fix"]] for a in (fixes, who, motion))
            )
            for item in news[:count]
        ]
        return Annotation({"activity": activities}, events)


def _stay(item: Record, fix: Record, who: Record, motion: Record) -> Event:
    row, _, cleared, since, until, east, north, berth, _ = item.item()
    lat, lon = destination(fix["lat"], fix["lon"], -east, -north)
    (index,), (metres,) = nearest_ports(np.array([lat]), np.array([lon]))
    facts: dict[str, Any] = {
        "activity": watch.ACTIVITIES[berth],
        "port": port_name(int(index)) if metres <= _PORT_REACH else None,
    }
    if not cleared:
        return Event(row, "stay", since, lat, lon, {}, facts | {"cleared": False}, f"{_ARRIVED[berth]}.")
    message = _LEFT[berth].format(say_duration(max(0.0, until - since))) + "."
    return Event(row, "stay", until, lat, lon, facts, {"port": facts["port"], "cleared": True}, message)


def _trouble(item: Record, fix: Record, who: Record, motion: Record) -> Event:
    row, kind, cleared, since, until, east, north, _, shore = item.item()
    speed, here = float(motion["made_good"]), (fix["lat"], fix["lon"])
    if cleared:
        what = "drifting" if kind == watch.ADRIFT else "dragging her anchor"
        message = f"has stopped {what} after {say_duration(max(0.0, until - since))}."
        return Event(row, watch.KINDS[kind], until, *here, {}, {"cleared": True}, message)
    facts = {"speed": round(speed, 2), "to_land": shore, "cleared": False}
    pace = say_speed(speed, "vessel")
    if kind == watch.ADRIFT:
        message = f"has been drifting at {pace} for {say_duration(fix['time'] - since)}."
    else:
        facts["distance"] = round(np.hypot(east, north))
        message = f"is dragging her anchor at {pace}."
    routine = kind == watch.ADRIFT and SLOW_BY_HABIT[who["ship_class"]]
    return Event(
        row, watch.KINDS[kind], since, *here, {}, facts, message, severity="info" if routine else None
    )

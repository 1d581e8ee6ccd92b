"""A ship's `activity`, and the alerts `stay`, `adrift` and `dragging`."""

from collections.abc import Iterator
from itertools import starmap

import msgspec
import numpy as np
from pydantic import Field

from wakeline.kernels.jit import Array, Record
from wakeline.kernels.rules.episodes import EPISODE
from wakeline.kernels.ships import stays, watch
from wakeline.kernels.ships.motion import MOTION, SMOOTHED, smooth_motion
from wakeline.kernels.sphere import destination
from wakeline.models.annotator import Annotation, Batch, Column, Event, Saved, TrackArray, Tracks
from wakeline.models.places.land import distance_to_land
from wakeline.models.places.ports import nearest_ports, port_name
from wakeline.models.rules.rule import Rule
from wakeline.models.units import MINUTE, Duration, say_duration, say_speed

# A large port is one point on the chart, and its berths and anchorages lie this far around it.
_PORT_REACH = 15_000.0
_News = msgspec.defstruct("News", watch.NEWS.names or ())
_ARRIVED = ("has stopped.", "has moored.", "has anchored.")
_LEFT = ("is under way after {} stopped.", "has left her berth after {}.", "is under way after {} at anchor.")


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
        if len(rows := motion["look"].nonzero()[0]):
            lat, lon = fixes["lat"][rows], fixes["lon"][rows]
            shore[rows], port[rows] = distance_to_land(lat, lon), nearest_ports(lat, lon, _PORT_REACH)[1]

        activities, news = np.empty(len(fixes), np.int32), np.empty(watch.MOST_NEWS * len(fixes), watch.NEWS)
        count = watch.watch_ships(
            watch.Seen(fixes, who, motion, heading, shore, port),
            watch.Fleet(own["ship"], own["spot"], own["episodes"]),
            watch.Waits(self.options.stay_after, self.options.adrift_after, self.options.dragging_after),
            activities,
            news,
        )
        return Annotation({"activity": activities}, _events(news[:count]) if count else [])


def _events(news: Array) -> list[Event]:
    centres = [destination(*each) for each in news[["lat", "lon", "east", "north"]].tolist()]
    lat, lon = np.array(centres).T
    ports = nearest_ports(lat, lon, _PORT_REACH)[0].tolist()
    items: Iterator[Record] = starmap(_News, news.tolist())
    return [
        _stay(item, *centre, port) if item.kind == watch.STAY else _trouble(item)
        for item, centre, port in zip(items, centres, ports, strict=True)
    ]


def _stay(news: Record, lat: float, lon: float, port: int) -> Event:
    facts = {"activity": watch.ACTIVITIES[news.berth], "port": port_name(port) if port >= 0 else None}
    if not news.cleared:
        return Event(
            news.fix, "stay", news.since, lat, lon, {}, facts | {"cleared": False}, _ARRIVED[news.berth]
        )
    message = _LEFT[news.berth].format(say_duration(max(0.0, news.until - news.since)))
    return Event(
        news.fix, "stay", news.until, lat, lon, facts, {"port": facts["port"], "cleared": True}, message
    )


def _trouble(news: Record) -> Event:
    kind, adrift, here = watch.KINDS[news.kind], news.kind == watch.ADRIFT, (news.lat, news.lon)
    if news.cleared:
        what, lasted = "drifting" if adrift else "dragging her anchor", max(0.0, news.until - news.since)
        message = f"has stopped {what} after {say_duration(lasted)}."
        return Event(news.fix, kind, news.until, *here, {}, {"cleared": True}, message)
    pace, lasted = say_speed(news.speed, "vessel"), news.time - news.since
    message = (
        f"has been drifting at {pace} for {say_duration(lasted)}."
        if adrift
        else f"is dragging her anchor at {pace}."
    )
    facts = {"speed": round(news.speed, 2), "to_land": round(news.shore), "cleared": False}
    routine = adrift and news.on_purpose
    return Event(news.fix, kind, news.since, *here, {}, facts, message, severity="info" if routine else None)

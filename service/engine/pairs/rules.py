"""When a run of contacts between two tracks is news, when it is over, and what to say."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from wakeline.kernels.pairs.ships import least_between
from wakeline.kernels.rows import SHIP_CLASSES
from wakeline.kernels.sphere import destination, displacement
from wakeline.models.places.land import distance_to_land
from wakeline.models.places.ports import NEAR, nearest_ports
from wakeline.models.units import DAY, HOUR, MINUTE, parse_speed, say_distance, say_duration
from wakeline.service.config.engine_settings import EngineSettings
from wakeline.service.engine.pairs.neighbours import LINGERING_SPEED
from wakeline.service.engine.pairs.pair import Book, Contact, Pair, Seen


class News(NamedTuple):
    message: str  # follows "A and B"
    facts: dict[str, Any]
    routine: bool = False  # `info`, whatever its kind's severity


class PairRule(ABC):
    kind: ClassVar[str]
    lapse: float  # a pair has parted once both have been heard this long after their last contact
    silence: float  # or is given up after so long without one

    def __init__(self, settings: EngineSettings, book: Book) -> None:
        self._settings, self._book = settings, book

    def begins(self, contact: Contact, own: Seen, other: Seen) -> bool:
        return True

    def moment(self, contact: Contact, own: Seen) -> float:
        return contact.time

    @abstractmethod
    def meet(self, pair: Pair, contact: Contact, own: Seen) -> News | None:
        """`pair.last` and `pair.place` are still those of the contact before."""

    def hear(self, pair: Pair, own: Seen) -> None:
        """One of the two has reported, with or without a contact."""
        pair.hear(own)

    def parted(self, pair: Pair, own: Seen) -> bool:
        return min(pair.seen[0].time, pair.seen[1].time) > pair.last + self.lapse

    @abstractmethod
    def farewell(self, pair: Pair, lost: bool) -> str:
        """The all-clear's message. `lost` says that nobody saw them part."""


def _metres(place: tuple[float, float], to: Seen) -> float:
    return math.hypot(*displacement(*place, to.lat, to.lon))


def _ahead_of(seen: Seen, seconds: float) -> tuple[float, float]:
    return destination(seen.lat, seen.lon, seen.east * seconds, seen.north * seconds)


def _to_land(*places: tuple[float, float]) -> float:
    return min(distance_to_land(*np.array(places).T).tolist())


def _to_port(place: tuple[float, float]) -> float:
    return float(nearest_ports(np.array(place[:1]), np.array(place[1:]), NEAR)[1][0])


class Encounter(PairRule):
    kind, lapse = "encounter", 10 * MINUTE
    _ALONGSIDE = 100.0  # metres between their antennas, or half the longer ship's length
    _SWING = 750.0  # a pair that has gone further is not at anchor
    _SOUNDINGS = 25_000.0  # nearer the land than this, ships that lie still are likely to be in a roadstead
    _FLEET = 5  # or with so many slow ships around
    _WORKING = ("tug", "pilot", "dredger")
    _ANCHORED = (2, 6)  # AIS's at anchor and moored, as WHO holds them

    def __init__(self, settings: EngineSettings, book: Book) -> None:
        super().__init__(settings, book)
        self.silence, self._slow = settings.encounter.silence, parse_speed(settings.encounter.speed_below)

    def begins(self, contact: Contact, own: Seen, other: Seen) -> bool:
        return not (own.speed >= self._slow or other.speed >= self._slow)

    def meet(self, pair: Pair, contact: Contact, own: Seen) -> News | None:
        one, other = pair.seen
        span, lasted = max(0.0, contact.time - pair.last), contact.time - pair.since
        # Over a long pause, where they got to says more than their speeds at its end.
        if span > self.lapse:
            speed = _metres(pair.place, own) / (own.time - pair.last)
        else:
            speed = max((seen.speed for seen in pair.seen if seen.speed >= 0), default=0.0)
        pair.slow += span * (speed < self._slow)
        pair.alongside += span * (contact.distance <= max(self._ALONGSIDE, one.length / 2, other.length / 2))
        pair.least = min(pair.least, contact.distance)
        if pair.episode or lasted < self._settings.encounter.after or pair.slow < lasted / 2:
            return None
        if self._share_an_anchorage(pair, contact, own) or self._book.linked(pair):
            return None
        known = [each for seen in pair.seen for each in self._book.announced(self.kind, seen.track)]
        message = (
            f"have kept together for {say_duration(lasted)}, and are {say_distance(contact.distance)} apart."
        )
        facts = {"distance": round(contact.distance), "speed": round(speed, 2)}
        at_work = any(SHIP_CLASSES[seen.ship_class] in self._WORKING for seen in pair.seen)
        return News(
            message, facts, routine=at_work or any(own.time < each.announced + HOUR for each in known)
        )

    def _share_an_anchorage(self, pair: Pair, contact: Contact, own: Seen) -> bool:
        if pair.alongside > self._settings.encounter.after / 2:
            return False
        if all(seen.status in self._ANCHORED for seen in pair.seen):
            return True
        stayed = _metres(pair.origin, own) <= self._SWING
        return stayed and (contact.company >= self._FLEET or _to_land(pair.origin) < self._SOUNDINGS)

    def parted(self, pair: Pair, own: Seen) -> bool:
        if own.time > pair.last + self.lapse and own.speed >= LINGERING_SPEED * self._slow:
            return True  # she has left, whether or not the other is heard
        if pair.last - pair.since > 2 * pair.slow + self.lapse:
            return True  # they go on in company
        # A fix that comes late is compared only roughly, so that it makes no contact proves little.
        return own.time >= pair.other_than(own.track).time and super().parted(pair, own)

    def farewell(self, pair: Pair, lost: bool) -> str:
        lasted, least = say_duration(pair.last - pair.since), say_distance(pair.least)
        ending = "are no longer both heard, after" if lost else "have ended their encounter after"
        return f"{ending} {lasted} together. They came within {least}."


class CloseQuarters(PairRule):
    """Inshore, courses meet all day and ships do not. So only the tightest are noted there, as `info`."""

    kind, lapse, silence = "close_quarters", 2 * MINUTE, 10 * MINUTE
    _TIGHT, _IMMINENT, _HELD = 0.25, 2 * MINUTE, 30.0  # of the limit, for an alert that is only `info`
    _PARALLEL, _CONVERGING = math.cos(math.radians(20)), math.cos(math.radians(45))
    _YAW = math.sin(math.radians(10))  # of her speed, what the wander of a fast boat's course gives sideways
    _APPROACHES = 30_000.0  # so near a port, ships keep to buoyed channels
    _BERTHING = 150.0  # courses that meet nearer the shore than this are those of ferries at a pier
    _IN_A_CHANNEL = 50.0  # metres, about a large ship's beam
    _LAUNCH = 25.0  # metres long
    _BOARDING = frozenset(("pilot", "rescue", "law_enforcement"))
    _IN_FLEETS = ({"fishing"}, {"sailing", "pleasure"}, {"military"})

    def begins(self, contact: Contact, own: Seen, other: Seen) -> bool:
        return self._is_tight(contact, own) or self._is_dangerous(contact, own, other)

    def meet(self, pair: Pair, contact: Contact, own: Seen) -> News | None:
        pair.least = min(pair.least, contact.distance)
        dangerous = self._is_dangerous(contact, own, pair.other_than(own.track))
        if not (dangerous or (contact.time >= pair.since + self._HELD and self._is_tight(contact, own))):
            return None
        facts = {"distance": contact.distance, "closest": contact.closest, "closest_in": contact.wait}
        message = f"are set to pass {say_distance(contact.closest)} apart in {say_duration(contact.wait)}."
        if not dangerous and contact.wait < self._HELD:
            # By the time that anyone reads it they have passed, so it is a record and no forecast.
            message = f"are passing about {say_distance(contact.closest)} apart."
        return News(message, {name: round(value) for name, value in facts.items()}, routine=not dangerous)

    def _is_tight(self, contact: Contact, own: Seen) -> bool:
        near = contact.closest <= self._TIGHT * contact.limit and contact.wait <= self._IMMINENT
        return near and _to_land(_ahead_of(own, contact.wait)) >= self._BERTHING

    def _is_dangerous(self, contact: Contact, own: Seen, other: Seen) -> bool:
        classes = {SHIP_CLASSES[own.ship_class], SHIP_CLASSES[other.ship_class]}
        if classes & self._BOARDING or any(classes <= fleet for fleet in self._IN_FLEETS):
            return False
        closing_squared = own.speed**2 + other.speed**2 - 2 * own.speed * other.speed * contact.alike
        if closing_squared < (self._YAW * min(own.speed, other.speed)) ** 2:
            return False  # they run in company
        places = (own.lat, own.lon), (other.lat, other.lon), _ahead_of(own, contact.wait)
        open_water = self._settings.close_quarters.open_water
        if _to_land(*places) < open_water or (port := _to_port(places[2])) < open_water:
            return False
        joining, chaser = contact.alike > self._CONVERGING, max(own, other, key=lambda seen: seen.speed)
        if joining and 0 < chaser.length <= self._LAUNCH:
            return False  # a pilot's launch, whatever its type says
        if "tug" in classes and (joining or port < self._APPROACHES):
            return False  # she is likely to be coming to help
        if abs(contact.alike) < self._PARALLEL:
            return True
        # Ships that meet or overtake in a lane pass nearer than any that cross.
        return contact.closest <= (self._IN_A_CHANNEL if port < self._APPROACHES else contact.limit / 2)

    def hear(self, pair: Pair, own: Seen) -> None:
        before, other = pair.seen[own.track != pair.seen[0].track], pair.other_than(own.track)
        pair.least = min(pair.least, least_between(before.fix, own.fix, other.fix, (other.east, other.north)))
        pair.hear(own)

    def farewell(self, pair: Pair, lost: bool) -> str:
        if lost:
            quiet = min(pair.seen, key=lambda seen: seen.time)
            name = quiet.name.decode(errors="replace") or quiet.track
            least = say_distance(pair.least)
            return f"were not seen to pass clear. They came within {least}, and {name} has gone unheard."
        return f"are no longer closing. They came within {say_distance(pair.least)}."


class Proximity(PairRule):
    kind = "proximity"

    def __init__(self, settings: EngineSettings, book: Book) -> None:
        super().__init__(settings, book)
        self.lapse = settings.proximity.apart_after
        self.silence = self.lapse + 14 * DAY

    def moment(self, contact: Contact, own: Seen) -> float:
        return max(contact.time, own.time)

    def meet(self, pair: Pair, contact: Contact, own: Seen) -> News | None:
        pair.least = min(pair.least, contact.distance)
        if pair.episode:
            return None
        lag = abs(own.time - contact.time)
        when = f" and {say_duration(lag)}" if lag >= 5 * MINUTE else ""
        message = f"have come within {say_distance(contact.distance)}{when} of each other."
        return News(message, {"distance": round(contact.distance), "lag": round(lag)})

    def farewell(self, pair: Pair, lost: bool) -> str:
        lasted = f" after {say_duration(pair.last - pair.since)}" if pair.last > pair.since else ""
        ending = "are no longer both heard" if lost else "have parted"
        return f"{ending}{lasted}. They came within {say_distance(pair.least)}."


RULES = (Encounter, CloseQuarters, Proximity)  # in the order of KINDS

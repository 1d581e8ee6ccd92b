"""Each ship's activity, and the beginnings and ends of her stays, drifts and dragging."""

import math
from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array, Record, inline, lean_kernel
from wakeline.kernels.rows import NOT_SHIPS, SHIP_CLASSES
from wakeline.kernels.rules import episodes
from wakeline.kernels.rules.episodes import FAILS, HOLDS, Patience, follow, is_open
from wakeline.kernels.ships import stays, tuning
from wakeline.kernels.ships.drift import drifting, on_purpose

ACTIVITIES = ("stopped", "moored", "anchored", "drifting", "fishing", "manoeuvring", "under_way")
DRIFTING, FISHING, MANOEUVRING, UNDER_WAY = range(3, 7)
KINDS = ("stay", "adrift", "dragging")
STAY, ADRIFT, DRAGGING = range(3)
MOST_NEWS = len(KINDS)  # at one fix
_FISHING_BOAT, _LAST_NOT_SHIP = SHIP_CLASSES.index("fishing"), max(NOT_SHIPS)

SHIP = np.dtype(
    [
        ("drift_east", "f4"),  # metres, since she may have begun to drift
        ("drift_north", "f4"),
        ("spells", "f4"),  # of slow work on open water, fading
        ("shore", "u2"),  # metres to land and to a port, when she was last slow
        ("port", "u2"),
        ("activity", "u1"),
        ("berth", "u1"),  # STOPPED, MOORED or ANCHORED, during a stay
        ("spots", "u1"),  # that she has left without staying, up to TRAVELLED
        ("announced", "?"),  # her stay began with an alert
    ]
)
NEWS = np.dtype(
    [
        ("fix", "i8"),
        ("kind", "i8"),
        ("cleared", "?"),
        ("since", "f8"),
        ("until", "f8"),
        ("time", "f8"),  # of the fix
        ("lat", "f8"),
        ("lon", "f8"),
        ("speed", "f8"),  # made good
        ("on_purpose", "?"),  # most likely, if it is a drift
        ("east", "f8"),  # from the ship to the centre of her spot
        ("north", "f8"),
        ("berth", "i8"),
        ("shore", "f8"),
    ]
)


class Waits(NamedTuple):
    stay: float
    adrift: float
    dragging: float


class Fleet(NamedTuple):
    """By slot."""

    ships: Array  # SHIP
    spots: Array  # stays.SPOT
    episodes: Array  # an EPISODE for each of KINDS


class Seen(NamedTuple):
    """By fix."""

    fixes: Array
    who: Array
    motion: Array
    heading: Array
    shore: Array  # where `motion.look`
    port: Array


@inline
def _is_fishing(ship: Record, who: Record, motion: Record) -> bool:
    if who.ship_class == _FISHING_BOAT:
        on_grounds = ship.shore > tuning.OFF_THE_BEACH and ship.port > tuning.FROM_PORT
    else:
        on_grounds = who.ship_class == 0 and ship.spells > tuning.SPELLS and _on_open_water(ship)
    return on_grounds and motion.speed < tuning.FASTEST_FISHING


@inline
def _travelled(ship: Record) -> bool:
    """Whether she has been seen under way."""
    return ship.spots == tuning.TRAVELLED


@inline
def _on_open_water(ship: Record) -> bool:
    return ship.shore > tuning.OFFSHORE and ship.port > tuning.OPEN_WATER


@inline
def _follow_drift(
    drift: Record, ship: Record, fix: Record, who: Record, motion: Record, may_swing: bool, wait: float
) -> int:
    """A drift must also cover more ground than falling back on an anchor, or swinging to one, explains."""
    condition = drifting(ship, fix, who, motion, is_open(drift))
    if drift.phase == episodes.QUIET:
        ship.drift_east = ship.drift_north = 0.0
    else:
        ship.drift_east += fix.moved_east
        ship.drift_north += fix.moved_north
    if (
        ship.drift_east**2 + ship.drift_north**2
        < ((2.0 if may_swing else 1.0) * stays.swing_radius(who)) ** 2
    ):
        wait = np.inf
    wait *= tuning.BLIND_PATIENCE if math.isnan(motion.leeway) else 1.0
    return follow(drift, fix, condition, Patience(wait, tuning.SLOW, tuning.SLOW))


@inline
def _follow_arrival(
    stay: Record, spot: Record, ship: Record, fix: Record, who: Record, motion: Record, wait: float
) -> int:
    if not stays.keeps_to(spot, fix, who, motion, ship.shore):
        stays.begin(spot)
        stay.phase = episodes.QUIET
        plainly = motion.speed > tuning.UNDER_POWER or tuning.SPARSE < fix.interval < np.inf
        ship.spots = tuning.TRAVELLED if plainly else min(ship.spots + 1, tuning.TRAVELLED)
    change = follow(stay, fix, HOLDS, Patience(wait, 0.0, np.inf))
    if change:
        stays.begin(spot)
        ship.announced, ship.berth = _travelled(ship), stays.kind_of_stay(spot, who, ship.shore)
    return change


@inline
def _activity(ship: Record, spot: Record, own: Array, fix: Record, motion: Record, fishing: bool) -> int:
    if is_open(own[STAY]):
        moved = stays.outside(spot) > tuning.MADE_FAST
        if not (spot.shifting or (moved and stays.under_power(motion, ship.berth))):
            return ship.berth
    elif own[ADRIFT].phase == episodes.OPEN:
        return DRIFTING
    elif fishing and motion.speed > tuning.SLOWEST_FISHING:
        return FISHING
    if math.isnan(motion.speed):
        return -1
    if tuning.SPARSE < fix.interval < np.inf and not fix.reported and own[STAY].since == fix.time:
        # Her mean speed says only that she has moved. Beside the shore, she has most likely arrived.
        arrived = ship.shore < tuning.ALONGSIDE and motion.speed < tuning.UNDER_WAY
        return stays.STOPPED if arrived else UNDER_WAY
    # A ship that has not been seen under way may be swinging to her anchor.
    still = tuning.STILL * (2.0 if ship.activity == stays.STOPPED else 1.0)
    if motion.speed < (still if _travelled(ship) else tuning.UNDER_POWER):
        return stays.STOPPED
    if motion.speed > (0.85 if ship.activity == UNDER_WAY else 1.15) * tuning.UNDER_WAY:
        return UNDER_WAY
    steady = motion.unsteady < tuning.STEADY * motion.speed and motion.speed > tuning.UNDER_POWER
    return UNDER_WAY if steady or fix.interval > tuning.SPARSE else MANOEUVRING


@inline
def _advance(seen: Seen, row: int, ship: Record, spot: Record, own: Array, waits: Waits) -> int:
    """Move one ship's episodes on by a fix, and return her activity."""
    fix, who, motion = seen.fixes[row], seen.who[row], seen.motion[row]
    stay, drift, drag = own[STAY], own[ADRIFT], own[DRAGGING]
    if motion.look:
        ship.shore, ship.port = min(seen.shore[row], 65_535.0), min(seen.port[row], 65_535.0)
    spot.east += fix.moved_east
    spot.north += fix.moved_north
    fishing = _is_fishing(ship, who, motion)

    if is_open(stay):
        # One stray fix ends no stay, unless fixes are too few to wait for another.
        patience = Patience(0.0, 0.0 if fix.interval > tuning.SPARSE else 1.0, np.inf)
        follow(stay, fix, stays.staying(spot, fix, who, motion, ship.berth), patience)
        if stay.phase == episodes.OPEN:
            stays.lie(spot, fix, who, motion, seen.heading[row], ship.berth)
            ship.berth = stays.kind_of_stay(spot, who, ship.shore) or ship.berth
        condition = stays.dragging(spot, who, motion) if ship.berth == stays.ANCHORED else FAILS
        wait = waits.dragging * (tuning.BLIND_PATIENCE if math.isnan(motion.leeway) else 1.0)
        if follow(drag, fix, condition, Patience(wait, tuning.SLOW, tuning.SLOW)) == episodes.CLOSED:
            stays.begin(spot)  # the anchor holds again, somewhere else
    else:
        hauling = fishing and who.ship_class == _FISHING_BOAT
        wait = max(waits.stay, tuning.SETTLING if is_open(drift) else tuning.LONGEST_HAUL if hauling else 0.0)
        if _follow_arrival(stay, spot, ship, fix, who, motion, wait) and is_open(drift):
            episodes.end(drift, stay.since)

    may_swing = is_open(stay) or not _travelled(ship) or who.status == stays.REPORTS_ANCHORED
    if (fishing or spot.settled) and not is_open(drift):
        drift.phase = episodes.QUIET
    elif _follow_drift(drift, ship, fix, who, motion, may_swing, waits.adrift):
        episodes.end(stay, fix.time)  # what looked like a stop was a slow drift
    if stay.phase == episodes.QUIET:
        episodes.end(drag, fix.time)
        ship.spots = tuning.TRAVELLED

    activity = _activity(ship, spot, own, fix, motion, fishing)
    ship.spells *= 1.0 - min(fix.interval / tuning.WORKING_MEMORY, 1.0)
    ship.spells += ship.activity == UNDER_WAY and activity != UNDER_WAY and _on_open_water(ship)
    ship.activity = max(activity, 0)
    return activity


@lean_kernel
def watch_ships(seen: Seen, fleet: Fleet, waits: Waits, activities: Array, news: Array) -> int:
    """Fill `activities` for each fix, and `news` from the front. Returns how much news there is."""
    count = 0
    for row in range(len(seen.fixes)):
        if 0 < seen.who[row].ship_class <= _LAST_NOT_SHIP:
            activities[row] = -1
            continue
        slot = seen.fixes[row].slot
        ship, spot, own = fleet.ships[slot], fleet.spots[slot], fleet.episodes[slot]
        was_open = is_open(own[STAY]), is_open(own[ADRIFT]), is_open(own[DRAGGING])
        activities[row] = _advance(seen, row, ship, spot, own, waits)
        for kind in (DRAGGING, ADRIFT, STAY):
            episode = own[kind]
            if is_open(episode) != was_open[kind] and (kind != STAY or ship.announced):
                item, fix = news[count], seen.fixes[row]
                item.fix, item.kind, item.cleared = row, kind, was_open[kind]
                item.since, item.until, item.berth, item.shore = (
                    episode.since,
                    episode.until,
                    ship.berth,
                    ship.shore,
                )
                item.time, item.lat, item.lon, item.east, item.north = (
                    fix.time,
                    fix.lat,
                    fix.lon,
                    -spot.east,
                    -spot.north,
                )
                item.speed = seen.motion[row].made_good
                item.on_purpose = on_purpose(seen.who[row], seen.motion[row])
                count += 1
        if own[STAY].phase == episodes.QUIET:
            stays.begin(spot)
    return count

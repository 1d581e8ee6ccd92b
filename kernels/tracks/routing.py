"""What kind of track each fix belongs to, judged from the track's own rows so far."""

import math
from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array, Record, inline, kernel
from wakeline.kernels.ordering import count_below, sort_few
from wakeline.kernels.sphere import distance

# What a track is. LATIN is only said of a type: a scientific name, which outweighs an id like an MMSI.
UNKNOWN, SHIP, ANIMAL, LATIN = range(4)

# A track's rhythm is one of the first two until it settles, and then FIRST_BAND plus its band.
SEEMS_SLOW, SEEMS_FAST, FIRST_BAND = range(3)
# Seconds between the bands, chosen to lie between the schedules that tags are given.
EDGES = np.array([7.5, 24.0, 210.0, 1440.0, 5900.0, 18_000.0, 61_000.0])
BANDS = ("5s", "15s", "1m", "10m", "1h", "3h", "12h", "1d", "irregular")
FAST, FAST_BANDS, IRREGULAR = 210.0, 3, FIRST_BAND + len(BANDS) - 1
JUDGED_ON = 15  # intervals
ALIKE = 6  # of those, in a schedule
VAGUE = 150.0  # metres of error that mark a fix as Argos's rather than GPS's
TYPE_HOLDS = 86_400.0  # after one correction, so that two ships on one id cannot take turns
# So many quick fixes in a row, at a boat's speed, show that a seldom-heard track was lying in port.
BRISK_FIXES, BOAT_SPEEDS = 30, (1.5, 13.0)
_CODES_AN_OCTAVE = 12.0

ROUTE = np.dtype(
    [
        ("time", "f8"),  # of its last row with a position
        ("lat", "f4"),
        ("lon", "f4"),
        ("type", "u4"),  # a hash of the type that counts, or 0
        ("retyped", "f8"),  # when that last replaced another, or 0
        ("by_type", "u1"),
        ("by_past", "u1"),  # what a single model took it for
        ("mmsi", "?"),
        ("ais", "?"),  # it has reported a navigational status
        ("rhythm", "u1"),
        ("brisk", "u1"),
        ("count", "u1"),
        ("vague", "u1"),
        ("intervals", "u1", (JUDGED_ON,)),  # in logs; zeros once the rhythm has settled
    ]
)


class Rows(NamedTuple):
    """By input row."""

    slots: Array
    time: Array  # NaN for a row with no position
    lat: Array
    lon: Array
    accuracy: Array
    status: Array
    types: Array  # hashes, or 0
    natures: Array  # of those types


@inline
def _nature(route: Record) -> int:
    if route.ais or route.by_type == SHIP or (route.mmsi and route.by_type != LATIN):
        return SHIP
    return ANIMAL if route.by_type != UNKNOWN else int(route.by_past)


@inline
def _band(interval: float) -> int:
    return FIRST_BAND + count_below(EDGES, interval)


@inline
def _settle(route: Record) -> None:
    codes = route.intervals
    sort_few(codes)
    median = 2.0 ** (codes[JUDGED_ON // 2] / _CODES_AN_OCTAVE)
    longer = 2.0 ** (codes[3 * JUDGED_ON // 4] / _CODES_AN_OCTAVE)
    scheduled = False
    for first in range(JUDGED_ON - ALIKE + 1):
        scheduled |= codes[first + ALIKE - 1] - codes[first] <= 2
    regular = 2 * route.vague < JUDGED_ON and (scheduled or median < FAST)
    # Quick trackers add fixes when they turn, and slow tags miss some.
    route.rhythm = _band(longer if longer < FAST else median) if regular else IRREGULAR
    route.intervals[:] = 0
    route.count = route.vague = 0


@inline
def _listen(route: Record, interval: float, accuracy: float) -> None:
    route.intervals[route.count] = min(round(_CODES_AN_OCTAVE * math.log2(max(interval, 1.0))), 255)
    route.count += 1
    route.vague += accuracy >= VAGUE
    if route.count == JUDGED_ON:
        _settle(route)
    elif route.count == 2 or route.rhythm == SEEMS_FAST:
        quick = 0
        for code in route.intervals[: route.count]:
            quick += code < _CODES_AN_OCTAVE * math.log2(FAST)
        route.rhythm = SEEMS_FAST if 2 * quick > route.count and 2 * route.vague < route.count else SEEMS_SLOW


@kernel
def route_rows(rows: Array, given: Rows, routes: Array, keys: Array) -> None:
    """Fill `keys` for these rows, in the order of arrival: type << 8 | nature << 4 | rhythm."""
    for row in rows:
        route, time, said = routes[given.slots[row]], given.time[row], given.types[row]
        may_change = route.retyped == 0.0 or route.time - route.retyped >= TYPE_HOLDS
        if said != 0 and said != route.type and may_change:
            route.retyped = 0.0 if route.type == 0 else max(route.time, 1.0)
            route.type, route.by_type = said, given.natures[row]
        route.ais |= 0.0 <= given.status[row] < 15.0
        nature, interval = _nature(route), time - route.time
        if nature != SHIP and route.time > 0.0 and interval > 0.0:
            if route.rhythm < FIRST_BAND:
                _listen(route, interval, given.accuracy[row])
            elif nature == UNKNOWN and route.rhythm >= FIRST_BAND + FAST_BANDS:
                speed = distance(route.lat, route.lon, given.lat[row], given.lon[row]) / interval
                afloat = interval < FAST and BOAT_SPEEDS[0] < speed < BOAT_SPEEDS[1]
                route.brisk = route.brisk + 1 if afloat and not given.accuracy[row] >= VAGUE else 0
                if route.brisk == BRISK_FIXES:
                    route.rhythm, route.brisk = _band(interval), 0
        if not math.isnan(time):
            route.time, route.lat, route.lon = time, given.lat[row], given.lon[row]
        keys[row] = np.int64(route.type) << 8 | nature << 4 | (0 if nature == SHIP else route.rhythm)

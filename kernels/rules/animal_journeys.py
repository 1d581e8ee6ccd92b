"""Migration: each animal's range so far, its leaving it, and its settling somewhere."""

import math
from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array, Record, inline, kernel
from wakeline.kernels.rules import episodes
from wakeline.kernels.sphere import destination, displacement, distance

_DAY = 86_400.0
# A mean position over time, with the mean squared distance from it.
AREA = np.dtype(
    [
        ("since", "f8"),
        ("lat", "f8"),
        ("lon", "f8"),
        ("squares", "f4"),
        ("watched", "f4"),
        ("forays", "f4"),  # metres that it goes from here and soon comes back
    ]
)
JOURNEY = np.dtype(
    [
        ("home", AREA),
        ("stop", AREA),  # where it has been since it last moved on
        ("left", "f8"),  # its last fix well within the home range
        ("left_lat", "f8"),
        ("left_lon", "f8"),
        ("farthest", "f4"),  # from the home range, since it left
        ("fixes", "u1"),  # at the stop
        ("episode", episodes.EPISODE),
    ]
)
NEWS = np.dtype([("fix", "i8"), ("cleared", "?"), ("returned", "?"), ("journey", JOURNEY)])

_MEMORY = 90 * _DAY
# In root mean square radii of the home range: well within it, and gone from it.
_WITHIN, _GONE = 2.0, 5.0
# A range seen for a few days looks smaller than it is, so the least distance starts this many times larger.
_NEW, _KNOWN_AFTER = 3.0, 14 * _DAY
# A stop reaches a share of the least distance, or of the way from home if that is more.
_STOP_OF_LEAST, _STOP_OF_WAY, _STOP_FIXES = 0.4, 0.03, 3
_HOLD, _FAR_EDGES = 0.75 * _DAY, 3.0
_LONGEST_FORAY, _FORAY_MARGIN = 30 * _DAY, 1.5


class Travel(NamedTuple):
    least: float  # metres from home
    settles_after: float  # seconds


@inline
def _begin(area: Record, fix: Record) -> None:
    area.since, area.lat, area.lon, area.squares, area.watched = fix.time, fix.lat, fix.lon, 0.0, 0.0
    area.forays = 0.0


@inline
def _add(area: Record, fix: Record, wait: float) -> None:
    east, north = displacement(area.lat, area.lon, fix.lat, fix.lon)
    area.watched += wait
    share = wait / (min(area.watched, _MEMORY) + wait)
    area.lat, area.lon = destination(area.lat, area.lon, share * east, share * north)
    area.squares = (1.0 - share) * (area.squares + share * (east * east + north * north))


@inline
def _edge(home: Record, travel: Travel) -> float:
    """How far from the centre of its range the animal has gone from it."""
    known = home.watched / _KNOWN_AFTER
    # An animal that travels from its first fix seems to have a range that grows as fast as it goes.
    believed = min(_GONE * math.sqrt(home.squares), travel.least * (1.0 + known))
    return max(believed, travel.least * (1.0 + (_NEW - 1.0) * math.exp(-known)), home.forays)


@inline
def _follow_stops(journey: Record, fix: Record, error: float, wait: float, travel: Travel) -> None:
    stop, home = journey.stop, journey.home
    reach = max(
        _STOP_OF_LEAST * travel.least, _WITHIN * math.sqrt(home.squares), _STOP_OF_WAY * journey.farthest
    )
    off = distance(stop.lat, stop.lon, fix.lat, fix.lon)
    if off - 3.0 * error > reach:
        _begin(stop, fix)
        journey.fixes = 1
    else:
        _add(stop, fix, wait)
        journey.fixes = min(journey.fixes + 1, _STOP_FIXES)


@inline
def _be_home(journey: Record, fix: Record) -> None:
    journey.left, journey.left_lat, journey.left_lon = fix.time, fix.lat, fix.lon
    journey.farthest, journey.fixes = 0.0, 1
    _begin(journey.stop, fix)


@kernel
def watch_journeys(
    fixes: Array, errors: Array, journeys: Array, travel: Travel, migrating: Array, news: Array
) -> int:
    """Fills `migrating` for each fix, and returns how much `news` it wrote."""
    count = 0
    for row in range(len(fixes)):
        fix, error = fixes[row], errors[row].fix
        journey = journeys[fix.slot]
        home, episode = journey.home, journey.episode
        # A first fix, or a tag that was carried somewhere.
        if math.isinf(fix.interval) and not episodes.is_open(episode):
            _begin(home, fix)
            episode.phase = episodes.QUIET
        wait, radius = min(fix.interval, 0.5 * travel.settles_after), math.sqrt(home.squares)
        wait = 0.0 if math.isinf(fix.interval) else wait
        off = distance(home.lat, home.lon, fix.lat, fix.lon)
        within = off <= max(_WITHIN * radius, 0.25 * travel.least)
        edges = (off - 3.0 * error) / _edge(home, travel)
        if within and not episodes.is_open(episode):
            _be_home(journey, fix)
        else:
            _follow_stops(journey, fix, error, max(wait, 1e-3), travel)
            journey.farthest = max(journey.farthest, off)

        # Once it has gone, only coming right home calls the journey off.
        unclear = episodes.is_open(episode) and not within
        condition = episodes.HOLDS if edges > 1.0 or unclear else episodes.FAILS
        # Far beyond the edge, a second fix is needed only to show that the first was no stray.
        patience = episodes.Patience(1e-3 if edges > _FAR_EDGES else _HOLD, _HOLD, math.inf)
        change = episodes.follow(episode, fix, condition, patience)
        settled = journey.stop.watched >= travel.settles_after and journey.fixes >= _STOP_FIXES
        if episodes.is_open(episode) and settled:
            change, episode.phase = episodes.CLOSED, episodes.QUIET
        if change != episodes.NOTHING:
            item = news[count]
            item.fix, item.cleared, item.returned, item.journey = (
                row,
                change == episodes.CLOSED,
                within,
                journey,
            )
            count += 1
        if change == episodes.CLOSED:
            if not within:
                journey.home = journey.stop
            elif fix.time - journey.left < _LONGEST_FORAY:
                home.forays = _FORAY_MARGIN * journey.farthest
            _be_home(journey, fix)
        elif episode.phase == episodes.QUIET:
            _add(home, fix, max(wait, 1e-3))
        migrating[row] = episodes.is_open(episode)
    return count

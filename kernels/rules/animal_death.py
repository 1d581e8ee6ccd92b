"""Whether each tag lies still: the evidence fix by fix, and how long this animal may lie still alive."""

import math
from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array, Record, inline, kernel
from wakeline.kernels.sphere import destination, displacement, distance

_HOUR, _DAY = 3600.0, 86_400.0
_POINT = [("time", "f8"), ("lat", "f8"), ("lon", "f8"), ("variance", "f8")]
# The spot where the tag may be lying: since when, the best guess at its position, and that guess's variance.
SPOT = np.dtype(
    [
        *_POINT,
        ("last", "f8"),  # the latest fix there
        ("tripped", "f8"),  # when the tag last came back from two fixes elsewhere
        ("evidence", "f4"),  # weighted log likelihood ratio of a still tag against a living animal
        ("rarity", "f4"),  # how unlike the animal it was to stay put, when it came here
        ("watched", "f4"),  # seconds there, between precise fixes
        ("offsets", "f4"),  # the sum of the logs of the fixes' distances from it
        ("fixes", "u4"),
        ("strays", "u4"),  # fixes elsewhere in all
        ("away", "u1"),  # and in a row
        ("returns", "u2"),  # to this site, before the tag fell still
        ("raised", "?"),
        ("flagged", "?"),  # the collar's own mortality flag is on
    ]
)
# How the animal lives. The sums fade.
HABIT = np.dtype(
    [
        ("previous", np.dtype(_POINT)),  # its last fix
        ("lingered", "f4"),  # seconds by which its still spells outlasted a rest
        ("moving", "f4"),  # seconds between its still spells
        ("short_moves", "f4"),
        ("moves", "f4"),
    ]
)
NEWS = np.dtype([("fix", "i8"), ("cleared", "?"), ("spot", SPOT)])

# Student's degrees of freedom. A tag on the ground sees little sky, and often throws a fix far off.
_TAILS, _WORST_FIX = 2.0, -1.0
_PATCH_SPREADS, _EDGE = 4.0, 2.5
_SHORT_PATCHES, _MOVES_FADE = 2.0, 0.97
# Further off than stray fixes land, so that even one fix there is a trip.
_TRIP_PATCHES = 12.0
_GONE_PATCHES = 200.0  # so far off that a second fix elsewhere clears the alert
_AWAY_TO_LEAVE, _AWAY_TO_CLEAR, _BETWEEN_TRIPS = 2, 3, 3 * _DAY
# An animal lingers when it is still for longer than any rest. A grazer lingers for under _RARELY of the
# time that it moves, and a cat on its kills for many times that. A new animal is taken to linger.
_REST, _RARELY, _MEMORY = 18 * _HOUR, 0.012, 90 * _DAY
_NEW_LINGERED, _NEW_MOVING = 3 * _HOUR, 2 * _DAY
_LONGEST_FEED, _LONGEST_SITTING = 8 * _DAY, 28 * _DAY


class Doubt(NamedTuple):
    evidence: float  # nats
    wait: float  # the least, in seconds
    patch: float  # metres that a living animal shifts about, however settled


class Seen(NamedTuple):
    """A row for each fix."""

    fixes: Array
    errors: Array  # animal_tag.ERROR
    visits: Array  # animal_sites.VISIT
    flags: Array  # the collar's mortality flag: 1, 0 or NaN


@inline
def _log_density(squared: float, variance: float) -> float:
    return -math.log(variance) - (0.5 * _TAILS + 1.0) * math.log1p(squared / (_TAILS * variance))


@inline
def _freshness(interval: float) -> float:
    """Fixes minutes apart share their errors. Over days a living animal strays, by the root of the time."""
    return min(interval / _HOUR, 1.0) * math.sqrt(min(max(interval / _DAY, 1.0), 16.0))


@inline
def _wait(spot: Record, habit: Record, doubt: Doubt) -> float:
    """How long a living animal might be seen at this spot."""
    hidden_trips = max(1.0, spot.watched / max(spot.fixes - 1, 1) / _HOUR)
    lingering = max(1.0, (habit.lingered + _NEW_LINGERED) / (habit.moving + _NEW_MOVING) / _RARELY)
    wait = min(doubt.wait * hidden_trips * lingering, _LONGEST_FEED)
    # A place that it kept coming back to is a nest or a den.
    return max(doubt.wait, min(wait * (1.0 + 0.5 * float(spot.returns) ** 2), _LONGEST_SITTING))


@inline
def _start(spot: Record, habit: Record, point: Record, returns: int) -> None:
    """Leave the spot for a new one, and learn from how long the animal lay there."""
    if spot.fixes:
        elapsed = max(0.0, point.time - spot.time)
        fading = math.exp(-elapsed / _MEMORY)
        habit.lingered = habit.lingered * fading + max(0.0, spot.watched - _REST)
        habit.moving = habit.moving * fading + min(max(0.0, elapsed - spot.watched), _DAY)
    spot.rarity = -0.5 * math.log((habit.short_moves + 1.5) / (habit.moves + 3.5))
    spot.time, spot.lat, spot.lon, spot.variance = point.time, point.lat, point.lon, point.variance
    spot.last, spot.tripped, spot.evidence, spot.watched, spot.offsets = point.time, 0.0, 0.0, 0.0, 0.0
    spot.fixes, spot.strays, spot.away, spot.returns, spot.raised = 1, 0, 0, returns, False


@inline
def _weigh(spot: Record, fix: Record, error: float, patch: float) -> bool:
    """Take in a fix, and say whether the tag has left the spot."""
    east, north = displacement(spot.lat, spot.lon, fix.lat, fix.lon)
    squared, variance = east * east + north * north, error * error + spot.variance
    # The vaguer the fix, the more alike these two densities are, and the less it says.
    ratio = _log_density(squared, variance) - _log_density(squared, variance + patch * patch)
    ratio += spot.rarity * patch * patch / (variance + patch * patch)
    spot.evidence += _freshness(fix.interval) * max(ratio, _WORST_FIX)
    beyond = math.sqrt(squared) - _EDGE * math.sqrt(variance)
    if beyond > _EDGE * patch:
        spot.away, spot.strays = spot.away + 1, spot.strays + 1
        if spot.raised:
            return spot.away >= (_AWAY_TO_LEAVE if beyond > _GONE_PATCHES * patch else _AWAY_TO_CLEAR)
        return spot.away >= _AWAY_TO_LEAVE or spot.evidence < 0.0 or beyond > _TRIP_PATCHES * patch
    trips_again = spot.away > 1 and fix.time - spot.tripped < _BETWEEN_TRIPS
    if trips_again or (spot.evidence < 0.0 and not spot.raised):
        return True
    spot.tripped = fix.time if spot.away > 1 else spot.tripped
    # A Kalman step in which a fix in the tails counts as a vague one.
    own = error * error * max(1.0, (_TAILS + squared / variance) / (_TAILS + 2.0))
    gain = spot.variance / (spot.variance + own)
    variance = spot.variance * (1.0 - gain)
    # The spot may have begun at a stray fix, and the true ones must be able to pull it back.
    gain = max(gain, 0.5 / (spot.fixes + 1.0)) if error <= patch else gain
    spot.lat, spot.lon = destination(spot.lat, spot.lon, gain * east, gain * north)
    spot.variance = variance
    spot.watched += min(fix.interval, _LONGEST_FEED) if error <= patch else 0.0
    spot.offsets += 0.5 * math.log(squared + 1.0)
    spot.time, spot.last, spot.fixes, spot.away = min(spot.time, fix.time), fix.time, spot.fixes + 1, 0
    return False


@inline
def _note_move(habit: Record, fix: Record, error: float, patch: float) -> None:
    point = habit.previous
    if error <= patch and math.isfinite(fix.interval):
        short = distance(point.lat, point.lon, fix.lat, fix.lon) < _SHORT_PATCHES * patch
        habit.short_moves, habit.moves = (
            habit.short_moves * _MOVES_FADE + short,
            habit.moves * _MOVES_FADE + 1,
        )
    point.time, point.lat, point.lon, point.variance = fix.time, fix.lat, fix.lon, error * error


@inline
def _tell(spot: Record, row: int, news: Array, count: int) -> int:
    item = news[count]
    item.fix, item.cleared, item.spot = row, spot.raised, spot
    spot.raised = not spot.raised
    return count + 1


@kernel
def watch_deaths(seen: Seen, tracks: tuple[Array, Array], doubt: Doubt, dead: Array, news: Array) -> int:
    """`tracks` is each one's spot and habit. Fills `dead` for each fix, and returns how much `news`."""
    (spots, habits), count = tracks, 0
    for row in range(len(seen.fixes)):
        fix, error, returns = seen.fixes[row], seen.errors[row], seen.visits[row].returns
        spot, habit = spots[fix.slot], habits[fix.slot]
        patch, point = max(doubt.patch, _PATCH_SPREADS * error.tag), habit.previous
        left = spot.fixes == 0 or _weigh(spot, fix, error.fix, patch)
        if left and spot.raised:
            count = _tell(spot, row, news, count)
        if left and spot.away > 1:
            # The fix before this one may already have been at the next spot.
            _start(spot, habit, point, returns)
            left = _weigh(spot, fix, error.fix, patch)
        _note_move(habit, fix, error.fix, patch)
        alarm = seen.flags[row] == 1.0 and not spot.flagged
        if left or (alarm and not spot.raised and spot.away):
            _start(spot, habit, point, returns)
        spot.flagged = spot.flagged if math.isnan(seen.flags[row]) else seen.flags[row] == 1.0
        still = (
            spot.evidence >= doubt.evidence and not spot.away and spot.watched >= _wait(spot, habit, doubt)
        )
        if not spot.raised and (alarm or still):
            count = _tell(spot, row, news, count)
        dead[row] = spot.raised
    return count

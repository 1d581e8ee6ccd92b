"""Where each ship lies: the spot that she keeps to, whether at a berth or an anchor, and if that holds."""

import math

import numpy as np

from wakeline.kernels.jit import Record, inline
from wakeline.kernels.rows import SHIP_CLASSES
from wakeline.kernels.rules.episodes import FAILS, HOLDS, UNCLEAR
from wakeline.kernels.ships import tuning

# The box that holds her slow fixes there. Half its longer side is the radius of her swing so far.
SPOT = np.dtype(
    [
        ("east", "f4"),  # of the ship from its centre
        ("north", "f4"),
        ("half_width", "f4"),
        ("half_height", "f4"),
        ("lain", "f4"),  # seconds there
        ("usual", "f4"),  # the radius, as it was some hours ago
        ("astern", "f4"),  # metres that she has lately gone stern first
        ("heading", "u2"),  # on arriving, plus one; 0 if unknown
        ("swung", "u1"),  # the most degrees that it has differed since
        ("sides", "u1"),  # a bit for each eighth of its rim that she has been to
        ("settled", "?"),  # she has lain too still, for too long, to be drifting
        ("shifting", "?"),  # she has left the box under power
    ]
)
STOPPED, MOORED, ANCHORED = range(3)
REPORTS_ANCHORED, _REPORTS_MOORED = 2, 6  # as WHO has them
_TUG = SHIP_CLASSES.index("tug")
# By class: those that only lie still off the shore when at anchor, and those that often do so at work.
_ANCHORS = np.array([name in ("", "cargo", "tanker") for name in SHIP_CLASSES])
_WORKS = np.array([name in ("fishing", "dredger") for name in SHIP_CLASSES])


@inline
def _radius(spot: Record) -> float:
    return max(spot.half_width, spot.half_height)


@inline
def _widened(spot: Record) -> float:
    """The radius if the box held the ship too."""
    return max(_radius(spot), 0.5 * max(spot.half_width + abs(spot.east), spot.half_height + abs(spot.north)))


@inline
def outside(spot: Record) -> float:
    """Metres from the box to the ship."""
    east, north = max(0.0, abs(spot.east) - spot.half_width), max(0.0, abs(spot.north) - spot.half_height)
    return math.sqrt(east * east + north * north)


@inline
def _stretch(offset: float, half: float) -> tuple[float, float]:
    """Both again, once the box reaches the offset."""
    if abs(offset) <= half:
        return offset, half
    half = 0.5 * (half + abs(offset))
    return math.copysign(half, offset), half


@inline
def swing_radius(who: Record) -> float:
    """The most that a ship of her length can swing. A tug may have a barge on her anchor too."""
    known = who.length > 0.0 and who.ship_class != _TUG
    length = max(who.length, tuning.LEAST_LENGTH) if known else tuning.UNKNOWN_LENGTH
    return length + min(tuning.CABLE, 2.0 * length)


@inline
def _widest_swing(spot: Record, who: Record) -> float:
    """A ship that has been all round her anchor has shown her own circle."""
    most = swing_radius(who)
    return tuning.MARGIN + (min(most, tuning.UNUSUAL * spot.usual) if spot.sides == 255 else most)


@inline
def begin(spot: Record) -> None:
    spot.east = spot.north = spot.half_width = spot.half_height = spot.lain = spot.usual = spot.astern = 0.0
    spot.heading = spot.swung = spot.sides = 0
    spot.settled = spot.shifting = False


@inline
def keeps_to(spot: Record, fix: Record, who: Record, motion: Record, shore: float) -> bool:
    """Whether a ship that has no stay is still where she was."""
    reach = tuning.SPOT
    if fix.interval > tuning.SPARSE and shore > tuning.ALONGSIDE:
        reach = min(0.5 * tuning.STILL * fix.interval, 2.0 * swing_radius(who))
    passing = fix.reported and motion.speed > tuning.UNDER_POWER
    return outside(spot) <= reach and not passing and not math.isinf(fix.interval)


@inline
def under_power(motion: Record, berth: int) -> bool:
    if berth == MOORED or motion.leeway < tuning.LEEWAY:
        return motion.speed > tuning.SLOW_AHEAD
    return motion.speed > (tuning.FASTEST_SWING if berth == ANCHORED else tuning.UNDER_POWER)


@inline
def _uses_anchor(who: Record) -> bool:
    """A work boat that holds her place by engine, and then edges away, is not dragging."""
    if who.status == REPORTS_ANCHORED or _ANCHORS[who.ship_class]:
        return True
    return who.status == 0 and not _WORKS[who.ship_class]


@inline
def staying(spot: Record, fix: Record, who: Record, motion: Record, berth: int) -> int:
    """Whether a ship's stay goes on."""
    away, swing = outside(spot), swing_radius(who) + 2.0 * tuning.MARGIN
    if math.isinf(fix.interval) or (fix.interval > tuning.SPARSE and _widened(spot) > swing):
        return FAILS
    if away <= tuning.MARGIN:
        return HOLDS
    if spot.shifting or under_power(motion, berth):
        return FAILS if away > tuning.SHIFT else UNCLEAR
    if berth == MOORED:
        return FAILS if away > tuning.SHIFT else HOLDS
    could_drag = spot.settled and berth == ANCHORED and _uses_anchor(who) and away < tuning.LONGEST_DRAG
    return HOLDS if could_drag or _widened(spot) <= swing else FAILS


@inline
def lie(spot: Record, fix: Record, who: Record, motion: Record, heading: float, berth: int) -> None:
    """Take in a fix of a ship whose stay goes on."""
    wait, powered = fix.interval, under_power(motion, berth)
    spot.shifting = outside(spot) > tuning.MARGIN and (spot.shifting or powered)
    if spot.shifting and motion.speed < tuning.STILL:
        begin(spot)
    if spot.shifting or powered:
        return
    if _widened(spot) <= _widest_swing(spot, who):
        spot.east, spot.half_width = _stretch(spot.east, spot.half_width)
        spot.north, spot.half_height = _stretch(spot.north, spot.half_height)
    if not math.isnan(heading):
        spot.heading = spot.heading or int(heading) + 1
        spot.swung = max(spot.swung, int(abs((heading - spot.heading + 541.0) % 360.0 - 180.0)))
    spot.lain += wait
    radius = _radius(spot)
    if not spot.settled:
        spot.usual = radius
        spot.settled = spot.lain > tuning.SETTLING and radius < tuning.SETTLED_SPREAD * spot.lain
        return
    spot.usual += (radius - spot.usual) * wait / (wait + tuning.TRUSTING)
    if wait < tuning.SPARSE:
        spot.astern = max(spot.astern * (1.0 - wait / tuning.ASTERN_MEMORY) + motion.astern, -tuning.ASTERN)
    east, north = abs(spot.east), abs(spot.north)
    if radius > tuning.UNUSUAL * spot.usual:
        spot.sides = 255 if spot.sides == 255 else 0
    elif radius > 2.0 * tuning.SWINGING and max(east, north) > 0.6 * radius:
        spot.sides |= 1 << (spot.east > 0) + 2 * (spot.north > 0) + 4 * (east > north)


@inline
def dragging(spot: Record, who: Record, motion: Record) -> int:
    """Whether a ship at anchor is creeping out of her swing."""
    beyond = _widened(spot) > _widest_swing(spot, who) or spot.astern > tuning.ASTERN
    if (
        not (spot.settled and beyond and _uses_anchor(who))
        or spot.shifting
        or motion.made_good < tuning.SLOWEST_DRAG
    ):
        return FAILS
    if math.isnan(motion.leeway):
        return HOLDS if motion.made_good < tuning.FASTEST_BLIND_DRAG else UNCLEAR
    return FAILS if motion.leeway < tuning.LEEWAY else HOLDS


@inline
def kind_of_stay(spot: Record, who: Record, shore: float) -> int:
    """Each sign counts towards an anchor or a berth, and it takes a lead to name one."""
    anchor = (
        -2 if shore < tuning.ALONGSIDE else int(shore > 2.0 * tuning.ALONGSIDE) + int(shore > tuning.OFFSHORE)
    )
    anchor += int(_radius(spot) > tuning.SWINGING) + int(spot.swung >= tuning.HEADING_SWUNG)
    if spot.lain >= tuning.TELLING:
        anchor -= 2 * int(_radius(spot) < tuning.MADE_FAST)
        anchor -= 2 * int(spot.heading > 0 and spot.swung <= tuning.HEADING_HELD)
    anchor += int(who.status == REPORTS_ANCHORED) - 2 * int(who.status == _REPORTS_MOORED)
    return ANCHORED if anchor >= 2 else MOORED if anchor <= -1 else STOPPED

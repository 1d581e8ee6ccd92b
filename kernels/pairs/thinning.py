"""From states to the positions that pairs are judged on."""

import math
from typing import NamedTuple

from wakeline.kernels.codecs.packed import Packed
from wakeline.kernels.jit import Array, Record, exact_lean_kernel, inline
from wakeline.kernels.pairs import tuning
from wakeline.kernels.pairs.keys import key_of
from wakeline.kernels.pairs.rows import NAME_START, TYPE_START
from wakeline.kernels.rows import NOT_SHIPS
from wakeline.kernels.sphere import wrap_angle

_LAST_NOT_SHIP = max(NOT_SHIPS)


@inline
def _velocity(fix: Record, heading: float) -> tuple[float, float]:
    if math.isnan(fix.east) or math.isnan(fix.north):
        return 0.0, 0.0
    # A course that was worked out from the last two fixes lags a turn, and her heading does not.
    askew = fix.east * fix.moved_north - fix.north * fix.moved_east
    derived = abs(askew) <= 1e-6 * fix.speed * (abs(fix.moved_east) + abs(fix.moved_north))
    if derived and abs(wrap_angle(math.radians(heading - fix.course))) <= tuning.WIDEST_TURN:
        return fix.speed * math.sin(math.radians(heading)), fix.speed * math.cos(math.radians(heading))
    return fix.east, fix.north


@inline
def _copy_text(text: Array, target: Array) -> None:
    for place, byte in enumerate(text):
        if not byte:
            break
        target[place] = byte


class Kept(NamedTuple):
    positions: Array  # POSITION
    as_bytes: Array  # the same memory
    ids: Array  # (n, longest + 1) bytes; a 1 ends each, as numpy would drop an id's own trailing zeros


class Stated(NamedTuple):
    fixes: Array  # FIX
    who: Array  # WHO
    heading: Array
    model: Array
    animal: Array
    ids: Packed


@exact_lean_kernel
def thin(states: Stated, latest: float, out: Kept) -> int:
    """Keep each track's first fix in every period, which takes no memory of the track. Returns the count."""
    (fixes, who, heading, model, animal, ids), count = states, 0
    for row in range(len(fixes)):
        fix, known, position = fixes[row], who[row], out.positions[count]
        moved = math.sqrt(fix.moved_east**2 + fix.moved_north**2)
        made_good = moved / fix.interval if fix.interval < math.inf else math.nan
        speed = made_good if math.isnan(fix.speed) else fix.speed
        position.animal = animal[row] and known.ship_class <= _LAST_NOT_SHIP
        if position.animal:
            period = tuning.ANIMAL_PERIOD
        elif speed >= tuning.STEERAGE or made_good >= tuning.STEERAGE:  # that she has just stopped is news
            period = tuning.UNDER_WAY_PERIOD
        else:
            period = tuning.SLOW_PERIOD
        if fix.time % period >= fix.interval or fix.time > latest:
            continue
        position.time, position.lat, position.lon, position.speed = fix.time, fix.lat, fix.lon, speed
        position.east, position.north = _velocity(fix, heading[row])
        position.length, position.accuracy = known.length, fix.accuracy
        position.ship_class, position.status = known.ship_class, known.status
        _copy_text(known.type, out.as_bytes[count, TYPE_START:])
        _copy_text(known.name, out.as_bytes[count, NAME_START:])
        text = ids.data[ids.bounds[row] : ids.bounds[row + 1]]
        for place, byte in enumerate(text):
            out.ids[count, place] = byte
        position.key, position.model, out.ids[count, len(text)] = key_of(text), model[row], 1
        count += 1
    return count


@exact_lean_kernel
def longest_text(table: Array, start: int, size: int) -> int:
    longest = 0
    for row in table:
        while longest < size and row[start + longest]:
            longest += 1
    return longest

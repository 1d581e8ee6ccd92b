"""From states to the positions that pairs are judged on."""

import math

from wakeline.kernels.codecs.packed import Packed
from wakeline.kernels.jit import Array, Record, exact_lean_kernel, inline, int64
from wakeline.kernels.pairs import tuning
from wakeline.kernels.pairs.rows import NAME_START, TYPE_START
from wakeline.kernels.rows import NAME_BYTES, NOT_SHIPS, TYPE_BYTES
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


@exact_lean_kernel
def thin(
    fixes: Array,
    who: Array,
    heading: Array,
    animal: Array,
    ids: Packed,
    latest: float,
    out: Array,
    out_bytes: Array,
    kept: Array,
) -> int:
    """Keep each track's first fix in every period, which takes no memory of the track. Returns the count."""
    count = 0
    for row in range(len(fixes)):
        fix, known, position = fixes[row], who[row], out[count]
        speed = fix.speed
        if math.isnan(speed) and fix.interval < math.inf:
            speed = math.hypot(fix.moved_east, fix.moved_north) / fix.interval
        position.animal = animal[row] and known.ship_class <= _LAST_NOT_SHIP
        period = tuning.QUICK_PERIOD if speed >= tuning.STEERAGE and not position.animal else tuning.PERIOD
        if fix.time % period >= fix.interval or fix.time > latest:
            continue
        position.time, position.lat, position.lon, position.speed = fix.time, fix.lat, fix.lon, speed
        position.east, position.north = _velocity(fix, heading[row])
        position.length, position.accuracy = known.length, fix.accuracy
        position.ship_class, position.status = known.ship_class, known.status
        for place in range(TYPE_BYTES):
            out_bytes[count, TYPE_START + place] = known.type[place]
        for place in range(NAME_BYTES):
            out_bytes[count, NAME_START + place] = known.name[place]
        rank = 0x811C9DC5  # FNV-1a
        for byte in ids.data[ids.bounds[row] : ids.bounds[row + 1]]:
            rank = (rank ^ int64(byte)) * 0x01000193 & 0xFFFFFFFF
        position.rank, kept[count] = rank, row
        count += 1
    return count

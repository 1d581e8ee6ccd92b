"""Each ship's position against the latest of the ships around her."""

import math
from typing import NamedTuple

from wakeline.kernels.codecs.byte_moves import prefetch
from wakeline.kernels.jit import Array, Record, exact_lean_kernel, float64, inline, int64
from wakeline.kernels.pairs import tuning
from wakeline.kernels.pairs.grid import (
    CROWDED,
    Grid,
    Search,
    Vector,
    along,
    apart,
    dot,
    find,
    foresee_cell,
    in_space,
    put,
)
from wakeline.kernels.pairs.rows import (
    CLOSE_QUARTERS,
    ENCOUNTER,
    LINGERING,
    NOBODY,
    UNDER_WAY,
    Batch,
    Contacts,
    note,
)

_AHEAD = 4  # positions


class Fleet(NamedTuple):
    latest: Array  # POSITION, by slot
    under_way: Grid
    lingering: Grid


class Limits(NamedTuple):
    within: float  # of an encounter
    silence: float
    lengths: float  # of close quarters
    ahead: float
    crowd: int


@inline
def _located(position: Record) -> tuple[Vector, Vector]:
    return in_space(position.lat, position.lon, float64(position.east), float64(position.north))


@inline
def _carried(point: Record, time: float) -> tuple[Vector, Vector]:
    """Her place at another time, by dead reckoning, and her velocity."""
    velocity = float64(point.vx), float64(point.vy), float64(point.vz)
    return along((point.x, point.y, point.z), velocity, time - point.time), velocity


@inline
def _length(position: Record) -> float:
    return max(position.length, tuning.LEAST_LENGTH) if position.length > 0 else tuning.UNKNOWN_LENGTH


@inline
def _enter(fleet: Fleet, slot: int, place: Vector, velocity: Vector, roles: int) -> None:
    """Bring the grids of these roles into line with her latest position."""
    position = fleet.latest[slot]
    if roles & UNDER_WAY:
        put(fleet.under_way, slot, place, velocity, position.time, position.role & UNDER_WAY)
    if roles & LINGERING:
        put(fleet.lingering, slot, place, velocity, position.time, position.role & LINGERING)


@exact_lean_kernel
def lay_out(fleet: Fleet, slots: Array) -> None:
    """Fill empty grids."""
    for slot in slots:
        place, velocity = _located(fleet.latest[slot])
        _enter(fleet, slot, place, velocity, int64(fleet.latest[slot].role))


@exact_lean_kernel
def _converging(
    fleet: Fleet,
    own: Record,
    row: int,
    slot: int,
    motion: tuple[Vector, Vector],
    limits: Limits,
    out: Contacts,
    count: int,
) -> int:
    (place, velocity), grid, time = motion, fleet.under_way, own.time
    # Far enough to see any ship that is no faster. One that is faster sees this one.
    radius = min(own.speed * (2.0 * limits.ahead + tuning.FRESH) + tuning.CROWD_RADIUS, tuning.FARTHEST)
    search = Search(
        radius, time - tuning.FRESH, time + tuning.FRESH, UNDER_WAY, tuning.CROWD_RADIUS, limits.crowd
    )
    found = find(grid, slot, place, search)
    if found == CROWDED:
        return note(out, count, row, CLOSE_QUARTERS, NOBODY, time, 0.0)
    for other in grid.found[:found]:
        there, going = _carried(grid.points[other], time)
        gap, closing = along(there, place, -1.0), along(going, velocity, -1.0)
        if dot(closing, closing) < tuning.CLOSING**2:
            continue
        wait = -dot(gap, closing) / dot(closing, closing)
        if not 0.0 <= wait <= limits.ahead:
            continue
        miss = along(gap, closing, wait)
        closest = math.sqrt(dot(miss, miss))
        limit = limits.lengths * 0.5 * (_length(own) + _length(fleet.latest[other]))
        if closest <= limit:
            contact = out.found[count]
            contact.closest, contact.wait, contact.limit = closest, wait, limit
            contact.alike = dot(velocity, going) / math.sqrt(dot(velocity, velocity) * dot(going, going))
            out.others[count] = fleet.latest[other]
            count = note(out, count, row, CLOSE_QUARTERS, int64(other), time, apart(there, place))
    return count


@exact_lean_kernel
def _together(
    fleet: Fleet, own: Record, row: int, slot: int, place: Vector, limits: Limits, out: Contacts, count: int
) -> int:
    """The two seldom report at once, so her own path is read back to the moment of the other's fix."""
    grid, time, before = fleet.lingering, own.time, fleet.latest[slot]
    joined = 0.0 < time - before.time <= limits.silence
    began = before.time if joined else time - tuning.FRESH
    since = min(began, time - tuning.COMPANY_MEMORY)
    search = Search(
        limits.within + tuning.SWEEP,
        since,
        time + tuning.LATEST,
        LINGERING,
        tuning.CROWD_RADIUS,
        limits.crowd,
    )
    found, first, company = find(grid, slot, place, search), count, 0
    if found == CROWDED:
        return note(out, count, row, ENCOUNTER, NOBODY, time, 0.0)
    back = along(_located(before)[0] if joined and found else place, place, -1.0)
    for other in grid.found[:found]:
        point = grid.points[other]
        company += apart(place, (point.x, point.y, point.z)) <= tuning.COMPANY_RADIUS
        moment = min(point.time, time)
        distance = apart(along(place, back, (time - moment) / (time - began)), _carried(point, moment)[0])
        if moment > began and distance <= limits.within:
            out.others[count] = fleet.latest[other]
            count = note(out, count, row, ENCOUNTER, int64(other), moment, distance)
    for contact in range(first, count):
        out.found[contact].company = company
    return count


@inline
def _foresee(batch: Batch, fleet: Fleet, done: int) -> None:
    """Positions come in no order of slots, so start fetching the rows that the next few will need."""
    last = len(batch.slots) - 1
    later, soon = min(done + 2 * _AHEAD, last), min(done + _AHEAD, last)
    for at in range(0, fleet.latest.itemsize + 63, 64):
        prefetch(fleet.latest, batch.slots[later] * fleet.latest.itemsize + at)
    for grid, role in ((fleet.under_way, UNDER_WAY), (fleet.lingering, LINGERING)):
        if batch.rows[batch.numbers[later]].role & role:
            prefetch(grid.points, batch.slots[later] * grid.points.itemsize)
        if batch.rows[batch.numbers[soon]].role & role:
            foresee_cell(grid, batch.slots[soon])


@exact_lean_kernel
def compare_ships(batch: Batch, fleet: Fleet, limits: Limits, out: Contacts, room: int) -> tuple[int, int]:
    """Returns how many rows were judged, and how many contacts they made. It stops beyond `room` of those."""
    count = 0
    for done, row in enumerate(batch.numbers):
        if count > room:
            return done, count
        own, slot = batch.rows[row], batch.slots[done]
        _foresee(batch, fleet, done)
        roles = int64(own.role | fleet.latest[slot].role)
        place, velocity = _located(own)
        if own.role & UNDER_WAY:
            count = _converging(fleet, own, row, slot, (place, velocity), limits, out, count)
        if own.role & LINGERING:
            count = _together(fleet, own, row, slot, place, limits, out, count)
        fleet.latest[slot] = own
        _enter(fleet, slot, place, velocity, roles)
    return len(batch.numbers), count


@exact_lean_kernel
def least_between(start: Vector, end: Vector, other: Vector, velocity: tuple[float, float]) -> float:
    """How near one ship came to another between two of her fixes. Each is a time, latitude and longitude."""
    there, going = in_space(other[1], other[2], velocity[0], velocity[1])
    if abs(end[0] - other[0]) > tuning.FRESH:
        return math.inf
    gap = along(in_space(end[1], end[2], 0.0, 0.0)[0], along(there, going, end[0] - other[0]), -1.0)
    if 0.0 < end[0] - start[0] <= tuning.FRESH:
        earlier = along(
            in_space(start[1], start[2], 0.0, 0.0)[0], along(there, going, start[0] - other[0]), -1.0
        )
        back = along(earlier, gap, -1.0)
        gap = along(gap, back, min(max(-dot(gap, back) / max(dot(back, back), 1e-9), 0.0), 1.0))
    return math.sqrt(dot(gap, gap))

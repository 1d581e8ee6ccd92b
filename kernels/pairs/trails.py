"""Each animal's position against the places where the others have lately been."""

from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array, Record, exact_lean_kernel, inline, int64
from wakeline.kernels.pairs.grid import CROWDED, Grid, Search, apart, find, in_space, put
from wakeline.kernels.pairs.rows import NOBODY, PROXIMITY, Batch, Contacts, note
from wakeline.kernels.pairs.tuning import MARKS, TRAIL

MARK = np.dtype([("time", "<f8"), ("lat", "<f8"), ("lon", "<f8"), ("tags", "<u4")])
PAGES = 8


class Herd(NamedTuple):
    latest: Array  # POSITION, by slot
    newest: Array  # its place in the ring
    trails: Array  # MARK: a ring of TRAIL for each track
    changed: Array
    grid: Grid


class Reach(NamedTuple):
    within: float
    window: float
    crowd: int
    tags: Array  # for each row: what it is,
    seeks: Array  # and what it is compared with


@inline
def _enter(grid: Grid, number: int, mark: Record) -> None:
    place, velocity = in_space(mark.lat, mark.lon, 0.0, 0.0)
    put(grid, number, place, velocity, mark.time, int64(mark.tags))


@exact_lean_kernel
def lay_out(herd: Herd, slots: Array) -> None:
    """Fill an empty grid."""
    for slot in slots:
        for place in range(TRAIL):
            _enter(herd.grid, slot * TRAIL + place, herd.trails[slot, place])


@inline
def _leave_mark(herd: Herd, own: Record, slot: int, tags: int, period: float) -> None:
    """The newest mark moves with the animal until its period is over."""
    place = int64(herd.newest[slot])
    if herd.trails[slot, place].time // period != own.time // period:
        place = (place + 1) % TRAIL
    mark = herd.trails[slot, place]
    mark.time, mark.lat, mark.lon, mark.tags = own.time, own.lat, own.lon, tags
    herd.latest[slot], herd.newest[slot] = own, place
    herd.changed[slot] |= 1 << place * PAGES // TRAIL
    _enter(herd.grid, slot * TRAIL + place, mark)


@exact_lean_kernel
def compare_trails(batch: Batch, herd: Herd, reach: Reach, out: Contacts, room: int) -> tuple[int, int]:
    """As `compare_ships`. A contact is with the nearest of a track's marks, and of equals the newest."""
    count, grid = 0, herd.grid
    for done, row in enumerate(batch.numbers):
        if count > room:
            return done, count
        own, slot, first = batch.rows[row], batch.slots[done], count
        place = in_space(own.lat, own.lon, 0.0, 0.0)[0]
        since, until, seeks = own.time - reach.window, own.time + reach.window, int64(reach.seeks[row])
        found = find(grid, slot, place, Search(reach.within, since, until, seeks, reach.within, reach.crowd))
        if found == CROWDED:
            count, found = note(out, count, row, PROXIMITY, NOBODY, own.time, 0.0), 0
        for number in grid.found[:found]:
            point, other, at = grid.points[number], number // TRAIL, count - 1
            distance = apart(place, (point.x, point.y, point.z))
            while at >= first and out.found[at].slot != other:
                at -= 1
            if at < first:
                out.others[count] = herd.latest[other]
                count = note(out, count, row, PROXIMITY, other, point.time, distance)
            elif (distance, -point.time) < (out.found[at].distance, -out.found[at].time):
                note(out, at, row, PROXIMITY, other, point.time, distance)
        _leave_mark(herd, own, slot, int64(reach.tags[row]), reach.window / MARKS)
    return len(batch.numbers), count

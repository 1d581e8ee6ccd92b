"""Each track's recent steps, shared by every method that looks back.

A step's move is kept for WINDOW steps. Its time and position take as much room again, and few settings
need them beyond NEAR steps, so the older ones are kept only on request.
"""

from typing import NamedTuple

import numpy as np

from wakeline.kernels.codecs.byte_moves import prefetch, trailing_zeros
from wakeline.kernels.jit import Array, Record, exact_lean_kernel, inline, int64

# As stored, the window is a ring of PAST_STEP in pages. The page being filled carries only its new steps.
RING = 128
PAGE = 8
WINDOW = RING - PAGE
NEAR = WINDOW // 2
MOVE = np.dtype([("duration", "f4"), ("speed", "f4"), ("turn", "f4")])
END = np.dtype([("time", "u4"), ("lat", "f4"), ("lon", "f4")])
_AHEAD = 8  # steps; each track writes at another place, which the processor cannot foresee


class Ring(NamedTuple):
    """A row for each track. A step's place in a row is its number, modulo the row's length."""

    moves: Array  # (tracks, WINDOW) of MOVE
    near: Array  # (tracks, NEAR) of END
    far: Array  # the NEAR ends before those; with no rows, they are not kept


def blank_ring(tracks: int) -> Ring:
    return Ring(np.zeros((tracks, WINDOW), MOVE), *np.zeros((2, tracks, NEAR), END))


@inline
def _place(number: int, length: int) -> int:
    return np.uint64(number) % np.uint64(length)  # type: ignore[return-value]


@inline
def _copy_move(target: Record, source: Record) -> None:
    target.duration, target.speed, target.turn = source.duration, source.speed, source.turn


@inline
def _copy_end(target: Record, source: Record) -> None:
    target.time, target.lat, target.lon = source.time, source.lat, source.lon


@inline
def _recall_end(past: Record, ring: Ring, slot: int, number: int, held: int) -> None:
    """`held` is the number of steps that the ring has been given."""
    if number >= held - NEAR:
        _copy_end(past, ring.near[slot, _place(number, NEAR)])
    elif len(ring.far):
        _copy_end(past, ring.far[slot, _place(number, NEAR)])
    else:
        past.time, past.lat, past.lon = 0, 0.0, 0.0


@inline
def foresee(rows: Array, step: Record, count: int) -> None:
    """Start fetching what `ring.moves` or `ring.near` holds of the `count` steps before this one."""
    length = rows.shape[1]
    place = int64(np.uint32(step.number) % np.uint32(length))
    for back in range(1, count + 4, 5):  # a cache line holds five
        at = place - back + length * (back > place)
        prefetch(rows, (step.slot * length + at) * rows.itemsize)


@exact_lean_kernel
def recent_moves(ring: Ring, steps: Array, index: int, out: Array) -> int:
    """As `recent_steps`, but it fills in only the duration, speed and turn."""
    last = steps[index]
    count = min(len(out), last.number + 1)
    from_batch = min(count, index - last.first + 1)
    moves, oldest = ring.moves[last.slot], int64(_place(last.number + 1 - count, WINDOW))
    unwrapped = min(count - from_batch, WINDOW - oldest)
    for place in range(unwrapped):
        _copy_move(out[np.uint64(place)], moves[np.uint64(oldest + place)])
    for place in range(unwrapped, count - from_batch):
        _copy_move(out[np.uint64(place)], moves[np.uint64(place - unwrapped)])
    for back in range(from_batch):
        _copy_move(out[count - 1 - back], steps[index - back])
    return count


@exact_lean_kernel
def recent_steps(ring: Ring, steps: Array, index: int, out: Array) -> int:
    """Copy the track's latest steps, up to `steps[index]`, to the front of `out`; return how many.

    `out` holds at most WINDOW of PAST_STEP, and is filled oldest first. The ring is as it was before
    the batch, so the result does not depend on where batches were cut.
    """
    last, count = steps[index], recent_moves(ring, steps, index, out)
    in_batch = index - last.first + 1
    for back in range(count):
        if back < in_batch:
            _copy_end(out[count - 1 - back], steps[index - back])
        else:
            held = last.number + 1 - in_batch
            _recall_end(out[count - 1 - back], ring, last.slot, last.number - back, held)
    return count


@exact_lean_kernel
def push_steps(ring: Ring, changed: Array, steps: Array) -> None:
    """Add a batch's steps, once every method has read it."""
    for index in range(len(steps)):
        step, soon = steps[index], steps[min(index + _AHEAD, len(steps) - 1)]
        prefetch(ring.moves, (soon.slot * WINDOW + int64(_place(soon.number, WINDOW))) * ring.moves.itemsize)
        prefetch(ring.near, (soon.slot * NEAR + int64(_place(soon.number, NEAR))) * ring.near.itemsize)
        end = ring.near[step.slot, _place(step.number, NEAR)]
        if len(ring.far):
            _copy_end(ring.far[step.slot, _place(step.number, NEAR)], end)
        _copy_end(end, step)
        _copy_move(ring.moves[step.slot, _place(step.number, WINDOW)], step)
        changed[step.slot] |= 1 << int64(_place(step.number, RING)) // PAGE


@inline
def _numbers_in(page: int, held: int) -> tuple[int, int, int]:
    """The number of the step that begins a stored page, and the range of its steps that are in the window."""
    newest = (held - 1) // PAGE
    first = (newest - ((newest - page) & (RING // PAGE - 1))) * PAGE
    return first, max(first, held - WINDOW, 0), min(first + PAGE, held)


@exact_lean_kernel
def spell_pages(ring: Ring, slots: Array, held: Array, masks: Array, out: tuple[Array, Array, Array]) -> None:
    """Fill zeroed rows of PAGE steps with the pages in `masks`, and give each row's slot and page's bit."""
    (rows, owners, bits), count = out, 0
    for index in range(len(slots)):
        slot, mask, later = slots[index], int64(masks[index]), min(index + _AHEAD, len(slots) - 1)
        for back in (1, 5):
            soon = max(held[later] - back, 0)
            prefetch(ring.moves, (slots[later] * WINDOW + int64(_place(soon, WINDOW))) * ring.moves.itemsize)
            prefetch(ring.near, (slots[later] * NEAR + int64(_place(soon, NEAR))) * ring.near.itemsize)
        while mask:
            page, mask = trailing_zeros(mask), mask & (mask - 1)
            first, start, stop = _numbers_in(page, held[index])
            for number in range(start, stop):
                _copy_move(rows[count, number - first], ring.moves[slot, _place(number, WINDOW)])
                _recall_end(rows[count, number - first], ring, slot, number, held[index])
            owners[count], bits[count] = slot, 1 << page
            count += 1


@exact_lean_kernel
def take_pages(ring: Ring, slots: Array, held: Array, pages: Array, rows: Array) -> None:
    """The reverse of `spell_pages`, with a slot and a page's number for each row."""
    for row in range(len(rows)):
        slot, (first, start, stop) = slots[row], _numbers_in(pages[row], held[row])
        for number in range(start, stop):
            _copy_move(ring.moves[slot, _place(number, WINDOW)], rows[row, number - first])
            ends = ring.near if number >= held[row] - NEAR else ring.far
            if len(ends):
                _copy_end(ends[slot, _place(number, NEAR)], rows[row, number - first])

"""Each track's recent steps: one ring, shared by every method that looks back."""

from wakeline.kernels.jit import Array, Record, inline, kernel

RING = 128
PAGE = 8
# The page being filled is blanked first, so that its checkpoint carries only the new steps.
WINDOW = RING - PAGE


@inline
def _remember(past: Record, step: Record) -> None:
    past.time = step.time
    past.duration = step.duration
    past.lat = step.lat
    past.lon = step.lon
    past.speed = step.speed
    past.turn = step.turn


@kernel
def recent_steps(ring: Array, steps: Array, index: int, out: Array) -> int:
    """Copy the track's latest steps, up to `steps[index]`, to the front of `out`; return how many.

    `out` holds at most WINDOW of PAST_STEP, and is filled oldest first. The ring is as it was before
    the batch, so the result does not depend on where batches were cut.
    """
    last = steps[index]
    count = min(len(out), last.number + 1)
    from_batch = min(count, index - last.first + 1)
    oldest = last.number + 1 - count
    for place in range(count - from_batch):
        out[place] = ring[last.slot, (oldest + place) & (RING - 1)]
    for back in range(from_batch):
        _remember(out[count - 1 - back], steps[index - back])
    return count


@kernel
def push_steps(ring: Array, changed: Array, steps: Array) -> None:
    """Add a batch's steps, once every method has read it."""
    for index in range(len(steps)):
        step = steps[index]
        place = step.number & (RING - 1)
        if place % PAGE == 0:
            for stale in range(place + 1, place + PAGE):
                past = ring[step.slot, stale]
                past.time = 0
                past.duration = past.lat = past.lon = past.speed = past.turn = 0.0
        _remember(ring[step.slot, place], step)
        changed[step.slot] |= 1 << (place // PAGE)

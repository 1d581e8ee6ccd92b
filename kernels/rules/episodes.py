"""What rules share: an episode opens when a condition has held for a time, and closes when it has failed."""

from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Record, inline

EPISODE = np.dtype(
    [
        ("since", "f8"),  # when the condition began to hold
        ("until", "f8"),  # when it began to fail
        ("watched", "f4"),  # seconds of evidence for the change that is pending
        ("phase", "u1"),
    ]
)
QUIET, OPENING, OPEN, CLOSING = range(4)
FAILS, HOLDS, UNCLEAR = range(3)
NOTHING, OPENED, CLOSED = range(3)

# The next phase. OPENING and CLOSING also end when they have lasted long enough.
# fmt: off
_NEXT = np.array([
    # FAILS   HOLDS    UNCLEAR
    [QUIET,   OPENING, QUIET],    # QUIET
    [QUIET,   OPENING, OPENING],  # OPENING
    [CLOSING, OPEN,    OPEN],     # OPEN
    [CLOSING, OPEN,    CLOSING],  # CLOSING
], np.uint8)
# fmt: on


class Patience(NamedTuple):
    opens_after: float  # seconds
    closes_after: float
    max_gap: float  # the most that a pause between two bursts counts for


@inline
def follow(episode: Record, fix: Record, condition: int, patience: Patience) -> int:
    """Move the episode on by one fix, and say whether that OPENED or CLOSED it.

    An UNCLEAR fix, such as one on a border, neither adds to a pending change nor calls it off.
    """
    phase = _NEXT[episode.phase, condition]
    if phase != episode.phase:
        episode.phase, episode.watched = phase, 0.0
        if phase == OPENING:
            episode.since = fix.time
        elif phase == CLOSING:
            episode.until = fix.time
    elif condition == UNCLEAR or phase in (QUIET, OPEN):
        return NOTHING
    else:
        episode.watched += min(fix.interval, patience.max_gap) if fix.starts_burst else fix.interval
    if phase == OPENING and episode.watched >= patience.opens_after:
        episode.phase = OPEN
        return OPENED
    if phase == CLOSING and episode.watched >= patience.closes_after:
        episode.phase = QUIET
        return CLOSED
    return NOTHING


@inline
def is_open(episode: Record) -> bool:
    return episode.phase >= OPEN


@inline
def end(episode: Record, time: float) -> None:
    """Close the episode at once, or call off its opening."""
    if episode.phase == OPEN:
        episode.until = time
    episode.phase = QUIET

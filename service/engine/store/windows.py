"""The groups that hold each track's window of steps, which is stored as an array of the group `steps`."""

import numpy as np

from wakeline.kernels.rows import PAST_STEP
from wakeline.kernels.tracks.window import END, MOVE, NEAR, PAGE, RING, WINDOW, Ring
from wakeline.models.annotator import TrackArray
from wakeline.service.engine.store.track_table import Group, TrackTable

STORED_RING = TrackArray(PAST_STEP, (RING,), pages=RING // PAGE)
FAR = "far window"  # if any model needs this group, it is kept up for all tracks
_NO_ENDS = np.zeros((0, NEAR), END)


def window_groups(positions_back: int) -> list[Group]:
    """With the times and positions of at least so many steps."""
    ends = TrackArray(END, (NEAR,))
    near = Group("window", {"moves": TrackArray(MOVE, (WINDOW,)), "ends": ends}, stored=False)
    return [near, Group(FAR, {"ends": ends}, stored=False)] if positions_back > NEAR else [near]


def ring_of(table: TrackTable) -> Ring:
    near, far = table.groups["window"].arrays, table.groups.get(FAR)
    return Ring(near["moves"], near["ends"], far.arrays["ends"] if far else _NO_ENDS)

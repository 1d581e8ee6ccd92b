"""What the searches for pairs read and write."""

from typing import NamedTuple

import numpy as np

from wakeline.kernels.jit import Array, inline
from wakeline.kernels.rows import NAME_BYTES, TYPE_BYTES

KINDS = ("encounter", "close_quarters", "proximity")
ENCOUNTER, CLOSE_QUARTERS, PROXIMITY = range(3)
NOBODY = -1

# A fix, with all that a pair needs to know of its track. It is stored, and sent between workers.
POSITION = np.dtype(
    [
        ("time", "<f8"),
        ("lat", "<f8"),
        ("lon", "<f8"),
        ("key", "<i8"),  # a hash of the id
        ("speed", "<f4"),  # NaN if unknown
        ("east", "<f4"),  # velocity; 0 if unknown
        ("north", "<f4"),
        ("length", "<f4"),  # 0 if unknown
        ("accuracy", "<f4"),
        ("model", "<u4"),  # its place among its batch's labels
        ("animal", "?"),
        ("ship_class", "u1"),
        ("status", "u1"),  # as in WHO
        ("role", "u1"),  # UNDER_WAY and LINGERING
        ("type", f"S{TYPE_BYTES}"),
        ("name", f"S{NAME_BYTES}"),
    ]
)
NAME_START = POSITION.itemsize - NAME_BYTES
TYPE_START = NAME_START - TYPE_BYTES
UNDER_WAY, LINGERING = 1, 2

# A position that meets the condition of a kind of alert with another track.
CONTACT = np.dtype(
    [
        ("row", "i8"),
        ("kind", "i8"),
        ("slot", "i8"),  # of the other track; NOBODY says that the position is in a crowd
        ("time", "f8"),  # for which the two were compared
        ("distance", "f8"),
        ("closest", "f8"),  # close quarters: how near they are set to pass,
        ("wait", "f8"),  # in how many seconds,
        ("limit", "f8"),  # how near is close for ships of their lengths,
        ("alike", "f8"),  # and the cosine of the angle between their courses
        ("company", "i8"),  # encounter: the other slow ships around
    ]
)


class Batch(NamedTuple):
    rows: Array  # POSITION
    slots: Array
    numbers: Array  # of the rows to judge, as `slots` are


class Contacts(NamedTuple):
    found: Array  # CONTACT
    others: Array  # POSITION: the other track's latest, at that moment


@inline
def note(out: Contacts, count: int, row: int, kind: int, slot: int, time: float, distance: float) -> int:
    contact = out.found[count]
    contact.row, contact.kind, contact.slot, contact.time, contact.distance = row, kind, slot, time, distance
    return count + 1

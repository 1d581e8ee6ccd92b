"""The rows that every live kernel reads. In a batch, each track's rows are adjacent and in time order."""

import numpy as np

# A fix that passed the gate.
FIX = np.dtype(
    [
        ("time", "f8"),
        ("lat", "f8"),
        ("lon", "f8"),
        ("speed", "f8"),  # reported, else derived since the fix before; NaN if neither
        ("course", "f8"),  # degrees from north, likewise; NaN when it did not move
        ("east", "f8"),  # velocity, m/s; NaN if unknown
        ("north", "f8"),
        ("interval", "f8"),  # seconds since the track's last fix; infinite for its first, or after a jump
        ("accuracy", "f8"),  # metres: reported, else the profile's noise
        ("moved_east", "f4"),  # metres from the track's last fix; meaningless for its first
        ("moved_north", "f4"),
        ("slot", "i4"),  # the track's row in every per-track array
        ("step", "i4"),  # the batch's step that this fix closes, or -1
        ("starts_burst", "?"),
        ("reported", "?"),  # the velocity came with the fix
    ],
    align=True,
)

# The move from one fix to the first one about a model step later, within one burst.
STEP = np.dtype(
    [
        ("time", "f8"),  # of the closing fix
        ("lat", "f8"),  # of the closing fix
        ("lon", "f8"),
        ("duration", "f8"),
        ("east", "f8"),  # displacement, metres
        ("north", "f8"),
        ("speed", "f8"),  # the mean of the reported speeds, else displacement over duration
        ("heading", "f8"),  # radians counter-clockwise from east; NaN when it did not move
        ("turn", "f8"),  # from the step before, left positive; NaN when either has no heading
        ("reliability", "f8"),  # min(1, model step / duration)
        ("weight", "f8"),  # its share in learning: below 1 when the track crowds out the others
        ("number", "i8"),  # steps that the track made before this one
        ("slot", "i4"),
        ("fix", "i4"),  # the batch's closing fix
        ("first", "i4"),  # the track's first step in this batch
        ("stagger", "i4"),  # a non-negative hash of the id, to spread periodic work
        ("starts_burst", "?"),
    ],
    align=True,
)

# What a track's window remembers of a step. `time` is in whole seconds and rises strictly within a burst.
PAST_STEP = np.dtype(
    [("time", "u4"), ("duration", "f4"), ("lat", "f4"), ("lon", "f4"), ("speed", "f4"), ("turn", "f4")]
)

# What a track has said about itself. Text is UTF-8, padded with zeros; zero means unknown throughout.
NAME_BYTES, TYPE_BYTES = 64, 48
WHO = np.dtype(
    [
        ("length", "f4"),
        ("status", "u1"),  # the AIS navigational status, plus one
        ("ship_class", "u1"),  # its type's place in SHIP_CLASSES
        ("flag", "u2"),  # the country digits of its MMSI; 1 for an id that was read and has none
        ("name", "u1", (NAME_BYTES,)),
        ("type", "u1", (TYPE_BYTES,)),
    ]
)
# Places are stored, so new classes go last.
SHIP_CLASSES = (
    *("", "aid_to_navigation", "base_station", "aircraft"),
    *("cargo", "tanker", "passenger", "fishing", "tug", "pleasure", "sailing"),
    *("pilot", "dredger", "high_speed", "military", "rescue", "other", "law_enforcement"),
)
NOT_SHIPS = (1, 2, 3)

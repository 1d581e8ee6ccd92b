"""What the gate does with each kind of fix, in each state of its track."""

import numpy as np

# States of a track.
NEW = 0  # it has no fix
LONE = 1  # it has one fix at this place, which may itself be wrong
SETTLED = 2
SHARED = 3  # a second transmitter was confirmed lately

# Kinds of fix.
ONWARD = 0  # later than the track's last, and within reach of it
REPEAT = 1  # at the time of the last, or of the one before
EARLIER = 2  # dated before the last
CORRECTING = 3  # the third earlier fix in a row to carry on from where the track was before its last
STRAY = 4  # out of reach
RIVAL = 5  # the third or later stray at one far place, while the track is still heard at its own
TAKING_OVER = 6  # the third or later stray in a row at one place
TAKEN_OVER = 7  # likewise, and the track has been unheard at its own place for longer than a burst
OVERDUE = 8  # so much later than the last that the track has expired

# Verdicts on a fix. The first three give a state.
ACCEPT = 0
START = 1  # the track begins, or begins again, at this place
REWIND = 2  # the last fix had a wrong clock; the track goes on from this one, with its history
DUPLICATE, LATE, OUTLIER = 3, 4, 5
EXPIRE = 6  # the caller forgets the track, and sends the fix again
NO_POSITION = 7  # the row only describes its track
VERDICT = 7  # the bits that hold a verdict

# Added to a verdict.
CONFLICT = 8  # the track is SHARED from now on, for a while
JUMP = 16 | CONFLICT  # and a person is told

# fmt: off
TABLE = np.array([
    # NEW   LONE       SETTLED         SHARED
    [START, ACCEPT,    ACCEPT,         ACCEPT],              # ONWARD
    [START, DUPLICATE, DUPLICATE,      DUPLICATE],           # REPEAT
    [START, LATE,      LATE,           LATE],                # EARLIER
    [START, REWIND,    REWIND,         REWIND],              # CORRECTING
    [START, OUTLIER,   OUTLIER,        OUTLIER],             # STRAY
    [START, OUTLIER,   OUTLIER | JUMP, OUTLIER | CONFLICT],  # RIVAL
    [START, START,     START | JUMP,   OUTLIER | CONFLICT],  # TAKING_OVER
    [START, START,     START | JUMP,   START | CONFLICT],    # TAKEN_OVER
    [START, EXPIRE,    EXPIRE,         EXPIRE],              # OVERDUE
], np.uint8)
# fmt: on

"""The fixed thresholds of the searches for pairs, each with its reason. Metres, seconds and m/s."""

import math

_KNOT, _MINUTE, _HOUR = 1852.0 / 3600.0, 60.0, 3600.0

# Of the fixes that are kept. Most ships are slow at any time, and an encounter takes hours.
UNDER_WAY_PERIOD, SLOW_PERIOD, ANIMAL_PERIOD = 10.0, 2 * _MINUTE, _MINUTE
WIDEST_TURN = math.radians(45.0)  # a heading further from her course is more likely a faulty compass
CROWD_RADIUS = 500.0

# Close quarters
STEERAGE = 3.0 * _KNOT  # a slower ship is berthing, working or drifting, and her course says little
CLOSING = 3.0 * _KNOT  # ships that close more slowly are keeping company, as a tug does with her tow
FRESH = 3 * _MINUTE  # an older course and speed are not carried forward
UNKNOWN_LENGTH, LEAST_LENGTH = 100.0, 25.0  # a coaster; and what GPS error and a wandering course add up to
FARTHEST = 8000.0  # four minutes for two fast ferries that meet end on

# Encounter
SWEEP = 4000.0  # how far a pair may drift between a fix of one and the next of the other
LATEST = 3 * _HOUR  # a fix that comes later than this is not compared
COMPANY_RADIUS, COMPANY_MEMORY = 2000.0, _HOUR

# Proximity
TRAIL = (
    32  # places kept of each animal, so that a collar that sends a day of hourly fixes at once is compared
)
MARKS = 12  # of those, the most that one window of time takes

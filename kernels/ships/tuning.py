"""The thresholds behind a ship's activity, each with its reason. Metres, seconds, m/s and degrees."""

_KNOT, _MINUTE, _HOUR = 1852.0 / 3600.0, 60.0, 3600.0

# Motion
QUICK = 45.0  # averages away GPS noise between fixes seconds apart, and follows a ferry leaving
SLOW = 10 * _MINUTE  # longer than a ship's yaw at anchor
SPARSE = 20 * _MINUTE  # between fixes further apart, a ship may have done anything
LOOK_EVERY = 150.0  # the coastline is no better than this
STILL = 0.5 * _KNOT
SLOW_AHEAD = 1.0 * _KNOT  # faster than this, bow first or from a berth, she is using her engine
UNDER_POWER = 2.0 * _KNOT
FASTEST_SWING = 3.0 * _KNOT  # of the stern of a long ship, yawing as the tide turns
UNDER_WAY = 4.0 * _KNOT  # wind and current alone seldom move a ship faster
STEADY = 0.25  # unsteadiness, as a share of speed, of a ship that holds her course or goes with the tide
VELOCITY_NOISE = 0.05  # what GPS error leaves in the quick average

# Stays
SPOT = 100.0  # a ship that keeps within this is not going anywhere
TRAVELLED = 10  # spots in a row, which is more ground than a swing at anchor covers
MARGIN = 50.0  # around her spot, for GPS error
SHIFT = 400.0  # moving less, from one berth to the next, is the same stay
UNKNOWN_LENGTH, LEAST_LENGTH = 250.0, 60.0  # so that a swing is not underrated
CABLE = 250.0  # nine shackles; with her length, the radius of her swing
SETTLING = 45 * _MINUTE  # paying out cable and bringing up
SETTLED_SPREAD = 0.03  # radius over time; a drift of an eighth of a knot gives more
ALONGSIDE = 150.0  # from the coastline, which lacks most piers
OFFSHORE = 1000.0  # beyond all but the longest jetties
MADE_FAST, SWINGING = 10.0, 40.0  # radii: a moored ship's GPS noise, and more than mooring lines allow
HEADING_HELD, HEADING_SWUNG = 3.0, 15.0
TELLING = 1.5 * _HOUR  # in a steady tide, a ship at anchor lies as still as a moored one for an hour

# Dragging
ASTERN = 250.0  # more than stretching out her cable explains
ASTERN_MEMORY = 2 * _HOUR
TRUSTING = 3 * _HOUR  # how slowly a wider swing becomes her usual one
UNUSUAL = 1.3  # times her usual swing
SLOWEST_DRAG = 0.15 * _KNOT
FASTEST_BLIND_DRAG = 1.5 * _KNOT  # with no heading to go by, a faster ship is more likely leaving
LONGEST_DRAG = 3000.0  # further, and the anchor is not holding her at all

# Drifting
BLIND_PATIENCE = 1.5  # with no heading, drifting and dragging must last this many times as long
LEEWAY = 30.0  # a ship with steerage way makes good within this of her heading, in all but strong tides
ON_COURSE, ASKEW = 6.0 * _KNOT, 5  # more leeway at this speed, so many fixes running, is a faulty compass
SLOWEST_DRIFT, FASTEST_BLIND_DRIFT = 0.2 * _KNOT, 2.5 * _KNOT  # blind: with no heading to go by
SEA_ROOM = 300.0  # nearer the shore, a ship that moves sideways is berthing
BLIND_SEA_ROOM, OPEN_WATER = 2000.0, 5000.0  # from land and from port; inshore, a slow ship is merely slow

# Fishing
SLOWEST_FISHING, FASTEST_FISHING = 0.2 * _KNOT, 5.0 * _KNOT  # from hauling pots to towing a trawl
OFF_THE_BEACH, FROM_PORT = 50.0, 2000.0
LONGEST_HAUL = 30 * _MINUTE  # that a boat on her grounds lies in one spot
WORKING_MEMORY = 12 * _HOUR
SPELLS = 2.5  # of slow work on open water, before a boat that gives no type is taken to be fishing

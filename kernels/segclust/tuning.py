"""Constants of segclust2d that we chose, each with its reason. None of them is the paper's."""

_DAY = 86_400.0


# --- Whole series

# The elbow rule needs a curve this long: on a shorter one, one great break hides a lesser one.
LEAST_SPAN = 11
# The default number of segments stops where the search would outgrow this time and memory, but never below
# the last.
MOST_WORK, MOST_CELLS, ALWAYS_TRIED = 10**11, 8 * 10**6, 50
# A smaller rise in log-likelihood is no improvement.
GAIN = 1e-4
# The best fits are iterated to convergence: as many as this work allows, and never fewer than the last.
SETTLING_WORK, ALWAYS_SETTLED = 6 * 10**8, 3

# --- Live phases

# A speed's noise is the floor plus this share of the speed, as a knot means more to a slow track than to a
# fast one.
SPEED_NOISE_SHARE = 0.12
# Radians. Smaller turns are ordinary steering, and make no phase.
TURN_NOISE = 0.4
# Half a knot, which a ship makes as it swings at anchor.
VESSEL_SPEED_NOISE = 1852.0 / 3600.0 / 2
# An animal's floor is its position noise over a step, up to so many m/s. It is at least a share of a high
# quantile of speed, so that it suits any species.
LARGEST_SPEED_NOISE, BRISK, NOISE_OF_BRISK = 0.3, 0.9, 0.05
# Nats by which a step must favour one side of a break to count for it.
CLEAR = 0.5
# Steps between searches of a window whose best cut is old or weak. Searching at every step would cost far
# more.
SECOND_LOOK = 8
# Steps that a search looks back over: enough to know the old phase, at a cost that grows as its square.
LEAST_REACH = 60
# In training. It bounds the time, and gives a few clusters plenty of phases.
MOST_WINDOWS = 400
# Of the mixture of phases, which finds only a local best.
STARTS = 8

# --- Live ranges

# The hold is cut into so many "days", and never fewer than the second, or a range would have no spread to
# measure.
HOLD_DAYS, LEAST_HOLD_DAYS = 7, 4
# The least shift, in standard deviations of a position, so that a tag at rest never raises one.
SHIFT_IN_NOISES = 25
# Added to the evidence needed, for having chosen the breaks and the memory. It was set on simulated ranges.
SEARCH_ALLOWANCE = 5.0
# Radii of the wider range by which the centres must differ. Nearer ranges mostly overlap.
APART = 1.75
# A range seen for a few weeks looks smaller than it is, so a shift of fewer radii needs this much more
# evidence.
WELL_APART, DOUBT = 2.25, 12.0
# At most, in a range. More is a journey in stages.
MOVES_A_RADIUS = 5.0
# Metres of radius. A wider area needs so many days to show that it is no stretch of a migration.
WIDE_RANGE, WIDE_DAYS = 15_000.0, 21
# A spread of this share of the shift is settled, however it came about.
SHIFT_ALLOWANCE = 0.02
# Days in a segment, so that the journey between two ranges gets its own.
SHORTEST = 2
# In the units in which positions are segmented, so that the least shift stands well clear of the floor of
# variance.
LEAST_SHIFT = 10.0
# Of a day, so that a daily fix that comes a little early still closes its day.
NEARLY = 0.98
# In training, the long lag shows a range's size, and the short one how fast it is crossed.
SHORT_LAG, LONG_LAG = 2 * _DAY, 20 * _DAY
# Of squared distances. It is low, because some pairs of fixes still straddle a shift.
QUANTILE = 0.4
# Radii. Training cuts a track at such a shift, or two ranges would measure as one.
PLAINLY_APART = 2.25

"""Constants of FBTC that we chose, each with its reason. None of them is the paper's."""


# --- Clustering

# Of k-means, which finds only a local best. The embedding has few dimensions, so starts are cheap.
STARTS = 50
# The starts are compared on a sample of this size, and only the best sees every point.
SEARCH_POINTS = 2000
# It only bounds a run that never settles.
MOST_PASSES = 200
# Up to this many points, the dense eigensolver is quick and cannot fail to converge.
DENSE_POINTS = 400
# The quantiles between which measures set their caps, so that an outlier cannot widen its own.
BULK = (0.02, 0.98)

# --- Training the live patterns

# They bound the time of training. The graph of neighbours grows with the second.
MOST_PROFILES, MOST_MOVING = 12_000, 4000
# With fewer distinct profiles for each, fewer patterns are sought.
PROFILES_PER_PATTERN = 5
# In all. Every live assignment measures its distance to each.
EXEMPLARS = 64
# Standard deviations. One wild speed would otherwise make a pattern of its own.
CAP = 4.0

# --- Live

# A shorter profile has too few points for the measures of its slope and curvature.
LEAST_STEPS = 10
# A speed within so many position errors a step, and under so many m/s, is jitter and counts as rest.
NOISES, LARGEST_NOISE = 3, 0.25

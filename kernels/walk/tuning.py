"""Constants of the walk that we chose, each with its reason. None of them is the paper's."""


# --- Fitting

# The likelihood grows without limit as a state closes in on one repeated length.
LARGEST_SHAPE = 2000.0
# The share of random turns. EM could never leave 0 or 1.
STRAY_RANGE = (1e-3, 0.99)
# EM passes. A few tell a good start from a bad one, and the second only bounds a fit that never settles.
SHORT_RUN, LONG_RUN = 15, 3000
# Starts that go on to convergence, as the leader after a short run does not always win.
FINALISTS = 4
# Starts are compared on a sample of this size.
SEARCH_ROWS = 10_000

# --- Training the live walk

# It bounds the time of training. A few states are well known long before.
MOST_ROWS = 80_000
# Starts, and the gain in nats a row at which a fit has converged.
STARTS, PRECISION = 24, 1e-7
# With fewer moving steps for each state, a generic walk is safer than a fit.
STEPS_A_STATE = 10
# What training never saw stays possible.
LEAST_TRANSITION, LEAST_STILL = 1e-5, 1e-6
# Tracks depart from the textbook model if speeds within a state have this correlation, or if random turns
# gain this many nats a turn. With enough data, any smaller departure would be significant too.
LINGERING, TAIL_GAIN = 0.1, 0.01

# --- The guards for real tracks, chosen on the labelled sets of docs/methods/accuracy.md

# A shorter step is no movement. GPS jitter has a shape of its own, and would take a whole state.
STILL_METRES = 5.0
# The power of a turn's density, as successive turns share a fix.
TURN_TRUST = 0.6
# After a straight run, one slight bend would otherwise outweigh the speed.
GUARDED_KAPPA = 50.0
# The belief spread evenly before each step. Speeds linger, so the chain counts the same evidence twice.
FORGETTING = 0.25

# --- Live

# One wild step may overrule the chain, but by no more than this many nats.
LARGEST_SURPRISE = 40.0
# After this many missed steps, nothing is assumed but the long-run shares.
MOST_TRANSITIONS = 200
# A change holds at the third step in a row, even if each comes a little early.
HOLD_STEPS = 2.25
# A change within so many holds of the last waits one more, or a ferry would fill the list.
SETTLING_HOLDS = 8.0
# Standard deviations of a position that a track must move from rest. Swinging at anchor is no departure.
DEPARTURE = 8.0

# --- Animals, whose tags report at any interval

# A move of up to this many standard deviations of a position may be noise alone.
NOISES_OF_A_REST = 2.5
# Metres beyond that which make an hour's move a journey, and the power of time by which they grow. The power
# lies between a random walk's 0.5 and a straight line's 1.
TRAVEL_AN_HOUR, SPREADING = 375.0, 0.65
# Seconds. Over a shorter step, noise and movement overlap too much for a long move to be rescaled to it.
SHORTEST_RESCALED = 300.0
# An error of this many times the noise hides a rest, and a move counts only beyond so many such errors.
VAGUE_NOISES, VAGUE_ERRORS = 5.0, 2.0
# Metres in a step of the bundled model that say nothing of whether the animal travels.
EDGE_OF_TRAVEL = 90.0
# The speeds, in m/s, that the names `resting` and `foraging` may stand for.
FASTEST_REST, FORAGING_SPEEDS = 0.15, (100 / 3600, 1000 / 3600)
# Seconds. A longer step holds more than one bout, so it shows where the animal got to and not what it did.
LONGEST_REST, LONGEST_FORAGING = 4 * 3600.0, 2 * 3600.0

# --- Learning

# The most and the fewest steps that the posterior stands on, shared among the states. The first is the floor
# under the step size: a shorter memory follows a change sooner, and a longer one is less noisy.
MEMORY, LEAST_MEMORY = 5000.0, 200.0
# For speeds and directions the count grows on to this, by this part of each step, while recent examples bear
# the walk out. Real traffic varies by the hour, and a short memory leaves a model of the last few hours.
LONG_MEMORY, GROWTH = 20_000.0, 0.1
# However large the fleet, one version moves no more than this share of the way.
LARGEST_STEP = 0.25
# Where states overlap, the chain's step is larger, by at most the inverse of this.
LEAST_SEEN = 0.2
# The most numbers that a track may keep for smoothing what is learnt. It allows a Markov chain of six states.
MOST_OWED = 500
# The fastest of three or more states may not learn to be still more often than this. It would swallow short
# stops, and no longer be what its name says.
MOST_STILL = 0.001
# A state with less than this part of its usual share of steps is starved.
STARVED = 0.05
# The precision of a weak prior on each change of a pull, for a target that the steps say nothing about.
PULL_PRIOR = 0.01
# One version changes the pulls by at most this share of their length, plus as much again of 1.
PULL_REACH = 0.2

# --- Learning: the review of recent examples

# The fewest steps to review, and the EM passes that refit the walk to them.
REVIEW_STEPS, REFIT_PASSES = 2000, 4
# Nats a step that the refit must gain to show a change. The hours of one harbour's day seldom differ so much.
CHANGED = 0.1
# Nats a step by which a rival must beat the trained walk. At home, other roles gain under half of this.
OTHER_WATERS = 0.1
# Steps of time between two looks for a rival, which bounds their cost in a large fleet.
REVIEW_EVERY = 30
# A new rival is the best of so many starts after a short run of EM, which then goes on for a long one.
RIVAL_STARTS, RIVAL_SHORT_RUN, RIVAL_LONG_RUN = 3, 10, 40
# The largest step of a rival, which is not published.
RIVAL_STEP = 0.5
# Its trial lasts so many steps of time, which for ships outlasts a night, and so many looks.
TRIAL, LEAST_LOOKS = 720, 5
# Nats a step by which it must lead, and more for each that took over before, so that the roles settle.
RIVAL_LEAD, LEAD_A_REFIT = 0.01, 0.03
# The mean cosine of a state's turns above which it holds a course. In transit it is 0.8 or more.
STRAIGHT = 0.7
# The share of still steps that the slowest state may lose. With more it would take in manoeuvres.
LESS_STILL = 0.1

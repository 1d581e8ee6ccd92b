"""Constants of EMbC that we chose, each with its reason. None of them is the paper's."""

import math

# --- Fitting

# Equal labels and boxes this often, with others between, are a cycle that more iterations will not end.
CYCLE_VISITS = 4

# --- Training the population

# Four clusters in two variables are well known from this many steps, and more only take time.
MOST_STEPS = 30_000
# Under five steps a cluster there is nothing to fit. The iterations only bound a fit that never settles.
LEAST_STEPS, ITERATIONS = 20, 200
# The least spread of a turn, so that a cluster cannot close in on dead straight steps.
TURN_SD = math.radians(5)
# The least spread of a speed is the position noise over a step, but at most this (m/s): short steps would
# hide all slow movement.
LARGEST_SPEED_SD = 0.1
# Where the data have one speed only, a ship under this (m/s) is slow. One that swings at anchor stays below
# it.
SLOW_VESSEL = 0.3

# --- Refitting to each track

# Steps. A shorter past has too few for each of four clusters.
LEAST_WINDOW = 60
# Slow steps, and fast ones. With fewer, a steady cruise would be cut into low and high.
LEAST_EACH_SIDE = 8
# Steps' worth of the population's fit in each cluster, which holds a thin cluster in place.
BORROWED = 10.0
# A refit starts from the one before, so a few are enough.
REFIT_ITERATIONS = 4
# Of speed and turn. It keeps a cluster of few steps from collapsing to a line.
LARGEST_CORRELATION = 0.95

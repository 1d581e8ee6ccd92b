"""Constants of the movement modes that we chose, each with its reason. None of them is the paper's."""


# --- Step 1, in units of the data's spread

# The Gaussian-Wishart prior, about a mean of 0. It is weak, so that a tight mode such as rest stays tight.
PRIOR_COUNT, PRIOR_DEGREES, PRIOR_SCATTER = 0.01, 3.0, 1e-3
# Of a minibatch. Long tracks are thinned, so that each batch holds many.
BATCH_ROWS, ROWS_PER_TRACK = 4096, 256
# The step size is (1 + step) ** -FORGETTING. It converges between 0.5 and 1, and a low value gets away from
# a poor start.
FORGETTING = 0.6
# Full-batch passes stop at this gain in nats a row, when labels have long stopped changing.
TOLERANCE, MOST_PASSES = 1e-4, 300
# The floor of the step size in `partial_fit`, so that it can follow drift.
LEAST_STEP = 0.02

# --- Step 2

# Modes are chosen on a sample of this size, and then fitted to every row.
SEARCH_ROWS = 200_000
# Of successive velocities. A process has nine parameters.
LEAST_PAIRS = 8
# Real movement is never exactly OU, so with enough rows BIC would keep any split. A mode that overlaps
# another must also gain this many nats on each of its rows.
LEAST_GAIN = 0.05
# Standard deviations between means, within which two Gaussians make one hump.
OVERLAP = 2.0
# Nats a row by which a later batch may differ and still be the same mode.
DRIFT_LOSS = 0.5
# Rows. A mode of briefer runs only bridges switches.
LEAST_MEAN_RUN = 3.0
# Modes are regions of velocity if velocity alone tells this share of the rows of each that has this share of
# the mean size.
LEAST_TOLD, LARGE_MODE = 0.4, 0.3
# In median intervals. Step 1's labels flicker, so the first pass does not believe their rate of switching.
FIRST_RATE, FASTEST_RATE, LONG_INTERVAL = 0.02, 0.1, 20.0
# It only bounds a fit that never settles.
MOST_ROUNDS = 8
# Nats that measurement noise must gain. At even intervals it cannot be told from diffusion.
NOISE_EVIDENCE = 8.0
# The density of a velocity that no mode explains, so that one wild row cannot force a switch.
STRAY = 1e-10
# A squared distance. A track may begin before its mode has drawn it in.
FARTHEST_START = 12.0
# A switch falls anywhere in its interval, so the new mode's pull has this mean and variance, as shares.
PART_PULL, PART_PULL_VARIANCE = 0.55, 0.09

# --- Routes

# Jeffreys', on a route's shares and on its chance of using a mode.
ROUTE_PRIOR = 0.5
# Rows. A shorter run is no visit.
LEAST_RUN = 3
# Nats that a route must earn, or fewer among few tracks. Among many, a few will always look alike by chance.
ROUTE_MARGIN, MARGIN_A_TRACK = 6.0, 0.15
# Steps that a track's route rests on: a ship's day.
ROUTE_MEMORY = 1440
# Before these, a track's route would only be the commonest.
LEAST_ROUTE_STEPS = 5
# Successive steps are far from independent, so each counts as this much of a draw from the route's modes.
DRAWS_PER_STEP = 0.1

# --- Training the live modes

# Fewer cannot give one process, and more only take time.
LEAST_STEPS, MOST_STEPS = 30, 100_000
# Of step 1. Pooling mends much of what a poor start leaves.
RESTARTS = 3
# Two components are one mode if one Gaussian fits them within so many nats a step of the smaller, or by BIC
# at one independent draw in so many steps.
POOLING_LOSS, STEPS_PER_DRAW = 0.04, 3.0
# The share of a mode's steps that must be in lasting runs. Among many tracks, one long run can be chance.
LEAST_LASTING = 0.02
# The share of all steps, in lasting runs that fit no mode, at which training adds one for them.
LEAST_MISSED = 0.01
# Of the live learner's own step, so that learning starts near where it would settle.
POLISHING_PASSES = 10

# --- The live filter

# Mean steps between draws of a mode that suits the velocity, draws of any mode, and jumps. The first lets a
# track pass smoothly between neighbouring modes, and the others keep a sudden change possible.
SUITED_EVERY, ANY_EVERY, JUMP_EVERY = 8.0, 100.0, 40.0
# Seconds. Times are often rounded, which blurs a velocity derived over a short interval.
CLOCK_ERROR = 0.5
# In m/s, and of the speed: how far a reported velocity lies from the step's mean.
REPORT_ERROR, REPORT_ERROR_SHARE = 0.15, 0.05
# Seconds. Over a longer step, its displacement says more than a reported speed.
REPORT_HOLDS = 300.0
# Steps. After a longer interval, the course before says nothing.
COURSE_HOLDS = 10.0

# --- Anomalies, set on the two AIS files that the bundled model was trained on

# One hard turn or stop takes fewer steps than this.
HOLD_STEPS = 5
# A track-day: about one a fortnight for a ship, and one a year for an animal.
FALSE_ALERTS = {"vessel": 0.07, "wildlife": 0.003}
# A step at the alarm level adds 1 to suspicion, one at this share of it nothing, and a calm one takes off so
# much. A straight leg between two turns then does not end an episode.
NEUTRAL, CALMING = 0.7, 0.4
# Real traffic holds a rare velocity far more often than it keeps up hard turns, so those count for more.
CHANGE_EMPHASIS = 1.6
# A pure change of speed counts for this much less, as hard starts and stops are everyday events.
SPEED_DISCOUNT = 0.7
# In the own frame, the yardstick is this share of the mean squared change of velocity, most of which comes
# from a few hard turns.
EVERYDAY = 0.2
# That mean is taken above so many times the noise of a velocity, so that ships in port do not shrink it.
UNDER_WAY = 10.0
# Radians a step that are added to the yardstick, or every bend of a fast boat would be odd.
EVERYDAY_TURN = 0.1

# --- Learning: the natural-gradient step

# The most steps that a mode's posterior stands on, and that the modes' weights do. They are the floor under
# the step size: a shorter memory follows a change sooner, and a longer one is less noisy.
MODE_MEMORY, WEIGHT_MEMORY = 2000.0, 40_000.0
# A mode's count grows on to this, by this part of each step, while recent examples bear the mode out. Real
# traffic varies by the hour, and a short memory leaves a mode of the last few ships.
LONG_MEMORY, GROWTH = 20_000.0, 1 / 3
# Nats that a refit to the examples must gain, on each of a mode's steps and in all, to show a change.
CHANGED, CHANGED_NATS = 0.2, 50.0
# The same in voyages, for a route and for the routes' weights.
VOYAGE_MEMORY, ROUTE_WEIGHT_MEMORY = 100.0, 200.0
# However large the fleet, one version moves no more than this share of the way.
LARGEST_STEP = 0.5
# The weight of the unused sticks together. Those of the modes take a step about five standard deviations
# from every mode, and those of the routes a voyage that would be one in hundreds.
UNUSED_WEIGHT, UNUSED_ROUTE_WEIGHT = 1e-3, 5e-3
# The unused modes spread as far as the fastest mode, and at least so many times the noise of a velocity.
LEAST_REACH = 50.0
# A recall's rates, an interval. Outside them a mode's memory cannot be measured.
RECALL_RANGE = (0.005, 5.0)
# A spin is fitted only if the two axes together keep this much of a velocity from step to step.
LEAST_KEPT = 0.2
# In the own frame, the rate at which a turn builds up, an interval.
TURN_RATE = 1.0

# --- Learning: what is kept without data, and for how long

# A mode learns only if it is the likeliest for so many steps, and for this share of those that it is given.
LEAST_WINS, LEAST_WINNING = 3.0, 0.2
# With less than this part of its usual share, and no track staying in it, a mode is starved.
STARVED = 0.05
# A mode keeps this part of its usual weight, which is the mean over so many steps of time: a ship's week.
# A night in port then does not make the morning's departures a surprise.
KEPT_WEIGHT, USUAL_STEPS = 0.3, 10_080
# Of a route's time in any mode, and of all voyages, so that one odd visit or a quiet day rules no route out.
LEAST_SHARE, LEAST_ROUTE_WEIGHT = 1e-3, 1e-3
# What has been idle for this many seconds and steps retires. For hourly fixes that outlasts the seasons.
RETIRE_SECONDS, RETIRE_STEPS = 30 * 86_400.0, 10_000
# A mode that is the likeliest for this share of a version's steps is in use, even if no track stays in it.
IN_USE = 0.02
# If something new finds every place taken, what has been idle for this many steps of time makes way.
CROWDED_OUT = 1440

# --- Learning: founding a mode

# Steps in a stretch that is kept as an example: as many as make a stay, within these bounds.
STRETCH_STEPS = (10, 20)
# A new mode or route needs this many tracks, if the feed has so many, so that no one track can found it.
FOUNDING_TRACKS = 3
# Step 2: so many stretches must stay in a new mode, and hold this share of its steps.
FOUNDING_STAYS, STAYING = 4, 0.2
# The mean squared change over a stay, in variances. It is at most 2 in a stationary process.
MOST_CROSSED = 2.5
# Nats that a new mode must gain in all, and more for each step of its memory, as chance gains grow with that.
MODE_NATS, NATS_A_STEP_OF_MEMORY = 50.0, 5.0
# Nats that it must gain on each of its steps. Real traffic is never Gaussian, so a mode can always be
# refined, and the last few places go only to a novelty or a plain gain.
MODE_GAIN, RESERVED_PLACES, CROWDED_GAIN = 0.1, 4, 2.0
# Steps' worth of each known mode that hold it in place while a new one is tried.
ANCHOR_STEPS = 20.0
# A mode whose steps all go to a new one within this share of its velocity, and this factor of its spread,
# has moved. It keeps its number.
TWIN_CHANGE, TWIN_SPREAD = 0.35, 2.5

# --- Learning: voyages, and founding a route

# Steps of silence that end a voyage. A shorter gap is more often poor reception.
VOYAGE_GAP = 60
# A voyage with a larger share of steps that fit no mode says little of its route.
MOST_STRAYS = 0.25
# A voyage is first looked at after this share of the usual length, so that a fleet which sails together need
# not all come home first. It counts then only if each route visits one of its modes more rarely than this.
PREVIEW, RARE_USE = 0.75, 0.1
# A new route needs so many voyages, and must gain so many nats in all, and on each.
FOUNDING_VOYAGES, ROUTE_NATS, ROUTE_GAIN = 5, 20.0, 1.5

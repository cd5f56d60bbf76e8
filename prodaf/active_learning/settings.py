"""The tuned constants of active learning: what each does, and where its value comes from.

"Benchmarks" means that the value was chosen on the development sets of `python -m benchmarks.auto`
(never on its held-out sets), for the fewest runs at which the 95% interval still covers. The
constants of the Gaussian processes are in `surrogates/gaussian_process/settings.py`.
"""

# --- The budget ---

# Without `max_runs`: runs for each model, or the base and so many for each solver input if that
# is more. Benchmarks: the slowest problems that converge need about two thirds of this.
DEFAULT_RUNS = 300
DEFAULT_RUNS_BASE = 200
DEFAULT_RUNS_FOR_EACH_INPUT = 6
# The passes of a feedback loop that the default budget allows for; few loops need more.
DEFAULT_LOOP_PASSES = 5
# Benchmarks: larger batches waste more runs than they save rounds.
LARGEST_DEFAULT_BATCH = 16
# Stored runs that seed a surrogate. Fitting slows with their cube.
MOST_STORED_RUNS = 400
# A stored run farther out than this, in standard deviations, says nothing of any likely failure.
FARTHEST_STORED_RUN = 10.0

# --- The initial design ---

# Its distances from the medians, in standard deviations: they bracket the usual targets for beta,
# 3.3 to 5.2 in EN 1990.
INITIAL_RADII = (3.6, 5.2)
# A kriging of fewer successful runs has no residual from which to judge its error.
FEWEST_RUNS_TO_FIT = 3
# With fewer successes than this, the design is tried again nearer to the medians.
FEWEST_INITIAL_SUCCESSES = 5

# --- The surrogate's error ---

# Outside this many standard deviations the sign of a margin is taken as known. AK-MCS uses 2
# (Echard, Gayton and Lemaire 2011); 3 keeps the points that matter to a 95% interval on Pf.
BAND = 3.0
# The interval on Pf comes from so many paths at so many points: ten paths lie beyond each end.
PATHS = 400
PATH_POINTS = 250

# --- Sampling the surrogate ---

# Chains of the subset simulation that finds where failure may be, and of that on formulas alone.
CHAINS = 200
CHAINS_ON_FORMULAS = 1000
# Between such searches, a step samples about the last one's population, at a third of the cost.
STEPS_BETWEEN_SEARCHES = 4
# Importance samples behind an estimate that may end the loop: a sampling error of about 3%.
DRAWS_TO_CONFIRM = 2**12
# Those behind a reported estimate, at first and at most.
FIRST_FINAL_DRAWS = 2**15
MOST_FINAL_DRAWS = 2**20
# A sampling error of this share of the surrogates' half-width widens the interval by only 0.5%.
SAMPLING_SHARE_OF_HALF_WIDTH = 0.05
# From so many inputs, clusters of samples no longer find the modes of an array's entries.
# Benchmarks: with 12 inputs they leave a sampling error of 5%, and design points one of 3.4%.
FEWEST_INPUTS_FOR_MANY_MODES = 10
# A pilot sample of so many modes has a few heavy weights, which can triple the interval's width and
# misplace the next run. So within this factor of the target, a full sample decides; likewise beside
# a cheaper model, where the true runs are too few to waste one. Benchmarks.
PILOT_SLACK = 4
# With many solver inputs, once the interval reaches less than this share of Pf, a step has so many
# draws, and its paths so many points: the choice of those is noise in each path's Pf. Benchmarks.
STEERING_HALF_WIDTH = 0.3
STEERING_DRAWS = 2**13
PATH_POINTS_FOR_MANY_INPUTS = 600

# --- Stopping ---

# The share of the tolerance that the surrogate's error may take up, as the loop judges it and as
# the final estimate does. The rest is for the sampling error.
SHARE_OF_TOLERANCE = 0.8
FINAL_SHARE_OF_TOLERANCE = 0.95
# Pf must hold over so many runs at the limit state: the fewest where a polynomial explains every
# run, and the most where the runs show a kink that may hide more. Benchmarks.
FEWEST_CONFIRMATIONS = 2
MOST_CONFIRMATIONS = 7
# The roughness (see `GaussianProcess.roughness`) up to which the fewest are enough. Benchmarks.
POLYNOMIAL_ROUGHNESS = -6.5
# The degrees of freedom that an output's scatter must rest on. With 10, it comes out at under half
# of the truth once in a hundred times; with 2, once in five.
RESIDUALS_FOR_SCATTER = 10
# Points that change from safe to failed, or back, may cancel in Pf up to this many times the
# tolerance; beyond that the surrogate is still moving, and Pf held by chance. Benchmarks.
CANCELLING_CHANGES = 2.5
# Posterior paths leave out the error of the surrogate's own structure, such as a run given to the
# wrong piece. So a reported interval reaches at least this share of the tolerance: from none for an
# exact polynomial, to all of it for an output with kinks or jumps. Benchmarks.
LEAST_REACH = 0.65
# Beside a cheaper model. Benchmarks: with the share above, one interval in ten misses.
REACH_BESIDE_CHEAPER = 0.85
# After so many steps that ask only for points already run, the loop gives up.
MOST_IDLE_STEPS = 10

# Discrete inputs. A value or a point that is less likely than this share of Pf is owed no run: a
# tenth of the default tolerance.
SHARE_OF_PF_TO_TRY = 0.01
# An input with no more values than this may stand for kinds of thing, with no trend among them.
FEW_VALUES = 8
# Running this many points costs about what learning and confirming a surrogate does.
FEW_POINTS = 24
# At a point that has had no run, a prediction is in doubt by at least this share of the output's
# range. It is above the error of interpolation, so that a margin of exactly 0 gets its run.
TIE_SHARE_OF_RANGE = 1e-4

# --- Learning functions ---

# Below this share of the tolerance, the surrogate's own error no longer says where to run.
NEGLIGIBLE_SHARE_OF_TOLERANCE = 0.3
# Added to each candidate's variance of 1, so that a point that earlier picks of the batch have
# settled is not chosen for the rounding errors in its correlations.
CORRELATION_NUGGET = 0.01
# Of several models, one runs at a point only if its band there is this share of the widest.
SHARE_OF_WIDEST_BAND = 0.3
# The recent points near a limit state from which an output's critical range is found.
BOUNDARY_POINTS = 24

# --- Exploration ---

# A region with a tenth of the probability begins about 0.6 beyond beta. A probe this far beyond
# lands in it, if it is within the following angle, in degrees, of its design point.
PROBE_BEYOND_BETA = 1.25
WIDEST_GAP = 27
# An output that a polynomial has matched at every run, to this roughness, is less likely to hide
# a region, and may leave wider gaps. Benchmarks.
EXACT_ROUGHNESS = -8.0
WIDEST_GAP_IF_EXACT = 38
# Enough probes to close every gap of a full circle.
MOST_PROBES_IN_A_PLANE = 7
# A further mode matters if it has a fifth of the probability, and so lies within this of beta.
HIDDEN_MODE_BEYOND_BETA = 0.5
# The chance that such a mode gets worse with an input in the direction that the known ones do. A
# judgement: most inputs are loads or strengths for every mode.
CHANCE_OF_ADVERSE_SIGN = 0.9
# The probes for one: at least, at most, and as a share of the other runs. Benchmarks.
FEWEST_HIDDEN_MODE_PROBES = 4
MOST_HIDDEN_MODE_PROBES = 16
SHARE_OF_RUNS_TO_PROBE = 0.3
# The share of them that is made where a cheaper model agrees closely with every run. Benchmarks.
SHARE_OF_PROBES_IF_MODELS_AGREE = 0.5
# A run fails outright if its margin is below zero by this share of the margin at the medians. A
# judgement: the runs that trace the limit state seldom miss it by more.
OUTRIGHT_FAILURE = 0.02
# A probe is made only if it would expose this share of the modes imagined. Benchmarks.
LEAST_SHARE_EXPOSED = 0.01
# If the places that may fail are so many times as likely as those that do, they get runs of their
# own. At the end of the benchmarks the ratio is seldom above 3.
LARGEST_DOUBTFUL_RATIO = 10
# While every run has given the same value, so many probes, and so many more for each input, go
# out to this distance. With six inputs each has a chance of a quarter to pass a plane at beta = 3.
PROBES_OF_A_CONSTANT = (8, 2)
RADIUS_FOR_A_CONSTANT = 6.5
# Smooth entries of an array are probed while the runs exceed the inputs by less than this; after
# that, the runs at their many modes have done as much. Benchmarks.
RUNS_TO_PROBE_ENTRIES = 7
# The random points from which each probe is picked.
PROBE_CANDIDATES = 500

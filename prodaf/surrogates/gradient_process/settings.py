"""The tuned constants of kriging with gradients: what each does, and where its value comes from.

"Benchmarks" means `python -m benchmarks.auto gradients`. Features are 1 at three standard
deviations, and the warped output has a spread of 1 over the runs.
"""

STANDARD_DEVIATION = 1 / 3  # of an input, in features

# --- The reduction ---

# Up to so many inputs, every derivative is kriged. Twenty runs then give about 200 observations.
MOST_INPUTS_UNREDUCED = 10
# The values and derivatives that are kriged. A factorisation of so many takes a few milliseconds.
MOST_OBSERVATIONS = 600
# The inputs that get a curvature of their own; the cost grows with their cube.
MOST_BENT_INPUTS = 200
# An input's cubic term beside its quadratic one, a priori: the next term of a Taylor series.
CUBIC_SHARE = 0.5
# The variance of a derivative over the runs counts as at least this share of the inputs' average,
# so that the many inputs that hardly matter do not decide the fit.
LEAST_VARIATION = 0.1
# The variance of a derivative's remainder is taken as its own over the runs, which a fit to the
# same runs understates, plus this share of the inputs' average. Benchmarks.
EVEN_SHARE = 0.5
# The least relevance of a direction: one along which no run has bent may still bend.
LEAST_RELEVANCE = 0.15
# A direction counts if the gradients vary along it by this many times the variance along an
# ordinary one. Those of pure noise, at 15 runs of 100 inputs, differ by a factor of up to 3.
STANDING_OUT = 5.0
# The remainder's variance at a run grows by this factor times the square of its distance from the
# limit state, where the model is centred. Benchmarks.
LOOSENESS = 3.0
# Turns between fitting the curvatures and the directions; they have settled by then. Benchmarks.
ALTERNATIONS = 6

# --- The fit ---

# The logarithm of each hyperparameter: its prior mean and standard deviation, and its bounds. The
# priors are broad, and expect an exact solver. The lower bounds keep the matrices definite.
HYPERPARAMETERS = {
    "curvature": (0.0, 2.0, -7.0, 4.0),  # of single inputs
    "outside": (-2.0, 3.0, -8.0, 1.0),  # the error of derivatives outside the directions
    "inside": (-6.0, 2.0, -8.0, 3.0),  # and along them
    "nugget": (-8.0, 2.5, -12.0, 0.0),  # the error of values
    "amplitude": (1.0, 2.0, -7.0, 5.0),  # of the curvature along the directions
    "length": (0.0, 1.0, -2.5, 2.5),
}
# So many scales of the inputs and the output are fitted in full, with few inputs and with many.
FITTED_STRUCTURES = (3, 2)
# Beyond so many runs, scales and hyperparameters are sought only when the runs have grown by this
# share, and only so many runs are left out in turn.
ALWAYS_REFITTED = 10
REFIT_GROWTH = 0.15
MOST_LEFT_OUT = 16
# What lies outside the directions is left out of Pf if it is less than this many standard
# deviations of the inputs: at beta = 5 it would raise Pf by 0.1%.
NEGLIGIBLE_REMAINDER = 0.01
# The factor on the deviations of posterior paths, since the hyperparameters are fitted to the same
# runs; but not where the error is that of a mean, which left-out runs measure. Benchmarks.
PATH_INFLATION = 1.3

# --- Many inputs and few runs: every derivative, in a fitted metric ---
#
# Unless a reason is given, these were chosen on the benchmarks, whose errors depend little on them.

# Beyond so many runs the reduction serves. With 30, a factorisation has 900 rows.
MOST_RUNS_IN_A_METRIC = 30
# An input's quadratic, cubic and quartic terms, as the search for their sizes starts.
BEND_SHARES = (1.0, 0.5, 0.15)
# An input whose derivative has not varied may still do so, by this share of the average variance.
LEAST_BEND = 0.02
EM_STEPS = 7
# A direction is stretched if the gradients vary more along it than this multiple of the variance
# along the quieter ones, which is this quantile of all.
BULK, BULK_QUANTILE = 1.5, 0.15
# The stretch is this power of the ratio of variances. The square root would trust the directions
# as if they were known, and not estimated from a few runs.
STRETCH_POWER = 0.25
# The kernel's lengths to choose from, in the spread of the runs. The last is all but a quadratic.
LENGTHS = (1.5, 5.0, 20.0)
# The errors allowed in the derivatives and the values, in units of the curvature.
SLOPE_NUGGET, VALUE_NUGGET = 0.02, 0.005
# So many scales of the inputs and the output are tried, on so many of the latest runs.
TRIED_STRUCTURES, RUNS_TO_CHOOSE_BY = 3, 5
# Errors below this share of the gradient's length change Pf by under 0.5% at beta = 5.
EXACT_FIT = 1e-3
# The mean square of the last forecasts' scores exceeds this by chance once in twenty times.
CHANCE_RESIDUAL = 2.0
# The factor on the errors of left-out runs, which also chose the structure and the moment to stop.
SELECTION_ALLOWANCE = 1.15

# --- Checks of the gradients ---

# Runs within this many standard deviations of each other, for each input, check the gradients.
NEAR = 0.12
# The rise between them may miss the gradients' by this share of a typical rise over that distance.
# A gradient that is off by so much in a random direction changes Pf by under 1% at beta = 4.
SLOPE_TOLERANCE = 0.02
# A run's value may be missed by as much as its gradient's miss gives over this many standard
# deviations. In the mean square, the Poincare inequality allows 1 among the inputs' own samples.
LONGEST_REACH_OF_A_MISS = 4.0

# --- Going on without them ---

# With few inputs, errors above these, in the derivatives and the values, show a kink, a jump or
# noise, which the kriging of values has structures for. They are believed from so many runs.
ROUGH_SLOPES, ROUGH_VALUES, RUNS_TO_SHOW_ROUGHNESS = 0.1, 0.01, 10
# It also takes over after so many runs, and so many more for each input: it has enough by then.
MOST_RUNS = (30, 3)

"""The tuned constants. `python -m benchmarks.thousand --coverage` puts them to the test."""

# Kriging needs a run for each input before it learns anything; this method seldom needs as many.
FEWEST_INPUTS = 100
# Up to so many, kriging takes over where the cheap model cannot serve. It needs a step for each
# run, and a step takes a second at 120 inputs and three at 300; beyond, the user should choose.
MOST_INPUTS_TO_KRIGE = 500
# Kriging takes 144 runs for a plane in 120 inputs, and from twice the inputs for a curved margin.
FEWEST_RUNS_FOR_EACH_INPUT, KRIGING_RUNS_FOR_EACH_INPUT = 1.25, 2.0

# True runs at unselected points. With so many, a correlation of 0.9 is taken for one below
# LEAST_CORRELATION about once in 400 times, and one of 0.95 next to never.
ORDINARY_RUNS = 12
LEAST_CORRELATION = 0.5
# True runs near the limit state. Fewer leave the scatter's size uncertain by over a third.
FEWEST_PLACED_RUNS = 20
# The interval must stay narrow over so many runs, lest the loop stop on a lucky dip in it.
CONFIRMING_RUNS = 3
# For each limit state. By then the remainder's tail matters more than its size.
DEFAULT_RUNS = 500
# Each run is the best of so many random ones, so that runs stay spread over all that matters.
CANDIDATES_FOR_A_RUN = 3
# The cheap model is sampled afresh once this share of the places for runs are related to earlier
# runs, lest the rest be untypical.
LARGEST_SHARE_TAKEN = 0.5
# Failed runs up to this share count as the worst and the best of the others.
LARGEST_FAILED_SHARE = 0.1

# A mode that the cheap model lacks shows as more scatter at ordinary points than at the limit
# state. It is one-sided: for two like modes, its tail is that of about twice its deviation.
EXCESS_SCATTER_FACTOR = 2.0
# A few runs may miss its tail. So it also counts as a mode if it is clearly so many times the
# scatter at the limit state, and this share of the way from the median to there.
EXCESS_RATIO, EXCESS_SHARE = 2.0, 0.1
# True runs where the cheap model is safest. A mode that governs a third of such points then shows
# 24 times in 25.
SAFE_SIDE_RUNS = 8
# Chance alone makes their scatter so many times that at the limit state once in 12 times.
SAFE_SIDE_RATIO = 1.5
# A mode that governs two thirds of them has so many times the scatter that they show.
SAFE_SIDE_FACTOR = 1.4
# Such a mode is reported, unless so many runs near the limit state would show it to be harmless.
RUNS_TO_RULE_OUT_A_MODE = 100
# A run is an outlier if it falls short of its forecast by so many robust deviations, and by this
# share of the way from the median to the limit state.
OUTLIER_DEVIATIONS, OUTLIER_SHARE = 8.0, 0.25

# The sampling's coefficient of variation, as a share of the tolerance: a fifth of the variance.
SAMPLING_SHARE_OF_TOLERANCE = 0.2
# Down to this share, more sampling is preferred to more true runs: it saves a tenth of them.
LEAST_SAMPLING_SHARE = 0.14
MOST_CHEAP_RUNS = 5_000_000
# Sampling takes 100,000 runs and more, which at a higher cost outweigh the true ones.
LARGEST_COST_TO_SAMPLE = 1e-3
# Of the change between two random points, the share by which their midpoint may miss the mean.
LARGEST_CURVATURE = 0.15
MOST_LINEAR_TERMS = 20_000_000  # inputs times entries

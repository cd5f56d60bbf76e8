"""The tuned constants for cheaper models: what each does, and where its value comes from.

"Benchmarks" means `python -m benchmarks.auto cheaper`.
"""

# --- Costs ---

# A true run that is quicker than this is timed mostly by prodaf's own overhead, and a vectorised
# model is not timed at all. A cheaper model is then taken to cost the following share.
SHORTEST_TIMED_SECONDS = 0.05
ASSUMED_COST = 1 / 64
# Each true run is paired with a cheaper one, so from this cost on, halving them saves nothing.
HIGHEST_USEFUL_COST = 1.0

# --- The cheaper model's runs ---

# Its first design: so many runs and so many for each input, but for no more than the cost of
# two true runs. Benchmarks.
FIRST_RUNS = (10, 4)
COST_OF_FIRST_RUNS = 2.0
# Their distances from the medians run from the bulk to the initial design's.
FIRST_RADII = (2.0, 5.0)
# Then it runs in batches that add this share, since each step costs a fit. Benchmarks.
BATCH_GROWTH = 0.15
# However cheap, it runs only while it has this share of the variance: a sixth of the interval.
LEAST_SHARE = 0.3
# The most runs that it is fitted to, since fitting slows with their cube.
MOST_RUNS = 500
# A long search for its pieces takes a second or two up to so many runs. Beyond that, one that finds
# nothing is repeated only when they have grown by this share. Benchmarks.
RUNS_OF_A_QUICK_SEARCH = 100
GROWTH_AFTER_A_VAIN_SEARCH = 0.6
# The most steps in a row without a true run: noise or failed runs may keep its share high.
MOST_STEPS_IN_A_ROW = 8
# Its probes for hidden modes: twice what a true model with kinks may get, in two steps or more so
# that the later ones know what the first found, and for no more than the cost of two true runs.
MOST_PROBES = 32
PROBES_AT_A_TIME = 16
COST_OF_PROBES = 2.0

# --- Whether it helps ---

# With more true runs than this at hand from the start, little is left to save.
MOST_TRUE_RUNS_TO_BEGIN = 200
# In log likelihood, what a fit with the cheaper model must gain over one without. Odds of 20 to 1
# are strong evidence (Kass and Raftery 1995, "Bayes factors", JASA 90).
LEAD_TO_USE = 3.0
# Where there is no likelihood to compare, as for arrays: the ratio of the left-out errors below
# which it is used. It is well below 1, because the errors leave out the cheaper surrogate's own.
ERROR_RATIO_TO_USE = 0.6
# Values are squeezed only if one lies this many times farther from the limit state than most.
LONG_TAIL = 4.0
# The choice is made again when the runs have grown by this share; by the second, after a lead of
# `HOPELESS_DEFICIT` either way.
COMPARISON_GROWTH = 0.2
COMPARISON_GROWTH_IF_CLEAR = 0.5
# A cheaper model that has not helped for so many comparisons in a row is no longer run.
COMPARISONS_TO_GIVE_UP = 4

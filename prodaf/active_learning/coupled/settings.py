"""The tuned constants for feedback loops. "Benchmarks" means `python -m benchmarks.coupled`."""

# The real loop is first run only to place the exchanged numbers, to this relative tolerance.
FIRST_TOLERANCE = 0.1
# The next two are in standard deviations of an output, as its runs have spread it.
# The real loop confirms a forecast if it ends this near to its band: 0.01 in beta, or less.
AGREEMENT = 0.01
# Iterates of one point that lie nearer together than this would pass for a test of scatter.
DISTINCT_ITERATES = 0.15
# The exchanged numbers are scaled anew once their range has grown by this factor.
GROWTH_TO_RESCALE = 3.0
# One miss may be chance, since a test goes where the error is largest.
MISSES_TO_GIVE_WAY = 2
# The real loop is not run this near to where it has agreed; 1 is three standard deviations.
NEAR_A_CONFIRMATION = 0.25

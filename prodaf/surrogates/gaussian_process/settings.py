"""The tuned constants of the Gaussian processes: what each does, and where its value comes from.

"Benchmarks" means that the value was chosen on the development sets of `python -m benchmarks.auto`,
never on its held-out sets. A roughness is the logarithm of the share of an output's variance that
no polynomial explains.
"""

# --- Numerics ---

# Added to each run's variance, relative to its own prior variance, which may span many decades.
# It is about the rounding error of a Cholesky factor of a few hundred runs.
JITTER = 1e-11

# --- Model selection ---

# Each round refits so many leading structures, and tries so many others afresh. Benchmarks: more
# cost time, and save no run.
LEADING_STRUCTURES = 3
CHALLENGING_STRUCTURES = 3
# Hyperparameters are refitted only when the number of runs has grown by this share.
REFIT_GROWTH = 0.04

# --- Model averaging ---

# The most structures that are averaged, and the least weight, beside the best, that one must have.
MOST_MEMBERS = 3
LEAST_WEIGHT = 0.04
# No structure is the truth, so log likelihoods are divided by this before they become weights.
# Benchmarks.
TEMPERATURE = 2.0
# While runs are few, the best structure with neither a ridge nor pieces has at least this weight.
# Benchmarks.
WEIGHT_OF_PLAIN_STRUCTURE = 0.25

# --- Outputs that are the greatest or least of smooth pieces ---

# The roughness from which an output is taken to have kinks. Benchmarks.
KINKED = -3.5
# Pieces are looked for only in an output that is rougher than this. Benchmarks.
SMOOTH = -8.0
# While pieces trail the best smooth structure by this much in log likelihood, the search for them
# makes one move a round. Benchmarks.
HOPELESS_DEFICIT = 12.0
# Before the loop stops, an output that is still rougher than this gets a search of so many moves.
UNEXPLAINED = -5.0
MOVES_IN_A_REFIT = 20
# More pieces than this need more runs than the default budget has.
MOST_PIECES = 8
# The correlation of two pieces at one point: modes of one structure share most of their loads.
# Benchmarks.
PIECE_CORRELATION = 0.7

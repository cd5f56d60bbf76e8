"""Scrambled Sobol points, as arrays of shape (count, dimension)."""

import warnings

import numpy as np
from scipy.special import ndtri

from prodaf.arrays import Array


def sobol_points(count: int, dimension: int, seed: np.random.Generator | int) -> Array:
    """Uniform, at the middles of cells of width 2**-30, and so strictly inside the unit cube."""
    from scipy.stats.qmc import Sobol

    with warnings.catch_warnings(action="ignore", category=UserWarning):  # not a power of 2
        return Sobol(dimension, seed=seed).random(count) + 2.0**-31


def normal_points(count: int, dimension: int, seed: np.random.Generator | int) -> Array:
    """Standard normal."""
    return ndtri(sobol_points(count, dimension, seed))

"""Pieces of the standard normal law that keep their digits in both tails."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from prodaf.arrays import Array

Map: TypeAlias = Callable[[Array], Array]


def normal_logpdf(u: Array | float) -> Array:
    return -0.5 * np.square(u) - 0.5 * math.log(2 * math.pi)


def patch(values: Array, where: Array, formula: Map, argument: Array) -> Array:
    """Overwrite `values` with `formula(argument)` at `where`, evaluating it only there."""
    index = np.flatnonzero(where)
    if index.size:
        values[index] = formula(argument[index])
    return values


def log_minus_log_ndtr(u: Array) -> Array:
    """log(-log Phi(u)), on which all the extreme value laws are built."""
    # The plain formula is the fastest, and good to 1e-13 for all but the rare points patched.
    values = ndtr(u)
    np.log(values, out=values)
    np.negative(values, out=values)
    np.log(values, out=values)
    return patch(values, np.abs(u) > 3, _far_log_minus_log_ndtr, u)


def _far_log_minus_log_ndtr(u: Array) -> Array:
    return np.where(u > 9, log_ndtr(-u), np.log(-log_ndtr(u)))


def ndtri_exp_minus_exp(t: Array) -> Array:
    """The inverse of `log_minus_log_ndtr`."""
    return patch(ndtri_exp(-np.exp(t)), t < -40, lambda far: -ndtri_exp(far), t)


def draw_log_exponential(rng: np.random.Generator, out: Array) -> Array:
    """Fill `out` with the law of `log_minus_log_ndtr(u)`, at a fraction of its cost."""
    rng.standard_exponential(out=out)
    out += 2.0**-70  # the generator can give exactly 0
    return np.log(out, out=out)


def quantile_by_tail(u: Array, from_cdf: Map, from_sf: Map) -> Array:
    """Invert the smaller of the two tail probabilities, which is the one that has digits."""
    x = np.full_like(u, np.nan)
    tail = ndtr(-np.abs(u))
    patch(x, u <= 0, from_cdf, tail)
    return patch(x, u > 0, from_sf, tail)


def standard_by_tail(cdf: Array, sf: Array) -> Array:
    return np.where(cdf <= sf, ndtri(cdf), -ndtri(sf))

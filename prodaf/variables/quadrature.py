"""Expectations of a function of one standard normal variable."""

import math

import numpy as np

from prodaf.arrays import Array
from prodaf.variables.tails import Map, normal_logpdf

_STEP = 1 / 32


def normal_rule(reach: int) -> tuple[Array, Array]:
    """Nodes and weights of the trapezoid rule on [-reach, reach] under the normal density.

    It converges geometrically on smooth maps (Trefethen and Weideman, SIAM Review 56, 2014) and,
    unlike Gauss-Hermite, still resolves a kink such as a triangular law's.
    """
    nodes = np.arange(-reach, reach + _STEP / 2, _STEP)
    return nodes, _STEP * np.exp(normal_logpdf(nodes))


def tabulate(function: Map) -> tuple[Array, Array]:
    """Values and weights on a rule that reaches as far as the tails add to the variance."""
    for reach in (8, 14, 37):
        nodes, weights = normal_rule(reach)
        values = function(nodes)
        with np.errstate(all="ignore"):
            shares = np.square(np.sqrt(weights) * (values - values[len(values) // 2]))
        if max(shares[0], shares[-1]) <= 1e-13 * shares.sum():
            break
    return values, weights


def mean_and_std(function: Map) -> tuple[float, float]:
    values, weights = tabulate(function)
    with np.errstate(all="ignore"):
        mean = float(np.sum(weights * values))
        return mean, math.sqrt(np.sum(np.square(np.sqrt(weights) * (values - mean))))

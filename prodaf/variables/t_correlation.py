"""The parameter of a t copula that gives two variables a stated Pearson correlation."""

import math

import numpy as np

from prodaf.errors import InputError
from prodaf.variables.distribution import Distribution
from prodaf.variables.parameters import solve
from prodaf.variables.student import score_from_t, spherical_from_standard

_STEP = 1 / 8
_REACH = 8.5
_TOLERANCE = 1e-3


def t_parameter(first: Distribution, second: Distribution, value: float, degrees: float) -> float:
    """Solve on a trapezoid rule in standard normal space. `value` must be feasible."""
    nodes = np.arange(-_REACH, _REACH + _STEP / 2, _STEP)
    u1, u2 = (axis.ravel() for axis in np.meshgrid(nodes, nodes))
    inside = np.hypot(u1, u2) <= _REACH
    u1, u2 = u1[inside], u2[inside]
    weights = np.exp(-(u1**2 + u2**2) / 2) * _STEP**2 / (2 * math.pi)
    along, across = spherical_from_standard(degrees, [u1, u2])
    x = (first.from_standard(u1) - first.mean) / first.std

    def moments(rho: float) -> tuple[float, float]:
        scores = score_from_t(degrees, rho * along + math.sqrt(1 - rho**2) * across)
        y = (second.from_standard(scores) - second.mean) / second.std
        return float(np.sum(weights * x * y)), float(np.sum(weights * y * y))

    fault = InputError(
        "these laws are too extreme to compute this correlation under a t copula; "
        'give kind = "kendall"'
    )
    try:
        rho = solve(lambda rho: moments(rho)[0] - value, [-1.0, 1.0], "value")
    except InputError:
        raise fault from None
    # Both variances are known to be 1, which tests the rule.
    if not max(abs(np.sum(weights * x * x) - 1), abs(moments(rho)[1] - 1)) < _TOLERANCE:
        raise fault
    return rho

"""More digits of a design point, where they cost no solver run."""

from dataclasses import replace

import numpy as np

from prodaf.arrays import Array
from prodaf.problem import Margin
from prodaf.results import DesignPoint
from prodaf.sampling.blocks import MANY_VARIABLES, along_axes

_STEP = 1e-4
_MOST_STEPS = 30
_FARTHEST = 0.01  # beyond this it would be another answer, not the same one sharpened


def polished(margin: Margin, point: DesignPoint) -> DesignPoint:
    """`point` solved anew with central differences.

    Forward differences turn a design point a little. Beta feels that only to second order, but
    the factors to first.
    """
    if margin.solvers:
        return point
    from scipy.optimize import root

    names = margin.space.names
    start = np.array([point.u[name] for name in names])

    def hasofer_lind_step(u: Array) -> Array:
        gradient = (along_axes(margin, u, _STEP) - along_axes(margin, u, -_STEP)) / (2 * _STEP)
        return (gradient @ u - margin.at(u)) / (gradient @ gradient) * gradient - u

    with np.errstate(all="ignore"):
        if len(names) <= MANY_VARIABLES:
            found = root(hasofer_lind_step, start, tol=1e-6)
        else:  # a Jacobian would take a gradient for each variable
            options = {"fatol": 1e-6, "maxfev": _MOST_STEPS, "sigma_0": -1.0}
            found = root(hasofer_lind_step, start, method="df-sane", options=options)
    if not found.success or not np.linalg.norm(found.x - start) < _FARTHEST:
        return point
    x = margin.space.to_physical(found.x[None])
    return replace(point, values={name: float(column[0]) for name, column in x.items()})

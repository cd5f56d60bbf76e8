"""More digits of a design point, where they cost no solver run."""

from dataclasses import replace

import numpy as np

from prodaf.arrays import Array
from prodaf.problem import Margin
from prodaf.results import DesignPoint

_STEP = 1e-4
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
    start, steps = np.array([point.u[name] for name in names]), _STEP * np.eye(len(names))

    def hasofer_lind_step(u: Array) -> Array:
        g = margin(np.vstack([u, u + steps, u - steps]))
        gradient = np.subtract(*g[1:].reshape(2, -1)) / (2 * _STEP)
        return (gradient @ u - g[0]) / (gradient @ gradient) * gradient - u

    with np.errstate(all="ignore"):
        found = root(hasofer_lind_step, start, tol=1e-6)
    if not found.success or not np.linalg.norm(found.x - start) < _FARTHEST:
        return point
    x = margin.space.to_physical(found.x[None])
    return replace(point, values={name: float(column[0]) for name, column in x.items()})

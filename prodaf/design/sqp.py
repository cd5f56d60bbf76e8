"""SLSQP for functions that are only nearly smooth (Kraft 1988, DFVLR-FB 88-28)."""

import warnings
from collections.abc import Callable

import numpy as np

from prodaf.arrays import Array

Box = list[tuple[float, float]]

_ITERATIONS = 40
_ACTIVE = 2e-3
_STATIONARY = 0.05  # the share of the objective's slope that the constraints may leave unbalanced


class _Stalled(Exception):
    pass


def sqp(
    values: Callable[[Array], Array],
    slopes: Callable[[Array], Array],
    start: Array,
    box: Box,
    tolerance: float,
    *,
    least_move: float,
) -> tuple[Array, bool]:
    """Minimise the first of `values`, keeping the rest at least 0; and say if that succeeded."""
    from scipy.optimize import minimize

    path: list[Array] = []

    def gradient(x: Array) -> Array:
        path.append(x.copy())
        if len(path) > 1 and np.abs(x - path[-2]).max() < least_move:
            raise _Stalled
        return slopes(x)[0]

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            found = minimize(
                lambda x: values(x)[0],
                start,
                jac=gradient,
                method="SLSQP",
                bounds=box,
                constraints={
                    "type": "ineq",
                    "fun": lambda x: values(x)[1:],
                    "jac": lambda x: slopes(x)[1:],
                },
                options={"maxiter": _ITERATIONS, "ftol": tolerance},
            )
        if found.success:
            return found.x, True
        end = found.x
    except _Stalled:
        end = path[-2]
    return _finished(end, values(end)[1:], slopes(end), box)


def _finished(x: Array, slacks: Array, slopes: Array, box: Box) -> tuple[Array, bool]:
    """Step back onto constraints that are just missed, and test the Kuhn-Tucker conditions.

    Just outside an optimum SLSQP's merit function is flat, so that its line search cannot do this.
    """
    from scipy.optimize import nnls

    lower, upper = np.array(box).T
    at_lower, at_upper, axes = x - lower < 1e-6, upper - x < 1e-6, np.eye(len(x))
    active = slacks < _ACTIVE
    normals = np.vstack([slopes[1:][active], axes[at_lower], -axes[at_upper], np.zeros(len(x))])
    is_stationary = nnls(normals.T, slopes[0])[1] <= _STATIONARY
    if -10 * _ACTIVE < slacks.min(initial=0) < 0:
        free = slopes[1:][active] * ~(at_lower | at_upper)
        move = np.linalg.lstsq(free, np.maximum(-slacks[active], 0), rcond=1e-3)[0]
        x = np.clip(x + move, lower, upper)
    return x, bool(is_stationary)

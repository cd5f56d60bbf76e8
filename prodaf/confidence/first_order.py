"""FORM at many parameter draws at once, and FORM over the parameters."""

from collections.abc import Callable

import numpy as np

from prodaf.arrays import Array
from prodaf.confidence.family import Family
from prodaf.problem import Margin

_STEP = 1e-4
_PARAMETER_STEP = 0.02
_MOST_ITERATIONS = 40
_UNDAMPED_ITERATIONS = 4
_FARTHEST = 30.0


def form_at(
    family: Family, margin: Margin, z: Array, start: Array, tolerance: float
) -> tuple[Array, Array]:
    """Beta and the unit vector towards failure for each row of `z`; NaN where it does not settle.

    The iteration of Rackwitz and Fiessler 1978, Computers and Structures 9(5). The error in beta
    is about the square of `tolerance`.
    """
    size = len(start)
    v, stencil = np.tile(start, (len(z), 1)), _STEP * np.eye(size + 1, size, -1)
    beta, alpha = np.full(len(z), np.nan), np.full(v.shape, np.nan)
    rows = np.arange(len(z))
    for iteration in range(_MOST_ITERATIONS):
        g = family.margins(margin, z[rows], v[rows, None] + stencil)
        with np.errstate(all="ignore"):
            fall = (g[:, :1] - g[:, 1:]) / _STEP
            length = np.linalg.norm(fall, axis=1)
            unit = fall / length[:, None]
            distance = g[:, 0] / length + np.sum(unit * v[rows], axis=1)
        move = distance.clip(-_FARTHEST, _FARTHEST)[:, None] * unit - v[rows]
        moved = np.linalg.norm(move, axis=1)
        done = moved < tolerance
        beta[rows[done]], alpha[rows[done]] = distance[done], unit[done]
        v[rows] += move if iteration < _UNDAMPED_ITERATIONS else move / 2
        if not len(rows := rows[moved >= tolerance]):
            break
    return beta, alpha


def on_spheres(
    beta_at: Callable[[Array], Array], dimension: int, scores: Array
) -> tuple[Array, Array]:
    """Beta's quantiles at normal `scores`, as its extremes over spheres of z, and where they lie.

    Each step is FORM on the plane that touches beta at the last point. NaN if it does not settle.
    """
    z, axes = np.zeros((len(scores), dimension)), _PARAMETER_STEP * np.eye(dimension)
    stencil, rows = np.vstack([axes, -axes]), np.arange(len(scores))
    for iteration in range(_MOST_ITERATIONS):
        around = beta_at((z[rows, None] + stencil).reshape(-1, dimension)).reshape(len(rows), 2, -1)
        slope = np.nan_to_num(around[:, 0] - around[:, 1])
        length = np.linalg.norm(slope, axis=1, keepdims=True)
        move = scores[rows, None] * slope / np.maximum(length, 1e-300) - z[rows]
        z[rows] += move if iteration < _UNDAMPED_ITERATIONS else move / 2
        if not len(rows := rows[np.linalg.norm(move, axis=1) > 0.01]):
            break
    betas = beta_at(z)
    betas[rows] = np.nan
    return betas, z

"""The probability of an intersection of half-spaces in standard normal space."""

from functools import lru_cache

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri_exp

from prodaf.arrays import Array
from prodaf.quasi_random import sobol_points

_DEPENDENT = 1e-7  # a normal that is this near the span of the others lies in it
_REPLICATES = 8
_POINTS = (2**7, 2**9, 2**11, 2**13)  # in each replicate
_FARTHEST = 39.0  # beyond it a probability underflows
_TILT_SWEEPS = 6


def intersection_probability(alphas: Array, betas: Array, tolerance: float = 1e-3) -> float:
    """P(alphas[i] @ u >= betas[i] for every i), with a relative error of about `tolerance`.

    The rows may be dependent, and need not have unit length. Negate a row and its beta for the
    other side of a plane. The same arguments always give the same answer.

    >>> round(intersection_probability(np.array([[1, 0], [0.5, 0.75**0.5]]), np.zeros(2)), 3)
    0.333
    """
    return intersection_estimate(alphas, betas, tolerance)[0]


def intersection_estimate(
    alphas: Array, betas: Array, tolerance: float = 1e-3, negligible: float = 0.0
) -> tuple[float, float]:
    """That probability and its standard error, which need not fall below `negligible`.

    Separation of variables for singular matrices (Genz and Kwong 2000, J. Stat. Comput. Simul.
    68(1)), on scrambled Sobol points, with a tilt that keeps the relative error small in the tail
    (Botev 2017, J. R. Stat. Soc. B 79(1)).
    """
    betas = np.asarray(betas, float)
    if not len(betas):
        return 1.0, 0.0
    alphas = np.asarray(alphas, float).reshape(len(betas), -1)
    if np.isnan(betas).any() or np.isnan(alphas).any():
        return np.nan, np.nan
    norms = np.linalg.norm(alphas, axis=1)
    betas = np.divide(betas, norms, out=np.where(betas > 0, np.inf, -np.inf), where=norms > 0)
    if betas.max() > _FARTHEST:
        return 0.0, 0.0
    binding = betas > -_FARTHEST
    alphas, betas = alphas[binding] / norms[binding, None], betas[binding]
    if len(betas) < 2:
        return float(np.prod(ndtr(-betas))), 0.0
    factor, levels = _triangular(alphas, betas)
    if not _is_within_reach(factor, betas):
        return 0.0, 0.0
    tilt = _tilt(factor, levels, betas)
    for count in _POINTS:
        cube = _cube(factor.shape[1] - 1, count)
        logs = _log_weights(factor, levels, betas, tilt, cube).reshape(_REPLICATES, count)
        with np.errstate(divide="ignore"):
            means = np.exp(logsumexp(logs, axis=1)) / count
        pf = float(means.mean())
        error = pf * float(np.std(means / pf, ddof=1)) / _REPLICATES**0.5 if pf else 0.0
        if pf and error <= max(tolerance * pf / 3, negligible):
            break
    return min(pf, 1.0), error


def _triangular(alphas: Array, betas: Array) -> tuple[Array, Array]:
    """The normals in a basis that takes the tightest first, and the last axis that each needs."""
    rest, shifted = alphas.copy(), betas.copy()
    levels = np.full(len(betas), -1)
    columns: list[Array] = []
    while (waiting := np.flatnonzero(levels < 0)).size:
        spreads = np.linalg.norm(rest[waiting], axis=1)
        limits = shifted[waiting] / spreads
        best = int(np.argmax(limits))
        axis = rest[waiting[best]] / spreads[best]
        column = np.where(levels < 0, rest @ axis, 0.0)
        rest -= np.outer(column, axis)
        shifted -= column * _hazard(min(limits[best], _FARTHEST))
        levels[waiting[np.linalg.norm(rest[waiting], axis=1) < _DEPENDENT]] = len(columns)
        columns.append(column)
    return np.column_stack(columns), levels


def _hazard(limit: float) -> float:
    """The mean of a standard normal variable beyond `limit`."""
    return float(np.exp(-(limit**2) / 2 - log_ndtr(-limit)) / np.sqrt(2 * np.pi))


def _is_within_reach(factor: Array, betas: Array) -> bool:
    """By least distance programming (Lawson and Hanson 1974, Solving Least Squares Problems)."""
    from scipy.optimize import nnls

    target = np.append(np.zeros(factor.shape[1]), 1.0)
    try:
        residual = nnls(np.vstack([factor.T, betas]), target, maxiter=30 * len(betas))[1]
    except RuntimeError:  # undecided, so leave it to the integral
        return True
    return bool(residual**2 * (1 + _FARTHEST**2) > 1)


def _tilt(factor: Array, levels: Array, betas: Array) -> Array:
    """How far the planes of later axes pull each axis, by expectation propagation
    (Cunningham, Hennig and Lacoste-Julien 2011, "Gaussian probabilities and expectation
    propagation"). Any tilt gives the right integral; a good one gives it sooner."""
    mean, covariance = np.zeros(factor.shape[1]), np.eye(factor.shape[1])
    precisions, shifts = np.zeros((2, len(betas)))
    for _ in range(_TILT_SWEEPS):
        for row, normal in enumerate(factor):
            along = covariance @ normal
            variance, centre = normal @ along, normal @ mean
            if variance < 1e-10 or (others := 1 / variance - precisions[row]) <= 0:
                continue
            spread, free = others**-0.5, (centre / variance - shifts[row]) / others
            limit = min((betas[row] - free) / spread, _FARTHEST)
            hazard = _hazard(limit)
            new_variance = spread**2 * (1 - hazard * (hazard - limit))
            new_centre = free + spread * hazard
            precisions[row] = 1 / new_variance - others
            shifts[row] = new_centre / new_variance - free * others
            mean += along * (new_centre - centre) / variance
            covariance -= np.outer(along, along) * (variance - new_variance) / variance**2
    pulls = shifts - precisions * (factor @ mean)
    is_later = levels[:, None] > np.arange(factor.shape[1])
    return np.clip(pulls @ (factor * is_later), -_FARTHEST, _FARTHEST)


@lru_cache(maxsize=32)
def _net(dimension: int, count: int) -> Array:
    points = sobol_points(count, dimension, np.random.default_rng(0))
    return (points.T * 2**30).astype(np.int32)


def _cube(dimension: int, count: int) -> Array:
    """Digitally shifted copies of one net, an axis to a row."""
    net = _net(-(-max(dimension, 1) // 16) * 16, count)[:dimension]
    shifts = np.random.default_rng(0).integers(2**30, size=(dimension, _REPLICATES, 1))
    return ((net[:, None] ^ shifts).reshape(dimension, _REPLICATES * count) + 0.5) / 2**30


def _log_weights(factor: Array, levels: Array, betas: Array, tilt: Array, cube: Array) -> Array:
    z, logs = np.zeros((len(tilt), cube.shape[1])), np.zeros(cube.shape[1])
    for axis, pull in enumerate(tilt):
        rows = levels == axis
        slopes = factor[rows, axis]
        limits = (betas[rows, None] - factor[rows, :axis] @ z[:axis]) / slopes[:, None] - pull
        low = limits[slopes > 0].max(axis=0)
        sign: Array | float = 1.0
        if (slopes < 0).any():
            high = np.maximum(limits[slopes < 0].min(axis=0), low)
            sign = np.where(low + high < 0, -1.0, 1.0)  # work in the nearer tail
            tail = log_ndtr(-np.minimum(sign * low, sign * high))
            inside = -np.expm1(log_ndtr(-np.maximum(sign * low, sign * high)) - tail)
        else:
            tail, inside = log_ndtr(-low), np.ones(1)
        with np.errstate(divide="ignore"):
            logs += tail + np.log(np.maximum(inside, 0))
        if axis < len(cube):
            z[axis] = pull - sign * ndtri_exp(tail + np.log1p(-cube[axis] * inside))
            logs += pull * (pull / 2 - z[axis])
    return logs

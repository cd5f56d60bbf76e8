"""The quadratic that best describes an output in a box, from runs in and around it."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.linalg import norm

from prodaf.arrays import Array
from prodaf.surrogates.response_surface.quadratic import Quadratic, QuadraticFit
from prodaf.surrogates.response_surface.warps import LogTransform, possible_warps

Terms: TypeAlias = Literal["auto", "pure", "full"]

# The variances tried for what a quadratic leaves out, against that of a square term.
_REMAINDERS = (1e-10, 1e-6, 1e-4, 1e-3, 1e-2, 1e-1)
# The log-likelihood by which a change of scale must beat the output as it stands.
_EVIDENCE_FOR_WARP = 1.0


@dataclass(frozen=True)
class Box:
    """A cube in standard normal space."""

    centre: Array
    half_width: float

    def reach(self, points: Array) -> Array:
        """How far out each point lies: 0 at the centre, 1 on a face."""
        return np.abs(points - self.centre).max(axis=1) / self.half_width

    def holds(self, points: Array) -> Array:
        return self.reach(points) <= 1 + 1e-6


@dataclass(frozen=True)
class LocalFit:
    """A quadratic in the warped output."""

    fit: QuadraticFit
    warp: LogTransform

    def __call__(self, points: Array) -> Array:
        return self.warp.invert(self.fit.surface(points))

    @property
    def left_out_predictions(self) -> Array:
        return self.warp.invert(self.fit.values - self.fit.left_out_residuals)


def fit_locally(points: Array, values: Array, box: Box, terms: Terms = "auto") -> LocalFit:
    """Weighted least squares, in which a run's error grows as the cube of its distance.

    Second-order terms that the runs do not determine stay as small as they can (Powell 2004,
    "Least Frobenius norm updating of quadratic models", Math. Program. 100(1)). The likelihood
    chooses how much to smooth, whether mixed terms help, and whether to fit a logarithm (Box and
    Cox 1964, "An analysis of transformations", J. R. Stat. Soc. B 26(2)).
    """
    from scipy.linalg import null_space

    size = points.shape[1]
    z = (points - box.centre) / box.half_width
    plane = np.column_stack([np.ones(len(z)), z])
    contrasts = null_space(plane.T)
    squares = z**2 @ z.T**2
    products = ((z @ z.T) ** 2 - squares) / 2
    remainder = np.diag(norm(z, axis=1) ** 6 / max(size / 3, 1) + 1e-3)
    mixings = {"pure": [0.0], "full": [1.0], "auto": [0.0, 0.3 / size, 2.0]}[terms]

    # With no run to spare, some shift would always seem to fit.
    warps = possible_warps(values, shifted=len(values) > 2 * size + 1)
    # On these scales the likelihoods of different warps can be compared.
    scaled = np.array([w(values) / np.exp(w.log_slope(values).mean()) for w in warps])
    bends = contrasts.T @ (scaled / max(np.abs(scaled).max(), 1e-300)).T
    best = None
    for mixing in mixings:
        for share in _REMAINDERS:
            covariance = contrasts.T @ (squares + mixing * products + share * remainder) @ contrasts
            variances, axes = np.linalg.eigh(covariance)
            variances = np.maximum(variances, 1e-14 * variances.max())
            misfits = np.sum((axes.T @ bends) ** 2 / variances[:, None], axis=0)
            costs = (len(variances) * np.log(misfits + 1e-300) + np.log(variances).sum()) / 2
            costs[1:] += _EVIDENCE_FOR_WARP
            if best is None or costs.min() < best[0] - 0.1:
                best = costs.min(), warps[np.argmin(costs)], mixing, share, variances, axes
    assert best is not None
    _, warp, mixing, share, variances, axes = best

    y = warp(values)
    whitened = contrasts @ axes / np.sqrt(variances)
    precision = whitened @ whitened.T
    weights = whitened @ (whitened.T @ (y - y[0]))
    moments = z.T @ (weights[:, None] * z)
    diagonal = np.diag(np.diag(moments))
    square = diagonal + mixing / 2 * (moments - diagonal)
    errors = share * np.diag(remainder)
    # The nearest runs fix the plane, so rounding in the far ones cannot tilt it.
    trust = 1 / np.sqrt(np.diag(remainder))
    flat = y - y[0] - errors * weights - np.sum(z @ square * z, axis=1)
    coefficients = np.linalg.lstsq(trust[:, None] * plane, trust * flat, rcond=None)[0]
    surface = Quadratic(
        box.centre,
        float(y[0] + coefficients[0]),
        coefficients[1:] / box.half_width,
        square / box.half_width**2,
    )
    leverage = np.diag(precision)
    left_out = weights / np.where(leverage > 1e-14 * leverage.max(), leverage, np.nan)
    fit = QuadraticFit(surface, y, y - surface(points), left_out, len(y) - float(errors @ leverage))
    return LocalFit(fit, warp)

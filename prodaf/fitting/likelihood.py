"""Maximum likelihood with right-censored values, for many samples at once: one in each row.

Meeker and Escobar, "Statistical Methods for Reliability Data" (1998), chapters 8 and 11.
A row on which the search does not settle gives NaN.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from prodaf.arrays import Array

# From reduced values and run-out flags, the first two derivatives of each log-likelihood term.
Slopes = Callable[[Array, Array], tuple[Array, Array]]
_MOST_STEPS = 200


def normal_slopes(z: Array, censored: Array) -> tuple[Array, Array]:
    hazard = np.sqrt(2 / np.pi) / special.erfcx(z / np.sqrt(2))
    return np.where(censored, -hazard, -z), np.where(censored, hazard * (z - hazard), -1.0)


def smallest_value_slopes(z: Array, censored: Array) -> tuple[Array, Array]:
    hazard = np.exp(z)
    return ~censored - hazard, -hazard


def largest_value_slopes(z: Array, censored: Array) -> tuple[Array, Array]:
    t = np.exp(-z)
    hazard = 1 / special.exprel(t)
    return np.where(censored, -hazard, t - 1), np.where(censored, hazard * (1 - t - hazard), -t)


def location_and_scale(x: Array, censored: Array, slopes: Slopes) -> tuple[Array, Array]:
    """Columns of estimates, by Newton's method on z = b y - a, where the likelihood is concave."""

    def total(terms: Array) -> Array:
        return terms.sum(axis=1, keepdims=True)

    centre, spread = x.mean(axis=1, keepdims=True), x.std(axis=1, keepdims=True)
    y, count = (x - centre) / spread, total(~censored)
    a, b = np.zeros_like(centre), np.minimum(1, 5 / np.abs(y).max(axis=1, keepdims=True))
    for _ in range(_MOST_STEPS):
        first, second = slopes(b * y - a, censored)
        by_a, by_b = -total(first), total(first * y) + count / b
        aa, ab, bb = total(second), -total(second * y), total(second * y * y) - count / b**2
        determinant = aa * bb - ab**2
        da, db = (ab * by_b - bb * by_a) / determinant, (ab * by_a - aa * by_b) / determinant
        size = np.maximum(np.abs(da) / (1 + np.abs(a)), 2 * np.abs(db) / b)
        a, b = a + da / np.maximum(1, size), b + db / np.maximum(1, size)
        if not (size > 1e-8).any():
            break
    b = np.where(size <= 1e-8, b, np.nan)
    return centre + spread * a / b, spread / b


def gamma_shape_and_scale(x: Array, censored: Array) -> tuple[Array, Array]:
    """The iteration for complete samples is Minka's, "Estimating a Gamma distribution" (2002)."""
    if censored.any():
        return _censored_gamma(x, censored)
    mean = x.mean(axis=1, keepdims=True)
    gap = (x / mean - 1 - np.log(x / mean)).mean(axis=1, keepdims=True)
    start = shape = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
    for _ in range(4):
        excess = np.log(shape) - special.digamma(shape) - gap
        shape = 1 / (1 / shape + excess / (shape - shape**2 * special.polygamma(1, shape)))
    # For a narrow law the start is exact, and the iteration is only rounding error.
    shape = np.where(start > 1e4, start, shape)
    return shape, mean / shape


def _censored_gamma(x: Array, censored: Array) -> tuple[Array, Array]:
    """Newton's method by differences, from the gamma law nearest to the lognormal fit."""
    log_median, log_std = location_and_scale(np.log(x), censored, normal_slopes)

    def parameters(point: Array) -> tuple[Array, Array]:
        shape = (log_std**-2 + 1 / (1 + log_std) + 1 / log_std) * np.exp(point[:, :1])
        return shape, np.exp(log_median + log_std * point[:, 1:] - special.digamma(shape))

    def cost(point: Array) -> Array:
        shape, scale = parameters(point)
        y = x / scale
        terms = shape * np.log(y) - y - special.gammaln(shape)
        shapes = np.broadcast_to(shape, x.shape)
        terms[censored] = np.log(special.gammaincc(shapes[censored], y[censored]))
        return -terms.sum(axis=1)

    h, point = 1e-3, np.zeros((len(x), 2))
    for _ in range(_MOST_STEPS // 5):
        here, both = cost(point), cost(point + h)
        up, down = (np.array([cost(point + s * e) for e in np.eye(2)]) for s in (h, -h))
        pure, mixed = up + down - 2 * here, both - up.sum(axis=0) + here
        hessian = np.array([[pure[0], mixed], [mixed, pure[1]]]).T / h**2
        curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian, posinf=0, neginf=0))
        along = np.einsum("rij,ir->rj", axes, (up - down) / (2 * h)) / np.abs(curvatures)
        step = np.einsum("rij,rj->ri", axes, along)
        size = np.abs(step).max(axis=1, keepdims=True)
        point = point - step / np.maximum(1, 2 * size)
        if not (size > 1e-4).any():
            break
    return parameters(np.where(size <= 1e-4, point, np.nan))

"""The true margin as a smooth function of the cheap one, plus a normal remainder.

After Koutsourelakis 2009, "Accurate uncertainty quantification using inaccurate computational
models", SIAM J. Sci. Comput. 31(5). Runs may be chosen by their cheap margin without any bias,
because the model is conditional on it.
"""

import itertools
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import softmax

from prodaf.active_learning.cheap_sampling import settings
from prodaf.arrays import Array

_DRAWS = 1000
# Bumps that bend the line. Positions are 0 at the limit state and 1 at the median.
_CENTRES, _WIDTH = np.arange(-0.5, 2.01, 0.25), 0.4
# Equally likely beforehand: the bumps' size, in standard deviations of the remainder.
_BENDS = np.array([0.3, 1, 3, 10, 30, 300])
# The log of the scatter at the median over that at the limit state, with a Student prior.
_LOG_RATIOS = np.arange(-3, 7.01, 0.25)
_LOG_PRIOR = -2 * np.log1p((_LOG_RATIOS / 0.5) ** 2 / 3)
_LEAST_SCATTER = 1e-6  # of the span, for a cheap model that is exact


@dataclass(frozen=True)
class Regression:
    """Draws from the posterior. Each method gives shape (draws, points) for cheap margins `s`."""

    centre: float  # the cheap margin at the limit state
    span: float  # from there to its median
    coefficients: Array  # (draws, terms)
    near: Array  # the remainder's standard deviation at the limit state, (draws, 1)
    far: Array  # and at the median

    @classmethod
    def fit(cls, s: Array, g: Array, centre: float, span: float, rng: np.random.Generator) -> Self:
        """Coefficients and scatter are conjugate; the ratio and the bend are on a grid."""
        position = (s - centre) / span
        terms, y = _terms(position), (g - s) / span
        grid = np.array([*itertools.product(range(len(_LOG_RATIOS)), _BENDS)])
        index, bends = grid[:, 0].astype(int), grid[:, 1]
        ratios = np.exp(_LOG_RATIOS[index])
        weights = _blend(1.0, ratios[:, None], position) ** -2.0
        prior = np.outer(bends**-2.0, np.arange(terms.shape[1]) >= 2) + 1e-12
        precision = (terms.T * weights[:, None]) @ terms + prior[:, None] * np.eye(terms.shape[1])
        roots = np.linalg.cholesky(precision)
        means = np.linalg.solve(precision, ((weights * y) @ terms)[..., None])[..., 0]
        squares = np.sum(weights * (y - means @ terms.T) ** 2, axis=1)
        squares += np.sum(prior * means**2, axis=1) + len(y) * _LEAST_SCATTER**2
        freedom = len(y) - 2
        evidence = (np.log(weights).sum(axis=1) + np.log(prior).sum(axis=1)) / 2
        evidence -= np.log(np.einsum("gii->gi", roots)).sum(axis=1) + freedom / 2 * np.log(squares)
        chosen = rng.choice(len(grid), _DRAWS, p=softmax(evidence + _LOG_PRIOR[index]))
        near = np.sqrt(squares[chosen] / rng.chisquare(freedom, _DRAWS))[:, None]
        noise = rng.standard_normal((_DRAWS, terms.shape[1], 1))
        offsets = np.linalg.solve(roots[chosen].transpose(0, 2, 1), noise)[..., 0]
        coefficients = span * (means[chosen] + near * offsets)
        return cls(centre, span, coefficients, span * near, span * near * ratios[chosen, None])

    @property
    def has_large_excess(self) -> bool:
        """Whether the scatter at the median is both clearly the greater, and large."""
        is_greater = np.quantile(self.far / self.near, 0.1) > settings.EXCESS_RATIO
        return bool(is_greater and np.median(self.far) > settings.EXCESS_SHARE * self.span)

    def typical(self) -> Self:
        """With a single draw, in the middle of all."""
        near, far = (np.median(each, keepdims=True) for each in (self.near, self.far))
        coefficients = self.coefficients.mean(axis=0, keepdims=True)
        return replace(self, coefficients=coefficients, near=near, far=far)

    def mean(self, s: Array) -> Array:
        return s + self.coefficients @ _terms((s - self.centre) / self.span).T

    def corrected(self, s: Array) -> Array:
        """The typical true margin, of shape (points,). Beyond the runs, the correction is held."""
        within = np.clip(s, self.centre - self.span / 2, self.centre + self.span)
        return s + (self.typical().mean(within)[0] - within)

    def scatter(self, s: Array) -> Array:
        return _blend(self.near, self.far, (s - self.centre) / self.span)

    def cautious(self, scatter: Array) -> Array:
        """`scatter` with more weight on its excess over `near`, which may be a failure mode."""
        variance = scatter**2
        excess = np.maximum(variance - self.near**2, 0)
        return np.sqrt(variance + (settings.EXCESS_SCATTER_FACTOR**2 - 1) * excess)


def _terms(position: Array) -> Array:
    bumps = np.exp(-(((position[:, None] - _CENTRES) / _WIDTH) ** 2) / 2)
    return np.column_stack([np.ones(len(position)), position, bumps])


def _blend(near: Array | float, far: Array, position: Array) -> Array:
    """From the one to the other, level at both ends."""
    t = np.clip(position, 0, 1)
    return near + (far - near) * (t * t * (3 - 2 * t))

"""The kriging equations of all n (d + 1) values and derivatives, in matrices of n (n + 1) rows.

The kernel is isotropic in a `Metric`. Derivatives across the span of the runs are then independent
of the values and of those along it, and all have one covariance between the runs: de Roos, Gessner
and Hennig 2021, "High-dimensional Gaussian process inference with derivatives", ICML 38. Powers of
each input are a trend with a normal prior.
"""

from typing import NamedTuple

import numpy as np
import scipy

from prodaf.arrays import Array
from prodaf.surrogates.gaussian_process.cholesky import factor, inverted
from prodaf.surrogates.gradient_process import settings
from prodaf.surrogates.gradient_process.kernel import SlopeKernel
from prodaf.surrogates.gradient_process.metric import Metric, powers
from prodaf.surrogates.gradient_process.reduction import Observations


class Solution(NamedTuple):
    """Each matrix that whitens is the inverse of a Cholesky factor."""

    kernel: SlopeKernel
    along: Array  # whitens the values and the derivatives along the span
    across: Array  # whitens the runs' derivatives in one direction across it
    design: Array  # the trend's terms, whitened by `along`
    trend: Array  # the inverse factor of the precision of their coefficients
    coefficients: Array
    weights_along: Array  # those of the kriging mean, (n + n r,)
    weights_across: Array  # (n, d)


class MetricSystem:
    """The observations in the metric's coordinates, less a plane, and in units of `curvature`."""

    def __init__(self, seen: Observations, metric: Metric, curvature: float) -> None:
        self.metric, self.bent, self.curvature = metric, metric.bent, curvature
        self.mean_slope = seen.slopes.mean(axis=0)
        self.level = float(np.mean(seen.t - seen.runs @ self.mean_slope))
        self.centre = seen.runs.mean(axis=0)
        points = metric.points(seen.runs - self.centre)
        self.span = np.linalg.svd(points, full_matrices=False)[2][: len(points) - 1]
        self.points = points @ self.span.T
        self._sizes = metric.bends[self.bent] / curvature
        self._mean_powers = powers(seen.runs[:, self.bent]).mean(axis=0)
        bends = self._raw_bends(seen.runs)
        self._mean_bends = bends.mean(axis=0)
        self.bend_slopes = self.slopes_of_bends(seen.runs)
        axes = metric.slopes(self.bent[:, None] == np.arange(len(self.centre)))
        axes_along = axes @ self.span.T
        self.axes_across = axes - axes_along @ self.span
        slopes = metric.slopes(seen.slopes - self.mean_slope) / curvature
        along = slopes @ self.span.T
        self._across = slopes - along @ self.span
        self._observed = np.append((seen.t - self.plane(seen.runs)) / curvature, along)
        projected = axes_along.T[None, :, :, None] * self.bend_slopes[:, None]
        self._design = np.vstack([bends - self._mean_bends, projected.reshape(along.size, -1)])
        self._rounding = seen.noise / curvature**2

    def plane(self, features: Array) -> Array:
        return self.level + features @ self.mean_slope

    def bends(self, features: Array) -> Array:
        """The trend's terms; over the runs, each has no value and no slope on average."""
        return self._raw_bends(features) - self._mean_bends

    def slopes_of_bends(self, features: Array) -> Array:
        """Each term's derivative by its own input, of shape (n, bent inputs, powers)."""
        return (powers(features[:, self.bent]) - self._mean_powers) * self._sizes

    def _raw_bends(self, features: Array) -> Array:
        z = features[:, self.bent]
        terms = np.empty((*z.shape, self._sizes.shape[1]))
        power = z
        for order, (mean, size) in enumerate(zip(self._mean_powers.T, self._sizes.T, strict=True)):
            terms[..., order] = (power / (order + 2) - mean) * z * size
            power = power * z
        return terms.reshape(len(z), self._sizes.size)

    def solved(self, length: float) -> Solution:
        kernel, count = SlopeKernel(1.0, length), len(self.points)
        noise = np.full(len(self._observed), settings.SLOPE_NUGGET**2)
        noise[:count] = self._rounding + settings.VALUE_NUGGET**2
        along = factor(kernel.among(self.points), noise)
        across = inverted(factor(kernel.across(self.points), noise[-count:]))
        both = scipy.linalg.blas.dtrsm(1.0, along, np.c_[self._observed, self._design], lower=True)
        observed, design = both[:, 0], both[:, 1:]
        slopes, bends = across @ self._across, across @ self.bend_slopes.reshape(count, -1)
        overlaps = np.kron(
            self.axes_across @ self.axes_across.T, np.ones(self._sizes.shape[1:] * 2)
        )
        precision = design.T @ design + (bends.T @ bends) * overlaps
        trend = factor(precision, np.ones(len(precision)))
        bends = bends.reshape(self.bend_slopes.shape)
        moment = np.einsum("nbk,nb->bk", bends, slopes @ self.axes_across.T).ravel()
        found = scipy.linalg.cho_solve((trend, True), design.T @ observed + moment)
        slopes -= np.sum(bends * found.reshape(self._sizes.shape), axis=2) @ self.axes_across
        whiten = inverted(along)
        weights = whiten.T @ (observed - design @ found), across.T @ slopes
        return Solution(kernel, whiten, across, design, inverted(trend), found, *weights)

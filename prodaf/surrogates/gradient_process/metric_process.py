"""A Gaussian process of many inputs that passes through every value and gradient of its runs."""

import numpy as np

from prodaf.arrays import Array
from prodaf.surrogates.gaussian_process.cholesky import factor_given, whitened
from prodaf.surrogates.gaussian_process.warping import Warp
from prodaf.surrogates.gradient_process.metric import Metric
from prodaf.surrogates.gradient_process.metric_system import MetricSystem
from prodaf.surrogates.gradient_process.reduction import Observations
from prodaf.surrogates.gradient_process.regression import SlopedProcess, blocks, squares


class MetricProcess(SlopedProcess):
    """No run shows the curvature across the span of the runs. Its mean there is a `drift`, which
    runs that are left out measure, as they do the trace of a matrix in Meyer, Musco, Musco and
    Woodruff 2021, "Hutch++: optimal stochastic trace estimation", SOSA 2021.
    """

    drift = 0.0  # the factor on `unseen`
    drift_error = 0.0  # its standard deviation
    spread = 1.0  # the factor on the standard deviations of kriging

    def __init__(
        self,
        scale: str,
        warp: Warp,
        seen: Observations,
        metric: Metric,
        curvature: float,
        length: float,
    ) -> None:
        self.scale, self.warp, self.seen = scale, warp, seen
        self.metric, self.curvature, self.length = metric, curvature, length
        self.noise = seen.noise
        self._system = MetricSystem(seen, metric, curvature)
        self._found = self._system.solved(length)

    @property
    def directions(self) -> int:
        """That of the mean gradient, and those that are stretched to more than twice."""
        return 1 + int(np.sum(self.metric.stretches > 2))

    def unseen(self, features: Array) -> Array:
        """The square of the distance from the span of the runs, times the usual curvature."""
        return self.curvature * squares(self._coordinates(features)[1])

    def mean(self, features: Array) -> Array:
        return np.concatenate([self._terms(block)[0] for block in blocks(features)])

    def slope(self, point: Array) -> Array:
        system, found, count = self._system, self._found, len(self.seen.t)
        along, across = self._coordinates(point[None])
        of_values, of_slopes = found.weights_along[:count], found.weights_along[count:]
        of_slopes = of_slopes.reshape(count, -1) @ system.span + found.weights_across
        place, runs = (along @ system.span + across)[0], system.points @ system.span
        slope = found.kernel.slope(place, runs, of_values, of_slopes) + 2 * self.drift * across[0]
        slope = self.metric.feature_slopes(slope)
        bends = system.slopes_of_bends(point[None])[0]
        slope[system.bent] += np.sum(bends * found.coefficients.reshape(bends.shape), axis=1)
        return system.mean_slope + self.curvature * slope

    def mean_and_std(self, features: Array) -> tuple[Array, Array]:
        means, variances = [], []
        for block in blocks(features):
            mean, along, across, *terms = self._terms(block)
            added, known, turned = self._spreads(across, *terms)
            distances = squares(across)
            prior = self._found.kernel.variances(np.c_[along, across]) + squares(added)
            left = np.maximum(prior - squares(known) - distances * squares(turned), 0)
            means.append(mean)
            variances.append(self.spread**2 * left + (self.drift_error * distances) ** 2)
        return np.concatenate(means), self.curvature * np.sqrt(np.concatenate(variances))

    def deviations(self, features: Array, count: int, rng: np.random.Generator) -> Array:
        """Joint draws of the output's deviation from its mean, one to a column."""
        _, along, across, *terms = self._terms(features)
        added, known, turned = self._spreads(across, *terms)
        points = np.c_[along, across]
        prior = self._found.kernel.values(points, points) + added @ added.T
        prior -= (across @ across.T) * (turned @ turned.T)
        draws = self.spread * factor_given(prior, known) @ rng.standard_normal((len(points), count))
        drifts = self.drift_error * rng.standard_normal(count)
        return self.curvature * (draws + np.outer(squares(across), drifts))

    def _coordinates(self, features: Array) -> tuple[Array, Array]:
        """Those along the span, and the part of each point that is across it."""
        points = self.metric.points(features - self._system.centre)
        along = points @ self._system.span.T
        return along, points - along @ self._system.span

    def _terms(self, features: Array) -> tuple[Array, ...]:
        """The mean, the coordinates, the trend's terms, and the covariances with the runs."""
        system, (along, across) = self._system, self._coordinates(features)
        distances, bends = squares(across), system.bends(features)
        cross, turns = self._found.kernel.beside_runs(along, distances, system.points)
        mean = (
            bends @ self._found.coefficients
            + cross @ self._found.weights_along
            + self.drift * distances
        )
        mean += np.einsum("ij,ij->i", turns, across @ self._found.weights_across.T)
        return system.plane(features) + self.curvature * mean, along, across, bends, cross, turns

    def _spreads(
        self, across: Array, bends: Array, cross: Array, turns: Array
    ) -> tuple[Array, ...]:
        """Roots of the covariance that the trend adds, and of that which the runs take away: by
        their values and derivatives along the span, and by each derivative across it."""
        system, found = self._system, self._found
        known, turned = whitened(found.along, cross), turns @ found.across.T
        slopes = np.tensordot(turned @ found.across, system.bend_slopes, 1)
        slopes *= (across @ system.axes_across.T)[..., None]
        unknown = bends - known @ found.design - slopes.reshape(bends.shape)
        return whitened(found.trend, unknown), known, turned

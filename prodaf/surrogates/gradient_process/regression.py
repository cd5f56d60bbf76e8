"""A Gaussian process conditioned on the values and the gradients of runs."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from prodaf.arrays import Array, Columns
from prodaf.surrogates.gaussian_process.cholesky import conditioned, factor_given, whitened
from prodaf.surrogates.gaussian_process.features import Features
from prodaf.surrogates.gaussian_process.warping import Warp
from prodaf.surrogates.gradient_process.likelihood import GradientLikelihood, Hyperparameters
from prodaf.surrogates.gradient_process.reduction import Observations, Reduction

_POINTS_IN_CACHE = 256
_STEP = 1e-3


class SlopedProcess(ABC):
    """Stands where a `GaussianProcess` would: it predicts the warped output at features."""

    scale: str
    warp: Warp
    seen: Observations
    scatter = 0.0
    scatter_error = 0.0  # the coefficient of variation with which `scatter` is known

    @abstractmethod
    def mean(self, features: Array) -> Array: ...

    @abstractmethod
    def mean_and_std(self, features: Array) -> tuple[Array, Array]: ...

    def slope(self, point: Array) -> Array:
        """The gradient of the mean at one point."""
        return (self.mean(point + _STEP * np.eye(len(point))) - self.mean(point[None])) / _STEP

    def predict(self, features: Features, x: Columns, scores: Array | float = 0.0) -> Array:
        """The output at physical points, with its scatter at these standard normal `scores`."""
        return self.warp.inverse(self.mean(features(self.scale, x)) + self.scatter * scores)

    def predict_std(self, features: Features, x: Columns) -> Array:
        """About the standard deviation of the error in `predict`."""
        mean, std = self.mean_and_std(features(self.scale, x))
        std = np.hypot(std, self.scatter)
        low, high = self.warp.inverse(np.array([mean - std, mean + std]))
        return (high - low) / 2


class GradientProcess(SlopedProcess):
    """Kriges the derivatives along the directions of a `Reduction`.

    Its `scatter` is the part of the output that the reduction leaves out. That varies from point
    to point in so many directions that it acts on Pf as one more normal variable.
    """

    bias = 0.0  # the standard deviation of an error that all predictions share

    def __init__(
        self,
        scale: str,
        warp: Warp,
        seen: Observations,
        reduction: Reduction,
        hyperparameters: Hyperparameters,
    ) -> None:
        self.scale, self.warp, self.seen = scale, warp, seen
        self.reduction, self.hyperparameters = reduction, hyperparameters
        model = GradientLikelihood(seen, reduction)
        self._basis, self._points = model.basis, model.points
        self._kernel, noise = model.kernel(hyperparameters), model.noise(hyperparameters)
        self.noise = noise[: len(seen.t)]
        mean, self._root = model.regression(hyperparameters)
        self._loadings = model.design @ self._root
        matrix = self._kernel.among(self._points) + self._loadings @ self._loadings.T
        residuals = model.observed - model.design @ mean
        self._whiten, self._coefficients = conditioned(matrix, residuals, noise)
        self._bends = mean + self._root @ (self._loadings.T @ self._coefficients)

    @property
    def directions(self) -> int:
        return len(self.reduction.directions)

    def mean(self, features: Array) -> Array:
        return np.concatenate([self._terms(block)[0] for block in blocks(features)])

    def mean_and_std(self, features: Array) -> tuple[Array, Array]:
        means, variances = [], []
        for block in blocks(features):
            mean, *terms = self._terms(block)
            own, known = self._spreads(*terms)
            prior = self._kernel.variances(self._basis.along(block)) + squares(own)
            means.append(mean)
            variances.append(np.maximum(prior - squares(known), 0))
        return np.concatenate(means), np.sqrt(np.concatenate(variances) + self.bias**2)

    def deviations(self, features: Array, count: int, rng: np.random.Generator) -> Array:
        """Joint draws of the output's deviation from its mean, one to a column."""
        own, known = self._spreads(*self._terms(features)[1:])
        along = self._basis.along(features)
        prior = self._kernel.values(along, along) + own @ own.T + self.bias**2
        return factor_given(prior, known) @ rng.standard_normal((len(features), count))

    def _terms(self, features: Array) -> tuple[Array, Array, Array]:
        """The mean, the terms of single inputs, and the kernel's covariances with the runs."""
        bends = self._basis.bends(features)
        cross = self._kernel.with_runs(self._basis.along(features), self._points)
        plane = features @ self._basis.mean_slope
        return plane + bends @ self._bends + cross @ self._coefficients, bends, cross

    def _spreads(self, bends: Array, cross: Array) -> tuple[Array, Array]:
        """Roots of the covariance that those terms add, and of that which the runs take away."""
        own = bends @ self._root
        return own, whitened(self._whiten, cross + own @ self._loadings.T)


def blocks(features: Array) -> Iterator[Array]:
    for first in range(0, max(len(features), 1), _POINTS_IN_CACHE):
        yield features[first : first + _POINTS_IN_CACHE]


def squares(rows: Array) -> Array:
    return np.einsum("ij,ij->i", rows, rows)

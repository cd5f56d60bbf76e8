"""Fitting one structure of kriging: the most probable kernel and warp, given the runs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from prodaf.arrays import Array
from prodaf.surrogates.gaussian_process import settings
from prodaf.surrogates.gaussian_process.kernel import TERMS, Gram, Kernel
from prodaf.surrogates.gaussian_process.pieces import Pieces, piece_correlation
from prodaf.surrogates.gaussian_process.regression import factor
from prodaf.surrogates.gaussian_process.warping import ADJUSTABLE, Warp, WarpFamily


class ModelStructure(NamedTuple):
    """The discrete choices."""

    scale: str
    warp: str
    has_ridge: bool


@dataclass(frozen=True)
class TrainingData:
    """What is fitted. Limit states switch where the output lies in the range `critical`."""

    features: dict[str, Array]  # by scale
    y: Array
    error: Array  # the standard deviation of each value's rounding
    critical: tuple[float, float]

    @property
    def are_plenty(self) -> bool:
        """A free direction, or pieces, could explain any fewer runs, and so explain nothing."""
        count, size = next(iter(self.features.values())).shape
        return count >= 2 * size + 8


# The layout of the hyperparameters: logarithms all, but for the ridge's direction.
_VARIANCES = slice(0, len(TERMS))
_LENGTHS = slice(len(TERMS), len(TERMS) + 2)
_FAR, _NUGGET, _SHAPE, _WEIGHTS = range(len(TERMS) + 2, len(TERMS) + 6)
_VARIANCE_DOUBT = 4.5


class Likelihood:
    """The negative log posterior of the hyperparameters, with its analytic gradient.

    Their prior is normal. It keeps every term of the kernel alive until the runs rule it out,
    which is what stops a fit to few runs from being sure of itself.

    A run may be given noise in proportion to its distance from the critical range, so that a kink
    or a huge value far from any limit state need not be explained exactly.

    With `pieces`, it is the likelihood of each run as a value of its own piece.
    """

    def __init__(
        self, structure: ModelStructure, runs: TrainingData, pieces: Pieces | None = None
    ) -> None:
        self._structure, self._runs = structure, runs
        self._piece_correlation = piece_correlation(pieces.labels, pieces.labels) if pieces else 1.0
        self._features = runs.features[structure.scale]
        self._warps = WarpFamily(structure.warp, runs.y, sum(runs.critical) / 2)
        size = self._size = self._features.shape[1]
        shape = -1.0 if structure.warp == "squeeze" else 0.0
        self.prior_mean = np.array(
            [*TERMS.values(), -0.2, 0.5, -9, -18, shape, *np.zeros(2 * size)]
        )
        self._prior_std = np.array(
            [*[_VARIANCE_DOUBT] * len(TERMS), 0.8, 0.8, 4.5, 4.5, 2.0, *[1.5] * size, *[3.0] * size]
        )
        self._prior_std[[0, 1]] = 3.0
        reach = 6 * self._prior_std
        reach[_SHAPE] = 6.0
        if not structure.has_ridge:
            reach[_WEIGHTS + size :] = 0
        self._bounds = np.column_stack([self.prior_mean - reach, self.prior_mean + reach])
        self._bounds[_VARIANCES, 1] = 9.0
        self._bounds[[_FAR, _NUGGET], 1] = -2.0
        self._fixed = None if structure.warp in ADJUSTABLE else self._warped(0.0)

    def fit(self, start: Array, steps: int) -> tuple[Array, float]:
        """Better hyperparameters than `start`, and their cost: lower is likelier."""
        from scipy.optimize import minimize

        # Occam's factor (Schwarz 1978) for the hyperparameters that only some structures have.
        extra = (self._structure.warp in ADJUSTABLE) + self._structure.has_ridge * self._size
        occam = extra * np.log(len(self._runs.y)) / 2
        if not steps:
            return start, float(self(start)[0] + occam)
        # In units of the prior the problem is far better conditioned.
        unit = np.minimum(self._prior_std, 3.0)
        unit[_WEIGHTS + self._size :] = 0.5

        def scaled(point: Array) -> tuple[float, Array]:
            cost, slope = self(point * unit)
            return cost, slope * unit

        best = minimize(
            scaled,
            np.clip(start, *self._bounds.T) / unit,
            jac=True,
            method="L-BFGS-B",
            bounds=self._bounds / unit[:, None],
            options={"maxfun": steps, "maxiter": steps, "ftol": 1e-5, "gtol": 0.05, "maxls": 8},
        )
        return best.x * unit, float(best.fun + occam)

    def fitted(self, hyperparameters: Array) -> tuple[str, Warp, Kernel, Array, Array, Array]:
        """The arguments of a `GaussianProcess`."""
        warp, t, far, rounding, _ = self._fixed or self._warped(hyperparameters[_SHAPE])
        noise = np.exp(hyperparameters[_FAR]) * far + np.exp(hyperparameters[_NUGGET]) + rounding
        return self._structure.scale, warp, self._kernel(hyperparameters), self._features, t, noise

    def __call__(self, hyperparameters: Array) -> tuple[float, Array]:
        from scipy.linalg.lapack import dpotri

        kernel = self._kernel(hyperparameters)
        gram = Gram(kernel, self._features)
        _, t, far, rounding, log_slope = self._fixed or self._warped(hyperparameters[_SHAPE])
        far_variance, nugget = np.exp(hyperparameters[[_FAR, _NUGGET]])
        root = factor(gram.matrix * self._piece_correlation, far_variance * far + nugget + rounding)
        inverse = dpotri(root, lower=True)[0]
        inverse += np.tril(inverse, -1).T
        coefficients = inverse @ t
        by_matrix = (inverse - np.outer(coefficients, coefficients)) / 2
        by_noise = by_matrix.diagonal().copy()
        by_matrix.flat[:: len(t) + 1] *= 1 + settings.JITTER

        by_variance, by_length, by_weight, by_ridge = gram.pull_back(
            by_matrix * self._piece_correlation
        )
        by_weight -= kernel.weights**2 * by_weight.sum()
        by_shape = 0.0
        if self._fixed is None:
            step = 1e-5
            _, t2, far2, rounding2, log_slope2 = self._warped(hyperparameters[_SHAPE] + step)
            noise_change = far_variance * (far2 - far) + rounding2 - rounding
            change = coefficients @ (t2 - t) + by_noise @ noise_change - (log_slope2 - log_slope)
            by_shape = change / step
        by_others = [far_variance * by_noise @ far, nugget * by_noise.sum(), by_shape]
        slope = np.concatenate([by_variance, by_length, by_others, by_weight, by_ridge])

        scores = (hyperparameters - self.prior_mean) / self._prior_std
        cost = (t @ coefficients + scores @ scores) / 2 + np.log(root.diagonal()).sum()
        return float(cost - log_slope), slope + scores / self._prior_std

    def borrowed(self, other: Array) -> Array:
        """A start from another structure's hyperparameters, drawn towards the prior."""
        start = self.prior_mean + 0.7 * (other - self.prior_mean)
        start[_SHAPE] = self.prior_mean[_SHAPE]
        return start

    def ridge_start(self, hyperparameters: Array, direction: Array) -> Array:
        start = hyperparameters.copy()
        start[_WEIGHTS + self._size :] = 2 * direction
        return start

    def _kernel(self, hyperparameters: Array) -> Kernel:
        weights = np.exp(hyperparameters[_WEIGHTS : _WEIGHTS + self._size])
        return Kernel(
            variances=np.exp(hyperparameters[_VARIANCES]),
            lengths=np.exp(hyperparameters[_LENGTHS]),
            weights=weights / np.sqrt(weights @ weights),
            ridge=hyperparameters[_WEIGHTS + self._size :],
        )

    def _warped(self, shape: float) -> tuple[Warp, Array, Array, Array, float]:
        """The warp; the values, their squared distances from the critical range, and their
        rounding variances, all warped; and the logarithm of the Jacobian."""
        runs = self._runs
        warp = self._warps(shape)
        t, log_slopes = warp(runs.y), warp.log_slope(runs.y)
        low, high = np.clip(warp(np.array(runs.critical)), t.min(), t.max())
        far = (t - np.clip(t, low, high)) ** 2
        return warp, t, far, (runs.error * np.exp(log_slopes)) ** 2, float(log_slopes.sum())

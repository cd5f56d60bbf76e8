"""Fitting one structure of kriging: the most probable kernel and warp, given the runs."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy  # it loads linalg at first use, which keeps start-up quick

from prodaf.arrays import Array
from prodaf.surrogates.gaussian_process import settings
from prodaf.surrogates.gaussian_process.cholesky import (
    diagonal_of,
    factor,
    inverted,
    packed,
    solved,
)
from prodaf.surrogates.gaussian_process.gram import Gram
from prodaf.surrogates.gaussian_process.kernel import TERMS, Kernel
from prodaf.surrogates.gaussian_process.pieces import Pieces, piece_correlation
from prodaf.surrogates.gaussian_process.warping import ADJUSTABLE, Warp, WarpFamily


class ModelStructure(NamedTuple):
    """The discrete choices."""

    scale: str
    warp: str
    ridges: int  # the oblique axes of the kernel


@dataclass(frozen=True)
class Part:
    """For values that are only a part of an output, such as the difference between two models."""

    distances: Array  # of each run from a limit state, which the part does not show
    log_share: float  # of the output's variance; its scatter is then a larger share of the part
    relevance_spread: float  # the prior's, for the inputs' weights, as a share of the usual


@dataclass(frozen=True)
class TrainingData:
    """What is fitted. Limit states switch where the output lies in the range `critical`."""

    features: dict[str, Array]  # by scale
    y: Array
    error: Array  # the standard deviation of each value's rounding
    critical: tuple[float, float]
    part: Part | None = None

    @property
    def are_plenty(self) -> bool:
        """A free direction, or pieces, could explain any fewer runs, and so explain nothing."""
        count, size = next(iter(self.features.values())).shape
        return count >= 2 * size + 8


# The layout of the hyperparameters: logarithms all, but for the ridge's direction.
_VARIANCES = slice(0, len(TERMS))
_LENGTHS = slice(len(TERMS), len(TERMS) + 2)
_FAR, _NUGGET, _SHAPE, _WEIGHTS = range(len(TERMS) + 2, len(TERMS) + 6)
_BEYOND_CONSTANT = slice(1, len(TERMS))
_VARIANCE_PRIOR_STD = 4.5  # two decades
_MOSTLY_NOISE = -1.5  # a typical log share of a part that scatter governs
_FEATURELESS = -10.0  # a term with this log variance is under 1% of the output's spread


def scatter_of(hyperparameters: Array) -> float:
    """The standard deviation of the nugget, in the warped scale, if it is large enough to count."""
    nugget = hyperparameters[_NUGGET]
    return float(np.exp(nugget / 2)) if nugget > settings.LEAST_SCATTER else 0.0


class _Evaluation(NamedTuple):
    """The cost, and what its gradient needs."""

    cost: float
    kernel: Kernel
    warped: tuple[Warp, Array, Array, Array, float]
    root: Array
    coefficients: Array
    prior_slope: Array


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
        self._piece_correlation = (
            packed(piece_correlation(pieces.labels, pieces.labels)) if pieces else None
        )
        self._features = runs.features[structure.scale]
        self._warps = WarpFamily(structure.warp, runs.y, sum(runs.critical) / 2)
        size = self._size = self._features.shape[1]
        part = runs.part
        gain = max(-part.log_share, 0.0) if part else 0.0
        self._noisy_nugget = min(settings.NOISY_NUGGET[0] + gain, _MOSTLY_NOISE)
        shape = -1.0 if structure.warp == "squeeze" else 0.0
        oblique = size * max(structure.ridges, 1)
        self.prior_mean = np.array(
            [
                *TERMS.values(),
                -0.2,
                0.5,
                -9,
                settings.EXACT_NUGGET[0],
                shape,
                *np.zeros(size + oblique),
            ]
        )
        self._prior_std = np.array(
            [
                *[_VARIANCE_PRIOR_STD] * len(TERMS),
                0.8,
                0.8,
                4.5,
                4.5,
                2.0,
                *[1.5 * (part.relevance_spread if part else 1)] * size,
                *[3.0] * oblique,
            ]
        )
        self._prior_std[[0, 1]] = 3.0
        reach = 6 * self._prior_std
        reach[_SHAPE] = 6.0
        if not structure.ridges:
            reach[_WEIGHTS + size :] = 0
        self._bounds = np.column_stack([self.prior_mean - reach, self.prior_mean + reach])
        self._bounds[_VARIANCES, 1] = 9.0
        self._bounds[[_FAR, _NUGGET], 1] = -2.0, min(gain - 2.0, 0.0)
        self._fixed = None if structure.warp in ADJUSTABLE else self._warped(0.0)

    def fit(self, start: Array, steps: int, to_beat: float = np.inf) -> tuple[Array, float]:
        """Better hyperparameters than `start`, and their cost: lower is likelier.

        It gives up early if the cost falls too slowly to come near `to_beat` within `steps`.
        """
        from scipy.optimize import minimize

        # Occam's factor (Schwarz 1978) for the hyperparameters that only some structures have.
        extra = (self._structure.warp in ADJUSTABLE) + self._structure.ridges * self._size
        occam = extra * np.log(len(self._runs.y)) / 2
        if not steps:
            return start, float(self._evaluated(start).cost + occam)
        # In units of the prior the problem is far better conditioned.
        unit = np.minimum(self._prior_std, 3.0)
        unit[_WEIGHTS + self._size :] = 0.5

        def scaled(point: Array) -> tuple[float, Array]:
            cost, slope = self(point * unit)
            return cost, slope * unit

        costs: list[float] = []

        def give_up_if_hopeless(intermediate_result: Any) -> None:
            costs.append(intermediate_result.fun + occam)
            if len(costs) > 3:
                hope = (costs[-4] - costs[-1]) / 3 * (steps - len(costs)) * settings.SHARE_OF_PACE
                if costs[-1] - hope > to_beat + settings.RACING_MARGIN:
                    raise StopIteration

        best = minimize(
            scaled,
            np.clip(start, *self._bounds.T) / unit,
            jac=True,
            callback=give_up_if_hopeless if to_beat < np.inf else None,
            method="L-BFGS-B",
            bounds=self._bounds / unit[:, None],
            options={"maxfun": steps, "maxiter": steps, "ftol": 1e-5, "gtol": 0.05, "maxls": 8},
        )
        return best.x * unit, float(best.fun + occam)

    def fitted(self, hyperparameters: Array) -> tuple[str, Warp, Kernel, Array, Array, Array]:
        """The arguments of a `GaussianProcess`."""
        warp, t, far, rounding, _ = self._fixed or self._warped(hyperparameters[_SHAPE])
        noise = _noise(hyperparameters, far, rounding)
        return self._structure.scale, warp, self._kernel(hyperparameters), self._features, t, noise

    def __call__(self, hyperparameters: Array) -> tuple[float, Array]:
        cost, kernel, warped, root, coefficients, prior_slope = self._evaluated(hyperparameters)
        _, t, far, rounding, log_slope = warped
        far_variance, nugget = math.exp(hyperparameters[_FAR]), math.exp(hyperparameters[_NUGGET])
        precision = scipy.linalg.lapack.dlauum(inverted(root), lower=True, overwrite_c=True)[0]
        twice = scipy.linalg.blas.dsyr(
            -1.0, coefficients, lower=True, a=precision, overwrite_a=True
        )
        diagonal = diagonal_of(twice)
        by_noise = diagonal / 2
        diagonal *= 1 + settings.JITTER
        by_matrix = packed(twice)
        by_matrix *= 0.5
        if self._piece_correlation is not None:
            by_matrix *= self._piece_correlation
        by_variance, by_length, by_weight, by_ridge = self._gram.pull_back(by_matrix)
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
        return cost, slope + prior_slope

    @cached_property
    def _gram(self) -> Gram:
        return Gram(self._features, max(self._structure.ridges, 1))

    def _evaluated(self, hyperparameters: Array) -> _Evaluation:
        kernel = self._kernel(hyperparameters)
        warped = self._fixed or self._warped(hyperparameters[_SHAPE])
        _, t, far, rounding, log_slope = warped
        matrix = self._gram(kernel)
        if self._piece_correlation is not None:
            matrix *= self._piece_correlation
        root = factor(matrix, _noise(hyperparameters, far, rounding))
        coefficients = solved(root, t)
        scores = (hyperparameters - self.prior_mean) / self._prior_std
        prior_slope, scores[_NUGGET] = scores / self._prior_std, 0.0
        cost, prior_slope[_NUGGET] = _nugget_prior(hyperparameters[_NUGGET], self._noisy_nugget)
        cost += (t @ coefficients + scores @ scores) / 2 + np.log(root.diagonal()).sum() - log_slope
        return _Evaluation(float(cost), kernel, warped, root, coefficients, prior_slope)

    def noisy_start(self, hyperparameters: Array) -> Array:
        """A start that puts down to scatter what these put down to fine detail. From now on, this
        likelihood is fitted with scatter."""
        self._bounds[_NUGGET, 0] = settings.LEAST_SCATTER + 2
        start = hyperparameters.copy()
        start[_NUGGET] = self._noisy_nugget
        detail = slice(3, len(TERMS))
        start[detail] = np.minimum(start[detail], self.prior_mean[detail]) - 3
        return start

    def featureless_start(self, other: Array | None) -> Array:
        """A start that puts everything down to noise, with the warp's shape of `other`."""
        start = self.prior_mean.copy()
        start[_BEYOND_CONSTANT], start[_NUGGET] = _FEATURELESS, settings.NOISY_NUGGET[0]
        if other is not None:
            start[_SHAPE] = other[_SHAPE]
        return start

    def keep_featureless(self) -> None:
        """From now on, this likelihood is fitted with little but a constant and noise."""
        self._bounds[_BEYOND_CONSTANT, 1], self._bounds[_FAR, 1] = _FEATURELESS, _FEATURELESS - 2

    def borrowed(self, other: Array) -> Array:
        """A start from another structure's hyperparameters, drawn towards the prior."""
        start, shared = self.prior_mean.copy(), slice(_WEIGHTS + self._size)
        start[shared] += 0.7 * (other[shared] - start[shared])
        start[_SHAPE] = self.prior_mean[_SHAPE]
        return start

    def ridge_start(self, hyperparameters: Array, directions: Array) -> Array:
        start = np.append(hyperparameters[: _WEIGHTS + self._size], 2 * directions)
        if self._structure.ridges > 1:  # the length scales were fitted to axes half as long
            start[_LENGTHS] += np.log(2)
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
        least, most = t.min(), t.max()
        low, high = (min(max(end, least), most) for end in warp(np.array(runs.critical)).tolist())
        far = (t - np.minimum(np.maximum(t, low), high)) ** 2
        if runs.part:
            far = runs.part.distances**2
        return warp, t, far, (runs.error * np.exp(log_slopes)) ** 2, float(log_slopes.sum())


def _noise(hyperparameters: Array, far: Array, rounding: Array) -> Array:
    return math.exp(hyperparameters[_FAR]) * far + math.exp(hyperparameters[_NUGGET]) + rounding


def _nugget_prior(nugget: float, noisy: float) -> tuple[float, float]:
    """Its negative log density and the slope of that: a mixture, for exact and noisy solvers."""
    density = slope = 0.0
    for mean, std, weight in (settings.EXACT_NUGGET, (noisy, *settings.NOISY_NUGGET[1:])):
        part = weight * math.exp(-(((nugget - mean) / std) ** 2) / 2)
        density, slope = density + part, slope + part * (nugget - mean) / std**2
    return -math.log(density), slope / density

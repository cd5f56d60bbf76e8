"""Which side of a smooth boundary a point is on, from runs that each tell only their own side.

Gaussian-process classification by expectation propagation (EP): Minka 2001, "Expectation
propagation for approximate Bayesian inference", UAI 17; Rasmussen and Williams 2006, Gaussian
Processes for Machine Learning, section 3.6.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx, log_ndtr

from prodaf.arrays import Array, Columns
from prodaf.surrogates.gaussian_process import settings
from prodaf.surrogates.gaussian_process.average import ModelAverage
from prodaf.surrogates.gaussian_process.features import Features
from prodaf.surrogates.gaussian_process.kernel import Kernel
from prodaf.surrogates.gaussian_process.level import LevelProcess
from prodaf.surrogates.gaussian_process.regression import GaussianProcess
from prodaf.surrogates.gaussian_process.warping import Warp

_MOST_SWEEPS = 30
_DAMPING = 0.7  # all sites are updated at once, which overshoots where runs say the same
_SETTLED = 0.02  # a change in any run's posterior mean, in its standard deviations
_FARTHEST = 1e3  # where a structure cannot separate the runs, its sites would grow without end
_NO_INFORMATION = 1e-6  # a site's precision, beside a prior variance of about 1


class BoundaryStructure(NamedTuple):
    scale: str
    shape: int  # a row of `settings.BOUNDARY_SHAPES`
    has_ridge: bool
    is_level: bool = False  # of the inner response; `shape` is then one of `settings.LEVEL_BENDS`


@dataclass(frozen=True)
class Sites:
    """Each run's side, restated as a noisy value of the latent function; each of shape (runs,)."""

    precisions: Array
    values: Array
    cost: float = np.inf  # the negative log probability of the sides


def expectation_propagation(
    mean: Array, covariance: Array, signs: Array, scatter: float, start: Sites | None = None
) -> Sites:
    """The sites for a latent function with this prior, which has `signs` once `scatter` is added.

    `start` may hold those of the first runs.
    """
    from scipy.linalg import cholesky, solve_triangular

    precisions, values = np.full(len(signs), 1e-12), np.zeros(len(signs))
    if start:
        precisions[: len(start.values)], values[: len(start.values)] = (
            start.precisions,
            start.values,
        )
    before = mean
    for sweep in range(_MOST_SWEEPS):
        roots = np.sqrt(precisions)
        scaled = roots[:, None] * covariance
        factor = cholesky(scaled * roots + np.eye(len(signs)), lower=True, check_finite=False)
        explained = solve_triangular(factor, scaled, lower=True, check_finite=False)
        gaps = solve_triangular(factor, roots * (values - mean), lower=True, check_finite=False)
        posterior = mean + gaps @ explained
        variance = np.maximum(covariance.diagonal() - np.sum(explained**2, axis=0), 1e-14)
        # The cavity: the posterior at each run without its own site.
        kept = np.maximum(1 - precisions * variance, 1e-6)
        cavity_variance, cavity = variance / kept, values + (posterior - values) / kept
        cavity = np.clip(cavity, -_FARTHEST, _FARTHEST)
        spread = np.sqrt(cavity_variance + scatter**2)
        z = np.clip(signs * cavity / spread, -_FARTHEST, 20)
        log_chances = log_ndtr(z)
        if sweep and np.max(np.abs(posterior - before) / np.sqrt(variance)) < _SETTLED:
            break
        if sweep < _MOST_SWEEPS - 1:
            hazard = np.sqrt(2 / np.pi) / erfcx(-z / np.sqrt(2))
            shrinkage = np.minimum(hazard * (z + hazard), 1.0)
            new = _DAMPING * shrinkage / (scatter**2 + (1 - shrinkage) * cavity_variance) + 1e-12
            old = (1 - _DAMPING) * precisions
            matched = np.clip(cavity + signs * spread / (z + hazard), -_FARTHEST, _FARTHEST)
            precisions, values = new + old, (new * matched + old * values) / (new + old)
            before = posterior
    misses = precisions * (cavity - values) ** 2 * kept
    cost = (gaps @ gaps - misses.sum() + np.log(kept).sum()) / 2 + np.log(factor.diagonal()).sum()
    # A probability is at most 1, and at most that of its least likely part.
    return Sites(precisions, values, float(max(cost - log_chances.sum(), -log_chances.min())))


class Classifier(ModelAverage):
    """A latent function that is positive on the side of the medians, averaged over structures.

    Sides alone leave its scale free, so it is held at 1 at the run nearest to the medians. It then
    reads like a margin over its value there.
    """

    def __init__(self, features: Features) -> None:
        super().__init__(features)
        self.cost = np.inf
        self._sites: dict[BoundaryStructure, Sites] = {}
        self._leaders: list[BoundaryStructure] = []
        self._fitted_runs = 0  # when every structure was last tried
        self._steepness = 1.0  # of the latent function, squared, over that of the prior
        self._weights = np.full(len(features.laws), len(features.laws) ** -0.5)

    def update(
        self, x: Columns, is_positive: Array, anchor: int, response: GaussianProcess | None
    ) -> None:
        """Fit the runs' sides, which earlier calls must have given alike.

        `anchor` is a positive run, and `response` the output on that side, unless it is constant.
        The boundary may be normal to its main direction, or be one of its contours.
        """
        signs = np.where(is_positive, 1.0, -1.0)
        ridge = response.main_direction() if response else None
        structures = [structure for structure in self._leaders if not structure.is_level]
        if not structures or len(signs) >= (1 + settings.BOUNDARY_REFIT_GROWTH) * self._fitted_runs:
            self._fitted_runs = len(signs)
            shapes = range(len(settings.BOUNDARY_SHAPES))
            choices = itertools.product(self.features.scales, shapes, {False, ridge is not None})
            structures = [BoundaryStructure(*choice) for choice in choices]
        points = {scale: self.features(scale, x) for scale in self.features.scales}
        fits = {s: self._fit(s, points[s.scale], signs, anchor, ridge) for s in structures}
        if response:
            fits |= self._fit_levels(response, points[response.scale], signs, anchor)
        ranked = sorted(fits, key=lambda structure: fits[structure][1])
        self._leaders = ranked[: 2 * settings.MOST_BOUNDARY_MEMBERS]
        self.structure, self.cost = ranked[0], fits[ranked[0]][1]
        odds = np.exp(self.cost - np.array([fits[structure][1] for structure in ranked]))
        count = min(int(np.sum(odds >= settings.LEAST_WEIGHT)), settings.MOST_BOUNDARY_MEMBERS)
        self.members = [fits[structure][0] for structure in ranked[:count]]
        self.weights = odds[:count] / odds[:count].sum()
        # The nearer the boundary is to the medians, the steeper the latent function must be.
        squared = np.median(np.sum(self.best.slopes() ** 2, axis=1))
        self._steepness = np.clip(squared / (2 * settings.BOUNDARY_SLOPE_VARIANCE), 0.3, 100)
        # An input bends the boundary about as much as it moves it.
        squares = self.best.main_direction() ** 2
        squares += settings.LEAST_RELEVANCE / len(squares)
        self._weights = np.sqrt(squares / squares.sum())

    def _fit(
        self,
        structure: BoundaryStructure,
        points: Array,
        signs: Array,
        anchor: int,
        ridge: Array | None,
    ) -> tuple[GaussianProcess, float]:
        bend, length, scatter, chance = settings.BOUNDARY_SHAPES[structure.shape]
        along = ridge if ridge is not None and structure.has_ridge else 0 * self._weights
        # With a ridge, the latent function varies mostly along it.
        across = settings.SHARE_ACROSS_A_RIDGE if along.any() else 1.0
        linear = settings.BOUNDARY_SLOPE_VARIANCE
        variances = [1.0, linear * across, linear, bend, 0, 0, bend * across, 0, bend, 0]
        kernel = Kernel(
            self._steepness * np.array(variances),
            np.full(2, length),
            self._weights * across**0.5,
            along,
        )
        prior = kernel(points, points)
        mean = prior[anchor] / prior[anchor, anchor]
        covariance = prior - np.outer(mean, prior[anchor]) + 1e-12 * np.eye(len(signs))
        blur = max(scatter, settings.SHARPEST_BOUNDARY)
        sites = expectation_propagation(mean, covariance, signs, blur, self._sites.get(structure))
        self._sites[structure] = sites
        values, noise = sites.values.copy(), 1 / sites.precisions
        values[anchor], noise[anchor] = 1.0, 1e-12
        used = noise < 1 / _NO_INFORMATION
        process = GaussianProcess(
            structure.scale, Warp(), kernel, points[used], values[used], noise[used]
        )
        process.scatter = scatter
        return process, sites.cost - np.log(chance)

    def _fit_levels(
        self, response: GaussianProcess, points: Array, signs: Array, anchor: int
    ) -> dict[BoundaryStructure, tuple[GaussianProcess, float]]:
        # The warped response has unit spread, and is 0 at the run nearest to the limit.
        mean, std = response.mean_and_std(points)
        if abs(mean[anchor]) < 0.3:
            return {}
        factor, fits = (
            float(1 / mean[anchor]),
            dict[BoundaryStructure, tuple[GaussianProcess, float]](),
        )
        errors = (settings.RESPONSE_INFLATION * factor * std) ** 2 + 1e-12
        for shape, bend in enumerate(settings.LEVEL_BENDS):
            structure = BoundaryStructure(response.scale, shape, has_ridge=False, is_level=True)
            variances = np.array([0.1, 3 * bend, 0, bend, 0, 0, 0, 0, bend, 0])
            kernel = Kernel(variances, np.ones(2), self._weights, 0 * self._weights)
            covariance, blur = kernel(points, points) + np.diag(errors), settings.SHARPEST_BOUNDARY
            sites = self._sites[structure] = expectation_propagation(
                factor * mean, covariance, signs, blur, self._sites.get(structure)
            )
            used = sites.precisions >= min(_NO_INFORMATION, sites.precisions.max())
            levels, noise = sites.values - factor * mean, 1 / sites.precisions + errors
            fitted = points[used], levels[used], noise[used], response, factor
            fits[structure] = LevelProcess(response.scale, Warp(), kernel, *fitted), sites.cost
        return fits

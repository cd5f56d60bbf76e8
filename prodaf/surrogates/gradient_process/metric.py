"""A distance between points in which the gradients change about alike in all directions.

It follows the covariance of the gradients, as the active subspace of Constantine 2015 does, but
keeps every direction. What the curvature of each input alone explains is taken out first.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from prodaf.arrays import Array
from prodaf.surrogates.gradient_process import settings
from prodaf.surrogates.gradient_process.reduction import Observations


@dataclass(frozen=True)
class Metric:
    """From d features to d coordinates: a weight on each, and then a stretch along r directions."""

    weights: Array  # (d,)
    directions: Array  # orthonormal rows, (r, d)
    stretches: Array  # (r,)
    bends: Array  # a priori, the size of each input's own terms; 0 if it has none, (d, powers)

    @property
    def bent(self) -> Array:
        return np.flatnonzero(self.bends.any(axis=1))

    def points(self, features: Array) -> Array:
        return self._stretched(features * self.weights, self.stretches)

    def feature_slopes(self, slopes: Array) -> Array:
        """The inverse of `slopes`."""
        return self._stretched(slopes, self.stretches) * self.weights

    def slopes(self, slopes: Array) -> Array:
        """Gradients by the features, as gradients by the coordinates."""
        return self._stretched(slopes / self.weights, 1 / self.stretches)

    def _stretched(self, rows: Array, factors: Array) -> Array:
        return rows + (rows @ self.directions.T * (factors - 1)) @ self.directions


class Separation(NamedTuple):
    """The variation of the gradients over n runs, less what each input's own terms give."""

    rest: Array  # in n - 1 orthonormal contrasts of the runs, (n - 1, d)
    variances: Array  # of each input's rest, but for what all inputs share, (d,)
    bends: Array  # as in `Metric`
    size: float  # the geometric mean of the standard deviations that are left


def powers(features: Array) -> Array:
    """The derivatives of each input's quadratic, cubic and quartic terms, along a new last axis."""
    square = features * features
    return np.stack([features, square, square * features], axis=-1)


def separated(seen: Observations) -> Separation:
    """Regresses each derivative on powers of its own input, by generalised least squares.

    Interactions move all the derivatives together, so the errors of the d regressions share one
    covariance between the runs. It is found by the EM algorithm of Dempster, Laird and Rubin 1977.
    """
    contrasts = scipy.linalg.helmert(len(seen.t))
    slopes, terms = (contrasts @ seen.slopes).T, contrasts @ powers(seen.runs).swapaxes(0, 1)
    (size, count), shares = slopes.shape, np.array(settings.BEND_SHARES)
    totals = np.mean(slopes**2, axis=1)
    totals += settings.LEAST_BEND * totals.mean() + 1e-10 * np.mean(seen.slopes**2) + 1e-200
    variances, shared, factors = totals, np.eye(count) / 3, (3 * shares) ** 2
    for _ in range(settings.EM_STEPS):
        whiten = np.linalg.inv(np.linalg.cholesky(shared))
        priors = np.sqrt(totals[:, None] * factors)
        scaled = terms * (priors / np.sqrt(variances)[:, None])[:, None]
        design, data = whiten @ scaled, slopes @ whiten.T / np.sqrt(variances)[:, None]
        precisions = design.swapaxes(1, 2) @ design + np.eye(len(shares))
        roots = np.linalg.inv(np.linalg.cholesky(precisions)).swapaxes(1, 2)
        scores = (roots @ (roots.swapaxes(1, 2) @ (design.swapaxes(1, 2) @ data[..., None])))[
            ..., 0
        ]
        doubts = np.sum(roots**2, axis=2)
        rest = slopes - np.einsum("dnk,dk->dn", terms, scores * priors)
        freedom = count - np.sum(1 - doubts, axis=1) + 0.5  # the half keeps it positive
        own = np.sum((rest @ whiten.T) ** 2, axis=1) / freedom
        # Each rests on few runs, so it is drawn towards the others.
        own += np.median(own) + 1e-8 * totals
        own *= totals.mean() / own.mean()
        unknown = (scaled @ roots).swapaxes(1, 2) * np.sqrt(variances / own)[:, None, None]
        errors = np.vstack([rest / np.sqrt(own)[:, None], unknown.reshape(-1, count)])
        variances, shared = own, errors.T @ errors / size + 1e-8 * np.eye(count)
        factors = factors * np.mean(scores**2 + doubts, axis=0) + 1e-9
    bends = np.sqrt(totals[:, None] * factors)
    bends[np.argsort(-totals)[settings.MOST_BENT_INPUTS :]] = 0
    logs = np.linalg.slogdet(shared)[1] / count + np.log(variances).mean()
    logs += np.linalg.slogdet(precisions)[1].mean() / count
    return Separation(rest.T, variances, bends, float(np.exp(logs / 2)))


def metric_of(seen: Observations) -> tuple[Metric, float]:
    """One in which the runs have a spread of 1, and the size of the curvature left in it."""
    rest, variances, bends, _ = separated(seen)
    weights = np.sqrt(variances)
    _, singular, directions = np.linalg.svd(rest / weights, full_matrices=False)
    bulk = (
        settings.BULK * np.quantile(singular**2, settings.BULK_QUANTILE)
        + 1e-6 * singular[0] ** 2
        + 1e-10
    )
    # The variance along a quiet one is gathered from d / n directions that no run tells apart.
    excess = np.maximum(singular**2 / bulk - 1, 0) * len(weights) / len(singular)
    stretches = (1 + excess) ** settings.STRETCH_POWER
    spread = np.sqrt(Metric(weights, directions, stretches, bends).points(seen.runs).var(0).sum())
    metric = Metric(weights / spread, directions, stretches, bends)
    least = 1e-10 * np.mean(metric.slopes(seen.slopes) ** 2) + 1e-200
    return metric, float(np.sqrt(np.mean(metric.slopes(rest) ** 2) + least))

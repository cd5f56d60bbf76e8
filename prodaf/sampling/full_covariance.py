"""A sampling density for a corner of standard normal space, where several events meet."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from prodaf.arrays import Array
from prodaf.quasi_random import sobol_points
from prodaf.sampling.mixture import Mixture
from prodaf.sampling.population import Population

_SHARE = 0.7  # the rest stays with the broad mixture, which keeps the weights bounded
_WIDENING = 1.25
_MOST_PARTS = 16


@dataclass(frozen=True)
class FullCovarianceMixture(Mixture):
    """A broad mixture joined by normal laws with full covariances, which fit a corner's shape.

    After Geyer, Papaioannou and Straub 2019, "Cross entropy-based importance sampling using
    Gaussian densities revisited", Structural Safety 76.
    """

    means: Array
    roots: Array  # of the covariances
    parts: Array  # their shares

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        uniform = sobol_points(count, self.means.shape[1] + 1, rng)
        chosen = np.searchsorted(np.cumsum(_SHARE * self.parts), uniform[:, 0])
        focused = [
            mean + ndtri(uniform[chosen == part, 1:]) @ root.T
            for part, (mean, root) in enumerate(zip(self.means, self.roots, strict=True))
        ]
        rest = int(np.sum(chosen == len(self.parts)))
        return np.vstack([*focused, *([super().sample(rest, rng)] if rest else [])])

    def log_weights(self, u: Array) -> Array:
        squared = np.einsum("ij,ij->i", u, u)
        ratio = np.log(1 - _SHARE) - super().log_weights(u)
        for mean, root, part in zip(self.means, self.roots, self.parts, strict=True):
            z = (u - mean) @ np.linalg.inv(root).T
            factor = np.log(_SHARE * part) - np.log(np.diag(root)).sum()
            ratio = np.logaddexp(ratio, factor + (squared - np.einsum("ij,ij->i", z, z)) / 2)
        return -ratio


def focused(broad: Mixture, pilot: Population, rng: np.random.Generator) -> Mixture:
    from scipy.cluster.vq import kmeans2

    size, weights = pilot.u.shape[1], pilot.weights / pilot.probability
    count = int(np.clip(1 / np.sum(weights**2) // (15 * size), 1, _MOST_PARTS))
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # an empty cluster
        labels = kmeans2(pilot.u, count, iter=6, minit="points", seed=rng)[1]
    means, roots, parts = [], [], []
    for label in np.unique(labels):
        u, own = pilot.u[labels == label], weights[labels == label]
        parts.append(own.sum())
        own = own / own.sum()
        means.append(own @ u)
        scatter = _WIDENING * (u - means[-1]).T * own @ (u - means[-1])
        # Few points tell little of a covariance, so it is drawn towards the identity.
        trust = 1 / (1 + 2 * size * np.sum(own**2))
        roots.append(np.linalg.cholesky(trust * scatter + (1 - trust) * np.eye(size)))
    return FullCovarianceMixture(
        broad.centres, broad.spreads, broad.shares, *map(np.array, (means, roots, parts))
    )

"""Where a cheap margin fails: under the nominal laws, and under all the laws that may hold."""

from functools import cached_property

import numpy as np
from scipy.special import ndtri

from prodaf.arrays import Array
from prodaf.confidence.family import Family
from prodaf.confidence.first_order import form_at
from prodaf.events import ApproximateMargin
from prodaf.problem import Margin
from prodaf.sampling.mixture import Mixture
from prodaf.sampling.population import (
    NEGLIGIBLE,
    adaptive_importance_sample,
    importance_sample,
    pilot_sample,
    scout,
    subset_sample,
)

_CHAINS = 120
_CLEARLY_NEARER = 0.1  # in beta; more than two searches for one design point differ by
_MOST_SCOUTED_CENTRES = 12
_PREDICTIVE_DRAWS = 2**12
_NOMINAL_DRAWS = 2**16


def beta_of(pf: Array | float) -> Array:
    """Within the range that sampling can resolve."""
    return -ndtri(np.clip(pf, NEGLIGIBLE, 1 - 1e-6))


def fails(g: Array) -> Array:
    """A margin that is undefined counts against the bound."""
    return ~(g > 0)


def nominal_beta(margin: Margin, seed: int) -> float:
    rng, size = np.random.default_rng(seed), margin.space.dimension

    def g(u: Array) -> Array:
        return np.nan_to_num(margin(u), nan=-1e100)

    found = adaptive_importance_sample(
        g, pilot_sample(g, size, rng, _CHAINS), np.empty((0, size)), rng, _NOMINAL_DRAWS
    )
    shift = margin.beta_shift(rng) if isinstance(margin, ApproximateMargin) else 0.0
    return float(beta_of(found.probability)) + shift


def _ratios(v: Array, centres: Array) -> Array:
    """The standard normal density over the mean of its copies at `centres`."""
    exponents = centres @ v.T - np.sum(centres**2, axis=1)[:, None] / 2
    return 1 / np.mean(np.exp(exponents.clip(max=700)), axis=0)


class Regions:
    """The failure region as samples, and an importance density in v that suits every likely z."""

    def __init__(
        self, family: Family, margin: Margin, rng: np.random.Generator, clusters: int
    ) -> None:
        self.family, self.margin, self._rng = family, margin, rng
        size = family.space.dimension
        self.nominal = subset_sample(self.g, size, rng, _CHAINS)
        self.joint = subset_sample(self._joint_g, size + family.dimension, rng, _CHAINS)
        self._joint_mixture = Mixture.fit(self.joint.u, rng, most=clusters)
        self.direction = self.joint.u[:, size:].mean(axis=0)  # in which z makes failure likelier
        near = np.unique(self._joint_mixture.centres[:, :size], axis=0)
        far = np.unique(Mixture.fit(self.nominal.u, rng, most=clusters).centres, axis=0)
        # The origin keeps the weights bounded for draws under which failure is common.
        centres = np.vstack([near, far, np.zeros(size)])
        if np.linalg.norm(far, axis=1).min() > np.linalg.norm(near, axis=1).min() + 1.5:
            centres = np.vstack([centres, 0.75 * far])
        self._scouted = scouted = scout(self.g, np.empty((0, size)), rng)
        for _ in range(_MOST_SCOUTED_CENTRES if len(scouted) and self.nominal.probability else 0):
            ratios = _ratios(scouted, centres)
            if ratios.max() < 10 * self.nominal.probability:
                break
            missed = scouted[np.argmax(ratios)]
            centres = np.vstack([centres, missed, 0.7 * missed])
            scouted = scouted[ratios < ratios.max()]
            if not len(scouted):
                break
        self._mixture = Mixture.around(centres)

    def g(self, u: Array) -> Array:
        return np.nan_to_num(self.margin(u), nan=-1e100)

    def _joint_g(self, points: Array) -> Array:
        v, z = np.hsplit(points, [self.family.space.dimension])
        return np.nan_to_num(self.family.margins(self.margin, z, v[:, None])[:, 0], nan=-1e100)

    def sample(self, count: int) -> tuple[Array, Array]:
        """Points v, and their density ratios."""
        v = self._mixture.sample(count, self._rng)
        return v, _ratios(v, self._mixture.centres)

    def predictive_pf(self) -> float:
        if not self.joint.probability:
            return 0.0
        found = importance_sample(self._joint_g, self._joint_mixture, _PREDICTIVE_DRAWS, self._rng)
        if found.error > 0.05:
            nothing = np.empty((0, self.joint.u.shape[1]))
            found = adaptive_importance_sample(
                self._joint_g, self.joint, nothing, self._rng, 8 * _PREDICTIVE_DRAWS
            )
        return min(found.probability, 1.0)

    @cached_property
    def plane(self) -> tuple[float, Array]:
        """Beta and the direction of the nominal design point, or else of the failures' centre."""
        u, certain = self.nominal.u, self.family.with_uncertainties({})
        # Subset simulation may have followed a branch that is nearer at first, but fails later.
        samples = (u, self.joint.u[:, : u.shape[1]], self._scouted)
        starts = [each[np.argmin(np.sum(each**2, axis=1))] for each in samples if len(each)]
        ends = [form_at(certain, self.margin, np.empty((1, 0)), start, 1e-3) for start in starts]
        beta, alpha = ends[0]
        for other in ends[1:]:
            if 0 < other[0][0] < beta[0] - _CLEARLY_NEARER:
                beta, alpha = other
        if np.isfinite(beta[0]):
            return float(beta[0]), alpha[0]
        centre = u.mean(axis=0)
        return float(beta_of(self.nominal.probability)), centre / np.linalg.norm(centre)

    @property
    def design_point(self) -> Array:
        return self.plane[0] * self.plane[1]

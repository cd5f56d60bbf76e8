"""The ways to find the distribution of beta over the parameters, on a cheap margin.

The five named ones are those of the PRODAF report.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import ClassVar

import numpy as np
from scipy.special import ndtr, ndtri

from prodaf.arrays import Array, Columns
from prodaf.confidence.calibration import Betas
from prodaf.confidence.family import Family, parameter_draws
from prodaf.confidence.first_order import form_at, on_spheres
from prodaf.confidence.regions import Regions, beta_of, fails
from prodaf.confidence.reweighting import Reweighted
from prodaf.sampling.mixture import Mixture
from prodaf.sampling.population import importance_sample

CHECKED_DRAWS = 16
_INNER_POINTS = 2**9
_INNER_SAMPLES = 16


class Spread(ABC):
    name: ClassVar[str]
    checking_points: ClassVar[int] = 2**13  # for each draw at which beta is sampled afresh

    def __init__(self, regions: Regions, draws: int, rng: np.random.Generator) -> None:
        self.regions = regions

    @abstractmethod
    def quantiles(self, family: Family, probabilities: Array) -> tuple[Array, Array]:
        """Beta at each probability, and parameters z that give about the first of them."""

    @abstractmethod
    def betas(self, family: Family, z: Array) -> Array: ...

    @property
    def ways(self) -> Sequence[Betas]:
        """Forms of `betas` whose errors are independent."""
        return [self.betas]

    def sampled_pf(self, z: Array, v: Array, ratios: Array, failing: Array) -> Array:
        return np.mean(ratios * failing, axis=1)


class Drawn(Spread):
    """Beta at each of many draws of the parameters."""

    def __init__(self, regions: Regions, draws: int, rng: np.random.Generator) -> None:
        self.regions = regions
        self.z = parameter_draws(draws, regions.direction, rng)
        self._prepare(rng)
        self.rough = self.betas(regions.family, self.z)

    def _prepare(self, rng: np.random.Generator) -> None:
        """Make what all draws share."""

    def quantiles(self, family: Family, probabilities: Array) -> tuple[Array, Array]:
        betas = self.rough if family is self.regions.family else self.betas(family, self.z)
        betas = np.nan_to_num(betas, nan=-37.0)
        ranks = np.abs(np.arange(len(betas)) + 0.5 - probabilities[0] * len(betas))
        near = np.argsort(betas)[np.argsort(ranks)[:CHECKED_DRAWS]]
        return np.quantile(betas, probabilities, method="hazen"), self.z[near]


class FormAtEachDraw(Drawn):
    name = "corrected_form"
    checking_points = 2**9

    def betas(self, family: Family, z: Array) -> Array:
        return form_at(family, self.regions.margin, z, self.regions.design_point, 0.05)[0]

    def sampled_pf(self, z: Array, v: Array, ratios: Array, failing: Array) -> Array:
        """Only what the tangent plane gets wrong is left to chance."""
        regions = self.regions
        beta, alpha = form_at(regions.family, regions.margin, z, regions.design_point, 0.05)
        beyond = np.einsum("ijk,ik->ij", v, alpha) >= beta[:, None]
        return ndtr(-beta) + np.mean(ratios * failing - ratios * beyond, axis=1)


class NestedSampling(Drawn):
    name = "nested_sampling"

    def _prepare(self, rng: np.random.Generator) -> None:
        self._v, self._ratios = self.regions.sample(_INNER_POINTS)

    def betas(self, family: Family, z: Array) -> Array:
        return self._betas_from(self._v, self._ratios, family, z)

    @cached_property
    def ways(self) -> Sequence[Betas]:
        v, ratios = self.regions.sample(_INNER_SAMPLES * _INNER_POINTS)
        samples = zip(np.split(v, _INNER_SAMPLES), np.split(ratios, _INNER_SAMPLES), strict=True)
        return [partial(self._betas_from, *sample) for sample in samples]

    def _betas_from(self, v: Array, ratios: Array, family: Family, z: Array) -> Array:
        return beta_of(fails(family.margins(self.regions.margin, z, v)) @ ratios / len(v))


class DirectRatio(Drawn):
    name = "direct_ratio"

    def _prepare(self, rng: np.random.Generator) -> None:
        self.sample = Reweighted(self.regions, rng)

    def betas(self, family: Family, z: Array) -> Array:
        return self.sample.betas(family, z)


class NestedForm(Spread):
    """FORM over the parameters, of FORM's beta."""

    name = "nested_form"

    def betas(self, family: Family, z: Array) -> Array:
        return form_at(family, self.regions.margin, z, self.regions.design_point, 1e-3)[0]

    def quantiles(self, family: Family, probabilities: Array) -> tuple[Array, Array]:
        betas, z = on_spheres(
            lambda z: self.betas(family, z), family.dimension, ndtri(probabilities)
        )
        return betas, np.repeat(z[:1], CHECKED_DRAWS, axis=0)


class LocalLinear(NestedForm):
    """FORM over the parameters, of the beta that one reweighted sample gives."""

    name = "local_linear"

    def __init__(self, regions: Regions, draws: int, rng: np.random.Generator) -> None:
        self.regions, self.sample = regions, Reweighted(regions, rng)

    def betas(self, family: Family, z: Array) -> Array:
        return self.sample.betas(family, z)


class WeightedSurface(NestedForm):
    """Nested FORM on a plane through the sampled failures, weighted to give the sampled beta."""

    name = "weighted_surface"

    def __init__(self, regions: Regions, draws: int, rng: np.random.Generator) -> None:
        self.regions = regions
        found = importance_sample(regions.g, Mixture.fit(regions.nominal.u, rng), 2**14, rng)
        g, sampled = regions.g(found.u), beta_of(found.probability)
        u, g = found.u[np.abs(g) < 1e100], g[np.abs(g) < 1e100]
        terms = np.column_stack([np.ones(len(u)), -u])
        distance = np.linalg.norm(u - regions.design_point, axis=1)
        planes = []
        for decay in (0, *np.geomspace(0.1, 10, 24)):
            root = np.exp(-decay * distance / 2)
            plane = np.linalg.lstsq(terms * root[:, None], g * root)[0]
            planes.append(plane / (np.linalg.norm(plane[1:]) or np.nan))
        self._plane = min(planes, key=lambda plane: abs(plane[0] - sampled))

    def betas(self, family: Family, z: Array) -> Array:
        def on_plane(x: Columns, size: int) -> Array:
            return self._plane[0] - family.space.to_standard(x).clip(-37, 37) @ self._plane[1:]

        margin = replace(self.regions.margin, combine=on_plane)
        return form_at(family, margin, z, self.regions.design_point, 1e-3)[0]


SPREADS: dict[str, type[Spread]] = {
    kind.name: kind
    for kind in (NestedSampling, NestedForm, LocalLinear, WeightedSurface, DirectRatio)
}

"""Weighted samples of the paths that may end in collapse."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from prodaf.arrays import Array
from prodaf.progressive.cascade import Cascade, Paths, groups
from prodaf.sampling.full_covariance import focused
from prodaf.sampling.mixture import Mixture
from prodaf.sampling.population import (
    Population,
    covering,
    importance_sample,
    scout,
    subset_sample,
)

COMMON = 0.2  # a region this likely is sampled as it is
_PILOT = 2**13


@dataclass(frozen=True)
class PathSample:
    population: Population
    paths: Paths

    def mass(self, points: Array) -> float:
        return float(self.population.weights[points].sum())

    def by_sequence(self) -> list[Array]:
        """The points of each sequence that ends in collapse, the likeliest first."""
        points = np.flatnonzero(self.paths.collapses)
        alike = [points[group] for group in groups(self.paths.step[:, points])]
        return sorted(alike, key=lambda group: -self.mass(group))

    def by_state(self, after: Array | int, chosen: Array) -> Iterator[tuple[Array, Array]]:
        """Each state that the `chosen` points are in after so many steps, with those points."""
        points = np.flatnonzero(chosen)
        failed = self.paths.state(after)[:, points]
        for group in groups(failed):
            yield failed[:, group[0]], points[group]


def sample_of(cascade: Cascade, population: Population) -> PathSample:
    population = population.only(population.weights > 0)
    return PathSample(population, cascade.follow(population.u))


def draw(
    cascade: Cascade,
    draws: int,
    rng: np.random.Generator,
    *,
    earlier: PathSample | None = None,
    also_near: Array | None = None,
) -> PathSample:
    """Subset simulation finds the region, and importance sampling measures it.

    For a rough answer, what is left of an `earlier` sample may show where it is. Points
    `also_near` mark a part of it that is to be measured, however small.
    """
    size, is_final = cascade.space.dimension, earlier is None

    def margin(u: Array) -> Array:
        return cascade.follow(u, past_survivors=True).lower_margin

    def sign(u: Array) -> Array:
        return cascade.follow(u).lower_margin

    rough = None
    if earlier and len(earlier.population.u):
        rough = earlier.population.only(sign(earlier.population.u) <= 0)
    if rough is None or rough.error > 0.1:
        rough = subset_sample(margin, size, rng, 600 if is_final else 200)
    scouted = scout(sign, rough.u, rng) if is_final else np.empty((0, size))
    mixture = covering(rough, scouted, rng)
    is_rare = mixture is not None and rough.probability <= COMMON
    if mixture is None or not is_rare:
        mixture = Mixture.around(np.zeros((1, size)))
    if also_near is not None:
        mixture = mixture.joined(Mixture.fit(also_near, rng), 0.3)
    broad = mixture
    for _ in range(2 if is_final and is_rare else 0):
        pilot = importance_sample(sign, mixture, min(_PILOT, draws), rng)
        if pilot.probability:
            mixture = focused(broad, pilot, rng)
    population = importance_sample(sign, mixture, draws, rng)
    is_wild = population.error > 0.2 or population.probability < rough.probability / 10
    if rough.probability and is_wild:
        population = subset_sample(margin, size, rng, max(draws // 50, 600)) if is_final else rough
    return sample_of(cascade, population)


def draw_directly(cascade: Cascade, draws: int, rng: np.random.Generator) -> PathSample:
    """Crude Monte Carlo of the cascade on the solvers themselves, as far as the budget goes."""
    structure = cascade.structure
    kept: list[Array] = [np.empty((0, structure.space.dimension))]
    found: list[Paths] = [Paths(len(structure.members), 0)]
    done = 0
    # Only blocks that are sure to fit, for one that is cut short would lose its longest paths.
    while size := min(
        draws - done, 2**14, structure.evaluator.affordable_points() // (len(structure.members) + 1)
    ):
        u = rng.standard_normal((size, structure.space.dimension))
        paths = cascade.follow(u)
        inside = paths.lower_margin <= 0
        kept.append(u[inside])
        found.append(paths.only(inside))
        done += size
    u, paths = np.vstack(kept), Paths.joined(found)
    return PathSample(Population(u, np.full(len(u), 1 / max(done, 1)), done), paths)

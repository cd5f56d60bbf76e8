"""Weighted samples of a region of standard normal space, where asking about a point is cheap."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from prodaf.arrays import Array, unit_rows
from prodaf.sampling.blocks import MANY_VARIABLES, rows_at_once, rows_kept
from prodaf.sampling.mixture import Mixture
from prodaf.sampling.normals import nearest_failures, normals_at, scouted_modes
from prodaf.sampling.reservoir import Reservoir
from prodaf.sampling.subset_simulation import Level, levels
from prodaf.sampling.subspace import fit_in_span

# Below this probability (beta = 7.9) a region is not pursued.
NEGLIGIBLE = 1e-15

Margin = Callable[[Array], Array]

_BLOCK = 2**14
_PILOT_DRAWS = 2**11
_MOST_PILOTS = 3
_NEAREST = 64
_SCOUTS = 4000
_MOST_SCOUTED_CENTRES = 12
_CHAIN_LENGTH = 5
_MOST_FITS_IN_SPAN = 7
# A weight of this many times Pf is drawn too seldom to be counted on; at a plane it is below 5.
_HEAVY = 200
_MOST_UNCOVERED = 0.02  # the share of Pf that may have such weights


@dataclass(frozen=True)
class Population:
    """Samples from the region g <= 0, whose weights sum to its probability.

    If none was found, `u` has the samples that came nearest, with no weight.
    """

    u: Array
    weights: Array
    draws: int | None = None  # the number of independent draws behind it, if they were
    bias: float = 0.0  # otherwise, the relative error that all its weights share
    thinning: float = 0.0  # what keeping only some points added to the sum of squared shares

    @property
    def probability(self) -> float:
        return float(self.weights.sum())

    @property
    def error(self) -> float:
        """The coefficient of variation of the probability."""
        weights = self.weights
        if not weights.sum():
            return np.inf
        variance = np.sum((weights / weights.sum()) ** 2) - (1 / self.draws if self.draws else 0)
        return float(np.sqrt(max(variance - self.thinning, 0) + self.bias**2))

    def only(self, inside: Array) -> "Population":
        return replace(self, u=self.u[inside], weights=self.weights[inside])

    def resample(self, count: int, rng: np.random.Generator) -> Array:
        return self.u[rng.choice(len(self.u), size=count, p=self.weights / self.probability)]


def may_fail(u: Array, weights: Array, lowest: Array) -> Population:
    """Those of a weighted sample at which the `lowest` margin is not positive."""
    if (inside := ~(lowest > 0)).any():
        return Population(u[inside], weights[inside])
    nearest = np.argsort(lowest)[:_NEAREST]
    return Population(u[nearest], np.zeros(len(nearest)))


def subset_sample(
    margin: Margin, dimension: int, rng: np.random.Generator, chains: int
) -> Population:
    """A rough population, which needs no idea of where the region is."""
    chains = min(chains, rows_kept(dimension) // _CHAIN_LENGTH)
    level, depth = _last_level(margin, dimension, rng, chains)
    inside = level.g <= 0
    if not inside.any():
        nearest = np.argsort(level.g)[:chains]
        return Population(level.u[nearest], np.zeros(len(nearest)))
    weights = np.full(inside.sum(), level.probability / len(inside))
    return Population(level.u[inside], weights, bias=float(np.sqrt(4 * (depth - 1) / chains)))


def _last_level(
    margin: Margin, dimension: int, rng: np.random.Generator, chains: int
) -> tuple[Level, int]:
    depth = 0
    for level in levels(margin, dimension, rng, chains=chains, length=_CHAIN_LENGTH):
        depth += 1
        if level.probability < NEGLIGIBLE or depth > 40:
            break
    return level, depth


def _pooled_subset_sample(
    margin: Margin, dimension: int, rng: np.random.Generator, draws: int
) -> Population:
    """Simulations that fit in memory, with the error that the first samples' families show."""
    if dimension <= MANY_VARIABLES:
        return subset_sample(margin, dimension, rng, draws // _CHAIN_LENGTH)
    repeats = -(-draws // rows_kept(dimension))
    chains = -(-draws // (repeats * _CHAIN_LENGTH))
    draws = repeats * chains * _CHAIN_LENGTH
    reservoir, squares = Reservoir(dimension, rng), 0.0
    for _ in range(repeats):
        level = _last_level(margin, dimension, rng, chains)[0]
        inside, weight = level.g <= 0, level.probability / draws
        reservoir.add(level.u[inside], np.full(inside.sum(), weight))
        squares += float(np.sum((weight * np.bincount(level.ancestors[inside])) ** 2))
    return _thinned(reservoir, squares, draws)


def _thinned(reservoir: Reservoir, squares: float, draws: int) -> Population:
    """With the error of all `draws`, whose contributions have this sum of `squares`."""
    u, weights = reservoir.sample()
    thinning = (weights @ weights - squares) / reservoir.total**2 if squares else 0.0
    return Population(u, weights, draws, thinning=float(thinning))


def importance_sample(
    margin: Margin, mixture: Mixture, draws: int, rng: np.random.Generator
) -> Population:
    if (size := mixture.centres.shape[1]) > MANY_VARIABLES:
        reservoir, block = Reservoir(size, rng), min(rows_at_once(size), _BLOCK)
        for first in range(0, draws, block):
            u = mixture.sample(min(block, draws - first), rng)
            u = u[margin(u) <= 0]
            reservoir.add(u, np.exp(mixture.log_weights(u)) / draws)
        return _thinned(reservoir, reservoir.squares, draws)
    kept = []
    for first in range(0, draws, _BLOCK):
        u = mixture.sample(min(_BLOCK, draws - first), rng)
        kept.append(u[margin(u) <= 0])
    inside = np.concatenate(kept)
    return Population(inside, np.exp(mixture.log_weights(inside)) / draws, draws)


def pilot_sample(
    margin: Margin,
    dimension: int,
    rng: np.random.Generator,
    chains: int,
    like: Population | None = None,
) -> Population:
    """A rough population, with most of the noise of subset simulation taken out.

    If the region is much `like` one that was sampled before, that takes the place of the latter.
    """
    if like is not None and like.probability:
        found = importance_sample(
            margin, Mixture.fit(like.resample(400, rng), rng), _PILOT_DRAWS, rng
        )
        if found.error < 0.1 and found.probability > like.probability / 2:
            return found
    rough = subset_sample(margin, dimension, rng, chains)
    if not rough.probability:
        return rough
    better = importance_sample(margin, Mixture.fit(rough.u, rng), _PILOT_DRAWS, rng)
    return rough if _has_degenerated(better, rough) else better


def _has_degenerated(population: Population, rough: Population) -> bool:
    """Wild weights show as a large error, or as most of the probability gone missing."""
    return population.error > 0.2 or population.probability < rough.probability / 10


def scout(margin: Margin, known: Array, rng: np.random.Generator) -> Array:
    """Points of the region among `known` ones and among scouts sent far in every direction.

    Subset simulation follows the slope of the margin, and misses a region that it does not lead to.
    """
    if known.shape[1] > MANY_VARIABLES:
        return nearest_failures(margin, scouted_modes(margin, known, rng), known.shape[1])
    directions = rng.standard_normal((_SCOUTS, known.shape[1]))
    directions = unit_rows(directions)
    farthest = 7 + np.sqrt(known.shape[1])
    u = np.vstack([known, directions * rng.uniform(0, farthest, (_SCOUTS, 1))])
    found = u[margin(u) <= 0]
    for _ in range(8):  # each creeps towards the origin, and so towards its own design point
        found = found[np.argsort(np.sum(found**2, axis=1))[:400]]
        moved = 0.93 * found + 0.5 * rng.standard_normal(found.shape) / np.sqrt(found.shape[1])
        if len(found):
            found = np.where((margin(moved) <= 0)[:, None], moved, found)
    return found


def covering(rough: Population, scouted: Array, rng: np.random.Generator) -> Mixture | None:
    """A mixture over `rough`, with more components at the scouted points that it would miss."""
    if rough.probability:
        size = rough.u.shape[1]
        mixture = Mixture.fit(rough.resample(min(1500 + 60 * size, rows_kept(size)), rng), rng)
    elif len(scouted):
        mixture = Mixture.around(scouted[[np.argmin(np.sum(scouted**2, axis=1))]])
    else:
        return None
    core, added = mixture, []
    for _ in range(_MOST_SCOUTED_CENTRES if len(scouted) else 0):
        log_weights = mixture.log_weights(scouted)
        worst = np.argmax(log_weights)
        if np.exp(log_weights[worst]) < rough.probability or worst in added:
            break
        added.append(worst)
        mixture = core.joined(Mixture.around(scouted[added]), 0.3)
    return mixture


def adaptive_importance_sample(
    margin: Margin, rough: Population, known: Array, rng: np.random.Generator, draws: int
) -> Population:
    """A population that is unbiased and misses no region that scouts or `known` points find."""
    if known.shape[1] > MANY_VARIABLES:
        return sample_in_span(margin, rough, known, rng, draws)
    scouted = scout(margin, known, rng)
    mixture = covering(rough, scouted, rng)
    if mixture is None:
        return rough
    size = known.shape[1]
    for _ in range(_MOST_PILOTS):
        pilot = importance_sample(margin, mixture, 2**12 * (1 + size // 10), rng)
        if pilot.probability and (refitted := covering(pilot, scouted, rng)):
            mixture = refitted.joined(mixture, 0.4)
        if pilot.error < 0.07:
            break
    for _ in range(2):
        population = importance_sample(margin, mixture, draws, rng)
        if not population.probability or population.error < 10 / np.sqrt(draws):
            break
        # A few heavy weights mark a place that the mixture has missed.
        mixture = (covering(population, scouted, rng) or mixture).joined(mixture, 0.5)
    if rough.probability and _has_degenerated(population, rough):
        return subset_sample(margin, size, rng, draws // 5)
    return population if population.probability else rough


def sample_in_span(
    margin: Margin, rough: Population, known: Array, rng: np.random.Generator, draws: int
) -> Population:
    """By importance sampling where a mixture covers the region, or else by subset simulation."""
    population = None
    if mixture := mixture_in_span(margin, rough, known, rng):
        population = importance_sample(margin, mixture, draws, rng)
        if rough.probability:
            population = replace(population, bias=_uncovered(rough, mixture))
    if rough.probability and (population is None or _has_degenerated(population, rough)):
        population = _pooled_subset_sample(margin, known.shape[1], rng, draws)
    return population if population and population.probability else rough


def mixture_in_span(
    margin: Margin, rough: Population, known: Array, rng: np.random.Generator
) -> Mixture | None:
    """A mixture for many variables, or None if none was found that covers the region.

    A mixture's own draws do not show what it misses. The `rough` sample does, as heavy weights.
    """
    modes = scouted_modes(margin, known, rng)
    modes = [mode for mode in modes if mode.probability > rough.probability / 1000]
    normals = np.reshape([mode.normal for mode in modes], (len(modes), known.shape[1]))
    scouted = Mixture.around(np.array([m.distance * m.normal for m in modes])) if modes else None
    if not rough.probability:
        if not scouted:
            return None
        rough = importance_sample(margin, scouted, _PILOT_DRAWS, rng)
        if not rough.probability:
            return None
    samples, points = [rough], rough.resample(2, rng)
    for fit in range(_MOST_FITS_IN_SPAN):
        normals = np.vstack([normals, normals_at(margin, points)])
        mixture = fit_in_span(normals, [(each.u, each.weights) for each in samples], rng)
        mixture = mixture.joined(scouted, 0.15) if scouted else mixture
        pilot = importance_sample(margin, mixture, 2**12, rng)
        if fit and pilot.error < 0.07 and _uncovered(rough, mixture) < _MOST_UNCOVERED / 4:
            break
        samples = [rough, pilot] if pilot.probability else [rough]
        # The next normals are taken where the weights' variance comes from.
        heavy = (replace(each, weights=each.weights * _ratios(each, mixture)) for each in samples)
        points = np.vstack([each.resample(2, rng) for each in heavy])
    return mixture if _uncovered(rough, mixture) < _MOST_UNCOVERED else None


def _ratios(population: Population, mixture: Mixture) -> Array:
    """The mixture's weight at each point, over the probability, and at most `_HEAVY`."""
    logs = mixture.log_weights(population.u) - np.log(population.probability)
    return np.minimum(np.exp(logs.clip(-100, 100)), _HEAVY)


def _uncovered(population: Population, mixture: Mixture) -> float:
    return float(population.weights @ (_ratios(population, mixture) >= _HEAVY)) / (
        population.probability
    )

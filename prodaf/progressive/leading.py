"""The leading sequences, each measured again by a sample of its own.

A sample that measures Pf well gives each sequence only its share of the points. Sequences are
disjoint, so the points of one can be exchanged for better ones, and all still sum to Pf.
"""

from dataclasses import replace

import numpy as np

from prodaf.arrays import Array
from prodaf.progressive.cascade import Cascade, Paths
from prodaf.progressive.sampling import COMMON, PathSample, sample_of
from prodaf.sampling.full_covariance import focused
from prodaf.sampling.mixture import Mixture
from prodaf.sampling.population import Population, importance_sample

_MOST_SEQUENCES = 5
_LEAST_SHARE = 0.05  # of Pf
_GOOD_ERROR = 0.005  # a coefficient of variation
_FEWEST_POINTS = 100  # to fit a density to


def sharpened(cascade: Cascade, sample: PathSample, rng: np.random.Generator) -> PathSample:
    population = sample.population
    if population.draws is None or population.probability > COMMON:
        return sample
    is_kept, draws, parts = np.ones(len(population.u), dtype=bool), population.draws // 3, []
    least = _LEAST_SHARE * sample.mass(sample.paths.collapses)
    for points in sample.by_sequence()[:_MOST_SEQUENCES]:
        old = population.only(points)
        if old.probability < least or old.error < _GOOD_ERROR or len(points) < _FEWEST_POINTS:
            continue
        new = _measure(cascade, sample.paths.step[:, points[:1]], old, draws, rng)
        # A density that misses a part of the region gives a small error, but too small a sum.
        gap = abs(new.probability / old.probability - 1)
        if new.error < old.error and gap < 4 * np.hypot(new.error, old.error):
            is_kept[points] = False
            parts.append(sample_of(cascade, new))
    if not parts:
        return sample
    total = population.draws + draws * len(parts)  # which errs towards wider intervals
    parts.append(PathSample(population.only(is_kept), sample.paths.only(is_kept)))
    u = np.vstack([part.population.u for part in parts])
    weights = np.concatenate([part.population.weights for part in parts])
    return PathSample(
        replace(population, u=u, weights=weights, draws=total),
        Paths.joined([part.paths for part in parts]),
    )


def _measure(
    cascade: Cascade, step: Array, known: Population, draws: int, rng: np.random.Generator
) -> Population:
    def sign(u: Array) -> Array:
        paths = cascade.follow(u)
        return np.where(paths.collapses & (paths.step == step).all(axis=0), -1.0, 1.0)

    broad = Mixture.fit(known.resample(1000, rng), rng, most=4)
    return importance_sample(sign, focused(broad, known, rng), draws, rng)

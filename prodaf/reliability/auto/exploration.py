"""Runs that look for failure where the surrogate expects none."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from prodaf.arrays import Array
from prodaf.problem import Response
from prodaf.reliability.auto.belief import Belief
from prodaf.reliability.sampling.population import NEGLIGIBLE
from prodaf.surrogates.hypercube import symmetric_latin_hypercube

# A region with a tenth of the probability begins about 0.6 beyond beta. A probe this far beyond
# lands in it, if it is within the following angle of its design point.
_BEYOND_BETA = 1.0
_WIDEST_GAP = np.radians(35)


def first_design(dimension: int, workers: int, rng: np.random.Generator) -> Array:
    """A symmetric Latin hypercube with its centre, wide enough to reach rare failures."""
    count = 5 if dimension == 1 else 7 if dimension == 2 else 9 if dimension < 5 else 11
    # Fill the workers that the last round would leave idle.
    filled = min(-(-count // workers) * workers, 3 * count)
    count = max(count, filled - 1 + filled % 2)
    reach = np.clip(6.4 / np.sqrt(dimension), 2.0, 4.5)
    return reach * symmetric_latin_hypercube(count, dimension, rng=rng)


def not_covered(design: Array, runs: Array) -> Array:
    """The points of the design near which there is no run yet."""
    gaps = cdist(design, runs).min(axis=1, initial=np.inf)
    return design[gaps > np.maximum(np.linalg.norm(design, axis=1) / 2, 1.0)]


def probe_allowance(dimension: int) -> int:
    """Few dimensions can be covered; in many, only a spot check is affordable."""
    return 6 if dimension <= 2 else 3


def probes(
    belief: Belief, response: Response, pf: float, count: int, rng: np.random.Generator
) -> Array:
    """Up to `count` points, in the response's space, in the widest gaps between its far runs."""
    size = response.space.dimension
    radius = max(-ndtri(np.clip(pf, NEGLIGIBLE, 0.5)), 1.0) + _BEYOND_BETA
    directions = np.vstack([np.eye(size), -np.eye(size), rng.standard_normal((500, size))])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    points = directions * radius * max(size / 2, 1) ** 0.25
    expects_failure = belief.mean(_lifted(belief, response, points)) <= 0

    runs = response.history()[0]
    distances = np.linalg.norm(runs, axis=1)
    far = distances >= radius - 0.5
    nearness = (directions @ (runs[far] / distances[far, None]).T).max(axis=1, initial=-1.0)
    nearness[expects_failure] = 1.0
    chosen = []
    while len(chosen) < count and nearness.min() < np.cos(_WIDEST_GAP):
        chosen.append(int(np.argmin(nearness)))
        nearness = np.maximum(nearness, directions @ directions[chosen[-1]])
    return points[np.array(chosen, int)]


def _lifted(belief: Belief, response: Response, u: Array) -> Array:
    """Points of the response's space in the margin's, with its other variables at their medians."""
    space = belief.margin.space
    x = space.to_physical(np.zeros((len(u), space.dimension))) | response.space.to_physical(u)
    return np.clip(space.to_standard(x), -37, 37)


def run_points(belief: Belief) -> Array:
    """Every run of the margin's solvers, in its space."""
    responses = belief.margin.responses
    points = [_lifted(belief, response, response.history()[0]) for response in responses]
    return np.vstack([np.empty((0, belief.margin.space.dimension)), *points])

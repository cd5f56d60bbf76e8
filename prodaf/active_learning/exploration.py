"""Runs that look for failure where the surrogate expects none."""

import numpy as np
from scipy.special import ndtri

from prodaf.active_learning.limit_state import SurrogateLimitState
from prodaf.arrays import Array, unit_rows
from prodaf.problem import Response
from prodaf.sampling.population import NEGLIGIBLE
from prodaf.surrogates.gaussian_process.regression import KINKED

# A region with a tenth of the probability begins about 0.6 beyond beta. A probe this far beyond
# lands in it, if it is within the following angle of its design point.
_BEYOND_BETA = 1.25
_WIDEST_GAP = np.radians(27)
# An output that a polynomial has matched at every run is less likely to hide one.
_WIDEST_GAP_IF_SIMPLE = np.radians(38)
_SIMPLE = -8.0
_CANDIDATES = 500
_MOST_IN_A_PLANE = 7
_MOST_RIVAL_PROBES = 14


def first_design(dimension: int, workers: int, rng: np.random.Generator) -> Array:
    """The medians, and points in well-spread directions, far enough out to meet rare failures.

    Mirror images, as in a symmetric hypercube, would add nothing for a linear or an even output.
    """
    count = 5 if dimension == 1 else 7 if dimension == 2 else 8 if dimension < 5 else 9
    # Fill the workers that the last round would leave idle.
    count = min(-(-count // workers) * workers, 3 * count)
    if dimension == 1:
        return np.append(0.0, np.linspace(-4.5, 4.0, count - 1))[:, None]
    directions = unit_rows(rng.standard_normal((count - 1, dimension)))
    for _ in range(200):  # they repel each other, and in many dimensions become orthogonal
        cosines = directions @ directions.T - np.eye(count - 1)
        push = cosines if count - 1 <= dimension else np.exp(3 * cosines)
        directions = unit_rows(directions - 0.03 * push @ directions)
    radii = rng.permutation(np.linspace(3.6, 5.2, count - 1)) * _stretch(dimension)
    return np.vstack([np.zeros(dimension), np.clip(directions * radii[:, None], -5, 5)])


def not_covered(design: Array, runs: Array) -> Array:
    """The points of the design near which there is no run yet."""
    from scipy.spatial.distance import cdist

    gaps = cdist(design, runs).min(axis=1, initial=np.inf)
    return design[gaps > np.maximum(np.linalg.norm(design, axis=1) / 2, 1.0)]


def outer_probes(
    limit_state: SurrogateLimitState,
    response: Response,
    pf: float,
    made: int,
    rng: np.random.Generator,
) -> Array:
    """Points just beyond beta, in the widest gaps between the far runs: for a second region.

    Two dimensions can be covered; in more, only a spot check is affordable.
    """
    size = response.space.dimension
    if size > 2:
        return _near_misses(limit_state, response, pf, made, rng)
    radius = _beta(pf) + _BEYOND_BETA
    random = unit_rows(rng.standard_normal((_CANDIDATES, size)))
    directions = np.vstack([np.eye(size), -np.eye(size), random])
    points = directions * radius * _stretch(size)
    runs = response.history()[0]
    is_simple = limit_state.roughness < _SIMPLE
    gap = _WIDEST_GAP_IF_SIMPLE if is_simple else _WIDEST_GAP
    far = runs[np.linalg.norm(runs, axis=1) >= radius - (0.75 if is_simple else 0.3)]
    nearness = (directions @ unit_rows(far).T).max(axis=1, initial=-1.0)
    lifted = _lifted(limit_state, response, points)
    nearness[(limit_state.mean(lifted) <= 0) | ~limit_state.can_run(lifted)] = 1.0
    chosen: list[int] = []
    while made + len(chosen) < _MOST_IN_A_PLANE and nearness.min() < np.cos(gap):
        chosen.append(int(np.argmin(nearness)))
        nearness = np.maximum(nearness, directions @ directions[chosen[-1]])
    return points[np.array(chosen, int)]


def _near_misses(
    limit_state: SurrogateLimitState,
    response: Response,
    pf: float,
    made: int,
    rng: np.random.Generator,
) -> Array:
    """Points beyond beta whose expected margin is least for their distance from the runs.

    If a kink hides a second mode, that is where the least bending would let it fail.
    """
    from scipy.spatial.distance import cdist

    runs = response.history()[0]
    count = (2 if limit_state.roughness < _SIMPLE else 4) - made
    if count <= 0:
        return runs[:0]
    points = _leaning_to(runs, 4 * _CANDIDATES, rng) * (_beta(pf) + 0.5)
    # Ranks, because the margin's own scale may span decades.
    g = np.nan_to_num(limit_state.mean(lifted := _lifted(limit_state, response, points)), nan=-1.0)
    points, g = (each[(g > 0) & limit_state.can_run(lifted)] for each in (points, g))
    safety = 0.15 + np.sqrt(np.argsort(np.argsort(g)) / max(len(g), 1))
    gaps, chosen = cdist(points, runs).min(axis=1), []
    for _ in range(min(count, len(points))):
        chosen.append(int(np.argmax(gaps**2 / safety)))
        gaps = np.minimum(gaps, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return points[np.array(chosen, int)]


def rival_probes(
    limit_state: SurrogateLimitState,
    response: Response,
    pf: float,
    made: int,
    rng: np.random.Generator,
) -> Array:
    """Where an output has shown kinks, the points at which yet another mode would govern.

    Rivals are flat modes, about as likely to fail as the known ones and as steep or steeper. Each
    point is the one that would expose most of those that no run has ruled out.
    """
    runs = response.history()[0]
    size, beta = runs.shape[1], _beta(pf)
    count = min(size + 2, _MOST_RIVAL_PROBES) - made
    if size <= 2 or count <= 0 or limit_state.roughness < KINKED:
        return runs[:0]
    usual = limit_state.mean(_lifted(limit_state, response, np.zeros((1, size))))[0]
    if not usual > 0:
        return runs[:0]

    def margin(u: Array) -> Array:
        # Clipped, because a margin such as a life soars on its safe side.
        return np.minimum(limit_state.mean(_lifted(limit_state, response, u)) / usual, 2.0)

    normals = _leaning_to(runs, 3 * _CANDIDATES, rng)
    normals = normals[margin(normals * (beta + 0.5)) > 0]
    steepness = rng.uniform(1, 2.5, len(normals))

    def exposes(u: Array) -> Array:
        return steepness * (1 - u @ normals.T / (beta + 0.5)) < margin(u)[:, None] - 0.1

    points = np.clip(normals * (beta + _BEYOND_BETA) * _stretch(size), -5 - beta / 3, 5 + beta / 3)
    points = points[limit_state.can_run(_lifted(limit_state, response, points))]
    exposed = exposes(points)[:, ~exposes(runs).any(axis=0)]
    chosen: list[int] = []
    while len(chosen) < count and exposed.sum(axis=1).max(initial=0) > 0.01 * len(normals):
        chosen.append(int(np.argmax(exposed.sum(axis=1))))
        exposed = exposed[:, ~exposed[chosen[-1]]]
    return points[np.array(chosen, int)]


def inner_probes(
    limit_state: SurrogateLimitState,
    response: Response,
    pf: float,
    made: int,
    rng: np.random.Generator,
) -> Array:
    """Points in the largest holes between the runs within beta: for a band such as a resonance."""
    from scipy.spatial.distance import cdist

    size = response.space.dimension
    radius = max(_beta(pf), 2.0)
    points = unit_rows(rng.standard_normal((_CANDIDATES, size))) * _stretch(size)
    points *= radius * rng.uniform(0.3, 0.8, (_CANDIDATES, 1))
    gaps = cdist(points, response.history()[0]).min(axis=1)
    # Where failure is common, its regions are not confined to the tails.
    allowance = (2 if size <= 2 else 1) * (2 if pf > 0.1 else 1)
    chosen: list[int] = []
    while made + len(chosen) < allowance and gaps.max() > 0.3 * radius:
        chosen.append(int(np.argmax(gaps)))
        gaps = np.minimum(gaps, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return points[np.array(chosen, int)]


def run_points(limit_state: SurrogateLimitState) -> Array:
    """Every run of the margin's solvers, in its space."""
    responses = limit_state.margin.responses
    points = [_lifted(limit_state, response, response.history()[0]) for response in responses]
    return np.vstack([np.empty((0, limit_state.margin.space.dimension)), *points])


def _lifted(limit_state: SurrogateLimitState, response: Response, u: Array) -> Array:
    """Points of the response's space in the margin's, with its other variables at their medians."""
    space = limit_state.margin.space
    x = space.to_physical(np.zeros((len(u), space.dimension))) | response.space.to_physical(u)
    return np.clip(space.to_standard(x), -37, 37)


def _leaning_to(runs: Array, count: int, rng: np.random.Generator) -> Array:
    """Random directions, each drawn a little towards one of the runs."""
    noise = unit_rows(rng.standard_normal((count, runs.shape[1])))
    return unit_rows(noise + rng.choice(runs, count) * rng.uniform(0, 0.4, (count, 1)))


def _beta(pf: float) -> float:
    return max(float(-ndtri(np.clip(pf, NEGLIGIBLE, 0.5))), 1.0)


def _stretch(dimension: int) -> float:
    """In many dimensions a point must lie farther out to move any one input much."""
    return float(max(dimension / 2, 1) ** 0.2)

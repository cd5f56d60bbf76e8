"""Runs that look for failure where the surrogate expects none.

Each kind of probe takes the limit state, one of its models, the present Pf and the number of such
probes already made. It gives those still owed, in the standard normal space of that model.
"""

import numpy as np
from scipy.special import ndtri

from prodaf.active_learning import settings
from prodaf.active_learning.initial_design import radial_stretch
from prodaf.active_learning.limit_state import SurrogateLimitState
from prodaf.active_learning.model_surrogate import ModelSurrogate
from prodaf.arrays import Array, unit_rows
from prodaf.sampling.population import NEGLIGIBLE
from prodaf.surrogates.gaussian_process.settings import KINKED, REPLICATE_OFFSET, REPLICATES


def replicate_probes(
    limit_state: SurrogateLimitState,
    model: ModelSurrogate,
    pf: float,
    made: int,
    rng: np.random.Generator,
) -> Array:
    """A point right beside a run at the limit state, to tell scatter from fine detail."""
    runs = model.run_points()
    needed = any(
        own is model and model.fit.outputs[o].needs_replicate for o, own in limit_state.outputs
    )
    # Among fewer runs than this, scatter is hardly told from curvature.
    if not needed or made > REPLICATES or len(runs) < runs.shape[1] + 10:
        return runs[:0]
    gaps = np.abs(
        np.nan_to_num(limit_state.mean(limit_state.lifted(model.response, runs)), nan=np.inf)
    )
    nearest = np.argsort(gaps)[: len(runs) // 2]
    likeliest = nearest[np.argsort(np.sum(runs[nearest] ** 2, axis=1))]
    return runs[likeliest[[made]]] + REPLICATE_OFFSET * rng.choice([-1, 1], runs.shape[1])


def constant_probes(
    limit_state: SurrogateLimitState,
    model: ModelSurrogate,
    pf: float,
    made: int,
    rng: np.random.Generator,
) -> Array:
    """While every run has given the same, as a verdict may: the far point most unlike them."""
    runs = model.run_points()
    base, for_each = settings.PROBES_OF_A_CONSTANT
    own = [model.fit.outputs[output] for output, each in limit_state.outputs if each is model]
    if (
        not all(surrogate.is_constant for surrogate in own)
        or made >= base + for_each * runs.shape[1]
    ):
        return runs[:0]
    directions = unit_rows(rng.standard_normal((settings.PROBE_CANDIDATES, runs.shape[1])))
    emptiest = np.argmin((directions @ runs.T).max(axis=1))
    radius = settings.RADIUS_FOR_A_CONSTANT * radial_stretch(runs.shape[1])
    return np.clip(radius * directions[[emptiest]], -7, 7)


def outer_probes(
    limit_state: SurrogateLimitState,
    model: ModelSurrogate,
    pf: float,
    made: int,
    rng: np.random.Generator,
) -> Array:
    """Points just beyond beta, in the widest gaps between the far runs: for a second region.

    Two dimensions can be covered; in more, only a spot check is affordable.
    """
    size = model.response.space.dimension
    if size > 2:
        return _near_misses(limit_state, model, pf, made, rng)
    radius = _beta(pf) + settings.PROBE_BEYOND_BETA
    random = unit_rows(rng.standard_normal((settings.PROBE_CANDIDATES, size)))
    directions = np.vstack([np.eye(size), -np.eye(size), random])
    points = directions * radius * radial_stretch(size)
    runs = model.run_points()
    is_simple = limit_state.roughness < settings.EXACT_ROUGHNESS
    gap = settings.WIDEST_GAP_IF_EXACT if is_simple else settings.WIDEST_GAP
    far = runs[np.linalg.norm(runs, axis=1) >= radius - (0.75 if is_simple else 0.3)]
    nearness = (directions @ unit_rows(far).T).max(axis=1, initial=-1.0)
    lifted = limit_state.lifted(model.response, points)
    nearness[(limit_state.mean(lifted) <= 0) | ~limit_state.can_run(lifted)] = 1.0
    chosen: list[int] = []
    while made + len(chosen) < settings.MOST_PROBES_IN_A_PLANE and nearness.min() < np.cos(
        np.radians(gap)
    ):
        chosen.append(int(np.argmin(nearness)))
        nearness = np.maximum(nearness, directions @ directions[chosen[-1]])
    return points[np.array(chosen, int)]


def _near_misses(
    limit_state: SurrogateLimitState,
    model: ModelSurrogate,
    pf: float,
    made: int,
    rng: np.random.Generator,
) -> Array:
    """Points beyond beta whose expected margin is least for their distance from the runs.

    If a kink hides a second mode, that is where the least bending would let it fail.
    """
    from scipy.spatial.distance import cdist

    runs = model.run_points()
    count = (2 if limit_state.roughness < settings.EXACT_ROUGHNESS else 4) - made
    if count <= 0:
        return runs[:0]
    points = _leaning_to(runs, 4 * settings.PROBE_CANDIDATES, rng) * (_beta(pf) + 0.5)
    # Ranks, because the margin's own scale may span decades.
    g = np.nan_to_num(
        limit_state.mean(lifted := limit_state.lifted(model.response, points)), nan=-1.0
    )
    points, g = (each[(g > 0) & limit_state.can_run(lifted)] for each in (points, g))
    safety = 0.15 + np.sqrt(np.argsort(np.argsort(g)) / max(len(g), 1))
    gaps, chosen = cdist(points, runs).min(axis=1), []
    for _ in range(min(count, len(points))):
        chosen.append(int(np.argmax(gaps**2 / safety)))
        gaps = np.minimum(gaps, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return points[np.array(chosen, int)]


def hidden_mode_probes(
    limit_state: SurrogateLimitState,
    model: ModelSurrogate,
    pf: float,
    made: int,
    rng: np.random.Generator,
) -> Array:
    """Where an output has shown kinks, the points at which yet another mode would govern.

    It imagines flat modes, about as likely to fail as the known ones and at least as steep. Each
    point is the one that would expose most of those that no run has ruled out.
    """
    runs = model.run_points()
    size, beta = runs.shape[1], _beta(pf)
    count = min(size + 2, settings.MOST_HIDDEN_MODE_PROBES) - made
    if size <= 2 or count <= 0 or limit_state.roughness < KINKED:
        return runs[:0]
    usual = limit_state.mean(limit_state.lifted(model.response, np.zeros((1, size))))[0]
    if not usual > 0:
        return runs[:0]

    def margin(u: Array) -> Array:
        # Clipped, because a margin such as a life soars on its safe side.
        return np.minimum(limit_state.mean(limit_state.lifted(model.response, u)) / usual, 2.0)

    normals = _leaning_to(runs, 3 * settings.PROBE_CANDIDATES, rng)
    normals = normals[margin(normals * (beta + 0.5)) > 0]
    steepness = rng.uniform(1, 2.5, len(normals))

    def exposes(u: Array) -> Array:
        return steepness * (1 - u @ normals.T / (beta + 0.5)) < margin(u)[:, None] - 0.1

    points = np.clip(
        normals * (beta + settings.PROBE_BEYOND_BETA) * radial_stretch(size),
        -5 - beta / 3,
        5 + beta / 3,
    )
    points = points[limit_state.can_run(limit_state.lifted(model.response, points))]
    exposed = exposes(points)[:, ~exposes(runs).any(axis=0)]
    chosen: list[int] = []
    while len(chosen) < count and exposed.sum(axis=1).max(initial=0) > 0.01 * len(normals):
        chosen.append(int(np.argmax(exposed.sum(axis=1))))
        exposed = exposed[:, ~exposed[chosen[-1]]]
    return points[np.array(chosen, int)]


def inner_probes(
    limit_state: SurrogateLimitState,
    model: ModelSurrogate,
    pf: float,
    made: int,
    rng: np.random.Generator,
) -> Array:
    """Points in the largest holes between the runs within beta: for a band such as a resonance."""
    from scipy.spatial.distance import cdist

    size = model.response.space.dimension
    radius = max(_beta(pf), 2.0)
    points = unit_rows(rng.standard_normal((settings.PROBE_CANDIDATES, size))) * radial_stretch(
        size
    )
    points *= radius * rng.uniform(0.3, 0.8, (settings.PROBE_CANDIDATES, 1))
    gaps = cdist(points, model.run_points()).min(axis=1)
    # Where failure is common, its regions are not confined to the tails.
    allowance = (2 if size <= 2 else 1) * (2 if pf > 0.1 else 1)
    chosen: list[int] = []
    while made + len(chosen) < allowance and gaps.max() > 0.3 * radius:
        chosen.append(int(np.argmax(gaps)))
        gaps = np.minimum(gaps, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return points[np.array(chosen, int)]


def _leaning_to(runs: Array, count: int, rng: np.random.Generator) -> Array:
    """Random directions, each drawn a little towards one of the runs."""
    noise = unit_rows(rng.standard_normal((count, runs.shape[1])))
    return unit_rows(noise + rng.choice(runs, count) * rng.uniform(0, 0.4, (count, 1)))


def _beta(pf: float) -> float:
    return max(float(-ndtri(np.clip(pf, NEGLIGIBLE, 0.5))), 1.0)

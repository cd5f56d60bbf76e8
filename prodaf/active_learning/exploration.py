"""Runs that look for failure where the surrogate expects none.

Each kind of probe takes the limit state, one of its models, the present Pf and the number of such
probes already made. It gives those still owed, in the standard normal space of that model.
"""

import numpy as np
from scipy.special import ndtri

from prodaf.active_learning import settings
from prodaf.active_learning.gradient_fit import CHECKING_RUNS, checking_run, uses_gradients
from prodaf.active_learning.initial_design import radial_stretch
from prodaf.active_learning.limit_state import SurrogateLimitState
from prodaf.active_learning.model_surrogate import ModelSurrogate
from prodaf.arrays import Array, unit_rows
from prodaf.sampling.population import NEGLIGIBLE
from prodaf.surrogates.gaussian_process.settings import KINKED, REPLICATE_OFFSET, REPLICATES
from prodaf.surrogates.multi_fidelity.lacking_modes import CLOSE_SHORTFALL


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
    space = model.response.space
    needed = needed and not space.is_all_discrete  # no point lies right beside another
    # Among fewer runs than this, scatter is hardly told from curvature.
    # With a cheaper model, so few may end the analysis.
    fewest = 10 + (0 if model.fit.corrected else runs.shape[1])
    if not needed or made > REPLICATES or len(runs) < fewest:
        return runs[:0]
    gaps = np.abs(
        np.nan_to_num(limit_state.mean(limit_state.lifted(model.response, runs)), nan=np.inf)
    )
    nearest = np.argsort(gaps)[: len(runs) // 2]
    likeliest = nearest[np.argsort(np.sum(runs[nearest] ** 2, axis=1))]
    signs = rng.choice([-1, 1], runs.shape[1]) * ~np.isin(space.names, space.discrete)
    return runs[likeliest[[made]]] + REPLICATE_OFFSET * signs


def gradient_probes(
    limit_state: SurrogateLimitState,
    model: ModelSurrogate,
    pf: float,
    made: int,
    rng: np.random.Generator,
) -> Array:
    """A check of the gradients at the limit state: they may be right only until a part yields."""
    runs = model.run_points()
    if made or not uses_gradients(model):
        return runs[:0]
    return checking_run(model, limit_state.mean(limit_state.lifted(model.response, runs)), rng)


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

    Only two dimensions can be covered so; `hidden_mode_probes` serves more.
    """
    size = model.response.space.dimension
    if size > 2:
        return np.empty((0, size))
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


def hidden_mode_probes(
    limit_state: SurrogateLimitState,
    model: ModelSurrogate,
    pf: float,
    made: int,
    rng: np.random.Generator,
) -> Array:
    """Those `exposing_points` that the output's roughness and its runs so far allow for."""
    runs, evidence = model.run_points(), model.fit.mode_evidence
    size = runs.shape[1]
    roughness = KINKED if evidence.has_kinks or evidence.stands_out else limit_state.roughness
    checks = CHECKING_RUNS * uses_gradients(model)  # these lie right beside other runs
    allowance = _allowance(roughness, len(runs) - made - checks, size)
    # A cheaper model has had probes of its own, and beside a close one each true probe tells more.
    if evidence.is_close:
        share = settings.SHARE_OF_PROBES_IF_MODELS_AGREE
        allowance = max(round(share * allowance), settings.FEWEST_HIDDEN_MODE_PROBES)
    count = allowance - made
    if limit_state.has_only_entries and limit_state.roughness < KINKED:
        # Every run shows all the entries' modes, so only a kink within an entry is left to find.
        count = min(count, size + settings.RUNS_TO_PROBE_ENTRIES - len(runs))
    return exposing_points(
        limit_state, model, runs, pf, made, count, rng, is_paired=evidence.is_close
    )


def exposing_points(
    limit_state: SurrogateLimitState,
    model: ModelSurrogate,
    runs: Array,
    pf: float,
    made: int,
    count: int,
    rng: np.random.Generator,
    *,
    is_paired: bool = False,
) -> Array:
    """Up to `count` points at which a further failure mode would govern, if the output hid one.

    It imagines modes that are about as likely to fail as the known ones, and at least as steep.
    Each point is the one that would expose most of those that `runs` have not ruled out: a greedy
    set cover. Most read a few inputs and, like the known modes, get worse as a load rises or a
    strength falls; so one run can try several inputs at once, while it relieves the known modes.
    If each run `is_paired` with a close cheaper one, a mode shows even far from failure.
    """
    size, reach = runs.shape[1], _beta(pf) + settings.HIDDEN_MODE_BEYOND_BETA

    def mean(u: Array) -> Array:
        return np.nan_to_num(limit_state.mean(limit_state.lifted(model.response, u)), nan=-np.inf)

    if size <= 2 or count <= 0 or not (usual := mean(np.zeros((1, size)))[0]) > 0:
        return runs[:0]
    above, below = np.split(mean(2 * np.vstack([np.eye(size), -np.eye(size)])), 2)
    adverse = np.where(above == below, 0, np.where(above < below, 1, -1))
    # Once as many probes as inputs have found nothing, the less likely signs get their turn.
    leaning = adverse * (settings.CHANCE_OF_ADVERSE_SIGN - 0.5) / (1 if made < size else 2)
    normals = _imagined_normals(leaning, 2 * settings.PROBE_CANDIDATES, rng)
    normals = normals[mean(normals * reach) > 0]
    steepness, bend = rng.uniform(1, 2.5, len(normals)), rng.random(len(normals))

    def exposes(u: Array) -> Array:
        known = mean(u) / usual
        # A mode that shows only far from failure is taken for the known one's curvature, and
        # beside a jump nothing shows but a failure.
        shown = np.minimum(known, 0.5) - 0.1
        if limit_state.has_jump:
            shown = np.where(known > 0, 0.0, -np.inf)
        elif is_paired:
            held = np.minimum(known, 1.5)  # the imagined modes say little beyond their usual margin
            shown = np.maximum(shown, held - CLOSE_SHORTFALL * np.maximum(held, 1))
        z = np.maximum(u @ normals.T / reach, 0)
        return steepness * (1 - z * (1 + bend * (z - 1))) < shown[:, None]

    points = _group_tests(leaning, reach, 2 * settings.PROBE_CANDIDATES, rng)
    points = points[limit_state.can_run(limit_state.lifted(model.response, points))]
    # A run that fails outright may have met such a mode, and so rules none out.
    points = points[mean(points) > 0]
    telling = runs[mean(runs) > -settings.OUTRIGHT_FAILURE * usual]
    exposed = exposes(points)[:, ~exposes(telling).any(axis=0)]
    worthwhile = settings.LEAST_SHARE_EXPOSED * len(normals)
    chosen: list[int] = []
    while len(chosen) < count and exposed.sum(axis=1).max(initial=0) > worthwhile:
        chosen.append(int(np.argmax(exposed.sum(axis=1))))
        exposed = exposed[:, ~exposed[chosen[-1]]]
    return points[np.array(chosen, int)]


def _allowance(roughness: float, runs: int, size: int) -> int:
    """An output that has shown kinks may well hide more; any other gets a share of its runs."""
    if roughness >= KINKED:
        return min(2 * size + 2, settings.MOST_HIDDEN_MODE_PROBES)
    fewest = settings.FEWEST_HIDDEN_MODE_PROBES - (roughness < settings.EXACT_ROUGHNESS)
    return min(max(fewest, round(settings.SHARE_OF_RUNS_TO_PROBE * runs)), size + 2)


def _signs(leaning: Array, count: int, rng: np.random.Generator) -> Array:
    """For `count` points, a sign for each input; `leaning` is the chance of a plus, less a half."""
    return np.where(rng.random((count, len(leaning))) < 0.5 + leaning, 1, -1)


def _subsets(sizes: Array, size: int, rng: np.random.Generator) -> Array:
    return np.argsort(rng.random((len(sizes), size)), axis=1) < sizes[:, None]


def _imagined_normals(leaning: Array, count: int, rng: np.random.Generator) -> Array:
    size = len(leaning)
    read = _subsets(rng.choice([1, 2, 3, size], count), size, rng)
    return unit_rows(read * _signs(leaning, count, rng) * rng.exponential(size=(count, size)))


def _group_tests(leaning: Array, reach: float, count: int, rng: np.random.Generator) -> Array:
    """Points with some inputs far out, and the others at or a little to the safe side of their
    medians; none much farther out than the initial design."""
    size = len(leaning)
    tried = _subsets(rng.integers(1, min(size, 12) + 1, count), size, rng)
    far = _signs(leaning, count, rng) * (reach + rng.uniform(0.2, 0.9, (count, size)))
    points = np.where(
        tried, far, -np.sign(leaning) * rng.uniform(0, 1.5, (count, 1)) * min(6 / size, 1)
    )
    farthest = (reach + 2) * radial_stretch(size)
    return points * np.minimum(farthest / np.linalg.norm(points, axis=1, keepdims=True), 1)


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
    # A band would have left some trace in an output that a polynomial matches, and beyond two
    # dimensions one probe seldom meets it.
    if size > 2 and limit_state.roughness < settings.POLYNOMIAL_ROUGHNESS:
        return np.empty((0, size))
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


def _beta(pf: float) -> float:
    return max(float(-ndtri(np.clip(pf, NEGLIGIBLE, 0.5))), 1.0)

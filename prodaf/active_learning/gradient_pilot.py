"""Samples for a surrogate of many inputs that knows its gradient."""

import numpy as np
from scipy.special import ndtr, ndtri

from prodaf.active_learning.estimate import PfEstimate
from prodaf.active_learning.gradient_fit import uses_gradients
from prodaf.active_learning.limit_state import SurrogateLimitState
from prodaf.arrays import Array
from prodaf.sampling.blocks import along_axes, rows_kept
from prodaf.sampling.normals import scouted_modes
from prodaf.sampling.population import Margin, Population, importance_sample, mixture_in_span
from prodaf.surrogates.gradient_process.settings import MOST_INPUTS_UNREDUCED

_ITERATIONS = 3
_POINTS = 8  # at which the gradient is averaged
_STEP = 0.01
_DRAWS = 2**11
_CHORD_STEPS = 2
_POINTS_FOR_BAND = 64
_ROOT_SLACK = 0.05  # in standard deviations: about what those steps leave
_SHARES = np.array([0.45, 0.35, 0.2])  # of the three densities along a line
_LARGEST_SHARE_ELSEWHERE = 0.02
_ERROR_OF_A_PLANE = 0.06  # twice what the lines leave where the limit state is flat
_LARGEST_ERROR = 0.15  # beyond it, the region is not one that lies beyond a few planes


def has_many_gradients(limit_state: SurrogateLimitState) -> bool:
    """Whether it is to be sampled along its gradients.

    A centre that is fitted to samples is off in every coordinate, and among a hundred that makes
    the weights wild.
    """
    is_wide = limit_state.margin.space.dimension > MOST_INPUTS_UNREDUCED
    return is_wide and any(map(uses_gradients, limit_state.models))


def pilot_along_gradient(
    limit_state: SurrogateLimitState,
    lowest: Margin,
    last: PfEstimate | None,
    draws: int,
    rng: np.random.Generator,
) -> Population | None:
    """Samples along the normal of the margin's mean plane, or a mixture if it bends or has modes.

    None if they do not serve, as when the `last` estimate has samples far from these.
    """
    if not has_many_gradients(limit_state):
        return None
    mean, size = limit_state.without_scatter().mean, limit_state.margin.space.dimension
    if not (plane := _mean_plane(mean, size, rng)):
        return None
    (slope, beta), known = plane, limit_state.run_points()
    count = min(max(draws, _DRAWS), 2 * _DRAWS, rows_kept(size))
    found = _along_lines(mean, lowest, slope, beta, count, rng)
    failing = found.only(mean(found.u) <= 0)
    least = _LARGEST_SHARE_ELSEWHERE * failing.probability
    modes = [mode for mode in scouted_modes(mean, known, rng) if mode.probability > least]
    centres = np.array([-slope, *(mode.normal for mode in modes)])
    if len(modes) > 1 or (centres @ slope > 0).any() or failing.error > _ERROR_OF_A_PLANE:
        if not (mixture := mixture_in_span(mean, failing, known, rng)):
            return None
        found = importance_sample(lowest, mixture, 4 * _DRAWS, rng)
        failing = found.only(mean(found.u) <= 0)
    if last:
        u, weights = last.population.u, last.population.weights
        is_elsewhere = (u @ centres.T < 0).all(axis=1)
        if weights[is_elsewhere].sum() > _LARGEST_SHARE_ELSEWHERE * weights.sum():
            return None
    # Points that are only in doubt matter less, and may have heavier weights.
    return found if failing.error < _LARGEST_ERROR and found.error < 3 * _LARGEST_ERROR else None


def _mean_plane(mean: Margin, size: int, rng: np.random.Generator) -> tuple[Array, float] | None:
    """The slope and beta of the margin's average about its design point, by HL-RF."""
    centre, offsets = np.zeros(size), rng.standard_normal((_POINTS // 2, size))
    for _ in range(_ITERATIONS):
        u = centre + np.vstack([offsets, -offsets])
        g = mean(u).mean()
        slope = (np.mean([along_axes(mean, point, _STEP) for point in u], axis=0) - g) / _STEP
        if not 0 < slope @ slope < np.inf:
            return None
        centre = slope * min(slope @ centre - g, 0) / (slope @ slope)
        if centre @ centre > 100:
            return None
    return slope, float(np.linalg.norm(centre))


def _along_lines(
    mean: Margin, lowest: Margin, slope: Array, beta: float, count: int, rng: np.random.Generator
) -> Population:
    """One point on each of `count` lines down the `slope`, most of them just past the limit state.

    The interval on Pf rests on the points whose sign is in doubt. A normal density about the design
    point puts a few in a hundred there, and the interval's width is then mostly chance.
    """
    steepness = np.linalg.norm(slope)
    direction = -slope / steepness
    across = rng.standard_normal((count, len(slope)))
    across -= np.outer(across @ direction, direction)
    roots = np.full(count, beta)
    for _ in range(_CHORD_STEPS):
        steps = np.nan_to_num(mean(across + np.outer(roots, direction)) / steepness)
        roots = np.clip(roots + steps.clip(-2, 2), 0, 10)
    some = (across + np.outer(roots, direction))[:_POINTS_FOR_BAND]
    band = np.nan_to_num(np.quantile(mean(some) - lowest(some), 0.9) / steepness).clip(0, beta)
    # Normal tails from the edge of the band and from just short of the root, and a whole normal
    # density about the root, which keeps the sample unbiased where the roots are wrong.
    starts = roots - np.array([[band], [0.0]]) - _ROOT_SLACK
    part = rng.choice(3, count, p=_SHARES)
    tails = -ndtri(ndtr(-starts) * (1 - rng.random(count)))
    along = np.choose(part, [*tails, roots + rng.standard_normal(count)])
    ratios = [*((along >= starts) / ndtr(-starts)), np.exp(along * roots - roots**2 / 2)]
    u = across + np.outer(along, direction)
    inside = lowest(u) <= 0
    return Population(u[inside], 1 / (count * (_SHARES @ np.array(ratios))[inside]), count)

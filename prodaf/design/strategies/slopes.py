"""The slopes of beta in the design, from how the limit state moves: no further analysis."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from prodaf.arrays import Array
from prodaf.design.strategies.walk import differences, step_for
from prodaf.problem import Margin
from prodaf.results import Estimate, LimitStateResult
from prodaf.sampling.roots import crossings
from prodaf.systems import System, first_order_probability
from prodaf.variables import JointDistribution

MarginAt = Callable[[Array], Margin]

_ACROSS = 0.01 * np.pi  # a step through the limit state, in standard normal space
_RAYS, _RAYS_WITH_SOLVER = 4000, 200
_ROOT_STEPS = 3
_NUDGE = 0.02


def from_design_points(margin_at: MarginAt, at: Array, found: LimitStateResult) -> Array | None:
    """Hohenbichler and Rackwitz 1986, Civil Engineering Systems 3(4): dg/dd over |dg/du|."""
    # Only a result with an error estimate counts the regions beyond the nearest.
    points = found.design_points if found.pf_interval else found.design_points[:1]
    if not points:
        return None
    names = margin_at(at).space.names
    u = np.array([[point.u[name] for name in names] for point in points])
    alpha = np.array([[point.alpha[name] for name in names] for point in points])
    squares = np.array([point.beta**2 for point in points])
    shares = np.exp((squares.min() - squares) / 2)
    return shares @ _retreat(margin_at, at, u, alpha) / shares.sum()


def from_failures(
    margin_at: MarginAt, at: Array, found: LimitStateResult, floor: float
) -> Array | None:
    """Follows each failing sample's ray back to the limit state, and sees how that point moves.

    Along a ray the probability beyond the radius r is the tail of the chi law, so a retreat dr
    removes the share hazard(r) * dr of it. The safe region is taken to be star-shaped.
    """
    from scipy.stats import chi, norm

    margin, sample = margin_at(at), found.failures
    if not sample or not 0 < found.pf < 0.4 or not (mass := sample.weights.sum()) > 0:
        return None
    balanced = margin.balanced()

    def scaled_at(position: Array) -> Margin:
        return margin_at(position).scaled_like(balanced)

    margin, size = scaled_at(at), margin.space.dimension
    if not (g_origin := margin.at(np.zeros(size))) > 0:
        return None
    count = _RAYS_WITH_SOLVER if margin.solvers else _RAYS
    picks = np.searchsorted(np.cumsum(sample.weights), mass * (np.arange(count) + 0.5) / count)
    rows, shares = np.unique(picks, return_counts=True)
    u = margin.space.to_standard({name: sample.x[name][rows] for name in margin.space.names})
    radii = np.linalg.norm(u, axis=1)
    rays = u / radii[:, None]
    ends = np.outer(radii, [0, 1])
    g = np.column_stack([np.full(len(u), g_origin), margin(u)])
    radii = crossings(
        lambda ray, r: margin(r[:, None] * rays[ray]), np.arange(len(u)), ends, g, 1e-3, _ROOT_STEPS
    )
    retreats = _retreat(scaled_at, at, radii[:, None] * rays, rays)
    rates = np.exp(chi.logpdf(radii, size) - chi.logsf(radii, size))[:, None] * retreats
    usable = np.isfinite(rates).all(axis=1)
    if shares[usable].sum() < 0.9 * count:
        return None
    if margin.parts:
        mass = found.pf - floor
    return np.average(rates[usable], axis=0, weights=shares[usable]) * mass / norm.pdf(found.beta)


def through_modes(
    system: System,
    space: JointDistribution,
    modes: Mapping[str, LimitStateResult],
    slopes: Mapping[str, Array],
) -> Array:
    """The chain rule over the modes' own indices, with their correlations held."""

    def beta(name: str, by: float) -> float:
        moved = {**modes, name: replace(modes[name], beta=modes[name].beta + by)}
        return Estimate.from_pf(
            first_order_probability(system.gate, space, moved, system.events)
        ).beta

    parts = [(beta(n, _NUDGE) - beta(n, -_NUDGE)) / (2 * _NUDGE) * s for n, s in slopes.items()]
    return np.sum(parts, axis=0)


def _retreat(margin_at: MarginAt, at: Array, u: Array, towards: Array) -> Array:
    """How fast the limit state moves along `towards` at each of its points `u`; NaN if unknown."""
    margin = margin_at(at)
    g, beyond = np.split(margin(np.vstack([u, u + _ACROSS * towards])), 2)
    with np.errstate(all="ignore"):
        fall = np.where(g > beyond, (g - beyond) / _ACROSS, np.nan)
        step = step_for(margin.resolution(u[0]) / fall[0])
        return differences(lambda z: margin_at(z)(u), at, g, step) / fall[:, None]

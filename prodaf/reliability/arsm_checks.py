"""How far sampling on a response surface can be believed."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.linalg import norm

from prodaf.arrays import Array
from prodaf.reliability.arsm_sampling import Sample, sample
from prodaf.reliability.arsm_search import Round, Search
from prodaf.reliability.arsm_step import linearise, solver_axes
from prodaf.surrogates.surface import Surface, fit_surface, usable_runs

_COVERED = 0.8
# Failure samples lie about this far from the design point along each axis.
_SAMPLE_SPREAD = 2.0
_LARGEST_ERROR = 0.3


@dataclass(frozen=True)
class Sampling:
    """A sample, and the standard error in beta of the surfaces behind it (None: unknown)."""

    sample: Sample | None
    error: float | None
    warnings: tuple[str, ...] = ()
    surfaces: Mapping[str, Surface] = field(default_factory=dict)
    box: int | None = None  # the last round whose box covers the samples


def sample_surfaces(search: Search, samples: int, seed: int) -> Sampling:
    """Sample on surfaces as wide as the last box that covers the failure samples."""
    last = search.rounds[-1]
    surfaces = _refit(search, _SAMPLE_SPREAD, reach=np.inf)
    drawn = sample(search.margin.on(surfaces), last.end, samples, seed)
    if drawn is None:
        return Sampling(None, None, ("too few samples failed on the surface to give an interval",))
    warnings = []
    shares = [_covered(search, box, drawn) for box in search.rounds]
    covering = max((n for n, share in enumerate(shares) if share >= _COVERED), default=None)
    if covering is None:
        warnings.append(
            f"no box covers the failure samples (the best holds {max(shares):.0%} of them), so "
            "the sampling estimate extrapolates"
        )
    warnings += _beyond_effective_ranges(search, surfaces, drawn)
    error, far_error = _errors(search, surfaces, drawn)
    doubt = None
    if _failed_runs_matter(search):
        doubt = "the solver failed at points likely enough to matter, which may be failures"
    elif not error <= _LARGEST_ERROR or not far_error <= 1:
        doubt = (
            "a quadratic does not predict the runs away from the design point, so the limit state "
            "may be strongly curved, or have other failure regions"
        )
    if doubt:
        warnings.append(f"pf has no interval, and may be far off: {doubt}")
    return Sampling(drawn, None if doubt else error, tuple(warnings), surfaces, covering)


def _refit(search: Search, half_width: float, reach: float) -> dict[str, Surface]:
    last = search.rounds[-1]
    return {
        model: fit_surface(
            final.response, search.box(final.response, last.end.u, half_width), search.terms, reach
        )
        or final
        for model, final in last.surfaces.items()
    }


def _covered(search: Search, box: Round, drawn: Sample) -> float:
    offsets = (drawn.points - box.centre) @ solver_axes(search.margin).T
    return drawn.share(np.abs(offsets).max(axis=1) <= box.half_width)


def _errors(search: Search, surfaces: Mapping[str, Surface], drawn: Sample) -> tuple[float, float]:
    """Leave-one-out errors as distances: where the samples lie, and the worst that is farther off.

    The second is relative to the run's distance from the design point.
    """
    last = search.rounds[-1]
    slope = norm(last.end.gradient)
    variance, worst = 0.0, 0.0
    for surface in surfaces.values():
        response, points = surface.response, surface.points
        _, g = search.margin_at_runs(last, response, points, surface.outputs)
        _, guess = search.margin_at_runs(last, response, points, surface.left_out_predictions())
        known = np.isfinite(g)
        distances = norm(points - surface.box.centre, axis=1)[known]
        errors = np.abs(g[known] - guess[known]) / slope
        offsets = search.margin.space.project(drawn.points, response.space) - surface.box.centre
        typical = np.sqrt(np.average(np.sum(offsets**2, axis=1), weights=drawn.weights))
        # Runs crowd round the design point, where any surface is right: those prove little.
        weights = np.minimum(distances / typical, 1) ** 2
        scaled = errors / np.maximum(distances / typical, 1) ** 2
        variance += np.average(scaled**2, weights=weights)
        worst = max(worst, np.max(errors / np.maximum(distances, 1)))
    offset = linearise(search.margin.on(surfaces), last.end.u).g / slope
    return float(np.sqrt(variance + offset**2 + last.end.blur**2)), float(worst)


def _failed_runs_matter(search: Search) -> bool:
    last = search.rounds[-1]
    for model, surface in last.surfaces.items():
        points, outputs, _ = usable_runs(surface.response)
        failed = points[np.isnan(list(outputs.values())).any(axis=0)]
        if len(failed):
            _, g = search.margin_at_runs(
                last, surface.response, failed, last.surfaces[model](failed)
            )
            if np.any((norm(failed, axis=1) < abs(last.end.beta) + 1) & ~(last.end.beta * g < 0)):
                return True
    return False


def _beyond_effective_ranges(
    search: Search, surfaces: Mapping[str, Surface], drawn: Sample
) -> list[str]:
    outside = {
        name
        for surface in surfaces.values()
        for name, column in _past_turns(search, surface, drawn.points).items()
        if drawn.share(column) > 1 - _COVERED
    }
    if not outside:
        return []
    names = ", ".join(sorted(outside))
    return [f"many failure samples lie outside the surface's effective range in {names}"]


def design_point_outside_ranges(search: Search) -> list[str]:
    """A warning if the last surfaces turn between their centre and the design point."""
    last = search.rounds[-1]
    names = ", ".join(
        name
        for surface in last.surfaces.values()
        for name, column in _past_turns(search, surface, last.end.u[None]).items()
        if column[0]
    )
    return [f"the design point lies outside the surface's effective range in {names}"] * bool(names)


def _past_turns(search: Search, surface: Surface, u: Array) -> dict[str, Array]:
    """For each variable, which points lie so far past a turn that the surface has risen again."""
    points = search.margin.space.project(u, surface.response.space)
    past = np.zeros(points.shape, dtype=bool)
    for local in surface.fits.values():
        quadratic = local.fit.surface
        beyond = points - np.clip(points, *quadratic.effective_range())
        past |= np.abs(np.diag(quadratic.square)) * beyond**2 > 0.05 * norm(quadratic.linear)
    return dict(zip(surface.response.space.names, past.T, strict=True))

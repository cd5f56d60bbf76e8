"""How far sampling on a response surface can be believed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.linalg import norm

from prodaf.arrays import Array
from prodaf.findings import Finding
from prodaf.problem import Margin
from prodaf.reliability.arsm.sampling import SurfaceSample, sample
from prodaf.reliability.arsm.search import Round, SurfaceSearch
from prodaf.reliability.arsm.step import solver_offsets
from prodaf.search.iterate import Iterate
from prodaf.surrogates.response_surface.surface import Surface, fit_surface, usable_runs

_COVERED = 0.8
# Failure samples lie about this far from the design point along each axis.
_SAMPLE_SPREAD = 2.0
# How far out, in such spreads, the runs of a surface for sampling may lie; widest first.
_REACHES = (np.inf, 1.0, 0.5, 0.25)
# How far in front of the design point's tangent plane its failure region may reach.
_DEPTH = 0.75
_EXACT = 0.01
_LARGEST_ERROR = 0.3
_LARGEST_FAR_ERROR = 1.0
_NO_INTERVAL = "pf has no interval, and may be far off"
_CHECK = 'check it with method = "monte_carlo" on the solver, or with another `start`'


@dataclass(frozen=True)
class Sampling:
    """A sample, and the standard error in beta of the surfaces behind it (None: unknown)."""

    sample: SurfaceSample | None
    error: float | None
    warnings: tuple[str, ...] = ()
    surfaces: Mapping[str, Surface] = field(default_factory=dict)
    box: int | None = None  # the last round whose box covers the samples


def sample_surfaces(search: SurfaceSearch, samples: int, seed: int) -> Sampling:
    """Sample on the widest surfaces about the design point that do not contradict it."""
    last = search.rounds[-1]
    for reach in _REACHES:
        surfaces = _refit(search, reach)
        fitted = search.margin.on(surfaces)
        # A narrow surface says nothing about the far side of the origin.
        drawn = sample(
            fitted if reach == np.inf else _near(fitted, last.end), last.end, samples, seed
        )
        if drawn and not _is_spurious(search, drawn):
            break
    else:
        cause = "almost no failures" if drawn is None else "false failures"
        warning = Finding(
            "no_interval",
            f"{_NO_INTERVAL}: away from the design point the quadratic fitted to the solver "
            f"predicts {cause}, so it could not be sampled; {_CHECK}",
        )
        return Sampling(None, None, (warning,))
    warnings: list[str] = []
    shares = [_covered(search, box, drawn) for box in search.rounds]
    covering = max((n for n, share in enumerate(shares) if share >= _COVERED), default=None)
    if covering is None:
        warnings.append(
            Finding(
                "extrapolated",
                f"about {1 - max(shares):.0%} of pf comes from inputs outside the ranges over "
                "which the solver was run, so the monte_carlo estimate extrapolates; if the "
                "response may change its nature there (yielding, buckling, contact), raise "
                "`half_width`",
            )
        )
    warnings += _beyond_effective_ranges(search, surfaces, drawn)
    error, far_error = _errors(search, surfaces, drawn)
    objection = None
    if _failed_runs_matter(search):
        objection = (
            "the solver failed at points likely enough to matter, which may be failures of the "
            "part; see why in the folders of those runs"
        )
    elif not (reach == np.inf and error <= _LARGEST_ERROR and far_error <= _LARGEST_FAR_ERROR):
        objection = (
            "a quadratic does not predict the runs away from the design point, so the limit state "
            f"may be strongly curved, or have other failure regions; {_CHECK}"
        )
    elif far_error > _EXACT and _fails_elsewhere(search):
        objection = (
            "solver runs show another failure region, far from the design point; give each way "
            "of failing a limit state of its own"
        )
    if objection:
        warnings.append(Finding("no_interval", f"{_NO_INTERVAL}: {objection}"))
    return Sampling(drawn, None if objection else error, tuple(warnings), surfaces, covering)


def _refit(search: SurfaceSearch, reach: float) -> dict[str, Surface]:
    last, surfaces = search.rounds[-1], {}
    for model, final in last.surfaces.items():
        box = search.box(final.response, last.end.u, min(reach, 1) * _SAMPLE_SPREAD)
        surfaces[model] = fit_surface(final.response, box, search.terms, max(reach, 1)) or final
    return surfaces


def _near(fitted: Margin, end: Iterate) -> Callable[[Array], Array]:
    """The margin with no failure regions but the one round the design point."""
    side = np.copysign(1.0, end.beta)
    return lambda u: np.where(side * (end.beta - u @ end.alpha) < _DEPTH, fitted(u), side)


def _fails_elsewhere(search: SurfaceSearch) -> bool:
    """Whether a run, not much less likely than the design point, failed far round from it."""
    last = search.rounds[-1]
    for surface in last.surfaces.values():
        points, outputs, usable = usable_runs(surface.response)
        known = {name: values[usable] for name, values in outputs.items()}
        u, g = search.margin_at_runs(last, surface.response, points[usable], known)
        is_likely = norm(u, axis=1) < abs(last.end.beta) + _SAMPLE_SPREAD
        if np.any(is_likely & (last.end.beta * g < 0) & (u @ last.end.u < 0)):
            return True
    return False


def _is_spurious(search: SurfaceSearch, drawn: SurfaceSample) -> bool:
    """Whether the surface fails well inside the sphere on which the design point lies."""
    radius = abs(search.rounds[-1].end.beta) - _LARGEST_ERROR
    return drawn.share(norm(drawn.points, axis=1) < radius) > 0.01


def _covered(search: SurfaceSearch, box: Round, drawn: SurfaceSample) -> float:
    offsets = solver_offsets(search.margin, drawn.points, box.centre)
    return drawn.share(np.abs(offsets).max(axis=1) <= box.half_width)


def _errors(
    search: SurfaceSearch, surfaces: Mapping[str, Surface], drawn: SurfaceSample
) -> tuple[float, float]:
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
    offset = search.margin.on(surfaces).at(last.end.u) / slope
    return float(np.sqrt(variance + offset**2 + last.end.blur**2)), float(worst)


def _failed_runs_matter(search: SurfaceSearch) -> bool:
    last = search.rounds[-1]
    for model, surface in last.surfaces.items():
        failed = surface.response.history()[0][surface.response.failures()]
        if len(failed):
            _, g = search.margin_at_runs(
                last, surface.response, failed, last.surfaces[model](failed)
            )
            if np.any((norm(failed, axis=1) < abs(last.end.beta) + 1) & ~(last.end.beta * g < 0)):
                return True
    return False


def _beyond_effective_ranges(
    search: SurfaceSearch, surfaces: Mapping[str, Surface], drawn: SurfaceSample
) -> list[str]:
    outside = {
        name
        for surface in surfaces.values()
        for name, column in _past_turns(search, surface, drawn.points).items()
        if drawn.share(column) > 1 - _COVERED
    }
    return _reversal(", ".join(sorted(outside)), "where much of pf comes from")


def design_point_outside_ranges(search: SurfaceSearch) -> list[str]:
    """A warning if the last surfaces turn between their centre and the design point."""
    last = search.rounds[-1]
    names = ", ".join(
        name
        for surface in last.surfaces.values()
        for name, column in _past_turns(search, surface, last.end.u[None]).items()
        if column[0]
    )
    return _reversal(names, "just short of the design point")


def _reversal(names: str, where: str) -> list[str]:
    warning = Finding(
        "surface_reverses",
        f"in the quadratic fitted to the solver, the effect of {names} reverses {where}; unless "
        "the real response has a peak or a trough there, do not rely on pf",
    )
    return [warning] if names else []


def _past_turns(search: SurfaceSearch, surface: Surface, u: Array) -> dict[str, Array]:
    """For each variable, which points lie so far past a turn that the surface has risen again."""
    points = search.margin.space.project(u, surface.response.space)
    past = np.zeros(points.shape, dtype=bool)
    for local in surface.leading_fits.values():
        quadratic = local.fit.surface
        beyond = points - np.clip(points, *quadratic.effective_range())
        past |= np.abs(np.diag(quadratic.square)) * beyond**2 > 0.05 * norm(quadratic.linear)
    return dict(zip(surface.response.space.names, past.T, strict=True))

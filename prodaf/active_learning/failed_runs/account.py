"""Saying where runs failed, and allowing for them in a result."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from prodaf.active_learning.failed_runs.retries import FailedRuns
from prodaf.active_learning.failed_runs.risk import FailedRunRisk
from prodaf.findings import Finding
from prodaf.problem import Margin, Response
from prodaf.results import LimitStateResult

_MOST_NAMED = 3
_CLEAR = 0.25
_MATERIAL = 0.25


def whereabouts(response: Response) -> str:
    """A warning that says at which inputs the response's runs failed."""
    failed, others = response.failed_points(), response.points()[~response.failures()]
    if len(others) < 4:  # a large sample, whose runs are not kept
        others = ndtri(np.linspace(0.01, 0.99, 50))[:, None]
    # For each variable, how often a failed run lies above another run, less a half.
    leans = (
        np.mean(response.space.to_standard(failed)[:200, None] > others[:200], axis=(0, 1)) - 0.5
    )
    places = []
    for index in np.argsort(-np.abs(leans))[
        : np.clip(np.sum(np.abs(leans) > _CLEAR), 1, _MOST_NAMED)
    ]:
        name = response.space.names[index]
        low, high = f"{failed[name].min():.4g}", f"{failed[name].max():.4g}"
        side = "high " if leans[index] > _CLEAR else "low " if leans[index] < -_CLEAR else ""
        places.append(f"{side}{name} ({low if low == high else f'{low} to {high}'})")
    sentence = f"runs of model {response.model!r} failed at " + " and ".join(places)
    return Finding("failed_runs_at", sentence, model=response.model)


def with_failed_run_risk(
    result: LimitStateResult, risk: FailedRunRisk, tolerance: float = _MATERIAL
) -> LimitStateResult:
    """The result with the region of failed runs counted both ways."""
    doubt = np.quantile([risk.if_safe, risk.if_failed], 0.95)
    is_sound = bool(doubt <= tolerance * result.pf)
    sentence = (
        f"the region where the solver fails has a probability of about {risk.probability:.2g}; "
        "the interval counts it both ways"
    )
    if not is_sound:
        sentence += (
            ', which leaves Pf in doubt: mend the solver there, or set on_failure = "failure" if '
            "that means that the structure failed"
        )
    warning = Finding("failed_region", sentence, probability=risk.probability)
    return replace(
        result,
        pf_interval=result.pf_interval and risk.widened(result.pf_interval),
        converged=result.converged and is_sound,
        warnings=(*result.warnings, warning),
    )


def account_for_failed_runs(
    margin: Margin, result: LimitStateResult, is_counted: bool, rng: np.random.Generator
) -> LimitStateResult:
    """Add the warnings, and unless the method has `is_counted` them, the effect on Pf."""
    troubled = [response for response in margin.solvers if response.has_failed_runs]
    if not troubled:
        return result
    result = replace(result, warnings=(*result.warnings, *map(whereabouts, troubled)))
    if is_counted or np.isnan(result.pf):
        return result
    by_solver = [FailedRuns(response, rng) for response in troubled]
    for failed_runs in by_solver:
        failed_runs.update()
    if not any(failed_runs.region for failed_runs in by_solver):
        return result
    risk = FailedRunRisk.of(by_solver, margin.space, None, rng)
    if result.pf_interval and not risk.means_failure:
        return with_failed_run_risk(result, risk)
    if risk.probability <= _MATERIAL * result.pf:
        return result
    warning = Finding(
        "failed_region",
        f"the region where the solver fails may have a probability of {risk.probability:.1g}, "
        f"which {result.method} leaves out; auto and monte_carlo allow for it",
        probability=risk.probability,
    )
    return replace(result, converged=False, warnings=(*result.warnings, warning))

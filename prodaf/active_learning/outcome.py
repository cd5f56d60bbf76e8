"""From refined surrogates to a result."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from prodaf.active_learning.estimate import PfEstimate
from prodaf.active_learning.failed_runs.account import with_failed_run_risk
from prodaf.active_learning.failed_runs.exposure import FailedRunRisk
from prodaf.active_learning.loop import Learner
from prodaf.active_learning.progress import GoalProgress
from prodaf.findings import BUDGET_SPENT, LIKELY_FAILURE
from prodaf.problem import Margin
from prodaf.results import Estimate, FailureSample, LimitStateResult
from prodaf.sampling.population import NEGLIGIBLE
from prodaf.search.design_point import describe, design_points_near, find_design_point

_NO_FAILURE = "no failure was found: check the limit state's sign, and its units"


def outcome(
    learner: Learner, track: GoalProgress, tolerance: float, rng: np.random.Generator
) -> LimitStateResult:
    if not learner.is_fitted:
        warning = f"{BUDGET_SPENT} before there were enough runs to fit a surrogate"
        return LimitStateResult.of("auto", None, converged=False, warnings=(warning,))
    limit_state = learner.limit_state(track)
    pf_estimate = (
        track.verdict if track.verdict and track.is_settled else learner.verdict(limit_state)
    )
    faults = []
    if track.is_stuck:
        faults.append("the interval is too wide, and no further run would narrow it")
    elif not track.is_settled:
        lacking = (
            "narrow enough"
            if pf_estimate.relative_half_width > tolerance
            else "confirmed by further runs"
        )
        faults.append(
            f"{BUDGET_SPENT} before the interval was {lacking}; set max_runs above "
            f"{learner.solver_runs} to go on from here"
        )
    exposure = None
    if limit_state.surveys:
        exposure = FailedRunRisk.of(limit_state.surveys, track.margin.space, limit_state.mean, rng)
    result = conclude(limit_state.as_margin(), pf_estimate, tolerance, rng, faults=faults)
    if exposure:
        if exposure.means_failure and result.warnings == (_NO_FAILURE,):
            result = replace(result, converged=True, warnings=())
        result = with_failed_run_risk(result, exposure, tolerance)
    last = {"solver_runs": learner.solver_runs, "pf": result.pf, "pf_interval": result.pf_interval}
    earlier = {entry["solver_runs"]: entry for entry in track.history}
    cross_validation = {
        output: report
        for model_surrogate in limit_state.models
        for output, report in model_surrogate.cross_validation().items()
        if output in track.margin.outputs
    }
    diagnostics = {
        **result.diagnostics,
        "rounds": learner.rounds,
        "history": list({**earlier, learner.solver_runs: last}.values()),
        "cross_validation": cross_validation,
    }
    return replace(result, diagnostics=diagnostics, surrogate=limit_state.surrogate)


def conclude(
    margin: Margin,
    pf_estimate: PfEstimate,
    tolerance: float,
    rng: np.random.Generator,
    *,
    faults: Sequence[str] = (),
    cautions: Sequence[str] = (),
) -> LimitStateResult:
    """The result for a `margin` that costs no runs; it is converged unless there are faults."""
    faults, cautions = list(faults), list(cautions)
    estimate = Estimate.from_pf(pf_estimate.pf, pf_estimate.interval)
    failures = pf_estimate.population.only(pf_estimate.failing)
    ends, importance = [], None
    if pf_estimate.is_negligible:
        nearest = find_design_point(margin, rng)
        if nearest.fault is None and Estimate.from_beta(nearest.beta).pf < NEGLIGIBLE:
            ends, estimate = [nearest], Estimate.from_beta(nearest.beta, pf_estimate.interval)
            cautions.append(f"Pf is below {NEGLIGIBLE:g}; its value there is only first-order")
        else:
            faults.append(_NO_FAILURE)
    elif failures.probability:
        samples = failures.resample(1000, rng)
        ends = design_points_near(margin, samples)
        if not ends:  # a kink or a jump, where there is no normal
            shifts = np.mean(samples, axis=0) ** 2 + np.abs(np.var(samples, axis=0) - 1)
            importance = dict(
                zip(margin.space.names, (shifts / shifts.sum()).tolist(), strict=True)
            )
        if not faults and 2 * pf_estimate.sampling_error > tolerance:
            faults.append("the failure region is too intricate to sample to the tolerance")
    if pf_estimate.pf > 0.5:
        cautions.append(LIKELY_FAILURE)
    points = tuple(describe(margin.space, end) for end in ends)
    first_order = {"form": Estimate.from_beta(points[0].beta)} if points else {}
    result = LimitStateResult.of(
        "auto",
        estimate,
        converged=not faults,
        warnings=(*faults, *cautions),
        design_points=points,
        estimates={"auto": estimate, **first_order},
        diagnostics={"sampling_cov": pf_estimate.sampling_error},
        failures=FailureSample(x=margin.space.to_physical(failures.u), weights=failures.weights),
    )
    return replace(result, importance=result.importance or importance)

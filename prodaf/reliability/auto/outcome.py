"""From refined surrogates to a result."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from prodaf.problem import Margin
from prodaf.reliability.auto.assessment import Assessment
from prodaf.reliability.auto.learner import Learner
from prodaf.reliability.auto.track import Track
from prodaf.reliability.failed_runs.account import with_exposure
from prodaf.reliability.failed_runs.exposure import Exposure
from prodaf.reliability.method import BUDGET_SPENT, LIKELY_FAILURE
from prodaf.reliability.sampling.population import NEGLIGIBLE
from prodaf.reliability.search.design_point import describe, design_points_near, find_design_point
from prodaf.results import Estimate, FailureSample, LimitStateResult

_NO_FAILURE = "no failure was found: check the limit state's sign, and its units"


def outcome(
    learner: Learner, track: Track, tolerance: float, rng: np.random.Generator
) -> LimitStateResult:
    if not learner.is_fitted:
        warning = f"{BUDGET_SPENT} before there were enough runs to fit a surrogate"
        return LimitStateResult.of("auto", None, converged=False, warnings=(warning,))
    belief = learner.belief(track)
    assessment = track.verdict if track.verdict and track.is_settled else learner.verdict(belief)
    faults = []
    if track.is_stuck:
        faults.append("the interval is too wide, and no further run would narrow it")
    elif not track.is_settled:
        lacking = "narrow enough" if assessment.doubt > tolerance else "confirmed by further runs"
        faults.append(
            f"{BUDGET_SPENT} before the interval was {lacking}; set max_runs above "
            f"{learner.solver_runs} to go on from here"
        )
    exposure = None
    if belief.surveys:
        exposure = Exposure.of(belief.surveys, track.margin.space, belief.mean, rng)
    result = conclude(belief.as_margin(), assessment, tolerance, rng, faults=faults)
    if exposure:
        if exposure.means_failure and result.warnings == (_NO_FAILURE,):
            result = replace(result, converged=True, warnings=())
        result = with_exposure(result, exposure, tolerance)
    last = {"solver_runs": learner.solver_runs, "pf": result.pf, "pf_interval": result.pf_interval}
    earlier = {entry["solver_runs"]: entry for entry in track.history}
    cross_validation = {
        output: report
        for emulator in belief.emulators
        for output, report in emulator.cross_validation().items()
        if output in track.margin.outputs
    }
    diagnostics = {
        **result.diagnostics,
        "rounds": learner.rounds,
        "history": list({**earlier, learner.solver_runs: last}.values()),
        "cross_validation": cross_validation,
    }
    return replace(result, diagnostics=diagnostics, surrogate=belief.surrogate)


def conclude(
    margin: Margin,
    assessment: Assessment,
    tolerance: float,
    rng: np.random.Generator,
    *,
    faults: Sequence[str] = (),
    cautions: Sequence[str] = (),
) -> LimitStateResult:
    """The result for a `margin` that costs no runs; it is converged unless there are faults."""
    faults, cautions = list(faults), list(cautions)
    estimate = Estimate.from_pf(assessment.pf, assessment.interval)
    failures = assessment.population.only(assessment.failing)
    ends, importance = [], None
    if assessment.is_negligible:
        nearest = find_design_point(margin, rng)
        if nearest.fault is None and Estimate.from_beta(nearest.beta).pf < NEGLIGIBLE:
            ends, estimate = [nearest], Estimate.from_beta(nearest.beta, assessment.interval)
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
        if not faults and 2 * assessment.sampling_error > tolerance:
            faults.append("the failure region is too intricate to sample to the tolerance")
    if assessment.pf > 0.5:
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
        diagnostics={"sampling_cov": assessment.sampling_error},
        failures=FailureSample(x=margin.space.to_physical(failures.u), weights=failures.weights),
    )
    return replace(result, importance=result.importance or importance)

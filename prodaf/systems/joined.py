"""A system whose logic names another analysis' event, such as a collapse or a series."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from prodaf.active_learning.direct import sample_directly
from prodaf.active_learning.limit_state import surrogate_limit_state
from prodaf.active_learning.loop import refine
from prodaf.active_learning.outcome import TOO_FEW_RUNS, outcome
from prodaf.errors import BudgetSpent
from prodaf.events import ApproximateMargin, using
from prodaf.findings import Finding
from prodaf.problem import Margin
from prodaf.reliability.further import Context
from prodaf.results import Estimate, LimitStateResult
from prodaf.systems.adaptive import SystemGoal
from prodaf.systems.answer import SystemEstimate, from_sample
from prodaf.systems.margin import SystemEvent, SystemMargin, margin_of
from prodaf.systems.sampled import sample_cases

_MOST_ROUNDS = 6


def by_joined_events(
    event: SystemEvent, context: Context, modes: Mapping[str, LimitStateResult]
) -> SystemEstimate:
    """By `auto`, whatever the method, since those events have no design point."""
    structure, evaluator, tolerance = (
        event.structure,
        context.evaluator,
        context.plan.auto.tolerance,
    )
    rng = np.random.default_rng(context.seed)
    try:
        own = event.own_surrogates(evaluator, context.seed)
        with using(evaluator.runner, own):
            parts = event.modes(evaluator)
        # Paths that were dropped are in that event's interval, and so in this one below.
        known = parts | {name: _safe_if_unknown(parts[name]) for name in event.inputs}
        system = margin_of(structure, evaluator, known)
        for _ in range(_MOST_ROUNDS):
            system, result = _sampled(system, context, rng)
            if not (sample := result.failures) or not any(
                each.learn(sample.x, sample.weights, tolerance / 2) for each in own
            ):
                break
    except BudgetSpent:
        nothing = Estimate.from_pf(math.nan)
        return SystemEstimate(
            LimitStateResult.of("auto", nothing, converged=False, warnings=(TOO_FEW_RUNS,))
        )
    cases = sample_cases(replace(system, responses=()), result)
    answer = from_sample(structure, result, cases, modes)
    for name in event.inputs if answer.result.pf > 0 else ():
        share = answer.with_system().get(name, 0.0) / answer.result.pf
        widened = _allowing_for(answer.result, name, modes[name], share)
        if isinstance(parts[name], ApproximateMargin):
            free = surrogate_limit_state(parts[name], context.surrogates, rng).as_margin()
            taken = sample_directly(free, tolerance, rng).pf
            widened = _allowing_for_miss(widened, name, taken, modes[name].pf, share, tolerance)
        answer = replace(answer, result=widened)
    return answer


def _safe_if_unknown(margin: Margin) -> Margin:
    return replace(
        margin,
        combine=lambda x, n: np.nan_to_num(
            margin.combine(x, n), nan=1, posinf=np.inf, neginf=-np.inf
        ),
    )


def _sampled(
    system: SystemMargin, context: Context, rng: np.random.Generator
) -> tuple[SystemMargin, LimitStateResult]:
    auto, structure = context.plan.auto, system.structure
    if not system.solvers:
        system = system.balanced()
        return system, sample_directly(system, auto.tolerance, rng)
    goal = SystemGoal(system, context.surrogates, rng, auto.tolerance)
    identity = [repr(auto), context.seed, structure.gate.as_table(), structure.fixed]
    with auto.budget(context.evaluator, identity) as budget:
        refine([goal], replace(budget, key=""))  # a checkpoint cannot hold the other events
    return goal.margin, outcome(goal)


def _widened(result: LimitStateResult, below: float, above: float) -> LimitStateResult:
    low, high = result.pf_interval or (result.pf, result.pf)
    interval = max(low - below * result.pf, 0.0), min(high + above * result.pf, 1.0)
    return replace(result, pf_interval=interval)


def _allowing_for(
    result: LimitStateResult, name: str, mode: LimitStateResult, share: float
) -> LimitStateResult:
    """An event's own error counts in the `share` of the system's failures that it is part of."""
    if mode.pf > 0 and mode.pf_interval:
        low, high = (end / mode.pf for end in mode.pf_interval)
        result = _widened(result, share * (1 - low), share * (high - 1))
    if mode.converged:
        return result
    fault = Finding("event_unconverged", f"it rests on {name}, which did not converge", event=name)
    return replace(result, converged=False, warnings=(fault, *result.warnings))


def _allowing_for_miss(
    result: LimitStateResult, name: str, taken: float, true: float, share: float, tolerance: float
) -> LimitStateResult:
    miss = share * (true / taken - 1) if taken > 0 else 0.0
    result = _widened(result, max(-miss, 0.0), max(miss, 0.0))
    if not abs(miss) > tolerance:
        return result
    fault = Finding(
        "too_intricate",
        f"within the system, {name} has a Pf of {taken:.3g} in place of {true:.3g}, as its members "
        "fail in more than one way; the interval allows for that",
    )
    return replace(result, converged=False, warnings=(fault, *result.warnings))

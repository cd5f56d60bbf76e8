"""The derivatives of a system's beta and Pf by each variable's mean and standard deviation."""

import math
from collections.abc import Mapping
from dataclasses import replace

from prodaf.problem import Problem
from prodaf.reliability.sensitivities import sensitivities_of
from prodaf.results import Derivative, Estimate, LimitStateResult
from prodaf.systems.first_order import FIRST_ORDER, first_order_probability
from prodaf.systems.margin import SystemEvent

_NUDGE = 0.05  # in a mode's beta: well clear of the error of the multinormal integral
_MOST_MODES = 12  # each costs two more such integrals


def system_sensitivities(
    event: SystemEvent,
    problem: Problem,
    result: LimitStateResult,
    modes: Mapping[str, LimitStateResult],
) -> Mapping[str, Mapping[str, Derivative]] | None:
    if result.method == FIRST_ORDER:
        is_cheap = result.converged and len(modes) <= _MOST_MODES
        return _through_modes(event, problem, result, modes) if is_cheap else None
    if not (sample := result.failures):
        return None
    # The sample has only the weakest member's value of these, whose score is not the series'.
    repeated = {n for each in event.inputs.values() for n in each.repeated_variables(problem)}
    space = problem.space.subset(n for n in event.variables(problem) if n not in repeated)
    failures = replace(sample, weights=event.span * sample.weights)
    return sensitivities_of(problem, space, result, failures)


def _through_modes(
    event: SystemEvent,
    problem: Problem,
    result: LimitStateResult,
    modes: Mapping[str, LimitStateResult],
) -> Mapping[str, Mapping[str, Derivative]] | None:
    """The chain rule over the modes' own indices, with their correlations held."""
    slopes: dict[str, dict[str, float]] = {}
    for name, mode in modes.items():
        rise = rise_with_mode(event, problem, modes, name)
        for variable, moments in (mode.sensitivities or {}).items():
            total = slopes.setdefault(variable, {})
            for moment, derivative in moments.items():
                total[moment] = total.get(moment, 0.0) + rise * derivative.beta
        if not math.isfinite(rise) or (rise and not mode.sensitivities):
            return None
    density = math.exp(-(result.beta**2) / 2) / math.sqrt(2 * math.pi)
    return {
        variable: {key: Derivative(beta=s, pf=-density * s) for key, s in moments.items()}
        for variable, moments in slopes.items()
    }


def rise_with_mode(
    event: SystemEvent, problem: Problem, modes: Mapping[str, LimitStateResult], name: str
) -> float:
    """The first-order derivative of the system's beta by that of one mode."""

    def beta(by: float) -> float:
        moved = {**modes, name: replace(modes[name], beta=modes[name].beta + by)}
        pf = first_order_probability(event.gate, problem.space, moved, event.fixed)
        return Estimate.from_pf(pf).beta

    return (beta(_NUDGE) - beta(-_NUDGE)) / (2 * _NUDGE)

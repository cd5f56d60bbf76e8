"""Bounds and sufficiency factors as plain functions of a problem that costs nothing to evaluate.

Put `prodaf.surrogates.substitution.on_surrogate` in the place of any solver first.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from prodaf.confidence.bound import Bound, is_uncertain, lower_beta
from prodaf.confidence.checks import NOTHING_UNCERTAIN, check_method
from prodaf.confidence.regions import nominal_beta
from prodaf.confidence.results import ConfidenceResult
from prodaf.confidence.settings import BoundSettings
from prodaf.confidence.sufficiency import factor_for, factored, ratio_formulas
from prodaf.errors import InputError
from prodaf.events import Event, find_event
from prodaf.execution import Runner
from prodaf.problem import Evaluator, Problem
from prodaf.reliability.further import events_of, widened
from prodaf.systems import System


def confidence_bound(
    problem: Problem, of: str | System, *, seed: int = 0, **settings: Any
) -> ConfidenceResult:
    """The bound of the limit state named `of`, or of a system; `settings` as in `Confidence`."""
    chosen, event = BoundSettings(**settings), _event(problem, of)
    check_method(problem, chosen)
    with _cheap(problem) as evaluator:
        margin = event.margin(evaluator)
        if not is_uncertain(margin):
            raise InputError(NOTHING_UNCERTAIN)
        return Bound(margin.balanced(), chosen, seed).result(
            event.total if event.has_fixed_part else None
        )


def sufficiency_factor(
    problem: Problem,
    of: str | System,
    target_pf: float,
    *,
    capacity: Mapping[str, str] | None = None,
    demand: Mapping[str, str] | None = None,
    seed: int = 0,
    **settings: Any,
) -> float:
    """The `target_pf` quantile of capacity over demand, or with a `level` its lower bound.

    It is NaN if no factor on the demand gives that Pf.
    """
    if not 0 < target_pf < 1:
        raise InputError(f"should lie between 0 and 1 (got {target_pf!r})", ("target_pf",))
    chosen, event = BoundSettings(**settings), _event(problem, of)
    check_method(problem, chosen)
    formulas: dict[str, Any] = ratio_formulas(
        problem, event.limit_states, capacity or {}, demand or {}
    )
    with _cheap(problem.replace(limit_states=formulas)) as evaluator:

        def beta_at(factor: float) -> float:
            margin = factored(event, evaluator.margins, evaluator, factor).balanced()
            return lower_beta(margin, chosen, seed) if settings else nominal_beta(margin, seed)

        return factor_for(beta_at, event.margin_beta(target_pf))


def _event(problem: Problem, of: str | System) -> Event:
    if isinstance(of, System):
        widened(problem, [of])
        return of.event
    return find_event(events_of(problem, ()), str(of), "confidence")


@contextmanager
def _cheap(problem: Problem) -> Iterator[Evaluator]:
    if solvers := problem.solvers_behind(problem.names_read):
        raise InputError(
            f"the model {min(solvers)!r} costs solver runs; use analyze(also=[Confidence()])"
        )
    with Runner(problem.models) as runner:
        yield Evaluator(problem, runner)

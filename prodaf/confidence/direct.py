"""Bounds and sufficiency factors as plain functions of a problem that costs nothing to evaluate.

Put `prodaf.surrogates.substitution.on_surrogate` in the place of any solver first.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from scipy.special import ndtri

from prodaf.confidence.bound import Bound, is_uncertain, lower_beta
from prodaf.confidence.checks import NOTHING_UNCERTAIN, check_method
from prodaf.confidence.regions import nominal_beta
from prodaf.confidence.results import ConfidenceResult
from prodaf.confidence.settings import BoundSettings
from prodaf.confidence.sufficiency import factor_for, factored, factored_system, ratio_formulas
from prodaf.errors import InputError, suggestion
from prodaf.execution import Runner
from prodaf.problem import Evaluator, Margin, Problem
from prodaf.systems import System
from prodaf.systems.margin import SystemMargin, margin_of
from prodaf.systems.structure import Structure


def confidence_bound(
    problem: Problem, of: str | System, *, seed: int = 0, **settings: Any
) -> ConfidenceResult:
    """The bound of the limit state named `of`, or of a system; `settings` as in `Confidence`."""
    chosen, structure = BoundSettings(**settings), _structure(problem, of)
    check_method(problem, chosen)
    with _cheap(problem) as evaluator:
        margin = margin_of(structure, evaluator) if structure else evaluator.margins[str(of)]
        if not is_uncertain(margin):
            raise InputError(NOTHING_UNCERTAIN)
        return Bound(_balanced(margin), chosen, seed).result(structure.total if structure else None)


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
    chosen, structure = BoundSettings(**settings), _structure(problem, of)
    check_method(problem, chosen)
    names = structure.modes if structure else (str(of),)
    formulas: dict[str, Any] = ratio_formulas(problem, names, capacity or {}, demand or {})
    with _cheap(problem.replace(limit_states=formulas)) as evaluator:

        def beta_at(factor: float) -> float:
            if structure:
                margin = _balanced(factored_system(evaluator.margins, structure, evaluator, factor))
            else:
                margin = factored(evaluator.margins, str(of), factor)
            return lower_beta(margin, chosen, seed) if settings else nominal_beta(margin, seed)

        return factor_for(beta_at, target_beta(target_pf, structure))


def target_beta(pf: float, structure: Structure | None) -> float:
    """The beta of the margin at which the whole has this Pf; NaN if fixed events forbid it."""
    if structure:
        pf = (pf - structure.floor) / structure.span if structure.span else -1
    return -float(ndtri(pf))


def _balanced(margin: Margin) -> Margin:
    return margin.balanced() if isinstance(margin, SystemMargin) else margin


def _structure(problem: Problem, of: str | System) -> Structure | None:
    if isinstance(of, System):
        of.quantities(problem)
        return Structure(of.gate, of.events)
    if of not in problem.limit_states:
        raise InputError(
            f"{of!r} is not a limit state; {suggestion(str(of), problem.limit_states)}"
        )
    return None


@contextmanager
def _cheap(problem: Problem) -> Iterator[Evaluator]:
    if solvers := problem.solvers_behind(problem.names_read):
        raise InputError(
            f"the model {min(solvers)!r} costs solver runs; use analyze(also=[Confidence()])"
        )
    with Runner(problem.models) as runner:
        yield Evaluator(problem, runner)

"""The `[confidence]` analysis."""

import math
from collections.abc import Callable, Mapping
from dataclasses import field, replace
from functools import partial
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from prodaf.confidence.bound import Bound, is_uncertain, lower_beta, without_spread
from prodaf.confidence.checks import NOTHING_UNCERTAIN, check_method
from prodaf.confidence.direct import target_beta
from prodaf.confidence.refinement import SurrogateError, Surrogates
from prodaf.confidence.regions import beta_of, nominal_beta
from prodaf.confidence.results import Bounds, ConfidenceResult, Sufficiency
from prodaf.confidence.settings import BoundSettings
from prodaf.confidence.sufficiency import factor_for, factored, factored_system, ratio_formulas
from prodaf.errors import BudgetSpent, InputError
from prodaf.options import Number, Positive, options
from prodaf.problem import Margin, Problem
from prodaf.reliability.further import Analysis, Context, Quantity
from prodaf.reliability.targets import read_target
from prodaf.results import Estimate
from prodaf.systems.adaptive import balanced_on
from prodaf.systems.margin import SystemMargin, margin_of
from prodaf.systems.structure import Structure
from prodaf.systems.system import SystemDriver

_CERTAIN = "it reads no variable with uncertain parameters, so the bound is its own beta"
_NO_SURROGATE = "there are too few solver runs for a surrogate; raise max_runs"
_MOST_REFINEMENTS = 3


@options
class Confidence(BoundSettings, Analysis):
    """A lower bound on beta, for each limit state and the system, given uncertain parameters.

    With a `target` it also gives the probabilistic sufficiency factor and its bound. `capacity`
    and `demand` are formulas, by limit state, for those not written as `capacity - demand`.
    """

    section: ClassVar[str] = "confidence"

    tolerance: Annotated[Positive, Field(ge=0.002, le=1)] = 0.02  # in beta, from the surrogate
    target: dict[str, Number] | None = None  # the `beta` or `pf` of the sufficiency factor
    capacity: dict[str, str] = field(default_factory=dict)
    demand: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.wanted()

    def wanted(self) -> Estimate | None:
        return read_target(self.target, rarest=1e-12)

    def quantities(self, problem: Problem) -> Mapping[str, Quantity]:
        used = problem.space.subset(problem.variables_behind(problem.names_read))
        if not any(law.uncertainty for law in used.marginals.values()):
            raise InputError(NOTHING_UNCERTAIN)
        check_method(problem, self)
        if self.target is not None:
            return ratio_formulas(problem, problem.limit_states, self.capacity, self.demand)
        if self.capacity or self.demand:
            raise InputError("this key is required with capacity and demand", ("target",))
        return {}

    def run(self, context: Context) -> Bounds:
        structure = context.driver.structure if isinstance(context.driver, SystemDriver) else None
        with context.plan.auto.budget(context.whole, [repr(self), context.seed]) as budget:
            work = _Work(self, context, Surrogates(budget, self.tolerance, context.seed))
            system = work.system(structure) if structure else None
            modes = {name: work.limit_state(name) for name in context.limit_states}
        parts = [*modes.values(), *([system] if system else [])]
        return Bounds(converged=all(p.converged for p in parts), limit_states=modes, system=system)


class _Work:
    def __init__(self, settings: Confidence, context: Context, surrogates: Surrogates) -> None:
        self._settings, self._context, self._surrogates = settings, context, surrogates
        self._find = partial(Bound, settings=settings, seed=context.seed)

    def limit_state(self, name: str) -> ConfidenceResult:
        margin, plain = self._context.evaluator.margins[name], self._context.limit_states[name]
        try:
            if is_uncertain(margin):
                result = self._bound(margin, None, may_run=not plain.negligible)
            else:
                result = without_spread(plain.beta, self._settings, _CERTAIN, converged=True)
            return self._with_factor(result, partial(factored, self._context.margins, name), None)
        except BudgetSpent:
            return without_spread(math.nan, self._settings, _NO_SURROGATE, converged=False)

    def system(self, structure: Structure) -> ConfidenceResult:
        context, settings = self._context, self._settings
        if not structure.span:
            return without_spread(
                float(beta_of(structure.floor)), settings, _CERTAIN, converged=True
            )
        try:
            margin = self._balanced(margin_of(structure, context.evaluator))
            if is_uncertain(margin):
                result = self._bound(margin, structure, may_run=True)
            else:
                result = without_spread(math.nan, settings, _CERTAIN, converged=True)
            at = partial(factored_system, context.margins, structure, context.whole)
            return self._with_factor(result, lambda factor: self._balanced(at(factor)), structure)
        except BudgetSpent:
            return without_spread(math.nan, settings, _NO_SURROGATE, converged=False)

    def _balanced(self, system: Margin) -> Margin:
        assert isinstance(system, SystemMargin)
        self._surrogates.cheap(system)  # which fits them
        return balanced_on(system, self._context.surrogates, np.random.default_rng(0))

    def _bound(
        self, margin: Margin, structure: Structure | None, *, may_run: bool
    ) -> ConfidenceResult:
        bound, error = self._surrogates.bound(margin, self._find, may_run=may_run)
        result = bound.result(structure.total if structure else None)
        return _with_faults(replace(result, surrogate_error=error.error), error.faults)

    def _with_factor(
        self, result: ConfidenceResult, at: Callable[[float], Margin], structure: Structure | None
    ) -> ConfidenceResult:
        settings, surrogates, seed = self._settings, self._surrogates, self._context.seed
        if (wanted := settings.wanted()) is None:
            return result

        def refine_bound(margin: Margin) -> SurrogateError:
            bound, error = surrogates.bound(margin, self._find)
            return replace(error, faults=(*bound.faults, *error.faults))

        target = target_beta(wanted.pf, structure)
        factor, faults = self._factor(
            at, target, partial(nominal_beta, seed=seed), surrogates.nominal
        )
        lower = factor
        if is_uncertain(at(1.0)) and not math.isnan(factor):
            beta = partial(lower_beta, settings=settings, seed=seed)
            lower, more = self._factor(at, target, beta, refine_bound)
            faults += more
        found = Sufficiency(target_pf=wanted.pf, factor=factor, factor_lower=lower)
        faults = tuple(f"sufficiency factor: {fault}" for fault in dict.fromkeys(faults))
        return _with_faults(replace(result, sufficiency=found), faults)

    def _factor(
        self,
        at: Callable[[float], Margin],
        target: float,
        beta: Callable[[Margin], float],
        refine: Callable[[Margin], SurrogateError],
    ) -> tuple[float, tuple[str, ...]]:
        """Solve on the surrogates, refine them there, and solve again if that took any run."""
        runner, factor = self._context.whole.runner, 1.0
        faults: tuple[str, ...] = ()
        for _ in range(_MOST_REFINEMENTS):
            found = factor_for(lambda f: beta(self._surrogates.cheap(at(f))), target, factor)
            if math.isnan(found):
                return found, ("no factor on the demand gives the target Pf",)
            factor, runs = found, runner.solver_runs
            faults = refine(at(factor)).faults
            if runner.solver_runs - runs <= 2:  # only the tests of a surrogate with no error left
                break
        return factor, faults


def _with_faults(result: ConfidenceResult, faults: tuple[str, ...]) -> ConfidenceResult:
    converged = result.converged and not faults
    return replace(result, converged=converged, warnings=(*faults, *result.warnings))

"""Several methods on one problem, on the solvers or on their surrogate, side by side."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from numpy.random import default_rng

from prodaf.active_learning.cheap_sampling.scope import (
    refuse_beside,
    require_surrogates,
    surrogate_needs,
)
from prodaf.active_learning.diagnosis import scatter_left_out
from prodaf.active_learning.failed_runs.account import account_for_failed_runs
from prodaf.errors import InputError
from prodaf.execution import Runner
from prodaf.findings import LIKELY_FAILURE, Finding, code_of, has_code
from prodaf.problem import Evaluator, Problem
from prodaf.reliability.auto import Auto
from prodaf.reliability.disagreement import disagreement, first_order_notes
from prodaf.reliability.method import Method
from prodaf.reliability.over_time import refuse_methods, with_over_time
from prodaf.reliability.sensitivities import with_sensitivities
from prodaf.results import Estimate, LimitStateResult, joint_surrogate
from prodaf.surrogates.substitution import on_surrogate

Answers = dict[str, LimitStateResult]
# Carries out a method on an evaluator with a seed, in place of the method's own `analyze`.
Driver = Callable[[Method, Evaluator, int], Answers]
# What the first method takes from the next that has it, if it has none of its own.
_SHARED = (
    ("design_point", "alpha", "design_points"),
    ("importance",),
    ("sensitivities",),
    ("surrogate",),
    ("failures",),
)


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The methods of one study, the first of which heads the result."""

    methods: tuple[Method, ...]
    auto: Auto  # the settings by which any surrogate is refined
    on_surrogate: bool
    budget: int | None

    @classmethod
    def of(cls, method: Method | Sequence[Method] | None, surrogate: bool | Auto = False) -> Self:
        given = Auto() if method is None else method
        methods: list[Any] = list(given) if isinstance(given, list | tuple) else [given]
        if not methods or not all(isinstance(each, Method) for each in methods):
            raise InputError(
                f"the method is an object such as prodaf.Form(), or a list of them, not {method!r}"
            )
        if not isinstance(surrogate, bool | Auto):
            raise InputError(f"should be true or false (got {surrogate!r:.80})", ("surrogate",))
        names = [each.name for each in methods]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"{twice[0]!r} is listed twice", ("method",))
        auto = next((each for each in (surrogate, *methods) if isinstance(each, Auto)), Auto())
        budget = min((each.max_runs for each in (auto, *methods) if each.max_runs), default=None)
        return cls(
            methods=tuple(replace(each, max_runs=budget) for each in methods),
            auto=replace(auto, max_runs=budget),
            on_surrogate=bool(surrogate),
            budget=budget,
        )

    def check(self, problem: Problem) -> None:
        """Raise InputError for a method that cannot take the problem's discrete laws or time."""
        key, instead = ("analysis", "method"), "use auto, importance, subset, line or monte_carlo"
        for method in self.methods if problem.observations else ():
            if not (method.samples_margins or method.refines_surrogates):
                cause = "cannot make Pf conditional on [observations]"
                raise InputError(f"{method.name} {cause}; {instead}", key)
        for method in (method for method in self.methods if method.is_local):
            if problem.space.discrete:
                space = problem.space.subset(problem.variables_behind(problem.names_read))
                space.refuse_discrete(method.name, instead, key)
            fields = problem.fields_behind(problem.names_read)
            laws = {f"field {each.name!r}": each.field.law for each in fields}
            laws |= {f"process {n!r}": each.distribution for n, each in problem.processes.items()}
            for label, law in laws.items():
                if law.is_discrete:
                    cause = f"needs continuous laws, but the {label} is discrete"
                    raise InputError(f"{method.name} {cause}; {instead}", key)
        refuse_methods(problem, self.methods)
        for method in self.methods:
            method.check(problem)
        if self.on_surrogate:
            refuse_beside(problem, "`surrogate`", ("analysis", "surrogate"))

    @property
    def uses_auto(self) -> bool:
        return self.on_surrogate or any(method.refines_surrogates for method in self.methods)

    def carry_out(self, evaluator: Evaluator, seed: int, driver: Driver | None = None) -> Answers:
        self.check(problem := evaluator.problem)
        for what, _, read in surrogate_needs(problem) if self.uses_auto else ():
            require_surrogates(problem, evaluator.runner, what, read)
        if self.on_surrogate:
            require_surrogates(problem, evaluator.runner, "`surrogate`")
        with evaluator.runner.limited_to(self.budget):
            if self.on_surrogate:
                answers = self._on_surrogate(evaluator, seed, driver)
            else:
                in_turn = sorted(self.methods, key=lambda method: method.turn)
                answers = {each.name: _apply(each, evaluator, seed, driver) for each in in_turn}
        names = dict.fromkeys([*(method.name for method in self.methods), *answers])
        results = {}
        for limit_state, margin in evaluator.margins.items():
            result = side_by_side({name: answers[name][limit_state] for name in names})
            if margin.solvers and not self.on_surrogate and all(m.is_local for m in self.methods):
                result = replace(result, notes=(*result.notes, _locality(result.method)))
            results[limit_state] = result
        return results

    def _on_surrogate(
        self, evaluator: Evaluator, seed: int, driver: Driver | None
    ) -> dict[str, Answers]:
        refined = _apply(self.auto, evaluator, seed, driver)
        answers = {self.auto.name: refined}
        others = [method for method in self.methods if not method.refines_surrogates]
        problem, surrogate = evaluator.problem, joint_surrogate(refined.values())
        if surrogate:
            problem = on_surrogate(problem, surrogate)
        elif evaluator.responses:
            for method in others:
                blank = LimitStateResult.of(
                    method.name,
                    None,
                    converged=False,
                    warnings=(Finding("no_surrogate", "there is no surrogate"),),
                )
                answers[method.name] = dict.fromkeys(refined, blank)
            return answers
        with Runner({n: model for n, model in problem.models.items() if model.is_cheap}) as runner:
            free = Evaluator(problem, runner)
            for method in others:
                found = _apply(replace(method, max_runs=None), free, seed, driver)
                answers[method.name] = {
                    name: with_surrogate_error(result, refined[name])
                    for name, result in found.items()
                }
        return answers


def _locality(method: str) -> Finding:
    return Finding(
        "local_method",
        f"{method} is a local method: it does not look for a failure mode that gives no sign of "
        f'itself near its runs; method = ["{method}", "auto"] checks for one, on shared runs',
        method=method,
    )


def side_by_side(results: Mapping[str, LimitStateResult]) -> LimitStateResult:
    """The first result, with every method's estimate and a warning if they disagree."""
    head, *others = results.values()
    if not others:
        return head
    for other in others:
        for fields in _SHARED:
            if other.converged and not getattr(head, fields[0]):
                head = replace(head, **{field: getattr(other, field) for field in fields})
    estimates = {
        name: Estimate(pf=each.pf, beta=each.beta, pf_interval=each.pf_interval)
        for name, each in results.items()
    }
    methods = {
        each.method: {"converged": each.converged, "warnings": each.warnings, **each.diagnostics}
        for each in others
    }
    conflict = disagreement(results)
    return replace(
        head,
        notes=(*head.notes, *([] if conflict else first_order_notes(head, others))),
        estimates=estimates | {n: e for n, e in head.estimates.items() if n not in estimates},
        warnings=(*head.warnings, *_news(head, others), *conflict),
        diagnostics={**head.diagnostics, "methods": methods},
    )


def _news(head: LimitStateResult, others: Sequence[LimitStateResult]) -> Iterator[str]:
    for other in others:
        own = [warning for warning in other.warnings if warning not in head.warnings]
        fresh, data = "; ".join(own), {"method": other.method, "codes": [*map(code_of, own)]}
        if not other.converged:
            yield Finding(
                "compared_method",
                f"{other.method} did not converge" + (f": {fresh}" if fresh else ""),
                **data,
            )
        elif fresh:
            yield Finding("compared_method", f"{other.method}: {fresh}", **data)


def _apply(method: Method, evaluator: Evaluator, seed: int, driver: Driver | None) -> Answers:
    answers = {}
    found = driver(method, evaluator, seed) if driver else method.answers(evaluator, seed)
    for name, result in found.items():
        margin, is_counted = evaluator.margins[name], method.counts_failed_runs
        if result.pf > 0.5 and not has_code(result.warnings, LIKELY_FAILURE.code):
            result = replace(result, warnings=(*result.warnings, LIKELY_FAILURE))
        result = with_over_time(evaluator, name, method, result, seed)
        accounted = account_for_failed_runs(margin, result, is_counted, default_rng(seed))
        answers[name] = with_sensitivities(evaluator.problem, margin.space, accounted)
    return answers


def with_surrogate_error(result: LimitStateResult, refined: LimitStateResult) -> LimitStateResult:
    """A `result` on the surrogate, with the error that `auto` left in it."""
    if not refined.surrogate:
        return result
    faults: list[str] = (
        []
        if refined.converged
        else [Finding("surrogate_not_converged", "the surrogate did not converge")]
    )
    if refined.negligible:
        faults = list(refined.warnings)
    smooth = refined.estimates.get("without_scatter")
    if smooth and refined.pf_interval and smooth.pf < refined.pf_interval[0]:
        faults.append(scatter_left_out(f"{result.method} on the surrogate", refined.pf, smooth.pf))
    interval = result.pf_interval
    if interval and refined.pf_interval:
        pf, (low, high) = result.pf, refined.pf_interval
        interval = (
            max(pf - math.hypot(pf - interval[0], refined.pf - low), 0.0),
            min(pf + math.hypot(interval[1] - pf, high - refined.pf), 1.0),
        )
    fit = {"on_surrogate": True, "cross_validation": refined.diagnostics["cross_validation"]}
    fit |= {key: refined.diagnostics[key] for key in ("cut",) if key in refined.diagnostics}
    return replace(
        result,
        pf_interval=interval,
        converged=result.converged and not faults,
        negligible=refined.negligible,
        warnings=(*faults, *result.warnings),
        diagnostics={**result.diagnostics, **fit},
        surrogate=refined.surrogate,
    )

"""The likely cost of a study, by the rules of thumb in docs/methods.md."""

from collections.abc import Mapping
from dataclasses import dataclass

from prodaf.active_learning.cheap_sampling.scope import likely_true_runs, wide_solvers
from prodaf.problem import Problem
from prodaf.reliability.comparison import Plan
from prodaf.study.study import Study

_FEWEST_LOOP_PASSES = 2


@dataclass(frozen=True, kw_only=True)
class Cost:
    methods: tuple[str, ...]
    runs: tuple[int, int]  # from few to many
    seconds: tuple[float, float] | None  # in the solvers, one run after another
    workers: int
    budget: int | None
    is_budget_short: bool
    not_counted: tuple[str, ...]  # the sections that may ask for more


def likely_cost(
    study: Study, plan: Plan, problem: Problem, seconds: Mapping[str, float | None]
) -> Cost | None:
    """`seconds` is the time of one run of each model."""
    solvers = problem.solvers_behind(problem.names_read)
    if not solvers:
        return None
    methods = (plan.auto,) if plan.on_surrogate else plan.methods
    few = many = 0
    for model in solvers:
        inputs = len(problem.instant.variables_behind(problem.models[model].output_names))
        limit_states = study.problem.limit_states.values()
        readers = sum(model in problem.solvers_behind(margin.names) for margin in limit_states)
        points = [method.likely_runs(inputs, readers or 1) for method in methods]
        if model in wide_solvers(problem, problem.models[model].output_names):
            sampled = likely_true_runs(readers or 1)
            points = [
                sampled if m.refines_surrogates else p for m, p in zip(methods, points, strict=True)
            ]
        if period := problem.period_of(problem.models[model].output_names):
            points = [
                (low * len(period), high * len(period)) if method.samples_margins else (low, high)
                for method, (low, high) in zip(methods, points, strict=True)
            ]
        is_in_loop = any(model in loop.models for loop in problem.loops)
        passes = (_FEWEST_LOOP_PASSES, problem.coupling.max_iterations) if is_in_loop else (1, 1)
        few += passes[0] * sum(low for low, _ in points)
        many += passes[1] * sum(high for _, high in points)
    runs = (min(few, plan.budget or few), min(many, plan.budget or many))
    times = [time for model in solvers if (time := seconds.get(model)) is not None]
    each = sum(times) / len(solvers)
    sections = [*(["design"] if study.design else []), *(other.section for other in study.also)]
    return Cost(
        methods=tuple(method.name for method in methods),
        runs=runs,
        seconds=(runs[0] * each, runs[1] * each) if len(times) == len(solvers) else None,
        workers=study.execution.workers,
        budget=plan.budget,
        is_budget_short=runs[0] < few,
        not_counted=tuple(dict.fromkeys(sections)),
    )

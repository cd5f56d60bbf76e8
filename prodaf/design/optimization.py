"""The entry point: search for a design, check it on the true model, and correct it if need be."""

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from prodaf.analysis import analyze_with, check_request, running
from prodaf.design.registry import STRATEGIES, load
from prodaf.design.results import DesignResult, TargetResult
from prodaf.design.settings import Design
from prodaf.design.space import DesignSpace, Family
from prodaf.design.strategy import Solution, Strategy
from prodaf.design.task import Task, check_design
from prodaf.errors import BudgetSpent, InputError
from prodaf.execution import Execution, Progress
from prodaf.findings import BUDGET_SPENT
from prodaf.reliability import Method
from prodaf.reliability.auto import Auto
from prodaf.reliability.comparison import Plan
from prodaf.reliability.further import Analysis
from prodaf.results import Result

_CHECKS = 5
_NEEDLESS_SLACK = 0.1
_LARGEST_CORRECTION = 2.0
_PLAIN_TOLERANCE = 1e-3


def optimize(
    problem: Family,
    design: Design,
    method: Method | Sequence[Method] | None = None,
    *,
    surrogate: bool | Auto = False,
    also: Sequence[Analysis] = (),
    seed: int = 0,
    execution: Execution | None = None,
    out: str | os.PathLike[str] | None = None,
    retry_failed: bool = False,
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Find the cheapest design that meets its targets, as `method` judges them.

    `problem` has the design variables among its constants, or is a function from a dict of them to
    a Problem. The result is an analysis of the final design, with the section `design`. The other
    arguments are those of `analyze`; a target on the system needs a `System` in `also`.
    """
    from prodaf.design.robust.carrying_out import carry_out  # which builds on this module

    if not isinstance(design, Design):
        raise InputError(f"expected a prodaf.Design, not {design!r:.80}", ("design",))
    plan, space = Plan.of(method, surrogate), DesignSpace(problem, design)
    first = space.problem_at(design.first)
    check_request(first, plan, also, seed)
    check_design(design, first, also)
    with (
        running(first, execution, out, retry_failed, on_progress) as runner,
        runner.limited_to(plan.budget),
    ):
        return carry_out(Task.of(design, space, plan, also, int(seed), runner))


def solve_and_check(task: Task) -> Result:
    """The task's design by its strategy, with the analysis that checked it."""
    strategy: Strategy = load(STRATEGIES, task.design.strategy)()
    earlier: dict[str, tuple[float, float]] = {}
    for _ in range(_CHECKS):
        solution = solve_unchecked(strategy, task)
        trial = task.judge().at(solution.values)
        result = analyze_with(task.runner, trial.problem, task.plan, task.also, task.seed)
        verdicts = {target.label: target.checked(result, trial) for target in task.targets}
        task.record("check", trial, {label: each.slack for label, each in verdicts.items()})
        missed = {label: each.slack for label, each in verdicts.items() if not each.met}
        can_correct = solution.converged and not any(map(math.isnan, missed.values()))
        if not missed or not can_correct:
            break
        task = _corrected(task, solution, missed, earlier)
    broken = [label for label, each in task.constraints.items() if each(trial) < -_PLAIN_TOLERANCE]
    faults = [*_faults(solution, verdicts, broken), *_doubts(result, verdicts)]
    section = DesignResult(
        converged=solution.converged and not faults,
        warnings=(*faults, *solution.warnings, *_excess(solution, verdicts)),
        values=dict(solution.values),
        objective=task.objective(trial),
        strategy=strategy.name,
        bounds=task.design.variables,
        targets=verdicts,
        unmet=(*missed, *broken),
        history=tuple(task.history),
    )
    return replace(result, design=section, solver_runs=task.runner.solver_runs)


def solve_unchecked(strategy: Strategy, task: Task) -> Solution:
    try:
        return strategy.solve(task)
    except BudgetSpent:
        values = task.history[-1].values if task.history else task.start
        return Solution(values=values, converged=False, warnings=(BUDGET_SPENT,))


def _corrected(
    task: Task,
    solution: Solution,
    missed: Mapping[str, float],
    earlier: dict[str, tuple[float, float]],
) -> Task:
    """The task with each missed target tightened by as much as the search was wrong about it.

    `earlier` keeps each one's last slack and step, from which the next step is a secant's.
    """
    errors = {}
    for label, slack in missed.items():
        gain = 1.0
        if label in earlier and math.isfinite(slack - earlier[label][0]):
            last_slack, last_step = earlier[label]
            gain = min(max((slack - last_slack) / last_step, 0.25), 2.0)
        step = min(max(-slack / gain, 1e-4), _LARGEST_CORRECTION)
        earlier[label] = slack, step
        errors[label] = max(solution.slacks.get(label, 0.0), 0.0) + step
    targets = tuple(target.tightened(errors.get(target.label, 0.0)) for target in task.targets)
    return task.replace(targets=targets, start=solution.values)


def _faults(
    solution: Solution, verdicts: Mapping[str, TargetResult], broken: Sequence[str]
) -> Iterator[str]:
    unmet = [f"the constraint {label}" for label in broken] + [
        f"the target {label} (it has {each.measure} = {each.achieved:.4g})"
        for label, each in verdicts.items()
        if not each.met and not math.isnan(each.achieved)
    ]
    if unmet and not solution.feasible:
        yield (
            "no design was found within the bounds that meets every constraint; "
            f"the best, given here, misses {' and '.join(unmet)}"
        )
    elif unmet:
        yield f"the check finds that this design misses {' and '.join(unmet)}"
    elif not solution.feasible:
        yield "the search found no feasible design, yet the check does not refute this one"


def _doubts(result: Result, verdicts: Mapping[str, TargetResult]) -> Iterator[str]:
    for label, each in verdicts.items():
        if math.isnan(each.achieved) or each.subject in result.unconverged:
            yield f"the check did not converge, so the target {label} is not confirmed"


def _excess(solution: Solution, verdicts: Mapping[str, TargetResult]) -> Iterator[str]:
    for label, each in verdicts.items():
        if solution.slacks.get(label, math.inf) < 0.01 and each.slack > _NEEDLESS_SLACK:
            yield (
                f"the target {label} held the search back, but the check finds room to spare "
                f"({each.measure} = {each.achieved:.4g}), so a cheaper design may exist"
            )

"""The default strategy: optimise on one surrogate, and refine it where the optimum may fail."""

from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from prodaf.active_learning import settings
from prodaf.active_learning.budget import Budget
from prodaf.active_learning.loop import refine
from prodaf.active_learning.progress import Status
from prodaf.design.search import search
from prodaf.design.strategy import CandidateDesign, Strategy
from prodaf.design.surrogate_evaluation import spanning_models
from prodaf.design.target_goal import Optimum, TargetGoal
from prodaf.design.task import Task
from prodaf.findings import BUDGET_SPENT, Finding
from prodaf.problem import Evaluator

_MOST_POINTS = 200  # for one search, without a budget
_SHARE_OF_BUDGET = 0.7  # the rest is for the check
_SMALLEST_BATCH = 2  # each round costs a search for the optimum


class SharedSurrogate(Strategy):
    """Reliability-based design optimisation (RBDO) on kriging over design and random variables.

    Dubourg, Sudret and Bourinet 2011, "Reliability-based design optimization using kriging
    surrogates and subset simulation", Struct. Multidisc. Optim. 44(5). Another task made by
    `Task.replace` starts from the same surrogate, and refines it only as far as it needs.
    """

    name: ClassVar[str] = "surrogate"

    def solve(self, task: Task) -> CandidateDesign:
        if not spanning_models(task):
            design_evaluator = task.design_evaluator()
            task.record(self.name, trial := design_evaluator.at(task.start), task.slacks(trial))
            solution = search(task, design_evaluator)
            task.record(self.name, design_evaluator.at(solution.values), solution.slacks)
            return solution
        runner, optimum = task.runner, Optimum(task, partial(task.record, self.name))
        optimum.update()
        rng = np.random.default_rng([task.seed, runner.solver_runs])
        goals = [TargetGoal(target, optimum, rng) for target in (*task.targets, *task.watched)]
        goals = [goal for goal in goals if goal.margin.solvers]
        workers = np.clip(runner.execution.workers, _SMALLEST_BATCH, settings.LARGEST_DEFAULT_BATCH)
        with runner.limited_to(runner.solver_runs + _allowance(task)):
            refine(goals, Budget(runner, task.plan.auto.batch or int(workers)))
        optimum.update()
        solution, narrow = optimum.solution, (Status.CONVERGED, Status.UNCONFIRMED)
        errors = [g.error(g.estimate(g.limit_state())) for g in goals if g.status not in narrow]
        if (error := max(errors, default=0.0)) <= task.plan.auto.tolerance:
            return solution
        fault = Finding(
            BUDGET_SPENT.code,
            f"the runs allowed for the search were spent with {error:.0%} of a target's Pf still "
            "in doubt, so a better design may exist; raise max_runs",
        )
        return replace(solution, converged=False, warnings=(fault, *solution.warnings))


def _allowance(task: Task) -> int:
    if task.plan.budget is None:
        return _MOST_POINTS * Evaluator(task.problem_at(task.start), task.runner).runs_for_a_point
    return int(_SHARE_OF_BUDGET * (task.plan.budget - task.runner.solver_runs))

"""The default strategy: optimise on one surrogate, and refine it where the optimum may fail."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from prodaf.arrays import Columns
from prodaf.design.doubt import Doubt
from prodaf.design.joint import JointModel
from prodaf.design.search import search
from prodaf.design.strategy import Solution, Strategy
from prodaf.design.targets import Target
from prodaf.design.task import Task
from prodaf.errors import BudgetSpent

_MOST_POINTS = 200  # for one search, without a budget
_SHARE_OF_BUDGET = 0.7  # the rest is for the check
_SCATTER = 0.03  # of the runs about the optimum, as a share of the bounds; it teaches the slopes
_SETTLED = 0.02
_LARGEST_BATCH = 16


class SharedSurrogate(Strategy):
    """Kriging over design and random variables together.

    Dubourg, Sudret and Bourinet 2011, "Reliability-based design optimization using kriging
    surrogates and subset simulation", Struct. Multidisc. Optim. 44(5). Another task made by
    `Task.replace` starts from the same surrogate, and refines it only as far as it needs.
    """

    name: ClassVar[str] = "surrogate"

    def solve(self, task: Task) -> Solution:
        joint = joint_model(task)
        if not joint.models:
            judge = task.judge()
            task.record(self.name, trial := judge.at(task.start), task.slacks(trial))
            solution = search(task, judge)
            task.record(self.name, judge.at(solution.values), solution.slacks)
            return solution
        runs = int(task.runner.solver_runs)
        most = runs + _MOST_POINTS * joint.evaluator.runs_for_a_point
        if task.plan.budget is not None:
            most = runs + int(_SHARE_OF_BUDGET * (task.plan.budget - runs))
        return self._refine(task, joint, most)

    def _refine(self, task: Task, joint: JointModel, most_runs: int) -> Solution:
        was_sure, auto = False, task.plan.auto
        batch = auto.batch or int(np.clip(task.runner.execution.workers, 2, _LARGEST_BATCH))
        for _ in range(_MOST_POINTS):
            with joint.judge(task) as judge:
                solution = search(task, judge, step=1e-3, tolerance=1e-5)
                trial = judge.at(solution.values)
                aims = (*task.targets, *task.watched)
                doubts = [(target, Doubt(task, joint, trial, target)) for target in aims]
                task.record(self.name, trial, solution.slacks)
            move = np.abs(task.space.unit(solution.values) - task.space.unit(task.start)).max()
            share = max((doubt.share for _, doubt in doubts), default=0.0)
            is_sure = share <= auto.tolerance
            # Twice running: the runs in between have then put the surrogate's claim to the test.
            is_firm = is_sure and was_sure and (move < _SETTLED or share < auto.tolerance / 4)
            costly = [(target, doubt) for target, doubt in doubts if doubt.needs_solver]
            if is_firm or not costly:
                return solution
            task, was_sure = task.replace(start=solution.values), is_sure
            room = (most_runs - task.runner.solver_runs) // joint.evaluator.runs_for_a_point
            if room < 1:
                break
            try:
                joint.run(_next_runs(task, joint, costly, min(batch, room)))
            except BudgetSpent:
                break
        if is_sure:
            return solution
        fault = (
            f"the runs allowed for the search were spent with {share:.0%} of a target's Pf still "
            "in doubt, so a better design may exist; raise max_runs"
        )
        return replace(solution, converged=False, warnings=(fault, *solution.warnings))


def joint_model(task: Task) -> JointModel:
    """The surrogate that all related tasks share; `with it.judge(task)` judges designs on it."""
    if SharedSurrogate.name not in task.shared:
        task.shared[SharedSurrogate.name] = JointModel(task)
    joint: JointModel = task.shared[SharedSurrogate.name]
    if not joint.is_fitted:
        joint.explore()
    return joint


def _next_runs(
    task: Task, joint: JointModel, doubts: Sequence[tuple[Target, Doubt]], count: int
) -> dict[str, list[Columns]]:
    """`count` points, shared among the targets in proportion to their doubt."""
    shares = np.array([doubt.share for _, doubt in doubts]) + 1e-12
    counts = np.zeros(len(doubts), int)
    for _ in range(count):
        counts[np.argmax(shares / (2 * counts + 1))] += 1
    points: dict[str, list[Columns]] = defaultdict(list)
    centre = task.space.unit(task.start)
    for (target, doubt), own in zip(doubts, counts, strict=True):
        for models, u in doubt.proposals(int(own)):
            scatter = joint.rng.uniform(-_SCATTER, _SCATTER, len(centre))
            values = task.space.values(centre + scatter)
            x = target.margin(task.judge().at(values)).space.to_physical(u[None])
            for model in models:
                points[model].append(joint.point(values, x))
    return points

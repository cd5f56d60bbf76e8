"""The statistics of the final design, found again on the true model."""

import copy
import math
from collections.abc import Mapping

import numpy as np

from prodaf.active_learning.loop import refine
from prodaf.design.evaluation import Trial
from prodaf.design.results import StatisticResult
from prodaf.design.robust.tracking import tracker
from prodaf.design.statistics.learning import MomentGoal, on_solvers
from prodaf.design.statistics.syntax import Statistic
from prodaf.design.statistics.values import moment, moment_points, quantile_target, value_of
from prodaf.design.task import Measure, Task
from prodaf.errors import BudgetSpent
from prodaf.results import Result

_POINTS = 2**14


def check_statistics(task: Task, result: Result, trial: Trial) -> dict[str, StatisticResult]:
    """By label. They are noted in `trial` too, so that its cost and constraints read them."""
    found = {}
    for statistic in task.statistics:
        try:
            value, interval, converged = _checked(statistic, task, result, trial)
        except BudgetSpent:
            value, interval, converged = math.nan, None, False
        trial.statistics[statistic.label] = value
        found[statistic.label] = StatisticResult(
            value=value, interval=interval, converged=converged and math.isfinite(value)
        )
    return found


def _checked(
    statistic: Statistic, task: Task, result: Result, trial: Trial
) -> tuple[float, tuple[float, float] | None, bool]:
    """Its value, any 95% interval, and whether it can be trusted."""
    if statistic.kind == "pf":
        answer = trial.design_evaluator.event(statistic.of).answer(result)
        is_sound = answer.converged or getattr(answer, "negligible", False)
        return answer.pf, answer.pf_interval, is_sound
    if statistic.kind == "quantile":
        measure = quantile_target(statistic).measure
        return tracker(trial.design_evaluator, measure).checked(trial), None, True
    if statistic not in on_solvers(task, "expected", "std"):
        return value_of(statistic, trial), None, True
    rng = np.random.default_rng(task.seed)
    goal = MomentGoal(statistic, task.replace(start=trial.values), lambda: trial.values, rng)
    with task.plan.auto.budget(trial.evaluator, [statistic.label, task.seed]) as budget:
        refine([goal], budget)
    if not goal.is_fitted:
        return math.nan, None, False
    limit_state = goal.limit_state()
    y = limit_state.mean(moment_points(_POINTS, goal.margin.space.dimension, task.seed + 1))
    value, error = float(moment(statistic, y)), goal.estimate(limit_state).half_width
    return value, (value - error, value + error), not goal.is_open


def at_best(measure: Measure, trial: Trial, found: Mapping[str, StatisticResult]) -> float:
    """The measure, plus what each statistic could add to it within its interval."""
    value, gains = measure(trial), []
    for label, each in found.items():
        moved = [copy.copy(trial) for _ in each.interval or ()]
        for other, end in zip(moved, each.interval or (), strict=True):
            other.statistics = {**trial.statistics, label: end}
        gains.append(max([0.0, *(measure(other) - value for other in moved)]))
    return value + math.hypot(*gains)

"""The solver runs that make nominal values and moments known, about the optimum or at a design."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter

import numpy as np

from prodaf.active_learning.goal import Goal
from prodaf.active_learning.limit_state import SurrogateLimitState
from prodaf.active_learning.progress import GoalProgress
from prodaf.active_learning.stopping import ErrorBelow
from prodaf.active_learning.surrogate_set import SurrogateSet
from prodaf.arrays import Array, unit_rows
from prodaf.design.space import Values
from prodaf.design.statistics.syntax import Statistic
from prodaf.design.statistics.values import evaluate, moment, moment_points, value_of
from prodaf.design.surrogate_evaluation import on_surrogates, spanning_models
from prodaf.design.task import Task
from prodaf.problem import Evaluator, Margin

# The relative error allowed, as a share of `auto`'s tolerance on Pf. At its default that is 0.2%
# of a value or a mean and 2% of a standard deviation: each moves a design about as 10% of Pf does.
_SHARE_OF_TOLERANCE = {"nominal": 0.02, "expected": 0.02, "std": 0.2}
_LEAST_SCATTER = 0.01  # a standard deviation under this share of the mean need only be that small
_POINTS = _PATHS = 200
_TESTS = 2


@dataclass(frozen=True)
class MomentEstimate:
    u: Array  # (points, d)
    paths: Array  # the quantity there: (points, paths)
    moments: Array  # of each path
    half_width: float  # of their 95% interval
    relative_half_width: float


class MomentGoal(Goal[MomentEstimate]):
    """A mean or a standard deviation, at the design that `next_design` gives for each step."""

    has_threshold = False

    def __init__(
        self,
        statistic: Statistic,
        task: Task,
        next_design: Callable[[], Values],
        rng: np.random.Generator,
    ) -> None:
        self._statistic, self._task, self._next_design = statistic, task, next_design
        super().__init__(self._margin_at(task.start), SurrogateSet.of(task.runner), rng)
        tolerance = _SHARE_OF_TOLERANCE[statistic.kind] * task.plan.auto.tolerance
        self.stopping_rule = ErrorBelow(attrgetter("relative_half_width"), tolerance, _TESTS)
        self.learning_function = variance_reduction

    def aim(self) -> None:
        self.margin = self._margin_at(self._next_design())

    def estimate(self, limit_state: SurrogateLimitState) -> MomentEstimate:
        u = moment_points(_POINTS, self.margin.space.dimension, int(self.rng.integers(2**31)))
        paths = np.nan_to_num(limit_state.paths(u, _PATHS, self.rng), posinf=1e100, neginf=-1e100)
        moments = moment(self._statistic, paths)
        half_width = float(np.ptp(np.quantile(moments, [0.025, 0.975])) / 2)
        share = _LEAST_SCATTER if self._statistic.kind == "std" else 1.0
        scale = max(share * abs(np.median(paths.mean(axis=0))), np.median(paths.std(axis=0)))
        return MomentEstimate(u, paths, moments, half_width, float(half_width / (scale or 1.0)))

    def _margin_at(self, values: Values) -> Margin:
        problem = self._task.space.problem_at(values)
        quantity, label = self._statistic.quantity(problem), self._statistic.label
        evaluator = Evaluator(problem.replace(limit_states={label: quantity}), self._task.runner)
        return replace(evaluator.margins[label], combine=partial(evaluate, evaluator, quantity))


def variance_reduction(
    limit_state: SurrogateLimitState,
    estimate: MomentEstimate,
    progress: GoalProgress,
    count: int,
    rng: np.random.Generator,
) -> Array:
    """The learning function: the points whose errors are most correlated with the moment's.

    It is the greedy rule of Bayesian quadrature: Huszar and Duvenaud 2012, "Optimally-weighted
    herding is Bayesian quadrature", UAI. A batch takes the best of each share of the points.
    """
    errors = estimate.paths - estimate.paths.mean(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        worth = np.nan_to_num(unit_rows(errors) @ (estimate.moments - estimate.moments.mean()))
    worth = np.where(limit_state.can_run(estimate.u), np.abs(worth), -1.0)
    shares = np.array_split(np.arange(len(worth)), min(count, len(worth)))
    return estimate.u[[rows[np.argmax(worth[rows])] for rows in shares]]


def on_solvers(task: Task, *kinds: str) -> list[Statistic]:
    """The task's statistics of these kinds that cost solver runs."""
    problem = task.space.problem_at(task.start)
    return [
        each
        for each in task.statistics
        if each.kind in kinds and problem.solvers_behind(each.quantity(problem).names)
    ]


def forecasts_nominal_values(task: Task, values: Values) -> bool:
    """Run this design at the medians, and say whether the surrogates foresaw its nominal values.

    They need no `Goal`, which chooses among random variables: a model of weight may read none.
    """
    if not (statistics := on_solvers(task, "nominal")):
        return True

    def forecasts() -> Array:
        with on_surrogates(task) as designs:
            return np.array([value_of(each, designs.at(values)) for each in statistics])

    before, problem = forecasts(), task.space.problem_at(values)
    read = [name for each in statistics for name in each.quantity(problem).names]
    x = {name: np.array([value]) for name, value in problem.constants.items()}
    x |= problem.space.to_physical(np.zeros((1, problem.space.dimension)))
    models = spanning_models(task)
    for model in models:
        if {*model.response.outputs} & {*problem.solver_outputs_behind(read)}:
            model.fit.run(model.response, x, 1)
    for model in models:
        if model.fit.is_stale:
            model.fit.update(model.fit.critical)
    # Refitted, the surrogates give the run itself, less any scatter of the solver's.
    after, tolerance = forecasts(), _SHARE_OF_TOLERANCE["nominal"] * task.plan.auto.tolerance
    return bool(np.all(np.abs(after - before) <= tolerance * np.abs(after)))

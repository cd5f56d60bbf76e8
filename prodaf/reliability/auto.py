"""The default method: active learning of Gaussian processes of the solvers' outputs."""

from contextlib import AbstractContextManager
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from prodaf.active_learning.budget import Budget, budget_for
from prodaf.active_learning.cheap_sampling.answer import by_cheap_sampling
from prodaf.active_learning.cheap_sampling.scope import is_sampled, refuse_beside, surrogate_needs
from prodaf.active_learning.direct import sample_directly
from prodaf.active_learning.loop import refine
from prodaf.active_learning.outcome import outcome
from prodaf.active_learning.over_time.answer import period_outcome, sample_period, with_curve
from prodaf.active_learning.over_time.checks import fine_enough, grid_error
from prodaf.active_learning.over_time.goal import PeriodGoal
from prodaf.active_learning.over_time.sampler import PathSampler
from prodaf.active_learning.pf_goal import PfGoal
from prodaf.active_learning.surrogate_set import SurrogateSet
from prodaf.options import Positive, PositiveCount, options
from prodaf.problem import Evaluator, Margin, Problem
from prodaf.problem.period_margin import PeriodMargin
from prodaf.reliability.method import Method
from prodaf.results import LimitStateResult
from prodaf.updating.adaptive import update_by_auto


@options
class Auto(Method):
    """The default method: Pf with a 95% interval from few solver runs, by active learning.

    Kriging of the solvers' outputs, refined where it decides Pf, and then sampled.

    In the line of Echard, Gayton and Lemaire 2011, "AK-MCS", Structural Safety 33(2), and of
    Dubourg, Sudret and Bourinet 2011, "Reliability-based design optimization using kriging
    surrogates and subset simulation", Struct. Multidisc. Optim. 44(5).

    Parameters
    ----------
    tolerance : float, default 0.1
        How far the 95% interval may reach from Pf, as a share of it.
    batch : int, optional
        The runs in each round; by default one for each worker, and at most 16.
    max_runs : int, optional
        The budget of solver runs; by default 300 for each model, or more for many inputs.
    """

    name: ClassVar[str] = "auto"
    counts_failed_runs: ClassVar[bool] = True
    finds_true_pf: ClassVar[bool] = True
    refines_surrogates: ClassVar[bool] = True
    takes_paths: ClassVar[bool] = True
    turn: ClassVar[int] = 0  # first, to choose its own runs

    tolerance: Annotated[Positive, Field(ge=0.005, lt=1)] = 0.1
    batch: PositiveCount | None = None

    def likely_runs(self, inputs: int, limit_states: int) -> tuple[int, int]:
        return max(10, inputs + 1), max(60, 6 * inputs)

    def check(self, problem: Problem) -> None:
        for what, key, names in surrogate_needs(problem):
            refuse_beside(problem, what, key, names)

    def analyze(self, evaluator: Evaluator, seed: int) -> dict[str, LimitStateResult]:
        margins = evaluator.margins
        results = {
            name: self.on_formulas(margin, np.random.default_rng(seed))
            for name, margin in margins.items()
            if not margin.solvers
        }
        results |= self.on_cheap_models(evaluator, seed)
        if costly := [margin for name, margin in margins.items() if name not in results]:
            surrogates, rng = SurrogateSet.of(evaluator.runner), np.random.default_rng(seed)
            goals = [self.goal(margin, surrogates, rng) for margin in costly]
            with self.budget(evaluator, [repr(self), seed]) as budget:
                refine(goals, budget)
            results |= {goal.margin.name: self.outcome(goal) for goal in goals}
        return {name: results[name] for name in margins}

    def on_cheap_models(self, evaluator: Evaluator, seed: int) -> dict[str, LimitStateResult]:
        """The results of those margins with many inputs that a sampled cheaper model serves."""
        wide = {name: m for name, m in evaluator.margins.items() if is_sampled(m, evaluator)}
        return by_cheap_sampling(
            wide, evaluator, seed, self.tolerance, max_runs=self.max_runs, batch=self.batch
        )

    def on_formulas(self, margin: Margin, rng: np.random.Generator) -> LimitStateResult:
        if margin.needs_paths:
            return sample_period(PathSampler.of(margin), self.tolerance, rng)[0]
        if isinstance(margin, PeriodMargin):
            margin = margin.over(fine_enough(PathSampler.of(margin), rng)[0])
            sampler, result = PathSampler.of(margin), sample_directly(margin, self.tolerance, rng)
            result = grid_error(margin.period, sampler, rng).added_to(result)
            return with_curve(result, sampler, None, rng)
        return sample_directly(margin, self.tolerance, rng)

    def goal(self, margin: Margin, surrogates: SurrogateSet, rng: np.random.Generator) -> PfGoal:
        return (PeriodGoal if margin.needs_paths else PfGoal)(
            margin, surrogates, rng, self.tolerance
        )

    @staticmethod
    def outcome(goal: PfGoal) -> LimitStateResult:
        if isinstance(goal, PeriodGoal):
            return period_outcome(goal)
        return outcome(goal, with_cut=True)

    def update(self, evaluator: Evaluator, seed: int) -> dict[str, LimitStateResult]:
        return update_by_auto(self, evaluator, seed)

    def budget(self, evaluator: Evaluator, identity: object) -> AbstractContextManager[Budget]:
        """The budget of one refinement under these options; see `budget_for`."""
        return budget_for(evaluator, identity, max_runs=self.max_runs, batch=self.batch)

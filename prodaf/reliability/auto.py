"""The default method: active learning of Gaussian processes of the solvers' outputs."""

from contextlib import AbstractContextManager
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from prodaf.active_learning.budget import Budget, budget_for
from prodaf.active_learning.direct import sample_directly
from prodaf.active_learning.loop import refine
from prodaf.active_learning.outcome import outcome
from prodaf.active_learning.pf_goal import PfGoal
from prodaf.active_learning.surrogate_set import SurrogateSet
from prodaf.options import Positive, PositiveCount, options
from prodaf.problem import Evaluator
from prodaf.reliability.method import Method
from prodaf.results import LimitStateResult


@options
class Auto(Method):
    """Kriging of the solvers' outputs, refined where it decides Pf, and then sampled.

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
        The budget; by default 300 for each model, or more for many inputs.
    """

    name: ClassVar[str] = "auto"
    counts_failed_runs: ClassVar[bool] = True
    finds_true_pf: ClassVar[bool] = True
    refines_surrogates: ClassVar[bool] = True
    turn: ClassVar[int] = 0  # first, to choose its own runs

    tolerance: Annotated[Positive, Field(ge=0.005, lt=1)] = 0.1
    batch: PositiveCount | None = None

    def likely_runs(self, inputs: int, limit_states: int) -> tuple[int, int]:
        return max(10, inputs + 1), max(60, 6 * inputs)

    def analyze(self, evaluator: Evaluator, seed: int) -> dict[str, LimitStateResult]:
        margins = evaluator.margins
        results = {
            name: sample_directly(margin, self.tolerance, np.random.default_rng(seed))
            for name, margin in margins.items()
            if not margin.solvers
        }
        if costly := [margin for margin in margins.values() if margin.solvers]:
            surrogates, rng = SurrogateSet.of(evaluator.runner), np.random.default_rng(seed)
            goals = [PfGoal(margin, surrogates, rng, self.tolerance) for margin in costly]
            with self.budget(evaluator, [repr(self), seed]) as budget:
                refine(goals, budget)
            results |= {goal.margin.name: outcome(goal) for goal in goals}
        return {name: results[name] for name in margins}

    def budget(self, evaluator: Evaluator, identity: object) -> AbstractContextManager[Budget]:
        """The budget of one refinement under these options; see `budget_for`."""
        return budget_for(evaluator, identity, max_runs=self.max_runs, batch=self.batch)

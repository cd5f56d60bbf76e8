"""The `auto` method."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from prodaf.active_learning.direct import sample_directly
from prodaf.active_learning.loop import Learner
from prodaf.active_learning.outcome import outcome
from prodaf.active_learning.stored_runs import Start
from prodaf.errors import BudgetSpent
from prodaf.options import Positive, PositiveCount, options
from prodaf.problem import Evaluator
from prodaf.reliability.method import Method
from prodaf.results import LimitStateResult

_DEFAULT_RUNS = 300
_DEFAULT_RUNS_FOR_EACH_INPUT = 6
_DEFAULT_RUNS_BESIDES = 200
# Larger batches waste more runs than they save rounds.
_LARGEST_DEFAULT_BATCH = 16


@options
class Auto(Method):
    """Kriging of the solvers' outputs, refined where it decides Pf, and then sampled.

    In the line of Echard, Gayton and Lemaire 2011, "AK-MCS", Structural Safety 33(2), and of
    Dubourg, Sudret and Bourinet 2011, "Reliability-based design optimization using kriging
    surrogates and subset simulation", Struct. Multidisc. Optim. 44(5).
    """

    name: ClassVar[str] = "auto"
    counts_failed_runs: ClassVar[bool] = True

    # How far the 95% interval may reach from Pf, as a share of it.
    tolerance: Annotated[Positive, Field(ge=0.005, lt=1)] = 0.1
    batch: PositiveCount | None = None  # runs in each round; by default one for each worker

    def analyze(self, evaluator: Evaluator, seed: int) -> dict[str, LimitStateResult]:
        margins = evaluator.margins
        results = {
            name: sample_directly(margin, self.tolerance, np.random.default_rng(seed))
            for name, margin in margins.items()
            if not margin.solvers
        }
        if costly := [margin for margin in margins.values() if margin.solvers]:
            rng = np.random.default_rng(seed)
            with self.refining(evaluator, [repr(self), seed]) as batch:
                learner = Learner(evaluator, costly, rng, tolerance=self.tolerance, batch=batch)
                learner.learn()
            for name, track in learner.tracks.items():
                results[name] = outcome(learner, track, self.tolerance, rng)
        return {name: results[name] for name in margins}

    @contextmanager
    def refining(self, evaluator: Evaluator, settings: object) -> Iterator[int]:
        """Take up the stored runs and set the budget; give the number of runs in each round.

        `settings` are JSON data that tell this search from others, so that it can be resumed.
        """
        batch = self.batch or min(evaluator.runner.execution.workers, _LARGEST_DEFAULT_BATCH)
        start = Start.of(evaluator, settings, batch)
        with suppress(BudgetSpent):  # an earlier search of the same study may have used it up
            start.seed_responses(self.max_runs)
        if self.max_runs is None:
            evaluator.runner.budget = evaluator.runner.solver_runs + _default_budget(evaluator)
        yield start.batch
        start.finish()


def _default_budget(evaluator: Evaluator) -> int:
    inputs = sum(response.space.dimension for response in evaluator.responses)
    # In a chain or a loop one point takes several runs; a loop seldom needs all its iterations.
    runs_for_a_point = min(evaluator.runs_for_a_point, 5 * len(evaluator.problem.models))
    for_many_inputs = _DEFAULT_RUNS_BESIDES + _DEFAULT_RUNS_FOR_EACH_INPUT * inputs
    return max(_DEFAULT_RUNS * runs_for_a_point, for_many_inputs)

"""The solver runs that one refinement may make, and how many at a time."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from prodaf.active_learning import settings
from prodaf.active_learning.stored_runs import Start
from prodaf.errors import BudgetSpent
from prodaf.execution import Runner
from prodaf.problem import Evaluator


@dataclass(frozen=True)
class Budget:
    runner: Runner
    batch: int  # runs in each round

    @property
    def spent(self) -> int:
        return int(self.runner.solver_runs)

    def affordable(self, runs: int) -> int:
        """As many of `runs` as are left; but at least one, whose refusal ends the loop."""
        most = self.runner.budget
        return runs if most is None else max(min(most - self.spent, runs), 1)

    @property
    def next_batch(self) -> int:
        return self.affordable(self.batch)


@contextmanager
def budget_for(
    evaluator: Evaluator, identity: object, *, max_runs: int | None, batch: int | None
) -> Iterator[Budget]:
    """Take up the stored runs, and hold the runner to `max_runs` or else to a default.

    `identity` is JSON data that tell this refinement from others, so that it can be resumed.
    """
    runner = evaluator.runner
    batch = batch or min(runner.execution.workers, settings.LARGEST_DEFAULT_BATCH)
    start = Start.of(evaluator, identity, batch)
    with suppress(BudgetSpent):  # an earlier refinement of the same study may have used it up
        start.seed_responses(max_runs)
    with runner.limited_to(max_runs or runner.solver_runs + _default_runs(evaluator)):
        yield Budget(runner, start.batch)
    start.finish()


def _default_runs(evaluator: Evaluator) -> int:
    inputs = sum(response.space.dimension for response in evaluator.responses)
    # In a chain or a loop one point takes several runs.
    most_for_a_point = settings.DEFAULT_LOOP_PASSES * len(evaluator.problem.models)
    return max(
        settings.DEFAULT_RUNS * min(evaluator.runs_for_a_point, most_for_a_point),
        settings.DEFAULT_RUNS_BASE + settings.DEFAULT_RUNS_FOR_EACH_INPUT * inputs,
    )

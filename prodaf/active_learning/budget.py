"""The solver runs that one refinement may make, and how many at a time."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from prodaf.active_learning import settings
from prodaf.active_learning.no_new_runs import take_stored_runs
from prodaf.active_learning.stored_runs import Start
from prodaf.arrays import Columns
from prodaf.errors import BudgetSpent
from prodaf.execution import Runner
from prodaf.problem import Evaluator, Response

# Whoever brings a table of runs by hand wants to see a few points to run next, and not just one.
_BATCH_AFTER_A_TABLE = 4


@dataclass(frozen=True)
class Budget:
    runner: Runner
    batch: int  # runs in each round
    key: str = ""  # of the problem and the options; without one there are no checkpoints
    # Stored runs that are fitted last, to test the forecasts, where no new run can.
    held_out: dict[Response, Columns] = field(default_factory=dict)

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
    if runner.is_closed:
        yield Budget(runner, 1, held_out=take_stored_runs(evaluator))
        return
    default = min(runner.execution.workers, settings.LARGEST_DEFAULT_BATCH)
    start = Start.of(evaluator, identity, batch or default)
    is_first = not runner.solver_runs
    with suppress(BudgetSpent):  # an earlier refinement of the same study may have used it up
        start.seed_responses(max_runs)
    has_table = is_first and any(
        runner.is_manual(each.model) and len(each) for each in evaluator.responses
    )
    size = max(start.batch, _BATCH_AFTER_A_TABLE) if has_table and not batch else start.batch
    with runner.limited_to(max_runs or runner.solver_runs + _default_runs(evaluator)):
        yield Budget(runner, size, start.key)
    start.finish()


def _default_runs(evaluator: Evaluator) -> int:
    inputs = sum(response.space.dimension for response in evaluator.responses)
    # In a chain or a loop one point takes several runs.
    most_for_a_point = settings.DEFAULT_LOOP_PASSES * len(evaluator.problem.models)
    return max(
        settings.DEFAULT_RUNS * min(evaluator.runs_for_a_point, most_for_a_point),
        settings.DEFAULT_RUNS_BASE + settings.DEFAULT_RUNS_FOR_EACH_INPUT * inputs,
    )

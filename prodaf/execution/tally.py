"""What one runner has asked for so far."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from prodaf.errors import BudgetSpent
from prodaf.execution.runs import Run
from prodaf.results import Estimate, SolverRuns


@dataclass(frozen=True, kw_only=True)
class Progress:
    """How far the current batch of one model has come."""

    model: str
    finished: int  # distinct runs of this batch, those found in the store included
    wanted: int
    solver_runs: SolverRuns  # of all batches and models
    # By limit state, the latest Pf and its interval; only `auto` gives any before it ends.
    estimates: Mapping[str, Estimate] = field(default_factory=dict, hash=False)


def describe_estimates(estimates: Mapping[str, Any]) -> list[str]:
    """A line for each of those things that have a `pf` and a `pf_interval`.

    >>> describe_estimates({"yield": Estimate.from_pf(0.0021, (0.0015, 0.003))})
    ['yield: Pf 2.10e-03 (95%: 1.50e-03 to 3.00e-03)']
    """
    return [
        f"{name}: Pf {each.pf:.2e}"
        + (" (95%: {:.2e} to {:.2e})".format(*each.pf_interval) if each.pf_interval else "")
        for name, each in estimates.items()
    ]


class Tally:
    """Counts each distinct run once, in one byte of memory for each run stored beforehand."""

    def __init__(self, last_stored_id: int) -> None:
        self.budget: int | None = None
        self.rounds = 0
        self.refusals = 0  # of batches that did not fit the budget
        self.estimates: dict[str, Estimate] = {}
        self.new = 0
        self.reused = 0
        self.failures: Counter[str] = Counter()  # by model
        self.failed_ids: list[int] = []
        self.example_failure: Run | None = None  # first failed row of the last batch with any
        self._is_reused = bytearray(last_stored_id + 1)
        # A repeat counts only once the study asks for its point, so that it changes no path.
        self.uncounted_repeats = 0
        self._repeated_ids: set[int] = set()

    @property
    def made(self) -> int:
        """The runs that a solver has made for this runner."""
        return self.new + self.uncounted_repeats

    def note_repeat(self, run_id: int) -> None:
        """The stored run `run_id` has been made afresh, and is to count as new."""
        self._repeated_ids.add(run_id)

    @property
    def solver_runs(self) -> SolverRuns:
        return SolverRuns(new=self.new, reused=self.reused, failed=self.failures.total())

    def progress(self, model: str, finished: int, wanted: int) -> Progress:
        return Progress(
            model=model,
            finished=finished,
            wanted=wanted,
            solver_runs=self.solver_runs,
            estimates=dict(self.estimates),
        )

    def is_counted(self, run_id: int) -> bool:
        if run_id in self._repeated_ids:
            return False
        # Ids only grow, so the higher ones are this runner's own.
        return run_id >= len(self._is_reused) or bool(self._is_reused[run_id])

    def begin_round(self, runs: int) -> None:
        """Admit a batch of `runs` runs that were not asked for before, or raise BudgetSpent."""
        if runs == 0:
            return
        spent = self.new + self.reused
        if self.budget is not None and spent + runs > self.budget:
            self.refusals += 1
            raise BudgetSpent(
                f"the next step needs {runs} more solver runs, "
                f"but {spent} of max_runs = {self.budget} are spent"
            )
        self.rounds += 1

    def count(self, model: str, run_id: int, *, failed: bool) -> None:
        if run_id in self._repeated_ids:
            self._repeated_ids.remove(run_id)
            self.uncounted_repeats -= 1
            self.new += 1
            if run_id < len(self._is_reused):
                self._is_reused[run_id] = True
        elif run_id < len(self._is_reused):
            self._is_reused[run_id] = True
            self.reused += 1
        else:
            self.new += 1
        if failed:
            self.failures[model] += 1
            self.failed_ids.append(run_id)

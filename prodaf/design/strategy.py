"""What every way of searching for a design has in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

from prodaf.design.task import Task


@dataclass(frozen=True, kw_only=True)
class CandidateDesign:
    """A strategy's design, yet to be checked. If it is not `converged`, `warnings` says why."""

    values: Mapping[str, float]
    converged: bool
    warnings: tuple[str, ...] = ()
    slacks: Mapping[str, float] = field(default_factory=dict)  # as the strategy evaluated them
    feasible: bool = True  # if not, this is the design that misses its constraints by least
    rival: Mapping[str, float] | None = None  # among discrete designs, the runner-up


class Strategy(ABC):
    name: ClassVar[str]

    @abstractmethod
    def solve(self, task: Task) -> CandidateDesign:
        """Search from `task.start`, noting the way with `task.record`.

        If the check misses a target, this is called again with tighter targets and a new start.
        If BudgetSpent escapes, the last design recorded is taken, as unconverged.
        """

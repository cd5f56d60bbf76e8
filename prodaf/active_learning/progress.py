"""How far the refinement for one goal has come."""

from collections import Counter
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

from prodaf.active_learning import settings
from prodaf.arrays import Array
from prodaf.surrogates.fitted import Surrogate


class Status(Enum):
    TOO_FEW_RUNS = auto()  # for a surrogate
    TOO_WIDE = auto()  # the error exceeds the tolerance
    UNCONFIRMED = auto()  # it does not, but further runs have yet to bear that out
    CONVERGED = auto()
    STALLED = auto()  # no further run would help


@dataclass
class GoalProgress:
    """Plain data, apart from the goal's behaviour."""

    boundary: Array  # recent points near the limit state
    status: Status = Status.TOO_FEW_RUNS
    runs: int = 0  # of its solvers, when `status` was last judged
    tests: int = 0  # runs made at the limit state
    runs_when_wide: int | None = None  # after its last step with too wide an error, or its first
    was_space_filling: bool = False  # whether the last of them ignored the surrogate's error
    safe_probes: Array | None = None  # the last step's probes that were forecast to be safe
    was_surprised: bool = False  # whether any such probe failed
    edge_runs: int = 0  # made to find where a solver fails
    probes: Counter[tuple[str, str]] = field(default_factory=Counter)  # by model and kind
    owed: dict[str, Array] = field(default_factory=dict)  # initial designs put off, by model
    before_held_out: Surrogate | None = None  # with no new runs: fitted without the nearest ones
    idle_steps: int = 0  # in a row, that made no new run
    history: list[dict[str, Any]] = field(default_factory=list)
    estimate: Any = None  # the last one; once converged, the one to report
    surrogates: dict[int, Surrogate] = field(default_factory=dict)  # by the tests made before

    def keep(self, surrogate: Surrogate) -> None:
        recent = [*self.surrogates.items()][-settings.MOST_CONFIRMATIONS - 1 :]
        self.surrogates = dict(recent) | {self.tests: surrogate}

    def surrogate_before(self, tests: int) -> Surrogate | None:
        """The last surrogate since which there have been so many tests."""
        old_enough = [made for made in self.surrogates if self.tests - made >= tests]
        return self.surrogates[max(old_enough)] if old_enough else None

"""The progress of the search on one limit state."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from prodaf.active_learning.estimate import PfEstimate
from prodaf.active_learning.limit_state import SurrogateLimitState
from prodaf.arrays import Array
from prodaf.problem import Margin
from prodaf.surrogates.gaussian_process.regression import KINKED

# An estimate must hold over this many runs at the limit state: the fewest where a smooth
# surrogate explains every run, the most where the runs show a kink that may hide more.
_FEWEST_CONFIRMATIONS = 2
_MOST_CONFIRMATIONS = 7
_MOST_IDLE_STEPS = 10


@dataclass
class GoalProgress:
    margin: Margin
    boundary: Array  # recent points near the limit state
    tests: int = 0  # runs made at it
    was_blind: bool = False  # whether the last of them was chosen with no regard to doubt
    edge_runs: int = 0  # made to find where a solver fails
    probes: Counter[tuple[str, str]] = field(default_factory=Counter)  # by model and kind
    history: list[dict[str, object]] = field(default_factory=list)
    settled_at: int | None = None  # the count of its solvers' runs when it was last found settled
    verdict: PfEstimate | None = None  # as of then
    _beliefs: dict[int, SurrogateLimitState] = field(
        default_factory=dict
    )  # by the tests made before

    @property
    def runs(self) -> int:
        return sum(len(response) for response in self.margin.responses)

    @property
    def is_settled(self) -> bool:
        return self.settled_at == self.runs

    @property
    def is_stuck(self) -> bool:
        """Whether its steps keep asking for points that have been run already."""
        recent = [entry["solver_runs"] for entry in self.history[-_MOST_IDLE_STEPS:]]
        return len(recent) == _MOST_IDLE_STEPS and recent[0] == recent[-1]

    def earlier(self, now: SurrogateLimitState) -> SurrogateLimitState | None:
        """The last limit_state since which there have been enough tests."""
        needed = np.interp(
            now.roughness, [-6.5, KINKED], [_FEWEST_CONFIRMATIONS, _MOST_CONFIRMATIONS]
        )
        held = [tests for tests in self._beliefs if self.tests - tests >= round(needed)]
        return self._beliefs[max(held)] if held else None

    def record(
        self, limit_state: SurrogateLimitState, pf_estimate: PfEstimate, solver_runs: int
    ) -> None:
        self._beliefs = dict([*self._beliefs.items()][-_MOST_CONFIRMATIONS - 1 :]) | {
            self.tests: limit_state
        }
        self.history.append(
            {"solver_runs": solver_runs, "pf": pf_estimate.pf, "pf_interval": pf_estimate.interval}
        )

"""Stopping rules: whether an estimate is good enough."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from prodaf.active_learning import settings
from prodaf.active_learning.estimate import PfEstimate
from prodaf.active_learning.limit_state import SurrogateLimitState
from prodaf.active_learning.progress import GoalProgress, Status
from prodaf.surrogates.fitted import Surrogate
from prodaf.surrogates.gaussian_process.settings import KINKED

# Given the limit state, the goal's estimate on it and the progress so far, a rule answers
# TOO_WIDE, UNCONFIRMED or CONVERGED.
StoppingRule: TypeAlias = Callable[[SurrogateLimitState, Any, GoalProgress], Status]


@dataclass(frozen=True)
class StablePfInterval:
    """The 95% interval reaches no more than `tolerance` from Pf, as a share of it, and Pf has
    moved no more than that over the last few runs at the limit state.

    It joins the bound and the stability criteria of Moustapha, Marelli and Sudret 2022, "Active
    learning for structural reliability: survey, general framework and benchmark", Struct. Saf. 96.
    """

    tolerance: float

    def target(self, limit_state: SurrogateLimitState) -> float:
        """The part of the tolerance that the surrogates' error may take up."""
        if limit_state.is_statistical:
            return settings.STATISTICAL_SHARE_OF_TOLERANCE * self.tolerance
        return settings.SHARE_OF_TOLERANCE * self.tolerance

    def __call__(
        self, limit_state: SurrogateLimitState, estimate: PfEstimate, progress: GoalProgress
    ) -> Status:
        target = self.target(limit_state)
        if estimate.relative_half_width > target:
            return Status.TOO_WIDE
        if (earlier := surrogate_to_confirm(limit_state, progress)) is None:
            return Status.UNCONFIRMED
        # On one and the same sample, so that its error cancels.
        population = estimate.population
        before = population.weights[limit_state.mean(population.u, earlier) <= 0].sum()
        is_stable = estimate.is_negligible or abs(before / estimate.pf - 1) <= target
        return Status.CONVERGED if is_stable else Status.UNCONFIRMED


def surrogate_to_confirm(
    limit_state: SurrogateLimitState, progress: GoalProgress
) -> Surrogate | None:
    """The surrogate with which today's must agree: the rougher the outputs, the older."""
    tests = np.interp(
        limit_state.roughness,
        [settings.POLYNOMIAL_ROUGHNESS, KINKED],
        [settings.FEWEST_CONFIRMATIONS, settings.MOST_CONFIRMATIONS],
    )
    return progress.surrogate_before(round(tests))


@dataclass(frozen=True)
class ErrorBelow:
    """`error(estimate)` is within `tolerance`, and has been over `tests` runs."""

    error: Callable[[Any], float]
    tolerance: float
    tests: int

    def __call__(
        self, limit_state: SurrogateLimitState, estimate: Any, progress: GoalProgress
    ) -> Status:
        if not self.error(estimate) <= self.tolerance:
            return Status.TOO_WIDE
        is_tested = progress.runs - (progress.runs_when_wide or 0) >= self.tests
        return Status.CONVERGED if is_tested else Status.UNCONFIRMED

"""Stopping rules: whether an estimate is good enough."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy.special import ndtri

from prodaf.active_learning import settings
from prodaf.active_learning.estimate import PfEstimate
from prodaf.active_learning.gradient_fit import has_remainder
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
        # With the error of an average, the runs grow with the inverse square of the share.
        is_average = limit_state.is_statistical or limit_state.leans_on_cheaper
        if is_average or has_remainder(limit_state.models):
            return settings.FINAL_SHARE_OF_TOLERANCE * self.tolerance
        return settings.SHARE_OF_TOLERANCE * self.tolerance

    def __call__(
        self, limit_state: SurrogateLimitState, estimate: PfEstimate, progress: GoalProgress
    ) -> Status:
        target = self.target(limit_state)
        if estimate.relative_half_width > target:
            return Status.TOO_WIDE
        if not _is_scatter_known(limit_state):
            return Status.UNCONFIRMED
        if (earlier := surrogate_to_confirm(limit_state, progress)) is None:
            return Status.UNCONFIRMED
        # On one and the same sample, so that its error cancels.
        population = estimate.population
        failed = limit_state.mean(population.u, earlier) <= 0
        before, switched = (
            population.weights @ failed,
            population.weights @ (failed != estimate.failing),
        )
        is_stable = estimate.is_negligible or abs(before / estimate.pf - 1) <= target
        if is_stable and not (estimate.is_negligible or limit_state.is_statistical):
            error = _error_by_forecasts(limit_state, earlier, progress, estimate.pf)
            is_stable = max(error, switched / estimate.pf / settings.CANCELLING_CHANGES) <= target
        return Status.CONVERGED if is_stable else Status.UNCONFIRMED


def _is_scatter_known(limit_state: SurrogateLimitState) -> bool:
    ensembles = (e for o, model in limit_state.outputs for e in model.fit.outputs[o].ensembles)
    return all(
        e.best.residual_freedom >= settings.RESIDUALS_FOR_SCATTER for e in ensembles if e.is_noisy
    )


def _error_by_forecasts(
    limit_state: SurrogateLimitState, earlier: Surrogate, progress: GoalProgress, pf: float
) -> float:
    """The relative error in Pf if the limit state is as far off as the last tests showed the
    `earlier` one to be. It rests on no fitted variance, which a flexible fit may understate."""
    made = next(tests for tests, each in progress.surrogates.items() if each is earlier)
    u = progress.boundary[made - progress.tests :]
    size, g = u.shape[1], limit_state.mean(u)
    space = limit_state.margin.space
    # A discrete variable has a slope only across its steps, which lie towards the median.
    steps = np.where(np.isin(space.names, space.discrete), np.where(u > 0, -1.0, 1.0), 0.01)
    moved = limit_state.mean((u[:, None] + steps[:, None] * np.eye(size)).reshape(-1, size))
    with np.errstate(all="ignore"):
        rises = (moved.reshape(-1, size) - g[:, None]) * (0.01 / steps)
        slopes = np.linalg.norm(rises, axis=1) / 0.01
        distances = np.nan_to_num(np.abs(g - limit_state.mean(u, earlier)) / slopes).clip(max=1)
    # Pf changes by this share for each unit of distance; errors at separate tests average out.
    hazard = np.exp(-(ndtri(pf) ** 2) / 2) / np.sqrt(2 * np.pi) / pf
    return float(hazard * np.sqrt(np.mean(distances**2) / progress.tests))


def surrogate_to_confirm(
    limit_state: SurrogateLimitState, progress: GoalProgress
) -> Surrogate | None:
    """The surrogate with which today's must agree: the rougher the outputs, the older."""
    tests = np.interp(
        limit_state.roughness,
        [settings.POLYNOMIAL_ROUGHNESS, KINKED],
        [settings.FEWEST_CONFIRMATIONS, settings.MOST_CONFIRMATIONS],
    )
    is_one_to_come = all(model.fit.ends_with_a_test for model in limit_state.models)
    return progress.surrogate_before(round(tests) - is_one_to_come)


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

"""Limit states at the levels of a response, and a surrogate refined for all of them at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from prodaf.active_learning.direct import sample_directly
from prodaf.active_learning.exploration import outer_probes
from prodaf.active_learning.failed_runs.account import account_for_failed_runs
from prodaf.active_learning.loop import refine
from prodaf.active_learning.outcome import outcome
from prodaf.active_learning.pf_goal import PfGoal
from prodaf.active_learning.progress import Status
from prodaf.arrays import Array, Columns
from prodaf.findings import LIKELY_FAILURE, without_code
from prodaf.problem import Margin
from prodaf.reliability.further import Context
from prodaf.responses.tails import Tails
from prodaf.results import LimitStateResult
from prodaf.sampling.population import NEGLIGIBLE

_HUGE = 1e100


@dataclass
class Threshold:
    """The event that a response is in its tail beyond `value`.

    Which tail that is, and for a quantile the value too, follow the surrogate as it is refined.
    """

    response: Margin
    value: float = 0.0
    score: float | None = None  # that of the quantile's probability
    is_upper: bool = False

    def margin(self) -> Margin:
        return replace(self.response, combine=self._combine)

    def aim(self, function: Callable[[Array], Array], seed: int) -> None:
        tails = Tails(function, self.response.space.dimension, seed, chains=500)
        if self.score is None:
            self.is_upper = self.value >= tails.value(0)
        else:
            self.is_upper, self.value = self.score > 0, tails.value(self.score)

    def is_beyond(self, other: "Threshold") -> bool:
        is_farther = self.value > other.value if self.is_upper else self.value < other.value
        return self.is_upper == other.is_upper and is_farther

    def _combine(self, known: Columns, size: int) -> Array:
        y = np.clip(self.response.combine(known, size), -_HUGE, _HUGE)
        value = np.clip(self.value, -_HUGE, _HUGE)
        return np.nextafter(value, np.inf) - y if self.is_upper else y - value


class ThresholdGoal(PfGoal):
    """The probability beyond a threshold, which is aimed anew before each step."""

    shows_progress = False

    def __init__(
        self, threshold: Threshold, context: Context, rng: np.random.Generator, tolerance: float
    ) -> None:
        super().__init__(threshold.margin(), context.surrogates, rng, tolerance)
        self.threshold, self._seed = threshold, context.seed
        self.others: Sequence[ThresholdGoal] = ()  # of the same response

    def aim(self) -> None:
        limit_state, own = self.limit_state(), self.threshold
        own.aim(lambda u: own.response.combine(limit_state.values(u), len(u)), self._seed)
        # Runs that looked for a second region beyond a rarer level lie beyond this one too.
        for other in self.others:
            if other.threshold.is_beyond(own):
                for key, count in other.progress.probes.items():
                    if outer_probes.__name__ in key:
                        self.progress.probes[key] = max(self.progress.probes[key], count)


def tail_probabilities(
    thresholds: Sequence[Threshold], context: Context, tolerance: float, identity: object
) -> list[LimitStateResult]:
    """The probability beyond each threshold of one response, from one set of solver runs."""
    response, seed = thresholds[0].response, context.seed
    rng = np.random.default_rng(seed)
    if not response.solvers:
        for threshold in thresholds:
            threshold.aim(response, seed)
        return [_as_tail(sample_directly(t.margin(), tolerance, rng), True) for t in thresholds]
    goals = [ThresholdGoal(threshold, context, rng, tolerance) for threshold in thresholds]
    for goal in goals:
        goal.others = goals
    with context.plan.auto.budget(context.whole, [identity, seed]) as budget:
        refine([goals[index] for index in _outermost_first(thresholds)], budget)
    results = []
    for goal in goals:
        is_converged = goal.status is Status.CONVERGED
        if goal.is_fitted and not is_converged:
            goal.aim()
        result = _as_tail(outcome(goal), is_converged)
        results.append(account_for_failed_runs(goal.margin, result, True, rng))
    return results


def _outermost_first(thresholds: Sequence[Threshold]) -> list[int]:
    """From both ends inwards, since the median is not known yet."""

    def depth(index: int) -> float:
        own = thresholds[index]
        if own.score is not None:
            return -abs(own.score)
        values = [each.value for each in thresholds if each.score is None]
        return min(sum(v < own.value for v in values), sum(v > own.value for v in values))

    return sorted(range(len(thresholds)), key=depth)


def _as_tail(result: LimitStateResult, is_settled: bool) -> LimitStateResult:
    """Unlike a limit state, a level may well be out of reach, or be passed half of the time."""
    if is_settled and result.pf_interval and result.pf_interval[1] <= NEGLIGIBLE:
        return replace(result, converged=True, warnings=())
    return replace(result, warnings=without_code(result.warnings, LIKELY_FAILURE.code))

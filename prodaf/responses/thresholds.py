"""Limit states at the levels of a response, and a surrogate refined for all of them at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from prodaf.active_learning.direct import sample_directly
from prodaf.active_learning.exploration import outer_probes
from prodaf.active_learning.failed_runs.account import account_for_failed_runs
from prodaf.active_learning.loop import Learner
from prodaf.active_learning.outcome import outcome
from prodaf.active_learning.progress import GoalProgress
from prodaf.arrays import Array, Columns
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

    def margin(self, name: str) -> Margin:
        return replace(self.response, name=name, combine=self._combine)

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


class _Follower(Learner):
    """A learner that lets `aim` move each limit state before a step is taken at it."""

    aim: Callable[[GoalProgress], None]

    def _step(self, track: GoalProgress) -> None:
        self.aim(track)
        super()._step(track)


def tail_probabilities(
    thresholds: Sequence[Threshold], context: Context, tolerance: float, settings: object
) -> list[LimitStateResult]:
    """The probability beyond each threshold of one response, from one set of solver runs."""
    response, seed = thresholds[0].response, context.seed
    margins = [threshold.margin(str(index)) for index, threshold in enumerate(thresholds)]
    rng = np.random.default_rng(seed)
    if not response.solvers:
        for threshold in thresholds:
            threshold.aim(response, seed)
        return [_as_tail(sample_directly(margin, tolerance, rng), True) for margin in margins]

    def aim(track: GoalProgress) -> None:
        limit_state = learner.limit_state(track)
        own = thresholds[int(track.margin.name)]
        own.aim(lambda u: response.combine(limit_state.values(u), len(u)), seed)
        # Runs that looked for a second region beyond a rarer level lie beyond this one too.
        for name, other in learner.tracks.items():
            if thresholds[int(name)].is_beyond(own):
                for key, count in other.probes.items():
                    if outer_probes.__name__ in key:
                        track.probes[key] = max(track.probes[key], count)

    with context.plan.auto.refining(context.whole, [settings, seed]) as batch:
        ordered = [margins[index] for index in _outermost_first(thresholds)]
        learner = _Follower(context.evaluator, ordered, rng, tolerance=tolerance, batch=batch)
        learner.aim = aim
        learner.learn()
    results = []
    for track in (learner.tracks[margin.name] for margin in margins):
        if learner.is_fitted and not track.is_settled:
            aim(track)
        result = _as_tail(outcome(learner, track, tolerance, rng), track.is_settled)
        results.append(account_for_failed_runs(track.margin, result, True, rng))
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
    return replace(result, warnings=tuple(w for w in result.warnings if "likelier than" not in w))

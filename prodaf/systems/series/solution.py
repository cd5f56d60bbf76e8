"""A chain's Pf and its interval, from formulas or from surrogates refined for it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from prodaf.active_learning.failed_runs.account import whereabouts
from prodaf.active_learning.failed_runs.risk import FailedRunRisk
from prodaf.active_learning.limit_state import SurrogateLimitState
from prodaf.active_learning.loop import refine
from prodaf.active_learning.outcome import NO_FAILURE, shortfall
from prodaf.active_learning.surrogate_set import SurrogateSet
from prodaf.arrays import Array, Columns
from prodaf.findings import Finding
from prodaf.problem import Evaluator, Margin
from prodaf.reliability.auto import Auto
from prodaf.sampling.population import adaptive_importance_sample, pilot_sample
from prodaf.systems.series.chain import Chain
from prodaf.systems.series.goal import ChainGoal
from prodaf.systems.series.nested import Integral, Nested

_CHAINS = 200
_DRAWS = 2**12


@dataclass
class SeriesEstimate:
    integral: Integral
    worst: Margin  # that of the member likeliest to fail, at no cost
    below: float  # how far the interval reaches
    above: float
    faults: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)

    @property
    def interval(self) -> tuple[float, float]:
        pf = self.integral.pf
        return max(float(pf - self.below), 0.0), min(float(pf + self.above), 1.0)

    def allow_for(self, below: float, above: float, cause: str, tolerance: float) -> None:
        self.below, self.above = self.below + below, self.above + above
        is_material = max(below, above) > tolerance * self.integral.pf
        (self.faults if is_material else self.cautions).append(
            Finding(
                "unknown_region",
                f"{cause}, which could move Pf by {max(below, above):.2g}; "
                "the interval allows for that",
            )
        )


def of_formulas(
    chain: Chain,
    tolerance: float,
    rng: np.random.Generator,
    values: Callable[[Array], Columns] | None = None,
) -> SeriesEstimate:
    """`values` gives the variables and outputs in place of the margin's own, as surrogates do."""
    margin, size, known = chain.margin, chain.margin.space.dimension, values or chain.margin.values

    def lowest(u: Array) -> Array:
        return np.nan_to_num(margin.combine(known(u), len(u)), nan=-1e100)

    rough = pilot_sample(lowest, size, rng, _CHAINS)
    failures = adaptive_importance_sample(lowest, rough, np.empty((0, size)), rng, _DRAWS)
    integral = Nested(chain, known, failures, rng).integral(tolerance / 20)
    worst = chain.of_kind(integral.worst_kind)
    return _checked(SeriesEstimate(integral, worst, integral.error, integral.error), tolerance)


def of_solvers(
    chain: Chain, evaluator: Evaluator, auto: Auto, identity: object, rng: np.random.Generator
) -> SeriesEstimate | None:
    """None if the budget leaves too few runs for a surrogate."""
    tolerance = auto.tolerance
    goal = ChainGoal(chain, SurrogateSet.of(evaluator.runner), rng, tolerance)
    with auto.budget(evaluator, identity) as budget:
        refine([goal], budget)
    if not goal.is_fitted:
        return None
    limit_state, estimate = goal.limit_state(), goal.reported_estimate()
    integral = goal.nested(limit_state, _DRAWS).integral(tolerance / 4)
    scale = integral.pf / estimate.pf if estimate.pf else 1.0
    solution = SeriesEstimate(
        integral,
        SurrogateLimitState(chain.of_kind(integral.worst_kind), goal.surrogates, rng).as_margin(),
        below=math.hypot(integral.error, scale * (estimate.pf - estimate.low)),
        above=math.hypot(integral.error, scale * (estimate.high - estimate.pf)),
    )
    solution.faults += shortfall(goal, estimate)
    if limit_state.failed_runs:
        # Any of the members may lie where the solver fails.
        risk = FailedRunRisk.of(limit_state.failed_runs, chain.margin.space, limit_state.mean, rng)
        sides = np.quantile([risk.if_failed, risk.if_safe], 0.975, axis=1)
        below, above = np.minimum(chain.members * sides, 1)
        cause = " and ".join(whereabouts(each.response) for each in limit_state.failed_runs)
        solution.allow_for(below, above, cause, tolerance)
    return _checked(solution, tolerance)


def _checked(solution: SeriesEstimate, tolerance: float) -> SeriesEstimate:
    integral = solution.integral
    if integral.undefined:
        cause = "the formula is undefined in places, as the root of a negative number is"
        solution.allow_for(0, integral.undefined, cause, tolerance)
    if not integral.pf:
        solution.faults.append(NO_FAILURE)
    elif integral.error > tolerance * integral.pf:
        solution.faults.append(
            Finding(
                "too_intricate", "the failure region is too intricate to sample to the tolerance"
            )
        )
    return solution

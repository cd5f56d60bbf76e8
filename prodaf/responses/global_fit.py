"""A surrogate that is good over the bulk of the variables, and not just at a limit state."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from prodaf.active_learning import settings
from prodaf.active_learning.goal import Goal
from prodaf.active_learning.limit_state import SurrogateLimitState
from prodaf.active_learning.loop import refine
from prodaf.active_learning.progress import GoalProgress
from prodaf.active_learning.stopping import ErrorBelow
from prodaf.active_learning.surrogate_set import SurrogateSet
from prodaf.arrays import Array
from prodaf.findings import BUDGET_SPENT, reworded
from prodaf.problem import Margin
from prodaf.reliability.further import Context

_CANDIDATES = 1000
_CONFIRMATIONS = 4  # runs over which the fit must stay good


@dataclass(frozen=True)
class FitError:
    u: Array  # a sample of the variables
    errors: Array  # the surrogate's standard deviation there, over that of the quantity

    @property
    def root_mean_square(self) -> float:
        return float(np.sqrt(np.mean(self.errors.clip(0, 1e3) ** 2)))


class GlobalAccuracyGoal(Goal[FitError]):
    """The root mean square error is within `target`, as a share of the standard deviation."""

    has_threshold = False

    def __init__(
        self, margin: Margin, surrogates: SurrogateSet, rng: np.random.Generator, target: float
    ) -> None:
        super().__init__(margin, surrogates, rng)
        self.stopping_rule = ErrorBelow(attrgetter("root_mean_square"), target, _CONFIRMATIONS)
        self.learning_function = largest_error

    @property
    def infinite_outputs(self) -> list[str]:
        runs = (response.runs()[1] for response in self.margin.responses)
        return [output for each in runs for output, y in each.items() if np.isinf(y).any()]

    @property
    def is_open(self) -> bool:
        return super().is_open and not self.infinite_outputs

    def estimate(self, limit_state: SurrogateLimitState) -> FitError:
        u = self.rng.standard_normal((_CANDIDATES, self.margin.space.dimension))
        band = limit_state.band(u)
        if not np.isfinite(band.middle).all() or not (spread := band.middle.std()):
            return FitError(u, np.zeros(len(u)))
        return FitError(u, np.nan_to_num((band.high - band.low) / (2 * settings.BAND) / spread))


def largest_error(
    limit_state: SurrogateLimitState,
    fit: FitError,
    progress: GoalProgress,
    count: int,
    rng: np.random.Generator,
) -> Array:
    """The learning function: the worst of each share of the sample, so that a batch is spread out.

    A batch grows to a tenth of the runs so far, since each round refits the surrogates.
    """
    worth = fit.errors * limit_state.can_run(fit.u)
    shares = np.array_split(np.arange(len(worth)), max(count, progress.runs // 10))
    return fit.u[[rows[np.argmax(worth[rows])] for rows in shares]]


def fit_everywhere(
    margin: Margin, context: Context, target: float, identity: object
) -> tuple[Callable[[Array], Array] | None, float, str]:
    """The margin at no cost, its error as a share of its standard deviation, and any fault."""
    if not margin.solvers:
        return margin, 0.0, ""
    goal = GlobalAccuracyGoal(
        margin, context.surrogates, np.random.default_rng(context.seed), target
    )
    with context.plan.auto.budget(context.whole, [identity, context.seed]) as budget:
        refine([goal], budget)
    if infinite := goal.infinite_outputs:
        return None, np.inf, f"{infinite[0]} is infinite in some runs, so it has no variance"
    fault = (
        reworded(BUDGET_SPENT, f"{BUDGET_SPENT} before the surrogate was good everywhere")
        if goal.is_open
        else ""
    )
    if not goal.is_fitted:
        return None, np.inf, fault
    limit_state = goal.limit_state()
    return limit_state.mean, goal.estimate(limit_state).root_mean_square, fault

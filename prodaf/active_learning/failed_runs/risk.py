"""How much probability lies where the solver fails."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from prodaf.active_learning.failed_runs.region import CLASSIFIERS
from prodaf.active_learning.failed_runs.retries import FailedRuns
from prodaf.arrays import Array
from prodaf.sampling.population import adaptive_importance_sample, pilot_sample
from prodaf.variables import JointDistribution

_CHAINS = 200
_DRAWS = 2**13


def failure_scores(by_solver: Sequence[FailedRuns], space: JointDistribution, u: Array) -> Array:
    """For rows `u` of `space`, a column for each draw: positive where some solver fails."""
    scores = np.full((len(u), CLASSIFIERS), -np.inf)
    for failed_runs in by_solver:
        if failed_runs.region:
            scores = np.maximum(
                scores, failed_runs.region.scores(space.project(u, failed_runs.response.space))
            )
    return scores


@dataclass(frozen=True)
class FailedRunRisk:
    """Samples of where a solver may fail, and draws of the probability that it does."""

    u: Array
    weights: Array
    scores: Array
    if_safe: Array  # where the structure would otherwise count as safe,
    if_failed: Array  # and as failed
    means_failure: bool

    @classmethod
    def of(
        cls,
        by_solver: Sequence[FailedRuns],
        space: JointDistribution,
        margin: Callable[[Array], Array] | None,
        rng: np.random.Generator,
    ) -> "FailedRunRisk":
        """With no `margin` to tell which, the whole region counts as either."""

        def lowest(u: Array) -> Array:
            return -np.partition(failure_scores(by_solver, space, u), -3, axis=1)[:, -3]

        rough = pilot_sample(lowest, space.dimension, rng, _CHAINS)
        found = adaptive_importance_sample(
            lowest, rough, np.empty((0, space.dimension)), rng, _DRAWS
        )
        scores = failure_scores(by_solver, space, found.u)
        g = margin(found.u) if margin else np.full(len(found.u), np.nan)
        if_safe, if_failed = ((found.weights * ~side) @ (scores > 0) for side in (g <= 0, g > 0))
        means_failure = all(
            failed_runs.means_failure for failed_runs in by_solver if failed_runs.region
        )
        return cls(found.u, found.weights, scores, if_safe, if_failed, means_failure)

    @property
    def probability(self) -> float:
        return float(np.median(self.weights @ (self.scores > 0)))

    def is_known_well_enough(self, pf: float, tolerance: float) -> bool:
        """Whether more runs at the region's edge could not change what the result says."""
        low, high = np.quantile(np.maximum(self.if_safe, self.if_failed), [0.05, 0.95])
        return bool(high <= 0.3 * tolerance * pf or high <= 1.5 * low)

    def widened(self, interval: tuple[float, float]) -> tuple[float, float]:
        """An interval on Pf with the region counted both ways, and 5% more for sampling error."""
        below, above = 1.05 * np.quantile([self.if_failed, self.if_safe], 0.975, axis=1)
        return max(float(interval[0] - below), 0.0), min(float(interval[1] + above), 1.0)

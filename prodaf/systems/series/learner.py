"""Refining a member's surrogates where the whole system fails."""

import numpy as np

from prodaf.active_learning.estimate import PfEstimate, estimate_pf
from prodaf.active_learning.limit_state import SurrogateLimitState
from prodaf.active_learning.loop import Learner
from prodaf.sampling.population import Population
from prodaf.systems.series.chain import Chain
from prodaf.systems.series.nested import Nested

_SIDE = 64
_GRIDS = 2
_GRIDS_FOR_A_VERDICT = 8


class ChainLearner(Learner):
    """Weighs each failure of a member by its part in the system's Pf.

    A failure counts the less, the more members fail with it. So runs go to weak members under
    moderate loads, and the doubt that ends the search is that of the system's Pf.
    """

    chain: Chain

    def nested(self, limit_state: SurrogateLimitState, draws: int) -> Nested:
        return Nested(
            self.chain, limit_state.values, super().population(limit_state, draws), self._rng
        )

    def population(
        self,
        limit_state: SurrogateLimitState,
        draws: int,
        rough: Population | None = None,
        also: SurrogateLimitState | None = None,
    ) -> Population:
        return self._weighted(limit_state, self.nested(limit_state, draws), _GRIDS, also)

    def verdict(self, limit_state: SurrogateLimitState) -> PfEstimate:
        population = self._weighted(
            limit_state, self.nested(limit_state, _SIDE**2), _GRIDS_FOR_A_VERDICT
        )
        return estimate_pf(limit_state, population, self._rng)

    def _weighted(
        self,
        limit_state: SurrogateLimitState,
        nested: Nested,
        count: int,
        also: SurrogateLimitState | None = None,
    ) -> Population:
        grids = [nested.grid(_SIDE) for _ in range(count)]
        u = np.vstack([grid.u for grid in grids])
        weights = np.concatenate([grid.weights.ravel() for grid in grids]) / count
        low = limit_state.band(u).low
        may_fail = ~((low if also is None else np.fmin(low, also.mean(u))) > 0)
        if not may_fail.any():
            nearest = np.argsort(low)[:_SIDE]
            return Population(u[nearest], np.zeros(len(nearest)))
        return Population(u[may_fail], weights[may_fail])

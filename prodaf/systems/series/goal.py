"""Refining a member's surrogates where the whole system fails."""

import numpy as np

from prodaf.active_learning.estimate import PfEstimate, estimate_pf
from prodaf.active_learning.limit_state import SurrogateLimitState
from prodaf.active_learning.pf_goal import PfGoal
from prodaf.active_learning.surrogate_set import SurrogateSet
from prodaf.sampling.population import Population, may_fail
from prodaf.surrogates.fitted import Surrogate
from prodaf.systems.series.chain import Chain
from prodaf.systems.series.nested import Nested

_SIDE = 64
_GRIDS = 2
_FINAL_GRIDS = 8


class ChainGoal(PfGoal):
    """Weighs each failure of a member by its part in the system's Pf.

    A failure counts the less, the more members fail with it. So runs go to weak members under
    moderate loads, and the interval that ends the search is that of the system's Pf.
    """

    def __init__(
        self, chain: Chain, surrogates: SurrogateSet, rng: np.random.Generator, tolerance: float
    ) -> None:
        super().__init__(chain.margin, surrogates, rng, tolerance)
        self._chain = chain

    def nested(self, limit_state: SurrogateLimitState, draws: int) -> Nested:
        failures = super().population(limit_state, draws)
        return Nested(self._chain, limit_state.values, failures, self.rng)

    def population(
        self,
        limit_state: SurrogateLimitState,
        draws: int,
        pilot: Population | None = None,
        earlier: Surrogate | None = None,
    ) -> Population:
        return _weighted(limit_state, self.nested(limit_state, draws), _GRIDS, earlier)

    def final_estimate(self, limit_state: SurrogateLimitState) -> PfEstimate:
        population = _weighted(limit_state, self.nested(limit_state, _SIDE**2), _FINAL_GRIDS)
        return estimate_pf(limit_state, population, self.rng)


def _weighted(
    limit_state: SurrogateLimitState, nested: Nested, count: int, earlier: Surrogate | None = None
) -> Population:
    grids = [nested.grid(_SIDE) for _ in range(count)]
    u = np.vstack([grid.u for grid in grids])
    weights = np.concatenate([grid.weights.ravel() for grid in grids]) / count
    return may_fail(u, weights, limit_state.lowest(u, earlier))

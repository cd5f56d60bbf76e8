"""Refining a member's surrogates where the whole system fails."""

import numpy as np

from prodaf.reliability.auto.assessment import Assessment, assess
from prodaf.reliability.auto.belief import Belief
from prodaf.reliability.auto.learner import Learner
from prodaf.reliability.sampling.population import Population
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

    def nested(self, belief: Belief, draws: int) -> Nested:
        return Nested(self.chain, belief.values, super().population(belief, draws), self._rng)

    def population(
        self,
        belief: Belief,
        draws: int,
        rough: Population | None = None,
        also: Belief | None = None,
    ) -> Population:
        return self._weighted(belief, self.nested(belief, draws), _GRIDS, also)

    def verdict(self, belief: Belief) -> Assessment:
        population = self._weighted(belief, self.nested(belief, _SIDE**2), _GRIDS_FOR_A_VERDICT)
        return assess(belief, population, self._rng)

    def _weighted(
        self, belief: Belief, nested: Nested, count: int, also: Belief | None = None
    ) -> Population:
        grids = [nested.grid(_SIDE) for _ in range(count)]
        u = np.vstack([grid.u for grid in grids])
        weights = np.concatenate([grid.weights.ravel() for grid in grids]) / count
        low = belief.band(u).low
        may_fail = ~((low if also is None else np.fmin(low, also.mean(u))) > 0)
        if not may_fail.any():
            nearest = np.argsort(low)[:_SIDE]
            return Population(u[nearest], np.zeros(len(nearest)))
        return Population(u[may_fail], weights[may_fail])

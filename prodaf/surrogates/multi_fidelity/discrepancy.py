"""Kriging of the difference between two models, from few runs."""

import numpy as np

from prodaf.surrogates.gaussian_process import Features
from prodaf.surrogates.gaussian_process.ensemble import Ensemble

# From so many runs for each input, their weights are fitted as freely as any output's. Benchmarks.
_RUNS_FOR_FREE_WEIGHTS = 3


class Discrepancy(Ensemble):
    """The true runs are often fewer than the inputs, whose fitted weights would explain any of
    them. So the weights are held together, which leaves the runs to give the variance."""

    def __init__(self, features: Features, rng: np.random.Generator) -> None:
        super().__init__(features, rng)
        # The link has warped the output. A second warp, fitted to few runs, gives wild tails.
        self._selection.warps = ("none",)

    def _relevance_spread(self, runs: int) -> float:
        return min(runs / (_RUNS_FOR_FREE_WEIGHTS * len(self.features.laws)), 1.0)

    def _freedom(self) -> float:
        return max(super()._freedom(), len(self._runs.y) * (1 - self._runs.relevance_spread))

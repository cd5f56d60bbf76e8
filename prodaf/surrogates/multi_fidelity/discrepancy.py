"""Kriging of the difference between two models, from few runs."""

import numpy as np

from prodaf.arrays import Array, Columns
from prodaf.surrogates.gaussian_process import Features
from prodaf.surrogates.gaussian_process.ensemble import Ensemble
from prodaf.surrogates.gaussian_process.likelihood import Part

# No two programs agree more closely than this share of an output's spread, and a discrepancy of
# exactly 0 has no scale.
_LEAST_ERROR = 1e-6
# From so many runs for each input, their weights are fitted as freely as any output's. Benchmarks.
_RUNS_FOR_FREE_WEIGHTS = 3


class Discrepancy(Ensemble):
    """The true runs are often fewer than the inputs, whose fitted weights would explain any of
    them. So the weights are held together, which leaves the runs to give the variance."""

    def __init__(self, features: Features, rng: np.random.Generator) -> None:
        super().__init__(features, rng)
        # The link has warped the output. A second warp, fitted to few runs, gives wild tails.
        self._selection.warps = ("none",)

    def update_differences(self, x: Columns, y: Array, error: Array, distances: Array) -> None:
        """As `update`. The differences `y`, and the runs' `distances` from the limit states, are
        in units of the output's spread."""
        self.log_share = float(np.log(np.mean(y**2) + _LEAST_ERROR**2))
        self._spread = min(len(y) / (_RUNS_FOR_FREE_WEIGHTS * len(self.features.laws)), 1.0)
        part = Part(distances, self.log_share, self._spread)
        self.update(x, y, np.maximum(error, _LEAST_ERROR), (0.0, 0.0), part)

    def _crowding(self) -> float:
        return super()._crowding() * self._spread

    def _freedom(self) -> float:
        return max(super()._freedom(), len(self._runs.y) * (1 - self._spread))

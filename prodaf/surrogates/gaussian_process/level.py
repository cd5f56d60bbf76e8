"""A boundary that lies where a response reaches some level, as a snap-through often does."""

import numpy as np

from prodaf.arrays import Array
from prodaf.surrogates.gaussian_process import settings
from prodaf.surrogates.gaussian_process.kernel import Kernel
from prodaf.surrogates.gaussian_process.regression import GaussianProcess
from prodaf.surrogates.gaussian_process.warping import Warp


class LevelProcess(GaussianProcess):
    """`factor` times the warped `response`, plus an independent process for the level.

    The runs before the jump then give the boundary's shape in full digits, and their sides need
    only give its level.
    """

    def __init__(
        self,
        scale: str,
        warp: Warp,
        kernel: Kernel,
        runs: Array,
        t: Array,
        noise: Array,
        response: GaussianProcess,
        factor: float,
    ) -> None:
        super().__init__(scale, warp, kernel, runs, t, noise)
        self.response, self.factor = response, factor

    def mean(self, features: Array) -> Array:
        return super().mean(features) + self.factor * self.response.mean(features)

    def mean_and_std(self, features: Array) -> tuple[Array, Array]:
        (level, level_std), (mean, std) = (
            super().mean_and_std(features),
            self.response.mean_and_std(features),
        )
        return level + self.factor * mean, np.hypot(level_std, self._spread * std)

    def deviations(self, features: Array, count: int, rng: np.random.Generator) -> Array:
        level = super().deviations(features, count, rng)
        return level + self._spread * self.response.deviations(features, count, rng)

    @property
    def _spread(self) -> float:
        return settings.RESPONSE_INFLATION * self.factor

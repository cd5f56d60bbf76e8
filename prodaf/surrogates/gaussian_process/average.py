"""Bayesian model averaging of Gaussian processes.

Hoeting, Madigan, Raftery and Volinsky 1999, "Bayesian model averaging: a tutorial", Statistical
Science 14(4).
"""

import numpy as np
from scipy.special import ndtr

from prodaf.arrays import Array, Columns
from prodaf.surrogates.gaussian_process.features import Features
from prodaf.surrogates.gaussian_process.regression import GaussianProcess


class ModelAverage:
    """Processes of one quantity, each with the chance that it is the right one.

    Every `x` has the n physical values of each input. `scores`, of shape (n,), are standard normal
    values of the quantity's scatter at those points; with 0 the scatter is left out.
    """

    def __init__(self, features: Features) -> None:
        self.features = features
        self.members: list[GaussianProcess] = []  # the likeliest first
        self.weights = np.empty(0)

    @property
    def best(self) -> GaussianProcess:
        return self.members[0]

    @property
    def has_scatter(self) -> bool:
        return any(member.scatter for member in self.members)

    def predict(self, x: Columns) -> Array:
        return self.best.predict(self.features, x)

    def band(
        self, x: Columns, width: float, scores: Array | float = 0.0
    ) -> tuple[Array, Array, Array]:
        """The prediction, and the least and most that any member allows within `width` standard
        deviations; a member of little weight gets fewer."""
        features = {scale: self.features(scale, x) for scale in {m.scale for m in self.members}}
        bands = []
        for member, weight in zip(self.members, self.weights, strict=True):
            mean, std = member.mean_and_std(features[member.scale])
            if member.scatter:
                mean = mean + member.scatter * scores
                std = np.hypot(std, member.scatter * scores * member.scatter_error)
            reach = std * width * (weight / self.weights[0]) ** 0.15
            bands.append(member.warp.inverse(np.array([mean, mean - reach, mean + reach])))
        stacked = np.array(bands)
        return stacked[0, 0], stacked[:, 1].min(axis=0), stacked[:, 2].max(axis=0)

    def paths(
        self, x: Columns, stretch: Array, rng: np.random.Generator, scores: Array | float = 0.0
    ) -> Array:
        """A column of joint draws for each entry of `stretch`, the factor on its deviations."""
        owners = rng.choice(len(self.members), size=len(stretch), p=self.weights)
        paths = np.empty((len(next(iter(x.values()))), len(stretch)))
        for index, member in enumerate(self.members):
            own, features = owners == index, self.features(member.scale, x)
            count = int(own.sum())
            draws = member.deviations(features, count, rng) * stretch[own]
            if member.scatter:
                sizes = member.scatter * np.exp(member.scatter_error * rng.standard_normal(count))
                draws += np.outer(scores, sizes)
            paths[:, own] = member.warp.inverse(member.mean(features)[:, None] + draws)
        return paths

    def cdf(self, x: Columns, y: Array) -> Array:
        """The chance that new runs at `x` give at most `y`."""
        below = np.zeros(len(y))
        for member, weight in zip(self.members, self.weights, strict=True):
            mean, std = member.mean_and_std(self.features(member.scale, x))
            spread = np.sqrt(std**2 + np.median(member.noise))
            below += weight * ndtr((member.warp(y) - mean) / spread)
        return below

"""The covariances of a function and its gradient: a line, plus a Matern process of order 7/2.

Morris, Mitchell and Ylvisaker 1993, "Bayesian design and analysis of computer experiments: use of
derivatives in surface prediction", Technometrics 35(3). Observations are ordered as the n values,
and then each run's r derivatives.
"""

from dataclasses import dataclass

import numpy as np

from prodaf.arrays import Array

# The variance of the line's level and slopes: vague beside the output's spread of 1.
_LINE = 25.0


@dataclass(frozen=True)
class SlopeKernel:
    curvature: float  # about the size of the second derivatives, whatever the length
    length: float

    def values(self, first: Array, second: Array) -> Array:
        return self._terms(_distances(first, second))[0] + _LINE * (1 + first @ second.T)

    def variances(self, points: Array) -> Array:
        return self._terms(np.zeros(1))[0] + _LINE * (1 + np.sum(points**2, axis=1))

    def with_runs(self, points: Array, runs: Array) -> Array:
        """Of the values at `points` with the observations at `runs`."""
        return self.beside_runs(points, np.zeros(len(points)), runs)[0]

    def beside_runs(self, points: Array, offsets: Array, runs: Array) -> tuple[Array, Array]:
        """The same, for points that lie off the runs' space by these squared `offsets`; and with
        each run's derivative towards the point, for a unit of that distance."""
        distances = np.hypot(_distances(points, runs), np.sqrt(offsets)[:, None])
        value, slope, _ = self._terms(distances)
        mixed = (slope + _LINE)[:, :, None] * points[:, None] - slope[:, :, None] * runs
        line = _LINE * (1 + points @ runs.T)
        return np.hstack([value + line, mixed.reshape(len(points), runs.size)]), slope + _LINE

    def across(self, runs: Array) -> Array:
        """Of the runs' derivatives in any one direction that leaves their space."""
        return self._terms(_distances(runs, runs))[1] + _LINE

    def slope(self, point: Array, runs: Array, of_values: Array, of_slopes: Array) -> Array:
        """The gradient at `point` of a kriging mean with these weights, (n,) and (n, d)."""
        gaps = point - runs
        _, slope, bend = self._terms(np.linalg.norm(gaps, axis=1))
        pulls = slope * of_values + bend * np.sum(gaps * of_slopes, axis=1)
        return (slope + _LINE) @ of_slopes + _LINE * of_values @ runs - pulls @ gaps

    def among(self, runs: Array) -> Array:
        """Of the observations with each other."""
        count, rank = runs.shape
        gaps = runs[:, None] - runs
        _, slope, bend = self._terms(_distances(runs, runs))
        both = -(bend[:, :, None] * gaps).transpose(0, 2, 1)[..., None] * gaps[:, None]
        both += (slope + _LINE)[:, None, :, None] * np.eye(rank)[:, None]
        top = self.with_runs(runs, runs)
        return np.vstack([top, np.hstack([top[:, count:].T, both.reshape(runs.size, -1)])])

    def _terms(self, distances: Array) -> tuple[Array, Array, Array]:
        """The covariance, and its first two derivatives by minus half the squared distance."""
        h, length = distances / self.length, self.length
        decay = self.curvature**2 * np.exp(-h)
        return (
            (15 + h * (15 + h * (6 + h))) * decay * length**4,
            (3 + h * (3 + h)) * decay * length**2,
            (1 + h) * decay,
        )


def _distances(first: Array, second: Array) -> Array:
    from scipy.spatial.distance import cdist

    return cdist(first, second)

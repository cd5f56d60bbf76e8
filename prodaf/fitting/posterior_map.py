"""A cloud of plausible laws, and a smooth map onto it from standard normal parameters."""

import itertools
from abc import abstractmethod
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from prodaf.arrays import Array
from prodaf.findings import Finding
from prodaf.variables import Distribution
from prodaf.variables.uncertainty import ParameterUncertainty

_PROBES = np.array([-3.0, 0.0, 3.0])
_LEVELS = np.array([0.05, 0.5, 0.95])


class _Quantiles:
    """A monotone curve through a sample's quantiles, straight beyond the last ones it can tell."""

    def __init__(self, sample: Array) -> None:
        from scipy.interpolate import PchipInterpolator

        self._reach = 2.4 if len(sample) < 5000 else 2.8
        knots = np.linspace(-self._reach, self._reach, 7)
        # The small slope keeps tied quantiles invertible.
        heights = np.quantile(sample, ndtr(knots)) + 1e-9 * knots
        self._curve = PchipInterpolator(knots, heights)
        self._slopes = np.diff(heights)[[0, -1]] / (knots[1] - knots[0])

    def __call__(self, z: Array) -> Array:
        inside = np.clip(z, -self._reach, self._reach)
        return self._curve(inside) + np.where(z < 0, *self._slopes) * (z - inside)

    def inverse(self, values: Array) -> Array:
        grid = np.linspace(-5, 5, 201)
        return np.interp(values, self(grid), grid)


def _terms(z: Array, earlier: Array) -> tuple[Array, Array]:
    """What a coordinate's centre, and the log of its spread, may depend on."""
    # Squashed, so that products cannot run away beyond the cloud.
    soft = 3 * np.tanh(z / 3)
    products = [a * b for a, b in itertools.combinations_with_replacement(soft.T, 2)]
    linear = np.column_stack([np.ones(len(z)), earlier])
    return np.column_stack([linear, *products]), np.column_stack([np.ones(len(z)), soft])


class TriangularMap:
    """Each coordinate given those before it (Rosenblatt, Ann. Math. Statist. 23, 1952).

    Its centre and spread are regressions on them, and the rest is one fitted marginal. So the
    map keeps skewness, curved ridges, and a mean that is less certain when the spread is wide.
    """

    def __init__(self, points: Array) -> None:
        self._centre, self._spread = points.mean(axis=0), points.std(axis=0)
        x = (points - self._centre) / np.where(self._spread > 0, self._spread, 1)
        z = np.empty_like(x)
        self._steps = []
        for k, column in enumerate(x.T):
            for_centre, for_spread = _terms(z[:, :k], x[:, :k])
            spread = np.ones(len(x))
            for _ in range(2):
                centring = np.linalg.lstsq(for_centre / spread[:, None], column / spread, None)[0]
                rest = column - for_centre @ centring
                spreading = np.linalg.lstsq(for_spread, np.log(np.abs(rest) + 1e-12), None)[0]
                spread = np.exp(for_spread @ spreading)
            marginal = _Quantiles(rest / spread)
            z[:, k] = marginal.inverse(rest / spread)
            self._steps.append((centring, spreading, marginal))

    def __call__(self, z: Array) -> Array:
        x = np.empty(z.shape)
        for k, (centring, spreading, marginal) in enumerate(self._steps):
            for_centre, for_spread = _terms(z[:, :k], x[:, :k])
            x[:, k] = for_centre @ centring + np.exp(for_spread @ spreading) * marginal(z[:, k])
        return self._centre + self._spread * x


class SampledUncertainty(ParameterUncertainty):
    """An uncertainty known by draws, which are made when they are first needed."""

    @property
    @abstractmethod
    def _points(self) -> Array:
        """A row for each draw, in coordinates where every point is a law."""

    @abstractmethod
    def _law(self, point: Array) -> Distribution: ...

    def _drawn(self, row: int) -> Distribution:
        return self._law(self._points[row])

    @cached_property
    def _map(self) -> TriangularMap:
        return TriangularMap(self._points)

    def _laws_at(self, z: Array) -> list[Distribution]:
        return [self._law(point) for point in self._map(np.asarray(z, dtype=float))]

    def law_at(self, z: Array) -> Distribution:
        return self._laws_at(np.reshape(z, (1, self.dimension)))[0]

    def draw(self, rng: Generator, count: int) -> list[Distribution]:
        return [self._drawn(int(row)) for row in rng.integers(len(self._points), size=count)]

    def from_standard(self, z: Array, u: Array) -> Array:
        return np.array([f.from_standard(row) for f, row in zip(self._laws_at(z), u, strict=True)])

    def to_standard(self, z: Array, x: Array) -> Array:
        return np.array([f.to_standard(row) for f, row in zip(self._laws_at(z), x, strict=True)])

    def _map_warnings(self) -> list[str]:
        """Compare the map with the draws where it matters: in how uncertain the tails are."""
        count = min(500, len(self._points))
        rows = np.linspace(0, len(self._points) - 1, count).astype(int)
        z = np.random.default_rng(0).standard_normal((500, self.dimension))
        drawn = np.array([self._drawn(row).from_standard(_PROBES) for row in rows])
        mapped = np.array([law.from_standard(_PROBES) for law in self._laws_at(z)])
        shares = (drawn <= np.quantile(mapped, _LEVELS, axis=0)[:, None]).mean(axis=1)
        error = np.sqrt(_LEVELS * (1 - _LEVELS) * (1 / count + 1 / len(z)))
        missed = np.abs(shares - _LEVELS[:, None]) > 4 * error[:, None]
        if not (missed & (np.ptp(drawn, axis=0) > 0)).any():
            return []
        return [
            Finding(
                "rough_parameter_map",
                f"the smooth form of the {self.name} follows its draws poorly, so a bound that "
                "rests on it is rough; a law with fewer unknown parameters is followed better",
            )
        ]

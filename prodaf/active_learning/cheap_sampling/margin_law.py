"""The law of the cheap margin, far into its tail, from pooled subset simulations."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from prodaf.active_learning.cheap_sampling import settings
from prodaf.arrays import Array
from prodaf.sampling.population import NEGLIGIBLE
from prodaf.sampling.subset_simulation import Level, levels

_CHAIN_LENGTH = 5
_VALUES_IN_A_MOVE, _MOST_CHAINS = 1_000_000, 2000  # a level is then at most 40 MB
_SHARE_KEPT = 0.2  # points kept from each level as places for true runs, for each of its chains
# Each bin holds this share of the probability below it, which bounds the error from binning.
_BIN_SHARE = 0.03
_MOST_LEVELS = 40
_LARGEST = 1e100


@dataclass(frozen=True)
class _Simulation:
    g: Array
    weights: Array  # they sum to 1
    families: Array  # for each sample, the first one from which it descends
    size: int  # of a level
    last_probability: float
    is_at_its_end: bool  # whether the margin falls no further, or only negligibly often


@dataclass(frozen=True)
class SafestPoints:
    """The independent samples with the largest margins."""

    u: Array
    values: Array
    score: float  # their mean normal score


class MarginLaw:
    """`values` and `masses` are its bins, in rising order. `points` are samples of every level of
    the last simulation, with their `point_values` and the `point_masses` for which they stand."""

    safest: SafestPoints

    def __init__(
        self, margin: Callable[[Array], Array], dimension: int, rng: np.random.Generator
    ) -> None:
        self._margin, self._dimension, self._rng = margin, dimension, rng
        self._chains = min(_VALUES_IN_A_MOVE // dimension, _MOST_CHAINS)
        self.restart(0.0)

    def restart(self, depth: float) -> None:
        """Begin anew, with a simulation that reaches margins as low as `depth`."""
        self._depth = depth
        self.simulations: list[_Simulation] = []
        self.add(depth)

    def add(self, depth: float) -> None:
        """Pool one more simulation."""
        strata: list[tuple[Array, Array, Array]] = []
        self.points = np.empty((0, self._dimension))
        self.point_values = self.point_masses = self._point_families = np.empty(0)
        last = None
        for level in levels(
            lambda u: self._ordered(u) - depth,
            self._dimension,
            self._rng,
            chains=self._chains,
            length=_CHAIN_LENGTH,
        ):
            if last:
                strata.append(self._stratum(last, level.probability / last.probability, depth))
            elif not self.simulations:
                self.safest = _safest(level, depth)
            last = level
            if level.probability < NEGLIGIBLE or len(strata) >= _MOST_LEVELS:
                break
        assert last is not None
        strata.append(self._stratum(last, 0.0, depth))
        g, weights, families = map(np.concatenate, zip(*strata, strict=True))
        is_at_its_end = int(np.count_nonzero(last.g <= 0)) < self._chains
        self.simulations.append(
            _Simulation(g, weights, families, len(last.g), last.probability, is_at_its_end)
        )
        self.is_taken = np.zeros(len(self.points), bool)
        self._bin()

    def _ordered(self, u: Array) -> Array:
        """Points with no value go first, so that the sampler finds out how likely they are."""
        return np.nan_to_num(np.clip(self._margin(u), -_LARGEST / 2, _LARGEST), nan=-_LARGEST)

    def _stratum(
        self, level: Level, share_below: float, depth: float
    ) -> tuple[Array, Array, Array]:
        """The part of a level that the next does not cover."""
        rows = np.argsort(level.g)[round(share_below * len(level.g)) :]
        g, mass = level.g[rows] + depth, level.probability / len(level.g)
        # The last level's own tail is needed too.
        count = min(round(_SHARE_KEPT * self._chains * (1 if share_below else 2)), len(rows))
        kept = self._rng.permutation(len(rows))[:count]
        kept = kept[np.abs(g[kept]) < _LARGEST / 4]
        masses = np.full(len(kept), mass * len(rows) / max(count, 1))
        self.points = np.vstack([self.points, level.u[rows[kept]]])
        self.point_values = np.append(self.point_values, g[kept])
        self.point_masses = np.append(self.point_masses, masses)
        self._point_families = np.append(self._point_families, level.ancestors[rows[kept]])
        return g, np.full(len(g), mass), level.ancestors[rows]

    def _bin(self) -> None:
        g = np.concatenate([each.g for each in self.simulations])
        weights = np.concatenate([each.weights for each in self.simulations])
        weights /= len(self.simulations)
        # No line through the runs reaches an infinite margin: -inf is unknown, and inf is safe.
        self.unknown = float(weights[g < -_LARGEST / 4].sum())
        rows = np.flatnonzero(np.abs(g) < _LARGEST / 4)
        rows = rows[np.argsort(g[rows])]
        g, weights = g[rows], weights[rows]
        below = np.cumsum(weights)
        bins = np.unique(np.floor(np.log(below) / _BIN_SHARE), return_inverse=True)[1]
        self.masses = np.bincount(bins, weights)
        self.values = np.bincount(bins, weights * g) / self.masses

    def quantile(self, probability: float) -> float:
        return float(np.interp(probability, np.cumsum(self.masses), self.values))

    def reaches(self, value: float) -> bool:
        """Whether enough samples lie below `value`, or no deeper simulation could find more."""
        first = self.simulations[0]
        below = self.unknown + self.masses[self.values <= value].sum()
        return first.is_at_its_end or value >= self._depth or below >= 0.02 * first.last_probability

    def error(self, chances: Array) -> float:
        """The coefficient of variation of the mean of `chances`, which has a value for each bin.

        It comes from the families that descend from each first sample, as in `SubsetSimulation`.
        """
        sums = np.concatenate(
            [
                np.bincount(
                    each.families,
                    each.weights * np.interp(each.g, self.values, chances),
                    minlength=each.size,
                )
                for each in self.simulations
            ]
        )
        if not sums.sum() > 0:
            return 0.0
        variance = np.sum((sums / sums.sum()) ** 2) - 1 / len(sums)
        return float(np.sqrt(max(variance, 0) + _BIN_SHARE**2 / 12))

    def take(self, index: int) -> tuple[Array, float]:
        """One of the points and its margin. Its whole family then `is_taken`: a Markov chain
        repeats points and moves little, so a run at a relative would be no new evidence."""
        self.is_taken |= self._point_families == self._point_families[index]
        return self.points[index].copy(), float(self.point_values[index])


def _safest(level: Level, depth: float) -> SafestPoints:
    order = np.argsort(-level.g)
    ranks = np.flatnonzero(np.abs(level.g[order]) < _LARGEST / 4)[: settings.SAFE_SIDE_RUNS]
    score = float(-ndtri((ranks + 0.5) / len(order)).sum() / max(len(ranks), 1))
    return SafestPoints(level.u[order[ranks]], level.g[order[ranks]] + depth, score)

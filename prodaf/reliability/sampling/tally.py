"""Pf and its interval, from the contributions of independent samples, lines or families."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from prodaf.arrays import Array
from prodaf.results import Estimate
from prodaf.sampling.population import Population

_MOST_NUMBERS_KEPT = 2**21


@dataclass(frozen=True)
class WeightedDraws:
    """What each independent draw says of three probabilities, and the failing points among them."""

    failed: Array
    possible: Array  # failed, or unknown
    safe: Array
    u: Array
    weights: Array  # of the rows of `u`; they sum to the sum of `failed`


class Mean:
    """The mean of terms that are not negative, kept relative to the largest against underflow."""

    def __init__(self) -> None:
        self.count = 0
        self._largest = self._sum = self._squares = 0.0

    def add(self, terms: Array) -> None:
        self.count += len(terms)
        if largest := max(self._largest, float(terms.max())):
            shrink, scaled = self._largest / largest, terms / largest
            self._sum = self._sum * shrink + float(scaled.sum())
            self._squares = self._squares * shrink**2 + float(scaled @ scaled)
            self._largest = largest

    @property
    def value(self) -> float:
        return self._largest * self._sum / self.count

    @property
    def effective(self) -> float:
        """The number of equal terms that would tell as much."""
        return self._sum**2 / self._squares if self._sum else 0.0

    @property
    def cov(self) -> float:
        return float(np.sqrt(self._variance) / self._sum) if self._sum else np.inf

    @property
    def _variance(self) -> float:
        if self.count == 1:
            return self._squares
        return max(self.count * self._squares - self._sum**2, 0.0) / (self.count - 1)

    def interval(self, largest_possible: float) -> tuple[float, float]:
        """The 95% gamma interval, whose upper end allows for one more term like the largest.

        Fay and Feuer 1997, "Confidence intervals for directly standardized rates: a method based
        on the gamma distribution", Statistics in Medicine 16(7).
        """
        if not self._sum:
            return 0.0, largest_possible * _gamma_quantile(1, 1, 0.975) / self.count
        # Terms that happen to be all alike do not show that every term is.
        variance, unit = max(self._variance, 1.0), self._largest / self.count
        return (
            unit * _gamma_quantile(self._sum, variance, 0.025),
            unit * _gamma_quantile(self._sum + 1, variance + 1, 0.975),
        )


def _gamma_quantile(mean: float, variance: float, level: float) -> float:
    return float(gammaincinv(mean**2 / variance, level) * variance / mean)


class WeightedSums:
    """The batches so far. An unknown margin is safe in the lower bound and fails in the upper."""

    def __init__(self, dimension: int, largest_possible: float) -> None:
        self.failed, self.possible, self.safe, self.not_failed = Mean(), Mean(), Mean(), Mean()
        self._largest_possible = largest_possible
        self._u, self._weights = np.empty((0, dimension)), np.empty(0)

    def add(self, batch: WeightedDraws) -> None:
        self.failed.add(batch.failed)
        self.possible.add(batch.possible)
        self.safe.add(batch.safe)
        self.not_failed.add(batch.safe + np.maximum(batch.possible - batch.failed, 0))
        if self._u.size < _MOST_NUMBERS_KEPT:
            self._u = np.vstack([self._u, batch.u])
            self._weights = np.concatenate([self._weights, batch.weights])

    @property
    def count(self) -> int:
        return self.failed.count

    @property
    def mostly_fails(self) -> bool:
        return self.failed.value > max(0.5, self.safe.value)

    @property
    def rarer(self) -> Mean:
        """Failure, or its complement if that is rarer, and so known to a smaller error."""
        return self.not_failed if self.mostly_fails else self.failed

    @property
    def pf(self) -> float:
        rarer = min(self.rarer.value, 1.0)
        return 1 - rarer if self.mostly_fails else rarer

    @property
    def unknown(self) -> float:
        return max(self.possible.value - self.failed.value, 0.0)

    @property
    def cov(self) -> float:
        """The standard error of Pf, as a share of it."""
        rarer = self.rarer
        return rarer.cov * rarer.value / self.pf if rarer.value and self.pf else np.inf

    def interval(self, *, with_unknown: bool = True) -> tuple[float, float]:
        low, high = self.rarer.interval(self._largest_possible)
        if with_unknown and self.mostly_fails:
            low = min(low, self.safe.interval(self._largest_possible)[0])
        elif with_unknown:
            high = max(high, self.possible.interval(self._largest_possible)[1])
        low, high = min(low, 1.0), min(high, 1.0)
        return (1 - high, 1 - low) if self.mostly_fails else (low, high)

    def reach(self, *, with_unknown: bool = True) -> float:
        """How far the interval reaches from Pf, as a share of it."""
        low, high = self.interval(with_unknown=with_unknown)
        return max(high - self.pf, self.pf - low) / self.pf if self.pf else np.inf

    def estimate(self) -> Estimate:
        if not self.failed.value and not self.safe.value:
            return Estimate.from_pf(np.nan, (0.0, 1.0))
        if self.mostly_fails:  # Pf may round to 1 while beta is still known
            return Estimate(
                pf=self.pf,
                beta=-Estimate.from_pf(min(self.rarer.value, 1.0)).beta,
                pf_interval=self.interval(),
            )
        return Estimate.from_pf(self.pf, self.interval())

    def failures(self) -> Population:
        total = self._weights.sum()
        return Population(self._u, self._weights / total * self.pf if total else self._weights)

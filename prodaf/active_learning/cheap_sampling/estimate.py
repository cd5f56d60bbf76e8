"""Pf from the law of the cheap margin and the regression on it, and where a run would help most."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr

from prodaf.active_learning.cheap_sampling import settings
from prodaf.active_learning.cheap_sampling.margin_law import MarginLaw
from prodaf.active_learning.cheap_sampling.regression import Regression
from prodaf.arrays import Array
from prodaf.results import Z95

_TINY = 1e-300
_FEWEST_TO_RESAMPLE = 10
_DRAWS_FOR_STAKES = 100


@dataclass(frozen=True)
class CorrectedPf:
    """The true model's Pf. `low` and `high` hold the error from the true runs alone."""

    regression: Regression
    pf: float
    low: float
    high: float
    sampling_error: float  # a coefficient of variation
    draws: Array  # of log Pf, one for each of the regression's, with its cautious scatter
    least_excess: float  # the share of Pf that this caution adds, in nine draws of ten
    stakes: Array  # for each bin of the law, how much Pf moves with the true margin there
    depth: float  # the cheap margin below which a quarter of the stakes lie
    lacking: float = 0.0  # the most that a mode which the cheap model lacks may add to Pf

    @classmethod
    def of(
        cls,
        law: MarginLaw,
        regression: Regression,
        placed: tuple[Array, Array],
        rng: np.random.Generator,
    ) -> Self:
        """`placed` has the cheap and the true margins of the runs near the limit state."""
        mean, scatter = regression.mean(law.values), regression.scatter(law.values)
        cautious = regression.cautious(scatter)
        chances = _below_zero(mean, scatter)
        plain = np.log(chances @ law.masses + _TINY)
        draws = np.log(_below_zero(mean, cautious) @ law.masses + _TINY)
        low, middle, high = *np.quantile(plain, [0.025, 0.5]), np.quantile(draws, 0.975)
        if np.isfinite(placed[1]).sum() >= _FEWEST_TO_RESAMPLE:
            least, free, most = _by_residuals(law, regression, *placed, rng)
            if free > np.log(2 * _TINY):
                low, middle, high = min(low, least), (middle + free) / 2, max(high, most)
        # In logarithms, so that each draw has its say even if it puts failure beyond the samples.
        width = np.maximum(cautious[:_DRAWS_FOR_STAKES], np.gradient(law.values))
        stakes = np.log(law.masses / width) - (mean[:_DRAWS_FOR_STAKES] / width) ** 2 / 2
        stakes = np.exp(stakes - stakes.max(axis=1, keepdims=True))
        stakes = np.mean(stakes / stakes.sum(axis=1, keepdims=True), axis=0)
        pf, low, high = np.exp([middle, low, high]).tolist()
        return cls(
            regression,
            pf,
            low,
            high + law.unknown,
            law.error(chances[np.argsort(plain)[len(plain) // 2]]),
            draws,
            float(np.expm1(min(np.quantile(draws - plain, 0.1), 50))),
            stakes,
            float(law.values[np.searchsorted(np.cumsum(stakes), 0.25)]),
        )

    def interval(self, sampling_error: float | None = None) -> tuple[float, float]:
        """With the sampling error too: its own, or the one given."""
        sampling = Z95 * (self.sampling_error if sampling_error is None else sampling_error)
        down, up = np.hypot(np.log([self.low, self.high]) - np.log(self.pf), sampling)
        up = np.hypot(up, np.log(self.pf + self.lacking) - np.log(self.pf))
        return float(self.pf * np.exp(-down)), float(np.exp(min(np.log(self.pf) + up, 0)))

    def reach(self, sampling_error: float | None = None) -> float:
        """How far that interval reaches from Pf, as a share of it."""
        low, high = self.interval(sampling_error)
        return max(1 - low / self.pf, high / self.pf - 1)

    def _point_stakes(self, law: MarginLaw) -> Array:
        shares = np.interp(law.point_values, law.values, self.stakes / law.masses)
        return (shares + _TINY**0.5) * law.point_masses

    def share_taken(self, law: MarginLaw) -> float:
        """Of the stakes at the law's points, how much lies with relatives of earlier runs."""
        return float(np.average(law.is_taken, weights=self._point_stakes(law)))

    def best_point(self, law: MarginLaw, rng: np.random.Generator) -> int:
        """The learning function: of a few of the law's points, drawn where Pf is at stake, the
        one whose run is expected to take the most from the variance of log Pf."""
        chances = self._point_stakes(law) * ~law.is_taken
        rows = rng.choice(len(chances), settings.CANDIDATES_FOR_A_RUN, p=chances / chances.sum())
        s, change = law.point_values[rows], (self.draws - self.draws.mean()) / len(self.draws)
        mean, scatter = self.regression.mean(s), self.regression.scatter(s)
        gains = (change @ mean) ** 2 / (mean.var(axis=0) + np.mean(scatter**2, axis=0))
        # One normal value tells the log of its standard deviation with a variance of a half.
        gains += (change @ np.log(scatter)) ** 2 / (np.log(scatter).var(axis=0) + 0.5)
        return int(rows[np.argmax(gains)])


def _below_zero(mean: Array, scatter: Array) -> Array:
    """The chance of that, which is worked out only where it differs from 0 and 1."""
    scores = -mean / scatter
    chances, is_open = (scores > 0).astype(float), (scores > -12) & (scores < 5)
    chances[is_open] = ndtr(scores[is_open])
    return chances


def _by_residuals(
    law: MarginLaw, regression: Regression, s: Array, g: Array, rng: np.random.Generator
) -> Array:
    """Quantiles of log Pf with the runs' own residuals in place of a normal remainder.

    It is the smearing estimate of Duan 1983, J. Amer. Statist. Assoc. 78(383), under the Bayesian
    bootstrap of Rubin 1981, Ann. Statist. 9(1). A failed run counts as the best and as the worst.
    """
    typical = regression.typical()
    residuals = ((g - typical.mean(s)) / typical.scatter(s))[0]
    # A fitted level and slope leave the residuals smaller than the remainder.
    known = residuals[~np.isnan(g)] * np.sqrt(len(g) / (len(g) - 2))
    pfs = (
        typical.mean(law.values) + known[:, None] * typical.scatter(law.values) <= 0
    ) @ law.masses
    draws, failed = len(regression.near), len(g) - len(known)
    weights = rng.standard_exponential((draws, len(known)))
    found = []
    # The upper bound allows for one more run like the worst, since a few runs miss a long tail.
    for level, more, value in (
        (0.025, failed, pfs.min()),
        (0.5, 0, 0),
        (0.975, failed + 1, pfs.max()),
    ):
        extra = rng.standard_gamma(more, draws)
        found.append(
            np.quantile((weights @ pfs + extra * value) / (weights.sum(axis=1) + extra), level)
        )
    return np.log(np.array(found) + _TINY)


def outlier(regression: Regression, s: Array, g: Array, is_placed: Array) -> int | None:
    """The run, if any, that came far nearer to failure than the others allow."""
    residuals = g - regression.mean(s).mean(axis=0)
    scale = 0.0
    for group in (is_placed, ~is_placed):
        if group.any():
            residuals[group] -= np.median(residuals[group])
            scale = max(scale, 1.4826 * np.median(np.abs(residuals[group])))
            bound = max(
                settings.OUTLIER_DEVIATIONS * scale, settings.OUTLIER_SHARE * regression.span
            )
            # A run that is safer than the median has more room to fall.
            room = np.maximum((s - regression.centre) / regression.span, 1)
            if len(rows := np.flatnonzero(group & (residuals < -bound * room))):
                return int(rows[np.argmin(residuals[rows])])
    return None

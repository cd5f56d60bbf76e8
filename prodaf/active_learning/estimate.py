"""Pf by the surrogates, with an interval from the spread of Pf over their possible paths."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from prodaf.active_learning import settings
from prodaf.active_learning.limit_state import SurrogateLimitState
from prodaf.active_learning.many_inputs import has_many_inputs
from prodaf.arrays import Array
from prodaf.results import Z95
from prodaf.sampling.population import NEGLIGIBLE, Population


@dataclass(frozen=True)
class Candidates:
    u: Array  # points at which the sign of the margin is uncertain, (n, d)
    stakes: Array  # the probability for which each stands, (n,)
    paths: Array  # and joint draws of the margin there, (n, paths)


@dataclass(frozen=True)
class PfEstimate:
    """A failure probability on the surrogates."""

    population: Population  # of every place that may fail
    failing: Array  # which of it fails by the best surrogate
    pf: float
    low: float  # the 95% interval from the surrogates' error alone
    high: float
    candidates: Candidates | None = None
    median: float = 0.0  # of Pf over the paths, if any were drawn

    @property
    def is_negligible(self) -> bool:
        return self.high < NEGLIGIBLE

    @property
    def half_width(self) -> float:
        return max(self.high - self.pf, self.pf - self.low)

    @property
    def relative_half_width(self) -> float:
        """How far the interval reaches from the estimate, as a share of it."""
        if self.is_negligible:
            return 0.0
        return self.half_width / self.pf if self.pf else np.inf

    @property
    def sampling_error(self) -> float:
        return self.population.only(self.failing).error if self.pf else 0.0

    @property
    def interval(self) -> tuple[float, float]:
        """With the sampling error too."""
        if self.is_negligible:
            return 0.0, NEGLIGIBLE
        sampling = Z95 * self.sampling_error * self.pf
        low = self.pf - np.hypot(self.pf - self.low, sampling)
        high = self.pf + np.hypot(self.high - self.pf, sampling)
        return max(float(low), 0.0), min(float(high), 1.0)

    def at_median(self) -> "PfEstimate":
        """The mean is smoother than the truth, and so fails less often; the paths are not."""
        if not (self.pf and self.median) or self.pf == self.median:
            return self
        weights = self.population.weights * self.median / self.pf
        return replace(self, population=replace(self.population, weights=weights), pf=self.median)

    def reaching(self, share: float) -> "PfEstimate":
        """With an interval that reaches at least this share of Pf to each side."""
        low, high = min(self.low, (1 - share) * self.pf), max(self.high, (1 + share) * self.pf)
        return replace(self, low=low, high=min(high, 1.0))


def estimate_pf(
    limit_state: SurrogateLimitState, population: Population, rng: np.random.Generator
) -> PfEstimate:
    """Pf over `population`, with the quantiles of Pf over posterior paths as its interval.

    Errors of opposite sign along a limit state cancel in Pf, as they do here in each path; a
    pointwise band would stay wide long after the estimate is right.
    """
    band = limit_state.band(population.u)
    failing = band.middle <= 0
    pf = min(float(population.weights[failing].sum()), 1.0)
    with np.errstate(all="ignore"):
        reach = np.where(failing, band.high - band.middle, band.middle - band.low)
        scores = np.nan_to_num(settings.BAND * np.abs(band.middle) / reach, nan=0.0, posinf=1e3)
    interest = population.weights * np.exp(-(np.minimum(scores, 1e3) ** 2) / 5) * (reach != 0)
    # No run can settle the sign where the solver fails; that region is accounted for as a whole.
    interest *= limit_state.can_run(population.u)
    # Points that each outweigh any failing one must not crowd out those at the limit state.
    is_heavy = population.weights > 10 * population.weights[failing].max(initial=0)
    if pf and interest[is_heavy].sum() > interest[~is_heavy].sum() > 0:
        interest[is_heavy] *= interest[~is_heavy].sum() / interest[is_heavy].sum()
    # More points only tell where the sample has more to offer than a pilot does.
    is_fine = has_many_inputs(limit_state) and (population.draws or 0) >= settings.STEERING_DRAWS
    count = settings.PATH_POINTS_FOR_MANY_INPUTS if is_fine else settings.PATH_POINTS
    chosen, chances = sample_by_size(interest, rng, count)
    uncertain, stakes = population.u[chosen], population.weights[chosen] / chances
    if not len(chosen):
        return PfEstimate(population, failing, pf, pf, pf)
    paths = limit_state.paths(uncertain, settings.PATHS, rng)
    # Where the formula is undefined the margin may be either.
    paths = np.where(np.isnan(paths), rng.choice([-1e100, 1e100], settings.PATHS), paths)
    changes = stakes @ (paths <= 0) - stakes @ failing[chosen]
    low, middle, high = np.clip(pf + np.quantile(changes, [0.025, 0.5, 0.975]), 0, 1)
    candidates = Candidates(uncertain, stakes, paths)
    found = PfEstimate(population, failing, pf, low, high, candidates, float(middle))
    if limit_state.is_statistical:
        found = found.at_median()
    return replace(found, low=min(low, found.pf), high=max(high, found.pf))


def precise(sampled: Callable[[int], PfEstimate], error: float, share: float = 0.0) -> PfEstimate:
    """An estimate with enough draws for a coefficient of variation of about `error`, or of
    this `share` of its own relative half-width if that is more."""
    first = sampled(settings.FIRST_FINAL_DRAWS)
    error = max(error, share * min(first.relative_half_width, 1))
    if first.sampling_error <= error or first.relative_half_width > 0.5:
        return first
    return sampled(
        int(
            min(
                settings.FIRST_FINAL_DRAWS * (first.sampling_error / error) ** 2,
                settings.MOST_FINAL_DRAWS,
            )
        )
    )


def sample_by_size(
    sizes: Array, rng: np.random.Generator, count: int = settings.PATH_POINTS
) -> tuple[Array, Array]:
    """A sample with chances in proportion to `sizes`, and those chances (Horvitz and Thompson)."""
    if not sizes.sum():
        return np.empty(0, int), np.empty(0)
    chances = np.minimum(count * (sizes / sizes.sum()), 1.0)
    chosen = np.flatnonzero(np.diff(np.floor(np.cumsum([rng.random(), *chances]))))
    return chosen, chances[chosen]

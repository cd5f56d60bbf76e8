"""The surrogate of a scalar output that leans on a cheaper model, kept up to date."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from prodaf.arrays import Array, Columns
from prodaf.surrogates.gaussian_process import Features, settings
from prodaf.surrogates.gaussian_process.ensemble import Ensemble
from prodaf.surrogates.gaussian_process.piecewise import PiecewiseProcess
from prodaf.surrogates.gaussian_process.regimes import nearest_to_medians
from prodaf.surrogates.multi_fidelity.discrepancy import Discrepancy
from prodaf.surrogates.multi_fidelity.lacking_modes import ModeEvidence
from prodaf.surrogates.multi_fidelity.process import (
    CorrectedProcess,
    Link,
    discrepancy_features,
    robust_slope,
)

# These links take their shape from the cheaper model's surrogate, which has the runs to fit one.
ONE_SIDED = ("above", "below")


@dataclass(frozen=True)
class PairedRuns:
    """Both models at the true one's runs. Each `error` is a standard deviation."""

    x: Columns
    y: Array
    error: Array
    critical: tuple[float, float]  # the true values between which the limit states switch
    cheap: Array
    cheap_error: Array


def cheap_critical(y: Array, cheap: Array, critical: tuple[float, float]) -> tuple[float, float]:
    """The cheaper model's values where the true one's are `critical`, by the nearest runs."""
    nearest = np.argsort(np.abs(y - np.clip(y, *critical)))[: max(len(y) // 3, 2)]
    slope = robust_slope(y, cheap)
    levels = cheap[nearest, None] + slope * (np.array(critical) - y[nearest, None])
    return float(levels.min()), float(levels.max())


class CorrectedSurrogate:
    """Stands where an `OutputSurrogate` would. `kind` names the warp in which the models differ."""

    regimes, is_constant = None, False
    best: CorrectedProcess
    link: Link
    cheap: Any  # the cheaper model's surrogate

    def __init__(self, features: Features, kind: str, rng: np.random.Generator) -> None:
        self.features, self.kind = features, kind
        self.discrepancy = Discrepancy(discrepancy_features(features), rng)

    def update(self, runs: PairedRuns, cheap: Any, *, relink: bool) -> None:
        """Fit the discrepancy, and with `relink` the link too. Earlier runs must come first."""
        self._runs, self.cheap = runs, cheap
        if relink:
            levels = sum(runs.critical), sum(cheap_critical(runs.y, runs.cheap, runs.critical))
            kind = cheap.best.warp if self.kind in ONE_SIDED else self.kind
            self.link = Link.fitted(kind, runs.y, runs.cheap, (levels[0] / 2, levels[1] / 2))
        link = self.link
        differences = link.warp(runs.y) - link.trend(runs.cheap)
        error = np.hypot(
            runs.error * np.exp(link.warp.log_slope(runs.y)),
            runs.cheap_error * link.rho * np.exp(link.cheap_warp.log_slope(runs.cheap)),
        )
        # A run may fit loosely only if it is far from the limit states by both models.
        low, high = link.warp(np.array(runs.critical))
        least, most = np.sort([link.warp(runs.y), link.trend(runs.cheap)], axis=0)
        distances = np.maximum(least - high, low - most).clip(0)
        inputs = link.inputs(runs.x, runs.cheap)
        self.discrepancy.update_differences(inputs, differences, error, distances)
        self._assemble()

    def _assemble(self) -> None:
        parts = ((each.features, each.best) for each in (self.cheap, self.discrepancy))
        self.best = CorrectedProcess(next(parts), next(parts), self.link)

    def cost(self) -> float:
        """As `Ensemble.cost`: of the true values given the cheaper ones, so the two compare."""
        y = self._runs.y
        # Occam's factor for the link's rho and offset (Schwarz 1978).
        return self.discrepancy.cost() - float(self.link.warp.log_slope(y).sum() - np.log(len(y)))

    def refit(self) -> bool:
        """Search long for a better structure of either part; true if one was found."""
        has_changed = [self.cheap.refit(), self.discrepancy.refit_partition()]
        self._assemble()
        return any(has_changed)

    @property
    def ensembles(self) -> list[Ensemble]:
        return [self.discrepancy]

    @property
    def roughness(self) -> float:
        """That of the discrepancy, beside the whole output: the rest is known from cheaper runs."""
        best = self.discrepancy.best
        if isinstance(best, PiecewiseProcess):
            return best.roughness
        return best.roughness + min(self.discrepancy.log_share, 0.0)

    @property
    def has_scatter(self) -> bool:
        return self.discrepancy.has_scatter

    @property
    def is_statistical(self) -> bool:
        return self.discrepancy.is_noisy

    @property
    def needs_replicate(self) -> bool:
        """After one, only for scatter that is large enough to count beside the whole output."""
        own = self.discrepancy
        counts = own.best.scatter**2 > np.exp(settings.LEAST_SCATTER - own.log_share)
        return own.needs_replicate and (counts or not own.replicates)

    def scatter_at(self, level: float) -> float:
        """The standard deviation of the true model's scatter, where its output is `level`."""
        best = self.discrepancy.best
        slopes = best.warp.log_slope(np.array(0.0)) + self.link.warp.log_slope(np.array(level))
        return float(best.scatter * np.exp(-slopes))

    def band(
        self, x: Columns, width: float, scores: Array | float = 0.0
    ) -> tuple[Array, Array, Array]:
        middle, own, cheap = self._reaches(x, width, scores)
        down, up = np.hypot(own, cheap)
        first, low, high = self.link.warp.inverse(np.array([middle, middle - down, middle + up]))
        return first, low, high

    def cheap_share(self, x: Columns) -> float:
        """The part of the variance at these points that cheaper runs could remove."""
        _, own, cheap = self._reaches(x, 2.0, 0.0)
        own, cheap = own.sum(axis=0) ** 2, cheap.sum(axis=0) ** 2
        return float(np.mean(cheap / np.maximum(own + cheap, 1e-300)))

    def _reaches(
        self, x: Columns, width: float, scores: Array | float
    ) -> tuple[Array, Array, Array]:
        """The warped prediction; and for each part, how far its band reaches down and up."""
        cheap, *edges = self.cheap.band(x, width)
        trend, ends = self.link.trend(cheap), np.sort(self.link.trend(np.array(edges)), axis=0)
        middle, low, high = self.discrepancy.band(
            self.link.inputs(x, cheap), width * self.discrepancy.inflation, scores
        )
        return trend + middle, np.array([middle - low, high - middle]), np.abs(ends - trend)

    def paths(
        self, x: Columns, count: int, rng: np.random.Generator, scores: Array | float = 0.0
    ) -> Array:
        """Joint posterior draws, of shape (n, count)."""
        inputs = self.link.inputs(x, self.cheap.best.predict(self.cheap.features, x))
        own = self.discrepancy.paths(inputs, self.discrepancy.stretches(count, rng), rng, scores)
        return self.link.warp.inverse(self.link.trend(self.cheap.paths(x, count, rng)) + own)

    def score_forecasts(self, x: Columns, y: Array) -> None:
        """Nothing: see `score_pairs`, which has the cheaper model's values too."""

    def score_pairs(self, x: Columns, y: Array, cheap: Array) -> None:
        """Note how far these runs, which are not yet fitted, lie from their forecasts."""
        differences = self.link.warp(y) - self.link.trend(cheap)
        self.discrepancy.score_forecasts(self.link.inputs(x, cheap), differences)

    def cross_validation(self) -> dict[str, Any]:
        """Each true run as predicted from the others, and from the cheaper model's run there."""
        report, y = self.discrepancy.cross_validation(), self._runs.y
        predicted = self.link.warp.inverse(self.link.trend(self._runs.cheap) + report["predicted"])
        spread = np.sum((y - y.mean()) ** 2)
        q2 = 1 - np.sum((y - predicted) ** 2) / spread if spread else None
        return report | {"output_scale": self.kind, "q2": q2, "observed": y, "predicted": predicted}

    @property
    def mode_evidence(self) -> ModeEvidence:
        link, runs, cheap = self.link, self._runs, self.cheap
        deeper = isinstance(cheap, CorrectedSurrogate) and cheap.mode_evidence.has_kinks
        true = link.warp(runs.y)
        return ModeEvidence.of_runs(
            true,
            link.trend(runs.cheap),
            float(true[nearest_to_medians(self.features, runs.x)]),
            has_kinks=deeper or cheap.roughness >= settings.KINKED,
        )

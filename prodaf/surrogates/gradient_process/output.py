"""The surrogate of one scalar output whose runs come with gradients."""

from typing import Any

import numpy as np

from prodaf.arrays import Array, Columns
from prodaf.surrogates.gaussian_process import Ensemble, Features, OutputSurrogate
from prodaf.surrogates.gaussian_process.regimes import rows_of
from prodaf.surrogates.gradient_process import settings
from prodaf.surrogates.gradient_process.checks import are_near, disagreement
from prodaf.surrogates.gradient_process.ensemble import GradientEnsemble, SlopedEnsemble
from prodaf.surrogates.gradient_process.metric_ensemble import MetricEnsemble
from prodaf.surrogates.gradient_process.reduction import rank_for
from prodaf.surrogates.gradient_process.selection import SlopedRuns

_FEWEST_RUNS = 4  # one to leave out, and enough for a curvature


class GradientSurrogate(OutputSurrogate):
    """Learns from the gradients while the values bear them out, and else from the values alone.

    Set `gradients`, with a row for each run, before each `update`.
    """

    def __init__(self, features: Features, rng: np.random.Generator) -> None:
        super().__init__(features, rng)
        self.gradients: Array | None = None
        self.fault: str | None = None  # how they are wrong
        self.reason: str | None = None  # why they are of no more use, although they may be right
        self._sloped: SlopedEnsemble | None = None

    @property
    def uses_gradients(self) -> bool:
        return self._sloped is not None

    @property
    def has_remainder(self) -> bool:
        return self._sloped is not None and self._sloped.has_remainder

    def update(self, x: Columns, y: Array, error: Array, critical: tuple[float, float]) -> None:
        ensemble, self._sloped = self._sloped, None
        if self.gradients is not None and not (self.fault or self.reason) and np.ptp(y):
            runs = self._checked(x, y, error + np.zeros(len(y)), self.gradients)
            if runs is not None:
                is_wide = len(self.features.laws) > settings.MOST_INPUTS_UNREDUCED
                is_few = len(runs.y) <= settings.MOST_RUNS_IN_A_METRIC
                kind = MetricEnsemble if is_wide and is_few else GradientEnsemble
                ensemble = ensemble if isinstance(ensemble, kind) else kind(self.features)
                self._fit(ensemble, runs, sum(critical) / 2)
        if self._sloped:
            self.is_constant, self.regimes = False, None
        else:
            super().update(x, y, error, critical)

    def _checked(self, x: Columns, y: Array, error: Array, gradients: Array) -> SlopedRuns | None:
        size, (base, for_each) = gradients.shape[1], settings.MOST_RUNS
        scores = self.features("standard", x)
        near = np.tril(are_near(scores), -1)
        table = np.array([x[name] for name in self.features.laws]).T
        if not np.isfinite(gradients).all():
            self.fault = "some are not finite"
        elif rises := disagreement(np.argwhere(near), table, y, error, gradients):
            self.fault = (
                f"between two runs side by side it changes by {rises[0]:.3g}, and by them it "
                f"should change by {rises[1]:.3g}"
            )
        # The medians may well be a stationary point.
        elif (~gradients.any(axis=1) & (np.abs(scores).max(axis=1) > 1e-6)).any():
            self.reason = "they are all zero in some of the runs"
        elif len(y) > base + for_each * size:
            self.reason = "the values of so many runs do as well"
        # A run beside another has the same remainder, and is no second sample of it.
        kept = ~near.any(axis=1) | (rank_for(len(y), size) == size)
        if self.fault or self.reason or kept.sum() < _FEWEST_RUNS or not np.ptp(y[kept]):
            return None
        return SlopedRuns(self.features, rows_of(x, kept), y[kept], error[kept], gradients[kept])

    def _fit(self, ensemble: SlopedEnsemble, runs: SlopedRuns, critical: float) -> None:
        ensemble.update(runs, critical)
        if ensemble.contradicts_gradients():
            self.fault = "the values differ between the runs in ways that they do not show"
        elif ensemble.is_rough:
            self.reason = "it has a kink, a jump or noise"
        else:
            self._sloped = ensemble

    def refit(self) -> bool:
        return not self._sloped and super().refit()

    @property
    def best(self) -> Any:
        return self._sloped.best if self._sloped else super().best

    @property
    def ensembles(self) -> list[Ensemble]:
        return [] if self._sloped else super().ensembles

    @property
    def roughness(self) -> float:
        return self._sloped.roughness if self._sloped else super().roughness

    @property
    def has_scatter(self) -> bool:
        return self._sloped.has_scatter if self._sloped else super().has_scatter

    @property
    def is_statistical(self) -> bool:
        return not self._sloped and super().is_statistical

    @property
    def needs_replicate(self) -> bool:
        return not self._sloped and super().needs_replicate

    def band(
        self, x: Columns, width: float, scores: Array | float = 0.0
    ) -> tuple[Array, Array, Array]:
        if sloped := self._sloped:
            return sloped.band(x, width * sloped.inflation, scores)
        return super().band(x, width, scores)

    def paths(
        self, x: Columns, count: int, rng: np.random.Generator, scores: Array | float = 0.0
    ) -> Array:
        if sloped := self._sloped:
            return sloped.paths(x, sloped.stretches(count, rng), rng, scores)
        return super().paths(x, count, rng, scores)

    def score_forecasts(self, x: Columns, y: Array) -> None:
        if self._sloped:
            self._sloped.score_forecasts(x, y)
        else:
            super().score_forecasts(x, y)

    def cross_validation(self) -> dict[str, Any]:
        return self._sloped.cross_validation() if self._sloped else super().cross_validation()

"""The surrogate of one scalar output: continuous, or in two regimes, as its runs show."""

from typing import Any

import numpy as np

from prodaf.arrays import Array, Columns
from prodaf.surrogates.gaussian_process import settings
from prodaf.surrogates.gaussian_process.ensemble import Ensemble
from prodaf.surrogates.gaussian_process.features import Features
from prodaf.surrogates.gaussian_process.jumps import likeliest_split, plateau
from prodaf.surrogates.gaussian_process.regimes import (
    RegimeProcess,
    Regimes,
    nearest_to_medians,
    rows_of,
)
from prodaf.surrogates.gaussian_process.regression import GaussianProcess


class OutputSurrogate:
    """All that active learning needs to know of an output.

    Every `x` has the n physical values of each input. `scores`, of shape (n,), are standard normal
    values of the output's scatter at those points; with 0 the scatter is left out.
    """

    def __init__(self, features: Features, rng: np.random.Generator) -> None:
        self.features = features
        self.regimes: Regimes | None = None  # if it jumps
        self._continuous = Ensemble(features, rng)
        self._rng = rng.spawn(1)[0]
        self._has_plateau = False
        self._compared_at = 0
        self._next_comparison = 0.0  # the runs at which a jump is next weighed against none

    def update(self, x: Columns, y: Array, error: Array, critical: tuple[float, float]) -> None:
        """Fit the values `y`, rounded with the standard deviation `error`, at physical points.

        The runs of the last call must come first. Limit states switch within `critical`.
        """
        self._data = x, y, error, critical
        split = plateau(self.features("physical", x), y, error, critical)
        self.is_constant = not np.ptp(y)
        if self._has_plateau and split is None:
            self.regimes = None
        self._has_plateau = split is not None
        if split is not None:
            self.regimes = self._fit_regimes(split)
            return
        if regimes := self.regimes:
            new = np.arange(len(regimes.is_inner), len(y))
            split = np.append(regimes.is_inner, regimes.sides(rows_of(x, new), y[new]))
            self.regimes = self._fit_regimes(split)
        else:
            self._continuous.update(*self._data)
        if len(y) >= self._next_comparison:
            self._compare()

    def refit(self) -> bool:
        """Search long for a better structure; true if one was found."""
        if any([ensemble.refit_partition() for ensemble in self.ensembles]):  # noqa: C419
            return True
        if self.regimes or self._compared_at == len(self._data[1]):
            return False
        self._compare()
        return self.regimes is not None

    def cost(self) -> float:
        """The negative log posterior of its structure; minus infinity beside a plateau, whose
        runs it explains exactly."""
        return -np.inf if self._has_plateau else (self.regimes or self._continuous).cost()

    @property
    def best(self) -> GaussianProcess | RegimeProcess:
        return (self.regimes or self._continuous).best

    @property
    def ensembles(self) -> list[Ensemble]:
        return self.regimes.ensembles if self.regimes else [self._continuous]

    @property
    def roughness(self) -> float:
        return settings.KINKED if self.regimes else self._continuous.best.roughness

    @property
    def has_scatter(self) -> bool:
        """Whether any of its structures has scatter."""
        blurred = self.regimes is not None and self.regimes.classifier.has_scatter
        return blurred or any(ensemble.has_scatter for ensemble in self.ensembles)

    @property
    def is_statistical(self) -> bool:
        """Whether each run tells little, so that its error is that of an average."""
        return self.regimes is not None or self._continuous.is_noisy

    @property
    def needs_replicate(self) -> bool:
        """Whether a run beside an earlier one should show if its scatter is real."""
        return not self.regimes and self._continuous.needs_replicate

    def band(
        self, x: Columns, width: float, scores: Array | float = 0.0
    ) -> tuple[Array, Array, Array]:
        """The prediction, and its bounds at `width` standard deviations; each of shape (n,)."""
        if self.regimes:
            return self.regimes.band(x, width, scores)
        return self._continuous.band(x, width * self._continuous.inflation, scores)

    def paths(
        self, x: Columns, count: int, rng: np.random.Generator, scores: Array | float = 0.0
    ) -> Array:
        """Joint posterior draws, of shape (n, count)."""
        if self.regimes:
            return self.regimes.paths(x, count, rng, scores)
        return self._continuous.paths(x, self._continuous.stretches(count, rng), rng, scores)

    def score_forecasts(self, x: Columns, y: Array) -> None:
        """Note how far these runs, which are not yet fitted, lie from their forecasts."""
        if not (regimes := self.regimes):
            self._continuous.score_forecasts(x, y)
            return
        inner, outer = regimes.parts
        if isinstance(inner, Ensemble) and isinstance(outer, Ensemble):
            is_inner = regimes.sides(x, y)
        else:
            is_inner = y != outer if isinstance(outer, float) else y == inner
        for part, own in ((inner, is_inner), (outer, ~is_inner)):
            if isinstance(part, Ensemble):
                part.score_forecasts(rows_of(x, own), y[own])

    def cross_validation(self) -> dict[str, Any]:
        return (self.regimes or self._continuous).cross_validation()

    def _fit_regimes(self, split: Array) -> Regimes:
        is_inner = split == split[nearest_to_medians(self.features, self._data[0])]
        regimes = self.regimes
        if not (regimes and regimes.extends_to(is_inner)):
            regimes = Regimes(self.features, self._rng)
        if len(regimes.is_inner) < len(is_inner):
            regimes.update(*self._data, is_inner)
        return regimes

    def _compare(self) -> None:
        """Take whichever explains the runs best: no jump, the present one or another."""
        x, y, *_ = self._data
        self._compared_at, continuous = len(y), self._continuous
        if self.regimes:
            continuous.update(*self._data)
        elif not continuous.best.is_rougher_than(settings.UNEXPLAINED) or self.is_constant:
            return
        rivals = [self.regimes] if self.regimes else []
        known = self.regimes.is_inner if self.regimes else None
        split = likeliest_split(self.features(continuous.best.scale, x), y, known, self._rng)
        if split is not None and min(np.ptp(y[split]), np.ptp(y[~split])) > 0:
            rivals.append(self._fit_regimes(split))
        best = min((each for each in rivals if each.has_gap(x)), key=Regimes.cost, default=None)
        lead = continuous.cost() - best.cost() if best else -np.inf
        self.regimes = best if lead > 0 else None
        is_clear = bool(rivals) and abs(lead) > settings.HOPELESS_DEFICIT
        growth = settings.REFIT_GROWTH * (4 if is_clear else 1.5)
        self._next_comparison = len(y) * (1 + growth)

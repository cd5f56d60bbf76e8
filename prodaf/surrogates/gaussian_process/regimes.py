"""An output that jumps: one function on each side of a boundary that is learnt as a classifier.

After Moustapha and Sudret 2023, "Learning non-stationary and discontinuous functions using
clustering, classification and Gaussian process modelling", Computers & Structures 281.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from prodaf.arrays import Array, Columns
from prodaf.surrogates.gaussian_process import settings
from prodaf.surrogates.gaussian_process.classification import Classifier
from prodaf.surrogates.gaussian_process.ensemble import Ensemble
from prodaf.surrogates.gaussian_process.features import Features
from prodaf.surrogates.gaussian_process.jumps import is_step
from prodaf.surrogates.gaussian_process.regression import GaussianProcess


@dataclass(frozen=True)
class RegimeProcess:
    """The best guess: `inner` where the `boundary` is positive, as at the medians, else `outer`."""

    boundary: GaussianProcess
    inner: GaussianProcess | float
    outer: GaussianProcess | float

    def predict(self, features: Features, x: Columns, scores: Array | float = 0.0) -> Array:
        inner, outer = (
            part.predict(features, x, scores) if isinstance(part, GaussianProcess) else part
            for part in (self.inner, self.outer)
        )
        return np.where(self.boundary.predict(features, x, scores) > 0, inner, outer)

    def predict_std(self, features: Features, x: Columns) -> Array:
        """That of a mixture of the two regimes."""
        boundary = self.boundary
        chance = ndtr(boundary.predict(features, x) / (boundary.predict_std(features, x) + 1e-12))
        (inner, inner_std), (outer, outer_std) = (
            (part.predict(features, x), part.predict_std(features, x))
            if isinstance(part, GaussianProcess)
            else (part, 0.0)
            for part in (self.inner, self.outer)
        )
        within = chance * inner_std**2 + (1 - chance) * outer_std**2
        return np.sqrt(within + chance * (1 - chance) * (inner - outer) ** 2)


class Regimes:
    """The fit of such an output, for one sorting of the runs, which later runs may extend."""

    def __init__(self, features: Features, rng: np.random.Generator) -> None:
        self.features = features
        self.is_inner = np.empty(0, bool)  # for each run
        self.classifier = Classifier(features)
        self._ensembles = Ensemble(features, rng), Ensemble(features, rng)
        self.parts: list[Ensemble | float] = []  # the inner and the outer regime

    def extends_to(self, is_inner: Array) -> bool:
        return np.array_equal(is_inner[: len(self.is_inner)], self.is_inner)

    def update(
        self, x: Columns, y: Array, error: Array, critical: tuple[float, float], is_inner: Array
    ) -> None:
        """As `Ensemble.update`. The run nearest to the medians must be an inner one."""
        is_new = np.arange(len(y)) >= len(self.is_inner)
        self.is_inner, self._y, self._critical, self.parts = is_inner, y, critical, []
        for ensemble, own in zip(self._ensembles, (is_inner, ~is_inner), strict=True):
            if not np.ptp(y[own]):
                self.parts.append(float(y[own][0]))
                continue
            if (is_new & own).any() or not ensemble.members:
                # Kinks matter only in a regime that reaches a limit state.
                ensemble.seeks_pieces = critical[0] <= y[own].max() and y[own].min() <= critical[1]
                ensemble.update(rows_of(x, own), y[own], error[own], critical)
            self.parts.append(ensemble)
        inner = self.parts[0]
        response = inner.best if isinstance(inner, Ensemble) else None
        self.classifier.update(x, is_inner, nearest_to_medians(self.features, x), response)

    @property
    def ensembles(self) -> list[Ensemble]:
        return [part for part in self.parts if isinstance(part, Ensemble)]

    @property
    def best(self) -> RegimeProcess:
        inner, outer = (part.best if isinstance(part, Ensemble) else part for part in self.parts)
        return RegimeProcess(self.classifier.best, inner, outer)

    def cost(self) -> float:
        """Comparable with `Ensemble.cost`, if neither regime is constant."""
        parts = sum(ensemble.cost() for ensemble in self.ensembles)
        return self.classifier.cost + parts + settings.COST_OF_A_REGIME

    def has_gap(self, x: Columns) -> bool:
        """Whether the regimes clearly differ at the runs `x` that lie nearest to the boundary.

        Two functions also explain a kink or a bend better than one does, but there they meet.
        """
        latent = np.abs(self.classifier.predict(x))
        count = max(len(latent) // 8, 3)
        sides = (np.flatnonzero(own) for own in (self.is_inner, ~self.is_inner))
        rows = np.concatenate([own[np.argsort(latent[own])[:count]] for own in sides])
        near = rows_of(x, rows)
        values, variances = [], []
        for process in (ensemble.best for ensemble in self.ensembles):
            values.append(process.predict(self.features, near))
            scatter = process.predict(self.features, near, 1.0) - values[-1]
            variances.append(process.predict_std(self.features, near) ** 2 + scatter**2)
        least = settings.SMALLEST_GAP * np.std(self._y[self.is_inner])
        leads = np.where(self.is_inner[rows], 1, -1) * (values[0] - values[1])
        return is_step(leads, settings.CLEAR_GAP * np.sqrt(sum(variances)) + least)

    def sides(self, x: Columns, y: Array) -> Array:
        """Whether each of these new runs is likelier an inner one."""
        logs = []
        for ensemble in self.ensembles:
            best = ensemble.best
            mean, std = best.mean_and_std(self.features(best.scale, x))
            spread = np.sqrt(std**2 + np.median(best.noise))
            # Student's tails, since a regime of few runs is too sure of itself.
            squares = ((best.warp(y) - mean) / spread) ** 2
            logs.append(best.warp.log_slope(y) - np.log(spread) - 2.5 * np.log1p(squares / 4))
        latent, low, high = self.classifier.band(x, 1.0)
        chance = np.clip(ndtr(2 * latent / (high - low + 1e-12)), 0.02, 0.98)
        return logs[0] + np.log(chance) > logs[1] + np.log1p(-chance)

    def band(self, x: Columns, width: float, scores: Array | float) -> tuple[Array, Array, Array]:
        latent, lowest, highest = self.classifier.band(x, width, scores)
        inner, outer = np.empty((2, 3, len(latent)))
        runs, scores = (self.is_inner, ~self.is_inner), np.broadcast_to(scores, latent.shape)
        for band, part, own, rows in zip(
            (inner, outer), self.parts, runs, (highest > 0, lowest <= 0), strict=True
        ):
            band[:] = np.median(self._y[own])
            if isinstance(part, Ensemble) and rows.any():
                band[:, rows] = part.band(rows_of(x, rows), width * part.inflation, scores[rows])
        # A sampler can follow no slope on a plateau. So where the inner regime is certain, its band
        # leans towards the critical value, the more the nearer the boundary, but never reaches it.
        goal = np.clip(np.clip(inner[0], *self._critical), *np.sort([inner[0], outer[0]], axis=0))
        leaning = inner[0] + 0.9 * np.exp(-np.maximum(lowest, 0)) * (goal - inner[0])
        first, second = np.where(highest > 0, inner, outer), np.where(lowest > 0, leaning, outer)
        middle = np.where(latent > 0, inner[0], outer[0])
        return middle, np.minimum(first[1], second[1]), np.maximum(first[2], second[2])

    def paths(
        self, x: Columns, count: int, rng: np.random.Generator, scores: Array | float
    ) -> Array:
        inner, outer = (
            part.paths(x, part.stretches(count, rng), rng, scores)
            if isinstance(part, Ensemble)
            else part
            for part in self.parts
        )
        stretch = np.full(count, settings.BOUNDARY_INFLATION)
        return np.where(self.classifier.paths(x, stretch, rng, scores) > 0, inner, outer)

    def cross_validation(self) -> dict[str, Any]:
        """As that of an ensemble, with each run's regime taken as known."""
        predicted = self._y.copy()
        for part, own in zip(self.parts, (self.is_inner, ~self.is_inner), strict=True):
            if isinstance(part, Ensemble):
                predicted[own] = part.cross_validation()["predicted"]
        unfitted = {"output_scale": "none", "pieces": 1, "q2": None, "within_two_std": None}
        return {
            "input_scale": self.classifier.structure.scale,
            **(self.ensembles[0].cross_validation() if self.ensembles else unfitted),
            **{"runs": len(self._y), "regimes": 2, "observed": self._y, "predicted": predicted},
        }


def nearest_to_medians(features: Features, x: Columns) -> int:
    return int(np.argmin(np.sum(features("standard", x) ** 2, axis=1)))


def rows_of(x: Columns, rows: Array) -> dict[str, Array]:
    return {name: column[rows] for name, column in x.items()}

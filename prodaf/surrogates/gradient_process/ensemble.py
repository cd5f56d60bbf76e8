"""Several krigings of one output's values and gradients, with errors that the runs bear out."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy.special import ndtri

from prodaf.arrays import Array, Columns
from prodaf.surrogates.gaussian_process import settings as kriging
from prodaf.surrogates.gaussian_process.average import ModelAverage
from prodaf.surrogates.gaussian_process.features import Features
from prodaf.surrogates.gradient_process import settings
from prodaf.surrogates.gradient_process.checks import LeftOut, left_out
from prodaf.surrogates.gradient_process.reduction import reduced
from prodaf.surrogates.gradient_process.regression import GradientProcess
from prodaf.surrogates.gradient_process.selection import Candidate, SlopedRuns, Structure


class SlopedEnsemble(ModelAverage, ABC):
    members: list[Any]  # each is a `SlopedProcess`
    structure: Structure  # of the first
    tested: LeftOut  # of the first

    def __init__(self, features: Features) -> None:
        super().__init__(features)
        self._fitted_runs = 0
        self._mean_square_residual = 1.0

    @abstractmethod
    def update(self, runs: SlopedRuns, critical: float) -> None: ...

    @property
    @abstractmethod
    def inflation(self) -> float: ...

    @abstractmethod
    def stretches(self, count: int, rng: np.random.Generator) -> Array: ...

    @property
    def is_rough(self) -> bool:
        return False

    @property
    def has_remainder(self) -> bool:
        """Whether a part of the output is left that runs can only average."""
        return self.has_scatter

    def contradicts_gradients(self) -> bool:
        return self.tested.contradicts_gradients(self.members[0].seen.noise)

    def _is_due(self, runs: SlopedRuns, structures: list[Structure]) -> bool:
        """Whether the structures are to be chosen anew."""
        count = len(runs.y)
        return (
            count <= settings.ALWAYS_REFITTED
            or count >= (1 + settings.REFIT_GROWTH) * self._fitted_runs
            or self._mean_square_residual > kriging.SURPRISING_RESIDUAL
            or not all(map(runs.has, structures))
        )

    @property
    def roughness(self) -> float:
        """The logarithm of the share of the output's variance that the other runs do not give."""
        return float(np.log(np.median(self.tested.errors**2) + 1e-12))

    def score_forecasts(self, x: Columns, y: Array) -> None:
        """Note how far these runs, which are not yet fitted, lie from their forecasts."""
        residuals = np.abs(ndtri(np.clip(self.cdf(x, y), 1e-9, 1 - 1e-9)))
        for residual in np.minimum(residuals, kriging.LARGEST_RESIDUAL):
            self._mean_square_residual *= kriging.RESIDUAL_MEMORY
            self._mean_square_residual += (1 - kriging.RESIDUAL_MEMORY) * residual**2

    def cross_validation(self) -> dict[str, Any]:
        """As that of an `Ensemble`, with the number of directions."""
        best, errors = self.members[0], self.tested.errors
        t = best.seen.t[self.tested.rows]
        return {
            "runs": len(errors),
            "input_scale": best.scale,
            "output_scale": self.structure.kind,
            "pieces": 1,
            "gradient_directions": best.directions,
            "q2": 1 - np.mean(errors**2) / np.var(best.seen.t),
            "within_two_std": np.mean(np.abs(self._scores) <= 2),
            "observed": best.warp.inverse(t),
            "predicted": best.warp.inverse(t - errors),
        }

    @property
    def _scores(self) -> Array:
        tested = self.tested
        scores = tested.errors / np.sqrt(tested.stds**2 + self.best.noise[tested.rows])
        return np.clip(scores, -kriging.LARGEST_RESIDUAL, kriging.LARGEST_RESIDUAL)


class GradientEnsemble(SlopedEnsemble):
    """The likeliest few of `GradientProcess`."""

    def __init__(self, features: Features) -> None:
        super().__init__(features)
        self._candidates: list[Candidate] = []

    def update(self, runs: SlopedRuns, critical: float) -> None:
        if self._is_due(runs, [each.structure for each in self._candidates]):
            self._candidates = runs.fitted(critical, self._candidates)
            self.structure, self._fitted_runs = self._candidates[0].structure, len(runs.y)
        costs = np.array([each.cost for each in self._candidates])
        odds = np.exp((costs[0] - costs) / kriging.TEMPERATURE)
        odds = odds[odds >= kriging.LEAST_WEIGHT]
        fits = [_calibrated(runs, each) for each in self._candidates[: len(odds)]]
        self.members, self.tested = [process for process, _ in fits], fits[0][1]
        self.weights = odds / odds.sum()

    @property
    def is_rough(self) -> bool:
        """Whether it has all the directions, and still cannot pass through the runs."""
        best = self.members[0]
        given = best.hyperparameters
        misses = given.inside > settings.ROUGH_SLOPES or given.nugget > settings.ROUGH_VALUES
        is_shown = len(best.seen.t) >= settings.RUNS_TO_SHOW_ROUGHNESS
        return bool(misses and is_shown and best.reduction.is_whole)

    @property
    def inflation(self) -> float:
        """The factor on the standard deviation that left-out runs and forecasts have called for."""
        return float(np.sqrt(max(np.mean(self._scores**2), self._mean_square_residual, 1.0)))

    def stretches(self, count: int, rng: np.random.Generator) -> Array:
        """Factors on the deviations of posterior paths, for the error in the variance itself."""
        freedom = max(kriging.PATH_DEGREES_OF_FREEDOM, len(self.tested.rows) - 2)
        factor = self.inflation * (1 if self.best.scatter else settings.PATH_INFLATION)
        return factor * np.sqrt(freedom / rng.chisquare(freedom, count))


def _calibrated(runs: SlopedRuns, candidate: Candidate) -> tuple[GradientProcess, LeftOut]:
    """The process, with as large a remainder as runs that are left out of it show."""
    scale, _, warp = candidate.structure
    seen, given = runs.seen_by(candidate.structure), candidate.hyperparameters
    reduction = reduced(seen, runs.rank)[0]
    process = GradientProcess(scale, warp, seen, reduction, given)
    tested = left_out(process)
    if reduction.is_whole:
        return process, tested
    # A run that the fit knew it could not predict says little of the remainder.
    squares, expected = tested.errors**2, tested.stds**2 + seen.noise[tested.rows]
    # Products of two inputs have half the mean square of their gradient, and the many derivatives
    # give that far more surely than the few values do.
    slope = given.outside * np.linalg.norm(reduction.weights) * settings.STANDARD_DEVIATION
    least = max(given.nugget, slope / np.sqrt(2 * seen.looseness.mean()))
    sizes = np.geomspace(least, max(least, np.sqrt(squares.max())), 40)
    variances = expected + sizes[:, None] ** 2 * seen.looseness[tested.rows]
    best = np.argmin(np.sum(squares / variances + np.log(variances), axis=1))
    remainder = float(sizes[best])
    process = GradientProcess(scale, warp, seen, reduction, given._replace(nugget=remainder))
    # The fit already allows for a mean error as large as chance would give.
    mean, precision = np.average(tested.errors, weights=1 / variances[best], returned=True)
    process.bias = float(np.sqrt(max(mean**2 - 1 / precision, 0)))
    if remainder > settings.NEGLIGIBLE_REMAINDER * np.median(tested.slopes):
        process.scatter, process.scatter_error = remainder, len(squares) ** -0.5
    return process, tested

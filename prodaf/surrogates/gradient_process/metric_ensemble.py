"""The `MetricProcess` that best predicts left-out runs, with the errors that they show."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from prodaf.arrays import Array
from prodaf.surrogates.gaussian_process import settings as kriging
from prodaf.surrogates.gaussian_process.features import Features
from prodaf.surrogates.gradient_process import settings
from prodaf.surrogates.gradient_process.checks import LeftOut, fits_without, predicted
from prodaf.surrogates.gradient_process.ensemble import SlopedEnsemble
from prodaf.surrogates.gradient_process.metric import metric_of, separated
from prodaf.surrogates.gradient_process.metric_process import MetricProcess
from prodaf.surrogates.gradient_process.reduction import Observations
from prodaf.surrogates.gradient_process.selection import SlopedRuns, Structure

_IGNORED = 1e6  # a variance of the warped values at which they tell nothing


class MetricEnsemble(SlopedEnsemble):
    def __init__(self, features: Features) -> None:
        super().__init__(features)
        self.weights, self._length = np.ones(1), settings.LENGTHS[1]
        self._freedom = 1.0

    def update(self, runs: SlopedRuns, critical: float) -> None:
        if self._is_due(runs, self.members and [self.structure]):
            self._choose(runs, critical)
        self.members = [_fit(self.structure, self._length, runs.seen_by(self.structure))]
        self._calibrate(self.members[0])

    def _choose(self, runs: SlopedRuns, critical: float) -> None:
        """The structure and then the length that best predict the latest runs' gradients.

        The likelihood cannot judge, since the metric is fitted to the same gradients.
        """

        @cache
        def miss(structure: Structure, length: float) -> float:
            seen = runs.seen_by(structure)
            fits = fits_without(seen, partial(_fit, structure, length), settings.RUNS_TO_CHOOSE_BY)
            return runs.relative_miss(structure, predicted(fits, seen))

        structures = runs.structures(critical)
        structures.sort(key=lambda each: runs.score(each, separated(runs.seen_by(each)).size))
        # That score can mislead, so the best of each scale is tried too, and the present kind.
        tried = structures[: settings.TRIED_STRUCTURES]
        tried += {each.scale: each for each in reversed(structures)}.values()
        tried += [each for each in structures if self.members and each[:2] == self.structure[:2]]
        self.structure = min(tried, key=lambda each: miss(each, self._length))
        self._length = min(settings.LENGTHS, key=partial(miss, self.structure))
        self._fitted_runs = len(runs.y)

    def _calibrate(self, process: MetricProcess) -> None:
        """Give it the drift and the spread that the runs show when each is left out."""
        seen = process.seen
        fits = fits_without(
            seen, partial(_fit, self.structure, self._length), settings.MOST_LEFT_OUT
        )
        tested = predicted(fits, seen)
        unseen = np.array([fit.unseen(seen.runs[[row]])[0] for row, fit in fits.items()])
        stds = np.sqrt(tested.stds**2 + seen.noise[tested.rows]) + 1e-12
        # Runs near the limit state count most, since it is there that the error matters.
        weights, lever = seen.looseness[tested.rows] ** -0.5, unseen / stds
        scores, precision = tested.errors / stds, weights @ lever**2 + 1e-12
        drift = weights @ (lever * scores) / precision
        count = weights.sum() ** 2 / (weights @ weights)
        by_values = np.average((scores - drift * lever) ** 2, weights=weights) / (1 - 1 / count)
        # Products of two inputs have half the mean square of their gradient, and the many
        # derivatives give that far more surely than the few values do.
        by_slopes = np.average((tested.slope_errors / stds) ** 2, weights=weights) / 2
        variance = max(by_values, (by_values + by_slopes) / 2)
        process.spread = settings.SELECTION_ALLOWANCE * float(np.sqrt(variance))
        process.drift = float(drift)
        process.drift_error = float(process.spread * np.linalg.norm(weights * lever) / precision)
        # A run's gradient counts as a second value.
        self._freedom = max(2 * count, kriging.PATH_DEGREES_OF_FREEDOM)
        self.tested = LeftOut(
            tested.rows,
            tested.errors - drift * unseen,
            np.hypot(process.spread * tested.stds, process.drift_error * unseen),
            tested.slope_misses,
            tested.slopes,
        )

    def contradicts_gradients(self) -> bool:
        """Judged by fits to the gradients alone, since others bend to wrong ones and hide them."""
        seen = self.members[0].seen
        without_values = replace(seen, noise=np.full(len(seen.t), _IGNORED))
        fit = partial(_fit, self.structure, self._length)
        fits = fits_without(without_values, fit, settings.MOST_LEFT_OUT)
        tested = predicted(fits, seen)
        levels = [np.mean(each.seen.t - each.mean(each.seen.runs)) for each in fits.values()]
        return replace(tested, errors=tested.errors - levels).contradicts_gradients(seen.noise)

    @property
    def has_remainder(self) -> bool:
        return bool(
            np.median(self.tested.stds / (self.tested.slopes + 1e-200)) > settings.EXACT_FIT
        )

    @property
    def inflation(self) -> float:
        """Left-out runs have set the spread, so only forecasts that chance cannot explain add."""
        return float(np.sqrt(max(self._mean_square_residual / settings.CHANCE_RESIDUAL, 1.0)))

    def stretches(self, count: int, rng: np.random.Generator) -> Array:
        return self.inflation * np.sqrt(self._freedom / rng.chisquare(self._freedom, count))


def _fit(structure: Structure, length: float, seen: Observations) -> MetricProcess:
    return MetricProcess(structure.scale, structure.warp, seen, *metric_of(seen), length)

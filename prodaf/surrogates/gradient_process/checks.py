"""Tests of a fit on runs that it has not seen, and of the gradients against the values."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from prodaf.arrays import Array
from prodaf.surrogates.gradient_process import settings
from prodaf.surrogates.gradient_process.reduction import Observations, rank_for, reduced
from prodaf.surrogates.gradient_process.regression import GradientProcess, SlopedProcess

Fit = TypeVar("Fit")


@dataclass(frozen=True)
class LeftOut:
    """Runs as they are predicted from the others."""

    rows: Array
    errors: Array  # of the warped values
    stds: Array  # that the fit expects of them, without its nugget
    slope_misses: Array  # the errors of the gradients, for one standard deviation, (rows, d)
    slopes: Array  # the lengths of the gradients, for the same

    @property
    def slope_errors(self) -> Array:
        return np.linalg.norm(self.slope_misses, axis=1)

    def contradicts_gradients(self, noise: Array) -> bool:
        """Whether the values are missed by far more than the misses of the gradients allow."""
        allowed = settings.LONGEST_REACH_OF_A_MISS * self.slope_errors
        allowed += settings.SLOPE_TOLERANCE * self.slopes + 3 * np.sqrt(noise[self.rows])
        return bool(np.sum(self.errors**2) > np.sum(allowed**2))


def left_out(process: GradientProcess) -> LeftOut:
    """The directions are found anew, since they fit their own runs far better than any other."""
    seen, given = process.seen, process.hyperparameters
    rank, size = rank_for(*seen.runs.shape), seen.runs.shape[1]

    def fit(others: Observations) -> GradientProcess:
        reduction = reduced(others, rank if rank == size else min(rank, len(others.t) - 1))[0]
        return GradientProcess(process.scale, process.warp, others, reduction, given)

    return predicted(fits_without(seen, fit, settings.MOST_LEFT_OUT), seen)


def fits_without(
    seen: Observations, fit: Callable[[Observations], Fit], last: int
) -> dict[int, Fit]:
    """For each of the `last` runs, by its row, a fit without it and its neighbours."""
    rows, apart = np.arange(len(seen.t)), ~are_near(seen.runs)
    return {
        row: fit(seen.only(apart[row] if apart[row].sum() > 1 else rows != row))
        for row in rows[-last:].tolist()
    }


def predicted(fits: Mapping[int, SlopedProcess], seen: Observations) -> LeftOut:
    """Each run by the fit that has its row."""
    rows = np.array([*fits])
    found = [fit.mean_and_std(seen.runs[[row]]) for row, fit in fits.items()]
    means, stds = np.array(found)[:, :, 0].T
    expected = np.array([fit.slope(seen.runs[row]) for row, fit in fits.items()])
    misses = (expected - seen.slopes[rows]) * settings.STANDARD_DEVIATION
    slopes = np.linalg.norm(seen.slopes[rows], axis=1) * settings.STANDARD_DEVIATION
    return LeftOut(rows, seen.t[rows] - means, stds, misses, slopes)


def are_near(runs: Array) -> Array:
    """For each pair of runs, in features, whether they lie right beside each other."""
    from scipy.spatial.distance import cdist

    return cdist(runs, runs, "chebyshev") < settings.NEAR * settings.STANDARD_DEVIATION


def disagreement(
    pairs: Array, x: Array, y: Array, error: Array, gradients: Array
) -> tuple[float, float] | None:
    """The rise of the values and that by the gradients, over the first pair where they differ.

    The trapezoidal rule is exact for a quadratic, and across a kink the rise lies between those
    that the two ends give.
    """
    for first, second in pairs:
        terms = gradients[[first, second]] * (x[second] - x[first])
        ends, rise = terms.sum(axis=1), y[second] - y[first]
        allowed = settings.SLOPE_TOLERANCE * np.linalg.norm(terms, axis=1).max()
        allowed += np.linalg.norm(terms[1] - terms[0]) / 4 + np.ptp(ends) / 2
        allowed += 4 * np.hypot(error[first], error[second]) + 1e-12 * np.abs(y).max()
        # Where the output is all but flat, a miss that small beside its range is of no account.
        if abs(rise - ends.mean()) > allowed + 1e-6 * np.median(np.abs(y - np.median(y))):
            return float(rise), float(ends.mean())
    return None

"""What runs say of several pieces: each gives the one that governs, and bounds the others."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from prodaf.arrays import Array
from prodaf.surrogates.gaussian_process import settings
from prodaf.surrogates.gaussian_process.regression import conditioned

# A bound that is met by this many standard deviations says nothing new.
_SLACK = 2.0
_MOST_BOUNDS = 80


@dataclass(frozen=True)
class Pieces:
    side: int  # 1 if the greatest piece governs, and -1 if the least
    labels: Array  # the piece that governs at each run, from 0 and with none left out

    @classmethod
    def of(cls, side: int, labels: Array) -> "Pieces":
        """Without the pieces that govern at no run."""
        return cls(side, np.unique(labels, return_inverse=True)[1])

    @property
    def count(self) -> int:
        return int(self.labels.max()) + 1


def piece_correlation(first: Array, second: Array) -> Array:
    """The factor on the kernel between points of the pieces `first` and of the pieces `second`."""
    return np.where(first[:, None] == second, 1.0, settings.PIECE_CORRELATION)


@dataclass(frozen=True)
class Bounds:
    """That no piece exceeds a run's value, restated as noisy values of pieces at some runs."""

    rows: Array
    labels: Array
    values: Array
    noise: Array
    log_chance: float  # that all the bounds hold, given the governing pieces' values

    @classmethod
    def of(cls, matrix: Array, t: Array, noise: Array, labels: Array) -> "Bounds":
        """Each bound in turn, the least likely first, is absorbed by matching two moments.

        Mendell and Elston 1974, "Multifactorial qualitative traits", Biometrics 30(1).
        """
        whiten, coefficients = conditioned(matrix * piece_correlation(labels, labels), t, noise)
        rows, others = np.nonzero(labels[:, None] != np.arange(labels.max() + 1))
        cross = matrix[rows] * piece_correlation(others, labels)
        slack = t[rows] - cross @ coefficients
        known = np.zeros((len(t) + _MOST_BOUNDS, len(rows)))
        known[: len(t)] = whiten @ cross.T
        prior = matrix.diagonal()[rows]
        variance = np.maximum(prior - np.einsum("ij,ij->j", known, known), 0)
        blur = noise[rows] + 100 * settings.JITTER * prior
        taken: list[int] = []
        values, noises, log_chance = [], [], 0.0
        for size in range(len(t), len(t) + min(_MOST_BOUNDS, len(rows))):
            scores = slack / np.sqrt(variance + blur)
            scores[taken] = np.inf
            worst = int(np.argmin(scores))
            if scores[worst] > _SLACK:
                break
            score, spread = max(scores[worst], -30.0), variance[worst] + blur[worst]
            log_chance += log_ndtr(scores[worst])
            shift = np.exp(-(score**2) / 2 - log_ndtr(score)) / np.sqrt(2 * np.pi)
            shrink = shift * (shift + score)
            shift += score - scores[worst]  # farther out, the shift grows as fast as the score
            covariance = matrix[rows[worst], rows] * np.where(
                others == others[worst], 1, settings.PIECE_CORRELATION
            )
            covariance -= known[:size, worst] @ known[:size]
            taken.append(worst)
            values.append(t[rows[worst]] - slack[worst] - np.sqrt(spread) * shift / shrink)
            noises.append(spread / shrink - variance[worst])
            known[size] = covariance * np.sqrt(shrink / spread)
            slack = slack + covariance * shift / np.sqrt(spread)
            variance = np.maximum(variance - known[size] ** 2, 0)
        else:
            scores = np.delete(slack / np.sqrt(variance + blur), taken)
            log_chance += log_ndtr(scores).sum()
        return cls(rows[taken], others[taken], np.array(values), np.array(noises), log_chance)

"""Quadratics for all the entries of an array, through its principal components."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from prodaf.arrays import Array
from prodaf.surrogates.response_surface.local import Box, LocalFit, Terms, fit_locally

# Of the first singular value. Solvers print about seven digits, so less is round-off.
_SMALLEST_COMPONENT = 1e-7


@dataclass(frozen=True)
class ArrayFit:
    """There are never more components than runs, however many entries there are."""

    mean: Array  # (entries,)
    shapes: Array  # (components, entries)
    fits: Sequence[LocalFit]  # of each component's score, the largest first

    @classmethod
    def of(cls, points: Array, values: Array, box: Box, terms: Terms) -> Self:
        mean = values.mean(axis=0)
        # Each entry in its own spread, so that a small one is fitted as well as a large one.
        spread = np.maximum(values.std(axis=0), 1e-6 * np.abs(values).max() + 1e-300)
        scores, sizes, shapes = np.linalg.svd((values - mean) / spread, full_matrices=False)
        count = max(int(np.sum(sizes > _SMALLEST_COMPONENT * sizes[0])), 1)
        fits = [fit_locally(points, score, box, terms) for score in scores.T[:count]]
        return cls(mean, sizes[:count, None] * shapes[:count] * spread, fits)

    def __call__(self, points: Array) -> Array:
        return self._entries([fit(points) for fit in self.fits])

    @property
    def left_out_predictions(self) -> Array:
        return self._entries([fit.left_out_predictions for fit in self.fits])

    def _entries(self, scores: list[Array]) -> Array:
        with np.errstate(invalid="ignore"):
            return self.mean + np.column_stack(scores) @ self.shapes
